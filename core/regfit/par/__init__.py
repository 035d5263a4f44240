"""The .PAR language: its keywords, reader and writer, and their compilation to a FitSpec and a Problem."""
