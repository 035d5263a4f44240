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
    """A journal that is open for appending. What cannot be written is kept, and written with the next entry."""

    def __init__(self, descriptor: int | None = None) -> None:
        self._descriptor = descriptor
        self._unwritten: list[bytes] = [] if descriptor else [_line({"kind": "journal", "format": FORMAT})]
        # Whether the file may end in part of an entry, as that of a lost session may.
        self._torn = descriptor is not None
        self._failing = False

    def append(self, entry: Entry) -> str:
        """Write an entry. Gives a message when journalling stops or starts working."""
        self._unwritten.append(_line(entry))
        was_failing = self._failing
        try:
            self._flush()
        except OSError as error:
            self._failing = True
            if was_failing:
                return ""
            return f"The journal cannot be written ({error.strerror}): use save to keep your work."
        self._failing = False
        return "The journal is written again, with nothing missing." if was_failing else ""

    def _flush(self) -> None:
        if self._descriptor is None:
            self._descriptor = _create()
        while self._unwritten:
            pending = self._unwritten[0]
            if self._torn:
                pending = b"\n" + pending  # a fresh line keeps a torn entry from spoiling this one
            self._torn = True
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
            flags = os.O_RDWR | os.O_APPEND if os.access(path, os.W_OK) else os.O_RDONLY
            descriptor = os.open(path, flags)
        except OSError:
            continue
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            continue
        except OSError:
            pass  # some network file systems have no locks
        yield path, descriptor
        os.close(descriptor)


def _has_work_on(entries: list[Entry], file: Path | None) -> bool:
    """Whether a journal has a source to resume, and was last opened on `file` if one is named."""
    opened = [entry for entry in entries if entry["kind"] == "open"]
    if not opened or not any(entry["kind"] == "revision" for entry in entries):
        return False
    return file is None or opened[-1].get("opened") == os.path.abspath(file)


def claim(file: Path | None) -> tuple[Journal, list[Entry]]:
    """The newest journal of a session that was cut off; failing that, of one that was quit."""
    for wants_cut_off in (True, False):
        for path, descriptor in _unclaimed():
            entries = read_entries(path)
            if not _has_work_on(entries, file):
                continue
            if wants_cut_off and entries[-1]["kind"] == "quit":
                continue
            if entries[0].get("format", FORMAT) != FORMAT:
                raise InputError("was written by a later regtui", Place(str(path)), "Upgrade regtui to resume it.")
            return Journal(descriptor), entries
    raise InputError(f"there is no session of {file} to resume" if file else "there is no session to resume")
