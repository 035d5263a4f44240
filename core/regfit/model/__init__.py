"""Spec + Table -> Problem."""
