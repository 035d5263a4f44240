"""One file for each format of data file. `data/load.py` chooses among them."""
