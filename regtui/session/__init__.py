"""The state of the work, and the events that report it. It knows no command, no stored format and no UI library."""
