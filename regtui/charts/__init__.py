"""Charts as text, drawn by plotext."""
