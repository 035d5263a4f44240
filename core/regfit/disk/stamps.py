"""What a file was like when it was read, so that a later change to it can be noticed."""

import hashlib
from pathlib import Path
from typing import NamedTuple


class FileRead(NamedTuple):
    path: Path
    stamp: tuple[int, int] | None
    checksum: str


def stamp_of(path: Path) -> tuple[int, int] | None:
    """A file's time of change and its size; None for anything but an ordinary file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if path.is_file() else None


def checksum(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()
