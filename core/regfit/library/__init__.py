"""The library of common shapes: each one's formula, and its starts from the data."""
