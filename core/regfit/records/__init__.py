"""The columns of a Table that a fit uses, as numbers, with their groups and logged inputs."""
