"""One file a method. Each takes a Run and the first point, and is a generator of events."""
