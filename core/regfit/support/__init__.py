"""Small things that every layer may use: errors, array types, size caps and distributions."""
