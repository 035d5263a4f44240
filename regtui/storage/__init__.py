"""What outlives a process: the journal, saved sessions and the state folders, and opening each of them."""
