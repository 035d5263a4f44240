"""The functions that fit from Python: `fit`, `run` and `least_squares`; and `compare`, for two of their results."""

import contextlib
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from regfit.api.result import ByName, Result
from regfit.binding.bind import bind
from regfit.binding.sources import Tables, reading_of
from regfit.binding.table_choice import table_named
from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Reading, Table, from_columns
from regfit.disk import files
from regfit.executors import Executor, LocalExecutor
from regfit.fitting.analysis import Analysis
from regfit.fitting.fit import Fit
from regfit.frontends import python_arguments
from regfit.frontends.model_cache import compile_with_cache
from regfit.frontends.one_line import one_line_settings
from regfit.inference.compare import Incomparable, compare_scores, score
from regfit.inference.solution import Solution
from regfit.model.interface import OutOfCalls, Refusal
from regfit.model.python.residual_function import ResidualFunction
from regfit.par.reader import read
from regfit.par.settings import Settings
from regfit.problem import Problem
from regfit.records.dataset import Dataset
from regfit.report.export.json import comparison_fields
from regfit.report.wording.remarks import INCOMPARABLE, TO_COMPARE
from regfit.solve.events import Iteration
from regfit.support.arrays import Floats
from regfit.support.errors import InputError

PathName = str | os.PathLike[str]
Callback = Callable[[dict[str, float], float], object]


class StopFit(Refusal):
    """Raise this in a residual function or a callback to end the fit at its best point so far."""


def _finish(fit: Fit, callback: Callback | None) -> Analysis:
    """Run the fit to its end, or until the callback or the user's function stops it."""
    try:
        for event in fit.unattended():
            if callback and isinstance(event, Iteration):
                values = ByName(zip(fit.solver.run.problem.names, event.values.tolist(), strict=True))
                if callback(values, event.s_per_dof):
                    break
    except StopFit:
        # A fit with no Y is one by `least_squares`, whose function is not to be called again.
        fit.solver.calls_forbidden = not fit.solver.run.problem.spec.responses
    if not fit.finished:
        fit.stop()
    return fit.complete()


def _executor(jobs: int) -> Executor:
    return LocalExecutor(jobs) if jobs > 1 else Executor()


def fit(
    model: str | Callable[..., Any],
    data: Mapping[str, Any] | PathName | Sequence[PathName],
    start: Mapping[str, float] | Sequence[float] | Floats | None = None,
    *,
    callback: Callback | None = None,
    jobs: int = 1,
    **keywords: Any,
) -> Result:
    """Fit a formula, a library model or a Python function to named columns, or to one or several data files.

    A function's arguments that name columns are its variables, and the others are the unknowns.
    `start` goes by name, or in the order of the unknowns. Any .PAR keyword can be given in lower case.
    `column={"u": "1/t"}` makes new columns, and `each={"a": "plate"}` gives an unknown to each group.
    `callback(values, s_per_dof)` is called at each iteration, and stops the fit by returning True.
    """
    start = python_arguments.series_as_mapping(start)
    keywords = {name: python_arguments.series_as_mapping(each) for name, each in keywords.items()}
    paths, is_list = _data_files(data)
    settings: Settings | None
    if not isinstance(model, str):
        settings, problem = _bind_function(model, data, paths, is_list, start, keywords)
    elif paths:
        load = partial(Tables(Path()).read, paths, is_list=is_list)
        changes = python_arguments.changes_of(keywords, start)
        settings, table, _ = one_line_settings(model, changes, load, python_arguments.SOURCE)
        problem = bind(settings, table)
    else:
        settings, problem = _bind_to_columns(model, cast(Mapping[str, Any], data), start, keywords)
    python_arguments.check_lists(keywords, start, problem.spec)
    with _executor(jobs) as executor:
        return Result(_finish(Fit(problem, executor), callback), paths, settings=settings)


def _data_files(data: object) -> tuple[list[Path], bool]:
    """The files that `data` names, if it names any, and whether it is more than one plain name."""
    if isinstance(data, str | os.PathLike):
        return files.find_all(os.fspath(data), Path(), files.DATA_EXTENSIONS)
    if isinstance(data, list | tuple):
        if not data or not all(isinstance(name, str | os.PathLike) for name in data):
            raise InputError("the data is a mapping of named columns, a file's name, or a list of files' names")
        return [files.find(name, files.DATA_EXTENSIONS) for name in data], True
    return [], False


