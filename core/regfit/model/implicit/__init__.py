"""Functions that have their own Y on the right side."""
