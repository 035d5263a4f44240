"""fit, run, least_squares and compare."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from regfit import files
from regfit.api.keywords import check_lists, named_lines, plain_lines
from regfit.api.result import ByName, Result
from regfit.arrays import Floats
from regfit.data.load import Tables, read_table
from regfit.data.table import Reading, Table, from_columns
from regfit.errors import InputError
from regfit.executors import Executor, LocalExecutor
from regfit.fitting import Fit, prepare
from regfit.inference.analysis import Analysis
from regfit.inference.compare import compare_scores, score
from regfit.model.callables import CallablePoint, CallableProblem
from regfit.model.model import Unknown
from regfit.par.keywords import KEYWORDS, SECTIONS
from regfit.par.quick import quick_spec, with_lines
from regfit.par.reader import read
from regfit.par.settings import Spec
from regfit.report.json import plain
from regfit.solve.solution import Iteration, Solution

PathName = str | os.PathLike[str]
Callback = Callable[[dict[str, float], float], object]

_SOURCE = "keywords"
_FOR_CALLABLES = {keyword.name for keyword in SECTIONS["Solver"]} - {"NUMRECIT", "RECEPS", "RAF", "INTEPS", "MAXDEPTH"}
_FOR_CALLABLES |= {"AMIN", "AMAX", "AFIX", "SIGMAS", "CONFIDENCE", "CORRELATION", "AXES", "PROFILE", "TRACE", "DEBUG"}
_FOR_CALLABLES |= {"DISPLAY", "CONDITION", "PRINT_INVERSE"}


class StopFit(Exception):
    """Raise this in a residual function or a callback to end the fit at its best point so far."""


def _finish(fit: Fit, callback: Callback | None) -> Analysis:
    try:
        for event in fit.unattended():
            if callback and isinstance(event, Iteration):
                values = ByName(zip(fit.solver.run.problem.names, event.values.tolist(), strict=True))
                if callback(values, event.s_per_dof):
                    break
    except StopFit:
        fit.solver.barred = isinstance(fit.solver.run.problem, CallableProblem)
    if not fit.finished:
        fit.stop()
    return fit.complete()


def _executor(jobs: int) -> Executor:
    return LocalExecutor(jobs) if jobs > 1 else Executor()


def fit(
    model: str,
    data: Mapping[str, Any] | PathName,
    start: Mapping[str, float] | Sequence[float] | Floats | None = None,
    *,
    callback: Callback | None = None,
    jobs: int = 1,
    **keywords: Any,
) -> Result:
    """Fit a formula or a library model to named columns, or to a data file.

    `start` goes by name, or in the order of the unknowns. Any .PAR keyword can be given in lower case.
    `callback(values, s_per_dof)` is called at each iteration, and stops the fit by returning True.
    """
    if start is not None:
        keywords["a0"] = start
    path = files.find(data, files.DATA_EXTENSIONS) if isinstance(data, str | os.PathLike) else None

    def load(reading: Reading) -> Table:
        if path:
            return read_table(files.read_bytes(path), str(path), reading)
        assert not isinstance(data, str | os.PathLike)
        table = from_columns(data)
        table.reading = reading
        return table

    spec, table = quick_spec(model, plain_lines(keywords), load, _SOURCE)
    spec = with_lines(spec, [" ".join(named_lines(keywords, spec))], _SOURCE)
    problem = prepare(spec, table)
    unknowns = max((unknown.number for unknown in problem.model.unknowns), default=0)
    check_lists(keywords, {"unknown": unknowns, "dependent": max(problem.model.system.functions)})
    with _executor(jobs) as executor:
        return Result(_finish(Fit(problem, spec, executor), callback), [path] if path else [])


def run(par: PathName, data: PathName | None = None, *, jobs: int = 1) -> list[Result]:
    """Fit every set of a .PAR file. Nothing is written."""
    path = files.find(par, files.PAR_EXTENSIONS)
    document = read(files.decode(files.read_bytes(path), str(path)), str(path))
    tables = Tables(path.parent, files.find(data, files.DATA_EXTENSIONS) if data else None)
    results: list[Result] = []
    with _executor(jobs) as executor:
        for par_set in document.sets:
            spec = par_set.spec
            previous = score(results[-1]._analysis.solution) if results and spec.on("COMPARE") else None
            analysis = Fit(prepare(spec, tables.table_for(par_set)), spec, executor, previous).complete()
            results.append(Result(analysis, filter(None, [path, tables.path_for(spec)])))
    return results


def least_squares(
    residuals: Callable[[Floats], Any],
    start: Sequence[float] | Floats | Mapping[str, float],
    jacobian: Callable[[Floats], Any] | None = None,
    *,
    differences: str = "central",
    verify: bool = False,
    callback: Callback | None = None,
    **keywords: Any,
) -> Result:
    """Make the sum of squares of `residuals(a)` least, where `a` is an array of the unknowns.

    `jacobian(a)` gives one row a residual; `verify` checks it first. Without one, derivatives are
    'forward', 'central' or 'five-point' differences. `amin`, `amax` and `afix` are lists, or go by name.
    """
    first = _numbers("the start", list(start.values()) if isinstance(start, Mapping) else start)
    if not len(first) or not np.isfinite(first).all():
        raise InputError("the start must be one or more finite numbers")
    spec = Spec(origin=_SOURCE).with_aliases("unknown", list(start) if isinstance(start, Mapping) else [])
    for name in ("amin", "amax"):
        if keywords.get(name) is not None and not isinstance(keywords[name], Mapping):
            limits = _numbers(name, keywords[name])
            if len(limits) not in (1, len(first)):
                raise InputError(f"{name} has {len(limits)} limits for {len(first)} unknowns")
            keywords[name] = [None if np.isnan(limit) else limit for limit in np.resize(limits, len(first))]
    spec = with_lines(spec, [*plain_lines(keywords), *named_lines(keywords, spec)], _SOURCE)
    for key in spec.settings:
        if key.name not in _FOR_CALLABLES or (KEYWORDS[key.name].subscript and key.number > len(first)):
            raise spec.error(f"{key} does not apply to least_squares", key)
    unknowns = [_unknown(spec, k, value) for k, value in enumerate(first.tolist(), 1)]
    problem = CallableProblem(residuals, jacobian, unknowns, differences)
    if verify and jacobian:
        problem.verify()
    analysis = _finish(Fit(problem, spec), callback)
    return Result(analysis, residuals=_final_residuals(problem, analysis.solution))


def _numbers(what: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers") from None


def _unknown(spec: Spec, k: int, start: float) -> Unknown:
    name = spec.name_of("unknown", k)
    lower = spec.get("AMIN", k) if spec.has("AMIN", k) else -np.inf
    upper = spec.get("AMAX", k) if spec.has("AMAX", k) else np.inf
    if lower > upper:
        raise InputError(f"the amin of {name} is above its amax")
    start = min(max(start, lower), upper)
    return Unknown(name, k, start, lower, upper, spec.on("AFIX", k) or lower == upper, None, start)


def _final_residuals(problem: CallableProblem, solution: Solution) -> Floats:
    """Taken now, since what the function returns may have changed by the time they are wanted."""
    if isinstance(solution.point, CallablePoint):
        return solution.point.residuals
    try:
        return problem.residuals(solution.values)
    except StopFit:
        return np.full(problem.observations, np.nan)


def compare(first: Result, second: Result) -> dict[str, Any]:
    """AICc, BIC and the F test of two fits. Raises InputError if their records or weights differ."""
    comparison: dict[str, Any] = plain(asdict(compare_scores(*(score(r._analysis.solution) for r in (first, second)))))
    return comparison
