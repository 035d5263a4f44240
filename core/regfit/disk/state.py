"""The user's private folders, where regtui keeps what it remembers."""

import contextlib
import errno
import os
from pathlib import Path


def state_folders(part: str) -> list[Path]:
    """The user's state directory, and a private temporary one for when that cannot be used."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    spare = Path(os.environ.get("TMPDIR") or "/tmp", f"regtui-{os.getuid()}")
    folders = [Path(home, "regtui", part)]
    with contextlib.suppress(OSError):
        status = spare.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o077:
            return folders  # someone else could read or plant files there
    return [*folders, spare / part]


def _is_usable(folder: Path) -> bool:
    """Make the folder if need be, and say whether files can be written there and found again."""
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.R_OK | os.W_OK | os.X_OK)


def writable_folder(part: str) -> Path | None:
    return next(filter(_is_usable, state_folders(part)), None)


def create_state_file(part: str, name: str) -> tuple[Path, int]:
    """A new private file, open for appending, in the first folder that takes it."""
    failure: OSError = PermissionError(errno.EACCES, "no state directory is writable")
    for folder in filter(_is_usable, state_folders(part)):
        try:
            return folder / name, os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o600)
        except OSError as error:
            failure = error
    raise failure


def state_files(part: str, pattern: str) -> list[Path]:
    """The files that match, oldest first. A folder that cannot be read does not hide the other."""
    found = []
    for folder in state_folders(part):
        with contextlib.suppress(OSError):
            for path in folder.glob(pattern):
                with contextlib.suppress(OSError):
                    found.append((path.stat().st_mtime_ns, path))
    return [path for _, path in sorted(found)]
