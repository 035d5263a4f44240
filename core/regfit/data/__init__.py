"""Files -> Table. `load.py` is the way in."""
