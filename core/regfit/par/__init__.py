"""The .PAR language alone: its keywords, reader and writer. It knows no Table."""
