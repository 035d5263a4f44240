"""One model fitted to many files, or to each group of a file. A fault is a row, not the end of the run."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from regfit.batch.stacked import fit_stacked
from regfit.batch.tasks import Task, problem_of, tasks_of
from regfit.binding.sources import reading_of
from regfit.compile.fit_spec import compile_spec
from regfit.disk import files
from regfit.disk.names import legible
from regfit.executors import Executor
from regfit.executors.payloads import in_chunks
from regfit.fitting.analysis import Analysis
from regfit.fitting.fit import Fit, add_statistics
from regfit.model.system import assemble
from regfit.par.keywords import METHOD_NAMES
from regfit.par.settings import Settings
from regfit.problem import Problem
from regfit.report.export.json import as_json, table_fields
from regfit.spec.fit import FitSpec
from regfit.spec.outputs import FIGURES
from regfit.support.errors import InputError, Place

Row = dict[str, Any]
Done = TypeVar("Done")
_BREAKDOWNS = (ArithmeticError, ValueError, MemoryError)

# More fits at a time than this gain nothing from going together.
_MAX_STACK_SIZE = 1000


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


class Detail(IntEnum):
    """How much a row holds. Each level adds to the one before, and costs more."""

    NUMBERS = 1
    SURE_DIGITS = 2
    WHOLE_JSON = 3


def detail_of(row: Row) -> Detail:
    return Detail(1 + ("s_per_dof_shown" in row)) if "iterations" not in row else Detail.WHOLE_JSON


def fit_tasks(settings: Settings, spec: FitSpec, extend_any: bool, detail: Detail, tasks: Sequence[Task]) -> list[Row]:
    whole = detail is Detail.WHOLE_JSON
    posed = [_guarded(task, problem_of, task, settings, spec) for task in tasks]
    # A library model has starts, and so a spec, of its own for each table.
    alike = {k: problem for k, problem in enumerate(posed) if isinstance(problem, Problem) and problem.spec == spec}
    fitted: dict[int, Analysis | None] = {}
    with contextlib.suppress(*_BREAKDOWNS):  # the member at fault will meet it again, alone
        fitted = dict(zip(alike, fit_stacked(list(alike.values()), whole), strict=True))

    def row_of(problem: Problem, analysis: Analysis | None) -> Row:
        if analysis is None:
            analysis = Fit(problem).complete(extend_any)
        elif has_statistics:
            with np.errstate(all="ignore"):
                deque(add_statistics(analysis, Executor(), None), maxlen=0)
        return as_json(analysis) if whole else table_fields(analysis, detail is Detail.SURE_DIGITS)

    rows, has_statistics = [], spec.statistics.asks_for_any
    for k, (task, problem) in enumerate(zip(tasks, posed, strict=True)):
        row = problem if isinstance(problem, InputError) else _guarded(task, row_of, problem, fitted.get(k))
        fields = failed_row(spec, row) if isinstance(row, InputError) else row | {"error": None}
        rows.append({"file": task.file, "group": task.group, **fields})
    return rows


def _guarded(task: Task, work: Callable[..., Done], *arguments: object) -> Done | InputError:
    try:
        return work(*arguments)
    except InputError as error:
        return error
    except _BREAKDOWNS as error:
        return InputError(f"the fit broke down: {error!r}", Place(task.file))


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
        self.longest_name = max((len(legible(name)) for name in names), default=0)
        self.names = names
        self.by = by
        self._groups = [task for name in names for task in self._tasks(name)] if by else None
        self.count = len(names if self._groups is None else self._groups)

    @property
    def _stack_size(self) -> int:
        """Fits that take long gain nothing from company, and their rows should not wait for it."""
        is_slow = assemble(self.spec.model.functions).sources or self.spec.statistics.bootstrap
        return 1 if is_slow else _MAX_STACK_SIZE

    def _tasks(self, name: str) -> list[Task]:
        return tasks_of(name, self.by, self.settings, self.spec)

    def paths(self) -> Iterator[Path]:
        """The files that the names stand for."""
        for name in self.names:
            with contextlib.suppress(InputError):
                yield files.find(name, files.DATA_EXTENSIONS)

    def tasks(self) -> Iterator[Task]:
        return iter(self._groups) if self._groups is not None else (self._tasks(name)[0] for name in self.names)

    def row_chunks(
        self,
        executor: Executor,
        done: Mapping[str, Row] | None = None,
        extend_any: bool = False,
        detail: Detail = Detail.SURE_DIGITS,
    ) -> Generator[list[tuple[str, Row]], None, None]:
        """Each task's key and row in input order, as many at a time as are ready. Those `done` are not fitted again."""
        finished = done or {}
        order: deque[str] = deque()

        def pending() -> Iterator[Task]:
            for task in self.tasks():
                order.append(task.key)
                if task.key not in finished:
                    yield task

        def merged(rows: list[Row]) -> Iterator[tuple[str, Row]]:
            for row in rows:
                while (key := order.popleft()) in finished:
                    yield key, finished[key]
                yield key, row

        fit = partial(fit_tasks, self.settings, self.spec, extend_any, detail)
        for rows in executor.map_stacks(fit, pending(), max(self.count - len(finished), 1), self._stack_size):
            yield from in_chunks(merged(rows), repeat(_MAX_STACK_SIZE))
        yield from in_chunks(((key, finished[key]) for key in order), repeat(_MAX_STACK_SIZE))

    def cells(self, row: Row) -> list[object]:
        """A row of the table. Under EACH, a cell lists the value for every group."""
        named = [*row["unknowns"], *({"name": each["formula"], **each} for each in row["derived"])]
        for each in row.get("components", ()):
            name, bracket, group = each["name"].partition(" [")
            named += [{"name": f"{name}: {part}{bracket}{group}", **each[part]} for part in FIGURES if each[part]]
        cells: list[object] = [legible(row["file"]), *[row["group"] or ""] * bool(self.by)]
        is_one_each = [each["name"] for each in named] == self._quantities
        if is_one_each:
            cells += [math.nan if each[part] is None else each[part] for each in named for part in ("value", "sigma")]
        for name in () if is_one_each else self._quantities:
            own = [each for each in named if each["name"] == name or each["name"].startswith((name + "[", name + " ["))]
            for part in ("value", "sigma"):
                numbers = [math.nan if each[part] is None else each[part] for each in own] or [math.nan]
                cells.append(numbers[0] if len(numbers) == 1 else " ".join(map(repr, numbers)))
        scatter = row["s_per_dof"]
        return [*cells, math.nan if scatter is None else scatter, row["verdict"], " ".join(row["notes"])]
