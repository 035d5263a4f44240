"""Descent from one start to the nearest minimum, and the awkward minima that it may end in."""
