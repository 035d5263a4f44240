"""The .PAR language: one keyword table, a reader and a writer."""
