"""Delimited text -> rows of cells -> tables."""
