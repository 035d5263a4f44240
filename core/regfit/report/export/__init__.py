"""A fit as JSON, CSV or a page, and writing one of those to a file."""
