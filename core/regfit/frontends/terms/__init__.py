"""Edits of a model's parts: adding a term, and removing a term or a definition with whatever needed it."""
