"""The readers of the formats of data files. `registry.py` has the table of them, and says how to add one."""
