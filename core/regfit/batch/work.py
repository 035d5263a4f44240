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
# Errors that end one fit, and not the batch.
_BREAKDOWNS = (ArithmeticError, ValueError, MemoryError)

# A larger stack of fits than this is no quicker for each.
_MAX_STACK_SIZE = 1000
# The two cells of each quantity in the table.
_PARTS = ("value", "sigma")


def failed_row(spec: FitSpec, error: InputError) -> Row:
    """The row of a fit that could not be made. It has the same fields as any other."""
    cause = f"{error.headline} {error.hint}".strip()
    row: Row = {
        "status": "failed",
        "method": METHOD_NAMES[spec.solver.method],
        "verdict": "ERROR",
        "notes": [cause],
        "error": cause,
    }
    for name in ("s", "dof", "s_per_dof", "rank", "covariance"):
        row[name] = None
    for name in ("warnings", "unknowns", "iterations", "responses", "interpolation", "derived", "components"):
        row[name] = []
    return row


class Detail(IntEnum):
    """How much a row holds. Each level adds to the one before, and costs more."""

    NUMBERS = 1
    SURE_DIGITS = 2
    WHOLE_JSON = 3


def detail_of(row: Row) -> Detail:
    if "iterations" in row:
        return Detail.WHOLE_JSON
    return Detail.SURE_DIGITS if "s_per_dof_shown" in row else Detail.NUMBERS


def fit_tasks(settings: Settings, spec: FitSpec, extend_any: bool, detail: Detail, tasks: Sequence[Task]) -> list[Row]:
    """A row for each task. The fits are made in stacks where they can be, and else one by one."""
    is_whole_json = detail is Detail.WHOLE_JSON
    problems = [_result_or_error(task, problem_of, task, settings, spec) for task in tasks]
    # A library model has starts, and so a spec, of its own for each table.
    alike = {k: problem for k, problem in enumerate(problems) if isinstance(problem, Problem) and problem.spec == spec}
    fitted: dict[int, Analysis | None] = {}
    with contextlib.suppress(*_BREAKDOWNS):  # the member at fault will meet it again, alone
        fitted = dict(zip(alike, fit_stacked(list(alike.values()), is_whole_json), strict=True))
    has_statistics = spec.statistics.asks_for_any

    def row_of(problem: Problem, analysis: Analysis | None) -> Row:
        if analysis is None:
            analysis = Fit(problem).complete(extend_any)
        elif has_statistics:
            with np.errstate(all="ignore"):
                for _ in add_statistics(analysis, Executor(), None):
                    pass  # it adds the statistics as it goes, and yields only its progress
        return as_json(analysis) if is_whole_json else table_fields(analysis, detail is Detail.SURE_DIGITS)

    rows = []
    for k, (task, problem) in enumerate(zip(tasks, problems, strict=True)):
        row = problem if isinstance(problem, InputError) else _result_or_error(task, row_of, problem, fitted.get(k))
        fields = failed_row(spec, row) if isinstance(row, InputError) else row | {"error": None}
        rows.append({"file": task.file, "group": task.group, **fields})
    return rows


def _result_or_error(task: Task, work: Callable[..., Done], *arguments: object) -> Done | InputError:
    try:
        return work(*arguments)
    except InputError as error:
        return error
    except _BREAKDOWNS as error:
        return InputError(f"the fit broke down: {error!r}", Place(task.file))


