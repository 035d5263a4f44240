"""The journal: each change, appended before it is acted on, so that a lost session can be resumed.

A journal is a file of JSON lines. Each process has its own, and holds a lock on it while it lives.
"""

import contextlib
import fcntl
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from regfit.disk.state import create_state_file, state_files
from regfit.support.errors import InputError, Place
from regtui.storage.places import forget_old

FORMAT = 1
Entry = dict[str, Any]


class Journal:
    """What cannot be written is kept, and written with the next entry that can be."""

    def __init__(self, descriptor: int | None = None) -> None:
        self._descriptor = descriptor
        self._unwritten: list[bytes] = [] if descriptor else [_line({"kind": "journal", "format": FORMAT})]
        self._torn = descriptor is not None
        self._failing = False

    def append(self, entry: Entry) -> str:
        """Gives a message when journalling stops or starts working."""
        self._unwritten.append(_line(entry))
        try:
            self._flush()
        except OSError as error:
            was_failing, self._failing = self._failing, True
            return (
                "" if was_failing else f"The journal cannot be written ({error.strerror}): use save to keep your work."
            )
        was_failing, self._failing = self._failing, False
        return "The journal is written again, with nothing missing." if was_failing else ""

    def _flush(self) -> None:
        if self._descriptor is None:
            self._descriptor = _create()
        while self._unwritten:
            # A fresh line keeps a torn entry from spoiling the next.
            pending, self._torn = b"\n" * self._torn + self._unwritten[0], True
            while pending:
                pending = pending[os.write(self._descriptor, pending) :]
            self._torn = False
            del self._unwritten[0]

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _line(entry: Entry) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _create() -> int:
    path, descriptor = create_state_file("journals", f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(4).hex()}.jsonl")
    forget_old(path.parent)
    with contextlib.suppress(OSError):  # some network file systems have no locks
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return descriptor


def read_entries(path: Path) -> list[Entry]:
    """The entries that are whole."""
    entries = []
    for line in path.read_bytes().splitlines():
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(entry := json.loads(line), dict) and "kind" in entry:
                entries.append(entry)
    return entries


def _unclaimed() -> Iterator[tuple[Path, int]]:
    """Journals that no living process holds, newest first. Each is locked until the next is asked for."""
    for path in reversed(state_files("journals", "*.jsonl")):
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_APPEND if os.access(path, os.W_OK) else os.O_RDONLY)
        except OSError:
            continue
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            continue
        except OSError:
            pass
        yield path, descriptor
        os.close(descriptor)


def claim(file: Path | None) -> tuple[Journal, list[Entry]]:
    """The newest journal of a session that was cut off; failing that, of one that was quit."""
    for wants_cut_off in (True, False):
        for path, descriptor in _unclaimed():
            entries = read_entries(path)
            opened = [entry for entry in entries if entry["kind"] == "open"]
            if not opened or not any(entry["kind"] == "revision" for entry in entries):
                continue
            if (file and opened[-1].get("opened") != os.path.abspath(file)) or (
                wants_cut_off and entries[-1]["kind"] == "quit"
            ):
                continue
            if entries[0].get("format", FORMAT) != FORMAT:
                raise InputError("was written by a later regtui", Place(str(path)), "Upgrade regtui to resume it.")
            return Journal(descriptor), entries
    raise InputError(f"there is no session{f' of {file}' if file else ''} to resume")
