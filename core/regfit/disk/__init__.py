"""What the operating system needs for safe writing. Everything here raises OSError, which `files` words."""
