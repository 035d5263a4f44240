"""Devices, pipes and open descriptors: places that are written to, and never replaced."""

import contextlib
import errno
import os
import re
import stat
import sys
from pathlib import Path

# As many symbolic links as Linux itself follows in a path.
_MOST_LINKS = 40
# /dev/fd/N, or the same under a process or a thread in /proc. The groups are that process's folder, and N.
_DESCRIPTOR_PATH = r"(?:/dev|(/proc/[0-9]+)(?:/task/[0-9]+)?)/fd/([0-9]{1,9})"


def _descriptor_named(path: Path) -> tuple[int, bool] | None:
    """The number that /dev/stdout or the like leads to, and whether it is this process's own.

    Links are followed one at a time, since the last leads on to whatever file the shell opened.
    """
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if found := re.fullmatch(_DESCRIPTOR_PATH, str(path)):
            process, number = found.groups()
            return int(number), process in (None, os.path.realpath("/proc/self"))
        if not path.is_symlink():
            break
        path = path.parent / os.readlink(path)
    return None


def is_stream(path: Path) -> bool:
    """Whether a path leads to a device, a pipe or an open descriptor."""
    try:
        return bool(_descriptor_named(path)) or stat.S_IFMT(path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR)
    except (OSError, ValueError):
        return False


def open_stream(path: Path) -> int:
    """A descriptor for the caller to close. Writing goes on from where the stream stands."""
    import fcntl

    number, is_own = _descriptor_named(path) or (0, False)
    if not is_own:
        return os.open(path, os.O_WRONLY | os.O_APPEND | os.O_NOCTTY)
    if fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "it is open only for reading")
    if printed := {1: sys.stdout, 2: sys.stderr}.get(number):
        with contextlib.suppress(OSError, ValueError):
            printed.flush()
    return os.dup(number)


def write_all(descriptor: int, raw: bytes) -> None:
    rest = memoryview(raw)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:  # whoever shares a pipe can make it non-blocking
            import select

            select.select([], [descriptor], [])
