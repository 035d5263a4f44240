"""FitSpec: everything that defines one fit, as typed and immutable values. Nothing here knows a keyword."""
