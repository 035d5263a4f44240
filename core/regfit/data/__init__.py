"""Files -> Table -> Records."""
