"""`regtui batch`: one table for many fits, a row at a time."""

import argparse
import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from regfit import files
from regfit.batch import table as batch_table
from regfit.batch.work import Batch, Detail, Row, detail_of
from regfit.errors import InputError, Place, counted
from regfit.executors import open_executor
from regfit.par.reader import read
from regfit.par.writer import write
from regfit.report.csv import csv_text
from regfit.report.json import FORMAT
from regfit.solve.events import Progress, Work
from regfit.version import VERSION
from regtui.cli.status import CONVERGED, INTERRUPTED, NOT_CONVERGED
from regtui.repl.console import Console
from regtui.session.workspace import read_source
from regtui.storage.journal import read_entries
from regtui.storage.places import forget_old, state_folders, writable_folder

_DETAIL = {"csv": Detail.NUMBERS, "text": Detail.SURE_DIGITS, "json": Detail.WHOLE_JSON}


class _Ledger:
    """The finished rows of a model, kept in the state directory for --resume."""

    def __init__(self, work: Batch, options: argparse.Namespace, detail: Detail) -> None:
        identity = repr((VERSION, write(work.settings), work.by, options.yes, os.getcwd()))
        name = f"{hashlib.sha256(identity.encode(errors='replace')).hexdigest()[:24]}.jsonl"
        self.done: dict[str, Row] = {}
        for path in (folder / name for folder in state_folders("batches")) if options.resume else ():
            with contextlib.suppress(OSError, KeyError):
                self.done |= {entry["key"]: entry["row"] for entry in read_entries(path) if entry["format"] == FORMAT}
        self.done = {key: row for key, row in self.done.items() if detail_of(row) >= detail}
        self._stream: TextIO | None = None
        if folder := writable_folder("batches"):
            forget_old(folder)
            with contextlib.suppress(OSError):
                self._stream = (folder / name).open("a" if options.resume else "w", encoding="utf-8")

    def add(self, key: str, row_json: str) -> None:
        if self._stream and key and key not in self.done:
            with contextlib.suppress(OSError):
                self._stream.write(
                    f'\n{{"kind": "row", "format": {FORMAT}, "key": {json.dumps(key)}, "row": {row_json}}}'
                )
                self._stream.flush()

    def close(self) -> None:
        if self._stream:
            with contextlib.suppress(OSError):
                self._stream.close()


@contextlib.contextmanager
def _destination(path: Path | None, par: Path, work: Batch) -> Iterator[TextIO]:
    """Rows gather in FILE.partial, so that FILE itself is always a whole table."""
    if path is None:
        yield sys.stdout
        return
    partial = Path(f"{path}.partial")
    for existing in filter(Path.exists, (path, partial)):
        files.protect_inputs(existing, [par, *work.paths()])
    try:
        stream = partial.open("w", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", Place(str(path))) from None
    with stream:
        yield stream
    files.write_atomically(path, partial.read_bytes())
    partial.unlink()


def batch(options: argparse.Namespace) -> int:
    path = files.find(options.par, files.PAR_EXTENSIONS)
    sets = read(read_source(path), str(path)).sets
    console, output = Console(), Path(options.output) if options.output else None
    if len(sets) > 1:
        console.print([f"{path} has {len(sets)} sets, and a batch fits the first."], sys.stderr)
    suffix = output.suffix.lower() if output else ""
    form = "json" if options.json else "csv" if options.csv else suffix[1:] if suffix in (".json", ".csv") else "text"
    work = Batch(sets[0].settings, options.data, options.by)
    statuses: list[str] = []
    reused = 0
    try:
        with (
            open_executor(options.jobs, options.scheduler) as executor,
            _destination(output, path, work) as stream,
            contextlib.closing(_Ledger(work, options, _DETAIL[form])) as ledger,
            contextlib.closing(work.rows(executor, ledger.done, options.yes, _DETAIL[form])) as rows,
        ):
            heads = {
                "json": f'{{"format": {FORMAT}, "fits": [',
                "csv": csv_text([work.headings]),
                "text": batch_table.heading(work) + "\n",
            }
            console.write(heads[form], stream)
            try:
                for number, (key, row) in enumerate(rows, 1):
                    row_json = json.dumps(row)
                    ledger.add(key, row_json)
                    console.write(_row_text(form, work, number, row, row_json), stream)
                    statuses.append(row["status"])
                    reused += key in ledger.done
                    console.progress(Progress(Work.BATCH, number, work.count))
            finally:
                console.write("\n]}\n" * (form == "json"), stream)
    except KeyboardInterrupt:
        console.print([f"Interrupted after {len(statuses):,} of {work.count:,}. Add --resume to go on."], sys.stderr)
        return INTERRUPTED
    good = statuses.count("converged")
    earlier = f"; {reused:,} came from the earlier run" * options.resume
    console.print([f"{good:,} of {counted(len(statuses), 'fit')} converged{earlier}."], sys.stderr)
    return CONVERGED if good == len(statuses) else NOT_CONVERGED


def _row_text(form: str, work: Batch, number: int, row: Row, row_json: str) -> str:
    if form == "json":
        return f"{',' * (number > 1)}\n{row_json}"
    return csv_text([work.cells(row)]) if form == "csv" else "\n".join(batch_table.row_lines(work, number, row)) + "\n"
