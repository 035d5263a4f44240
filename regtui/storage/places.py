"""Where the examples are, and where regtui keeps what it remembers."""

import contextlib
import os
import time
from pathlib import Path

from regfit.errors import InputError, did_you_mean

SESSION_SUFFIX = ".session"
FIRST_EXAMPLE = "decay"
_KEPT_SECONDS = 90 * 86400


def examples() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel has them inside the package; a checkout has them beside it.
    folder = package / "sessions" if (package / "sessions").is_dir() else package.parent / "sessions"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".par", SESSION_SUFFIX)}


def title_of(path: Path) -> str:
    """An example's first line is a comment that says what it shows."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("!# ")


def example(name: str | None) -> Path:
    known = examples()
    if (path := known.get(Path(name or FIRST_EXAMPLE).stem.lower())) is None:
        hint = did_you_mean(name or "", known) or f"The examples are {', '.join(known)}."
        raise InputError(f"there is no example called {name}", hint=hint)
    return path


def state_folders(part: str) -> list[Path]:
    """The user's state directory, and a private temporary one for when that cannot be written."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    spare = Path(os.environ.get("TMPDIR") or "/tmp", f"regtui-{os.getuid()}")
    folders = [Path(home, "regtui", part)]
    with contextlib.suppress(OSError):
        status = spare.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o077:
            return folders  # someone else could read or plant files there
    return [*folders, spare / part]


def writable_folder(part: str) -> Path | None:
    for folder in state_folders(part):
        with contextlib.suppress(OSError):
            folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def forget_old(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for entry in os.scandir(folder):
            if entry.name.endswith(".jsonl") and entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
                os.unlink(entry)