def _bind_to_columns(
    model: str, columns: Mapping[str, Any], start: Any, keywords: dict[str, Any]
) -> tuple[Settings, Problem]:
    table = from_columns(columns)

    def load(reading: Reading) -> Table:
        table.reading = reading
        return table

    def read_settings() -> Settings:
        changes = python_arguments.changes_of(keywords, start)
        return one_line_settings(model, changes, load, python_arguments.SOURCE).settings

    # The start goes under a name that no keyword has.
    settings, spec = compile_with_cache(model, keywords | {"": start}, table, read_settings)
    table.reading = reading_of(settings)
    return settings, bind(settings, table, spec)


def _bind_function(
    function: Any, data: Any, paths: list[Path], is_list: bool, start: Any, keywords: Mapping[str, Any]
) -> tuple[Settings | None, Problem]:
    from regfit.frontends.python_function import bind_python, read_signature

    if not callable(function):
        raise InputError(f"the model is a formula, a library model or a function, not {type(function).__name__}")
    # The table is needed to understand the function, so the keywords that make it are taken first.
    early = {name: value for name, value in keywords.items() if name in Reading._fields}
    if isinstance(keywords.get("column"), Mapping):
        early |= {name: value for name, value in keywords.items() if name in ("column", "include")}
    settings = Settings(origin=python_arguments.SOURCE)
    for change in python_arguments.changes_of(early):
        settings = change.apply(settings)
    if paths:
        table = Tables(Path()).read(paths, reading_of(settings), is_list)
    else:
        table = from_columns(data)
        table.reading = reading_of(settings)
    if settings.new_columns():
        table = table_named(settings, table)
    return bind_python(read_signature(function, table, start, keywords), table, keywords, start)


def run(par: PathName, data: PathName | None = None, *, jobs: int = 1) -> list[Result]:
    """Fit every set of a .PAR file. Nothing is written."""
    path = files.find(par, files.PAR_EXTENSIONS)
    document = read(files.decode(files.read_bytes(path), str(path)), str(path))
    tables = Tables(path.parent, files.find(data, files.DATA_EXTENSIONS) if data else None)
    results: list[Result] = []
    with _executor(jobs) as executor:
        for par_set in document.sets:
            settings = par_set.settings
            spec = compile_spec(settings)
            previous = None
            if results and spec.statistics.compare:
                previous = score(results[-1]._analysis.solution)
            problem = bind(settings, tables.table_for(par_set), spec)
            analysis = Fit(problem, executor, previous).complete()
            data_paths, _ = tables.paths_for(settings)
            results.append(Result(analysis, [path, *data_paths], settings=settings))
    return results


def least_squares(
    residuals: Callable[[Floats], Any],
    start: Sequence[float] | Floats | Mapping[str, float],
    jacobian: Callable[[Floats], Any] | None = None,
    *,
    differences: str = "central",
    verify: bool = False,
    max_calls: int | None = None,
    callback: Callback | None = None,
    **keywords: Any,
) -> Result:
    """Make the sum of squares of `residuals(a)` least, where `a` is an array of the unknowns.

    `jacobian(a)` gives one row a residual; `verify` checks it first. Without one, derivatives are
    'forward', 'central' or 'five-point' differences. `amin`, `amax` and `afix` are lists, or go by name.
    `max_calls` bounds the calls of `residuals`; by default it is 5,000 for each unknown, and 5,000 more.
    """
    keywords = {name: python_arguments.series_as_mapping(each) for name, each in keywords.items()}
    spec = python_arguments.function_spec(python_arguments.series_as_mapping(start), keywords)
    if max_calls is not None and not (isinstance(max_calls, numbers.Integral) and max_calls > 0):
        raise InputError(f"max_calls takes a whole number from 1, not {max_calls!r}")
    model = ResidualFunction(residuals, jacobian, spec.unknowns, differences, max_calls)
    if verify and jacobian:
        with contextlib.suppress(OutOfCalls):
            model.verify()
    analysis = _finish(Fit(Problem(spec, Dataset(model.records()), model)), callback)
    return Result(analysis, residuals=_final_residuals(analysis.solution))


def _final_residuals(solution: Solution) -> Floats:
    """The residuals at the solution. They are taken at once, since the function may give others later."""
    try:
        residuals: Floats = solution.calculated[0]
    except Refusal:
        return np.full(solution.problem.observations, np.nan)
    return residuals


def compare(first: Result, second: Result) -> dict[str, Any]:
    """AICc, BIC and the F test of two fits. Raises InputError if their records or weights differ."""
    outcome = compare_scores(score(first._analysis.solution), score(second._analysis.solution))
    if isinstance(outcome, Incomparable):
        raise InputError(INCOMPARABLE[outcome], hint=TO_COMPARE.get(outcome, ""))
    return comparison_fields(outcome)
