"""Seeded simulations of how often regtui is right. Each module prints one table of docs/measurements.md."""
