"""FitSpec + Table -> Problem: which file, table, columns and records a fit uses."""
