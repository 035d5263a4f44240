"""The Python interface. Its public names are those that `regfit` exports."""
