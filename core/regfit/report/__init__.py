"""A Result as text, JSON, CSV or a figure."""
