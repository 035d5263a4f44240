"""The ways to Settings other than a .PAR file: a typed line, library names, Python arguments, and edits."""