class Batch:
    """One model, and the files or groups to fit it to.

    Files are read as their turn comes, unless they must be split into groups to be counted.
    """

    def __init__(self, settings: Settings, names: Sequence[str], by: str | None = None) -> None:
        reading_of(settings)  # a fault in how to read the files is raised once, here
        self.settings = settings
        self.spec = compile_spec(settings)
        self.names = names
        self.by = by
        self._quantities = _quantity_names(self.spec)
        self.headings = ["file", "group"] if by else ["file"]
        for name in self._quantities:
            self.headings += [name, f"sigma({name})"]
        self.headings += ["S/(N-P)", "verdict", "notes"]
        self.longest_name = max((len(legible(name)) for name in names), default=0)
        self._groups = [task for name in names for task in self._tasks(name)] if by else None
        self.count = len(names if self._groups is None else self._groups)

    @property
    def _stack_size(self) -> int:
        """The most fits to make at a time. Slow ones gain nothing from a stack, and their rows should not wait."""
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
        if self._groups is not None:
            return iter(self._groups)
        return (self._tasks(name)[0] for name in self.names)

    def row_chunks(
        self,
        executor: Executor,
        done: Mapping[str, Row] | None = None,
        extend_any: bool = False,
        detail: Detail = Detail.SURE_DIGITS,
    ) -> Generator[list[tuple[str, Row]], None, None]:
        """Each task's key and row in input order, as many at a time as are ready. Those `done` are not fitted again."""
        finished = done or {}
        # The keys of the tasks that have been reached, and whose rows are yet to be given.
        order: deque[str] = deque()

        def pending() -> Iterator[Task]:
            for task in self.tasks():
                order.append(task.key)
                if task.key not in finished:
                    yield task

        def merged(rows: list[Row]) -> Iterator[tuple[str, Row]]:
            """The new rows, each after any finished ones that come before it."""
            for row in rows:
                key = order.popleft()
                while key in finished:
                    yield key, finished[key]
                    key = order.popleft()
                yield key, row

        fit = partial(fit_tasks, self.settings, self.spec, extend_any, detail)
        pending_count = max(self.count - len(finished), 1)
        for rows in executor.map_stacks(fit, pending(), pending_count, self._stack_size):
            yield from in_chunks(merged(rows), repeat(_MAX_STACK_SIZE))
        yield from in_chunks(((key, finished[key]) for key in order), repeat(_MAX_STACK_SIZE))

    def cells(self, row: Row) -> list[object]:
        """A row of the table. Under EACH, a cell lists the value for every group."""
        cells: list[object] = [legible(row["file"])]
        if self.by:
            cells.append(row["group"] or "")
        estimates = _estimates_in(row)
        has_one_of_each = [each["name"] for each in estimates] == self._quantities
        if has_one_of_each:
            cells += [math.nan if each[part] is None else each[part] for each in estimates for part in _PARTS]
        else:
            for name in self._quantities:
                cells += _cells_of_groups(name, estimates)
        s_per_dof = math.nan if row["s_per_dof"] is None else row["s_per_dof"]
        return [*cells, s_per_dof, row["verdict"], " ".join(row["notes"])]


def _quantity_names(spec: FitSpec) -> list[str]:
    """What the table has a value and a sigma of: the unknowns, derived quantities, and the figures of peaks."""
    names = [each.name for each in spec.unknowns]
    names += [each.text for each in spec.statistics.derive]
    names += [f"{each.name}: {figure}" for each in spec.statistics.components for figure in each.figures]
    return names


def _estimates_in(row: Row) -> list[dict[str, Any]]:
    """The `name`, `value` and `sigma` of each such quantity in a row. A group's label is in brackets after a name."""
    estimates = [*row["unknowns"], *({"name": each["formula"], **each} for each in row["derived"])]
    for component in row.get("components", ()):
        name, bracket, group = component["name"].partition(" [")
        for figure in FIGURES:
            if component[figure]:
                estimates.append({"name": f"{name}: {figure}{bracket}{group}", **component[figure]})
    return estimates


def _cells_of_groups(name: str, estimates: Sequence[dict[str, Any]]) -> list[object]:
    """The value's cell and the sigma's, for a quantity that a row may have once, for each group, or not at all."""
    own = [each for each in estimates if each["name"] == name or each["name"].startswith((name + "[", name + " ["))]
    cells: list[object] = []
    for part in _PARTS:
        numbers = [math.nan if each[part] is None else each[part] for each in own] or [math.nan]
        cells.append(numbers[0] if len(numbers) == 1 else " ".join(map(repr, numbers)))
    return cells
