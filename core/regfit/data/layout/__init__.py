"""Rows of cells, from text or from a sheet -> where each table lies, and its header."""
