"""Models that need no .PAR file: free formulas, and the library of common shapes."""
