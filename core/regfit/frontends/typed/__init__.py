"""What a typed line means, and what it does to the settings. `classify.py` reads it, and `apply.py` acts on that."""
