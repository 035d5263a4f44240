"""The ledger: a batch's finished rows, kept in the state directory for --resume.

Each run writes a file of its own, so none can spoil another's, and resuming reads all those of the model.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from regfit.batch.work import Batch, Detail, Row, detail_of
from regfit.compile.scope import included_files
from regfit.disk.state import create_state_file, state_files
from regfit.disk.streams import write_all
from regfit.par.writer import write
from regfit.report.export.json import FORMAT
from regfit.version import VERSION
from regtui.storage.journal import read_entries
from regtui.storage.places import forget_old

_PART = "batches"


def _digest(*identity: object) -> str:
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:24]


class Ledger:
    """One run's file of finished rows. `warn` is told, once, if the rows cannot be kept."""

    def __init__(self, work: Batch, extend_any: bool, detail: Detail, warn: Callable[[str], None]) -> None:
        included = [file.checksum for file in included_files(work.settings)]
        self._model = _digest(VERSION, write(work.settings), work.by, extend_any, os.getcwd(), *included)
        self._command = f"{self._model}-{_digest(list(work.names), int(detail))}"
        self._detail, self._warn = detail, warn
        self._earlier = state_files(_PART, f"{self._command}-*.jsonl")
        self._file: tuple[Path, int] | None = None
        self.is_whole = True

    def finished_rows(self) -> dict[str, Row]:
        """The rows of every earlier run of this model that have enough detail, by the keys of their tasks."""
        rows = {}
        for path in state_files(_PART, f"{self._model}*.jsonl"):
            with contextlib.suppress(OSError):
                for entry in read_entries(path):
                    with contextlib.suppress(KeyError, TypeError):
                        if entry["format"] == FORMAT and detail_of(entry["row"]) >= self._detail:
                            rows[entry["key"]] = entry["row"]
        return rows

    def add(self, rows: Iterable[tuple[str, str]]) -> None:
        """Keep finished rows, each given as its task's key and the row as JSON."""
        start = f'{{"kind": "row", "format": {FORMAT}, "key": '
        lines = "".join(f'{start}{json.dumps(key)}, "row": {row}}}\n' for key, row in rows if key)
        if not (lines and self.is_whole):
            return
        try:
            if self._file is None:
                self._file = create_state_file(_PART, f"{self._command}-{os.urandom(4).hex()}.jsonl")
                forget_old(self._file[0].parent)
            write_all(self._file[1], lines.encode())
        except OSError as error:
            self.is_whole = False
            self._warn(f"Finished rows cannot be kept ({error.strerror}), so --resume would fit them again.")

    def complete(self) -> None:
        """Delete the files of earlier runs of the same command, if this one's has every row."""
        if not (self._file and self.is_whole):
            return
        for path in self._earlier:
            with contextlib.suppress(OSError):
                path.unlink()

    def close(self) -> None:
        if self._file:
            with contextlib.suppress(OSError):
                os.close(self._file[1])
            self._file = None
