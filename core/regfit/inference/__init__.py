"""What follows from a finished fit: its covariance, intervals, bands, tests and comparisons."""
