"""One model fitted to many files, or to each group of a file. A fault is a row, not the end of the run."""

import contextlib
import math
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from regfit import files
from regfit.data.load import checksum, read_table
from regfit.data.table import Table
from regfit.errors import InputError, Place
from regfit.executors import Executor
from regfit.fitting import Fit
from regfit.par.compile import compile_spec
from regfit.par.keywords import METHOD_NAMES
from regfit.par.pose import pose
from regfit.par.settings import Settings
from regfit.par.sources import reading_of
from regfit.report.json import as_json
from regfit.spec.fit import FitSpec
from regfit.spec.outputs import FIGURES

Row = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """It carries its data, so that a worker needs no access to the file. `key` changes when the data does."""

    file: str
    group: str | None
    key: str
    data: bytes | Table | InputError


def failed_row(spec: FitSpec, error: InputError) -> Row:
    blank = dict.fromkeys(("s", "dof", "s_per_dof", "rank", "covariance"))
    empty: Row = {
        name: []
        for name in ("warnings", "unknowns", "iterations", "responses", "interpolation", "derived", "components")
    }
    cause = f"{error.headline} {error.hint}".strip()
    return (
        {
            "status": "failed",
            "method": METHOD_NAMES[spec.solver.method],
            "verdict": "ERROR",
            "notes": [cause],
            "error": cause,
        }
        | blank
        | empty
    )


def fit_task(settings: Settings, spec: FitSpec, extend_any: bool, task: Task) -> Row:
    try:
        if isinstance(task.data, InputError):
            raise task.data
        table = read_table(task.data, task.file, reading_of(settings)) if isinstance(task.data, bytes) else task.data
        row = as_json(Fit(pose(settings, table, spec)).complete(extend_any)) | {"error": None}
    except InputError as error:
        row = failed_row(spec, error)
    except (ArithmeticError, ValueError, MemoryError) as error:
        row = failed_row(spec, InputError(f"the fit broke down: {error!r}", Place(task.file)))
    return {"file": task.file, "group": task.group, **row}


def group_rows(table: Table, by: str) -> dict[str, list[int]]:
    """The rows of each value of a column, in order of appearance."""
    column = int(by) - 1 if by.isdecimal() and table.find(by) is None else table.find(by)
    if column is None or not 0 <= column < table.width:
        raise InputError(f"has no column {by}", Place(table.name), table.suggest(by))
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(table.labels(column)):
        groups.setdefault(label, []).append(row)
    return groups


class Batch:
    """Files are read as their turn comes, unless they must be split into groups to be counted."""

    def __init__(self, settings: Settings, names: Sequence[str], by: str | None = None) -> None:
        reading_of(settings)
        self.settings = settings
        self.spec = spec = compile_spec(settings)
        self._quantities = [*(each.name for each in spec.unknowns), *(each.text for each in spec.statistics.derive)]
        self._quantities += [f"{each.name}: {name}" for each in spec.statistics.components for name in each.figures]
        pairs = [heading for name in self._quantities for heading in (name, f"sigma({name})")]
        self.headings = ["file", *["group"] * bool(by), *pairs, "S/(N-P)", "verdict", "notes"]
        self.longest_name = max(map(len, names), default=0)
        self.names = names
        self.by = by
        self._groups = [task for name in names for task in self._tasks(name)] if by else None
        self.count = len(names if self._groups is None else self._groups)

    def _tasks(self, name: str) -> list[Task]:
        try:
            raw = files.read_bytes(files.find(Path(name), files.DATA_EXTENSIONS))
            key = f"{checksum(raw)[:24]} {name}"
            if not self.by:
                return [Task(name, None, key, raw)]
            table = read_table(raw, name, reading_of(self.settings))
            groups = group_rows(table, self.by)
            return [Task(name, label, f"{key} {label}", table.part(rows)) for label, rows in groups.items()]
        except InputError as error:
            return [Task(name, None, "", error)]

    def paths(self) -> Iterator[Path]:
        """The files that the names stand for."""
        for name in self.names:
            with contextlib.suppress(InputError):
                yield files.find(name, files.DATA_EXTENSIONS)

    def tasks(self) -> Iterator[Task]:
        return iter(self._groups) if self._groups is not None else (self._tasks(name)[0] for name in self.names)

    def rows(
        self, executor: Executor, done: Mapping[str, Row] | None = None, extend_any: bool = False
    ) -> Generator[tuple[str, Row], None, None]:
        """Each task's key and row, in input order. Rows in `done` are given again, not fitted again."""
        finished = done or {}
        order: deque[str] = deque()

        def pending() -> Iterator[Task]:
            for task in self.tasks():
                order.append(task.key)
                if task.key not in finished:
                    yield task

        for row in executor.map(
            partial(fit_task, self.settings, self.spec, extend_any), pending(), max(self.count - len(finished), 1)
        ):
            while (key := order.popleft()) in finished:
                yield key, finished[key]
            yield key, row
        yield from ((key, finished[key]) for key in order)

    def cells(self, row: Row) -> list[object]:
        """A row of the table. Under EACH, a cell lists the value for every group."""
        named = [*row["unknowns"], *({"name": each["formula"], **each} for each in row["derived"])]
        for each in row.get("components", ()):
            name, bracket, group = each["name"].partition(" [")
            named += [{"name": f"{name}: {part}{bracket}{group}", **each[part]} for part in FIGURES if each[part]]
        cells: list[object] = [row["file"], *[row["group"] or ""] * bool(self.by)]
        for name in self._quantities:
            own = [each for each in named if each["name"] == name or each["name"].startswith((name + "[", name + " ["))]
            for part in ("value", "sigma"):
                numbers = [math.nan if each[part] is None else each[part] for each in own] or [math.nan]
                cells.append(numbers[0] if len(numbers) == 1 else " ".join(map(repr, numbers)))
        scatter = row["s_per_dof"]
        return [*cells, math.nan if scatter is None else scatter, row["verdict"], " ".join(row["notes"])]
