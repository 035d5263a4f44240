"""Files on disk: finding and reading them, and writing them safely.

`files` raises InputError. The other modules raise OSError, which `files.writing` puts into words.
"""
