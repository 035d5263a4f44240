"""Looking further than the nearest minimum: when to, where from, and on which records."""
