"""All the wording of a fit: as text, JSON, CSV or a figure."""
