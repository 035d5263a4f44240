"""What the panes are built from: lines, rows with a cursor, scrolling text and pictures."""
