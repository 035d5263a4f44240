"""Files -> Table."""
