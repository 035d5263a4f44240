"""State, commands, history and journal. All three faces drive this; it imports no UI library."""
