"""One model fitted to many tables."""
