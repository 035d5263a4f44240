"""Delimited text -> rows of cells -> tables. `delimited.py` is the way in, and `routes.py` chooses how to read."""
