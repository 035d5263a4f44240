"""`regtui batch`: one table for many fits, a row at a time."""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from regfit.batch import table as batch_table
from regfit.batch.work import Batch, Detail, Row
from regfit.disk import files
from regfit.executors import ClusterError, open_executor
from regfit.par.reader import read
from regfit.report.export.csv import csv_text
from regfit.report.export.json import FORMAT
from regfit.solve.events import Progress, Work
from regfit.support.errors import InputError, counted
from regtui.cli.status import CONVERGED, INTERRUPTED, NOT_CONVERGED
from regtui.repl.console import Console
from regtui.repl.progress_line import LINE
from regtui.session.workspace import read_source
from regtui.storage.ledger import Ledger
from regtui.storage.partial_output import partial_output

_Form = Literal["csv", "text", "json"]
_DETAIL: dict[_Form, Detail] = {"csv": Detail.NUMBERS, "text": Detail.SURE_DIGITS, "json": Detail.WHOLE_JSON}


def batch(options: argparse.Namespace) -> int:
    path = files.find(options.par, files.PAR_EXTENSIONS)
    sets = read(read_source(path), str(path)).sets
    console = Console()
    output = Path(options.output) if options.output else None
    if len(sets) > 1:
        console.print([f"{path} has {len(sets)} sets, and a batch fits the first."], sys.stderr)
    form = _form_of(options, output)
    work = Batch(sets[0].settings, options.data, options.by)
    statuses: list[str] = []
    reused = 0
    ledger = Ledger(work, options.yes, _DETAIL[form], lambda warning: console.print([warning], sys.stderr))
    done = ledger.finished_rows() if options.resume else {}

    def how_far() -> str:
        text = f"after {len(statuses):,} of {work.count:,}."
        return f"{text} Add --resume to go on." if ledger.is_whole else text

    try:
        with (
            open_executor(options.jobs, options.scheduler) as executor,
            partial_output(output, [path, *work.paths()]) if output else contextlib.nullcontext(console.write) as write,
            contextlib.closing(ledger),
            contextlib.closing(work.row_chunks(executor, done, options.yes, _DETAIL[form])) as stretches,
        ):
            write(_head_text(form, work))
            try:
                for stretch in stretches:
                    keys, rows = zip(*stretch, strict=True)
                    as_json = list(map(json.dumps, rows))
                    ledger.add(zip(keys, as_json, strict=True))
                    text = _rows_text(form, work, len(statuses) + 1, rows, as_json)
                    LINE.clear()  # the output may be the terminal
                    write(text)
                    statuses += [row["status"] for row in rows]
                    reused += sum(key in done for key in keys)
                    console.progress(Progress(Work.BATCH, len(statuses), work.count))
            finally:
                write("\n]}\n" if form == "json" else "")
            ledger.complete()
    except ClusterError as error:
        if not statuses:
            raise
        raise InputError(error.cause, hint=f"{error.hint}\nThe batch stopped {how_far()}") from None
    except KeyboardInterrupt:
        console.print([f"Interrupted {how_far()}"], sys.stderr)
        return INTERRUPTED
    good = statuses.count("converged")
    earlier = f"; {reused:,} came from the earlier run" if options.resume else ""
    console.print([f"{good:,} of {counted(len(statuses), 'fit')} converged{earlier}."], sys.stderr)
    return CONVERGED if good == len(statuses) else NOT_CONVERGED


def _form_of(options: argparse.Namespace, output: Path | None) -> _Form:
    """The table's format: that which an option names, or else the output's suffix."""
    if options.json:
        return "json"
    suffix = output.suffix.lower() if output else ""
    if options.csv or suffix == ".csv":
        return "csv"
    return "json" if suffix == ".json" else "text"


def _head_text(form: _Form, work: Batch) -> str:
    if form == "json":
        return f'{{"format": {FORMAT}, "fits": ['
    if form == "csv":
        return csv_text([work.headings])
    return batch_table.heading(work) + "\n"


def _rows_text(form: _Form, work: Batch, first: int, rows: Sequence[Row], as_json: Sequence[str]) -> str:
    if form == "json":
        separator = ",\n" if first > 1 else "\n"
        return separator + ",\n".join(as_json)
    if form == "csv":
        return csv_text(map(work.cells, rows))
    return "".join(f"{line}\n" for k, row in enumerate(rows, first) for line in batch_table.row_lines(work, k, row))
