"""The methods, the search and the iteration loop."""
