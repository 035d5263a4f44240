"""Statistical tests of the residuals, one file each. They share one allowance of false alarms."""
