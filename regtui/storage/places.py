"""Where the examples are, and how long regtui keeps what it remembers."""

import contextlib
import os
import time
from pathlib import Path

from regfit.support.errors import InputError, did_you_mean

SESSION_SUFFIX = ".session"
FIRST_EXAMPLE = "decay"
_KEPT_SECONDS = 90 * 24 * 60 * 60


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


def forget_old(folder: Path) -> None:
    """Delete the journals or ledgers that have not been written for 90 days."""
    with contextlib.suppress(OSError):
        for entry in os.scandir(folder):
            if entry.name.endswith(".jsonl") and entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
                os.unlink(entry)
