"""A Python function as a Model, with derivatives by finite differences."""
