"""One column's cells -> numbers, dates or labels."""
