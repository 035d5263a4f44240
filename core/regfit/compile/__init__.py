"""Settings -> FitSpec. Whatever can be checked without the data is checked here."""
