"""Whether the columns that a model takes as constants, doses or a measured response look like something else."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.model.system import assemble
from regfit.support.arrays import Floats

# A log may repeat this share of its times.
_REPEATS = 0.2


class LooksLogged(NamedTuple):
    """Columns that are taken as constants of an experiment, and look as if they were logged against `time`."""

    names: list[str]
    time: str


class DosesOfSeveral(NamedTuple):
    """Time starts afresh among the doses, as it would for several subjects."""


class SeveralResponses(NamedTuple):
    """A measured response has more than one value at some X."""

    name: str


Finding = LooksLogged | DosesOfSeveral | SeveralResponses


def check(solution: Solution) -> Iterator[Finding]:
    data = solution.problem.data
    if data.logs and data.logs.restarts:
        yield DosesOfSeveral()
    for column in solution.spec.model.measured_responses:
        kernels = data.kernels[column.symbol].values()
        if any(_distinct_pairs(x, values) > len(np.unique(x)) for x, values in kernels):
            yield SeveralResponses(column.name)
    yield from _logged(solution)


def _distinct_pairs(x: Floats, values: Floats) -> int:
    return len(np.unique(np.column_stack([x, values]), axis=0))


def _logged(solution: Solution) -> Iterator[LooksLogged]:
    spec, records = solution.spec, solution.problem.records
    undeclared = [number for number, is_declared in spec.model.covariates if not is_declared]
    if not undeclared or spec.planned:
        return
    position = {variable.number: k for k, variable in enumerate(spec.variables)}
    first_integral = next(iter(assemble(spec.model.functions).integrals.values()))
    time = position[int(first_integral.variable.removeprefix("X"))]
    # Each group is a series of its own, and so is each value of a column that is known to be a constant.
    constants = [records.x[position[number]] for number, is_declared in spec.model.covariates if is_declared]
    keys = [np.zeros(len(records)), *records.groups.values(), *constants]
    series = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    times = records.x[time]
    names = []
    for number in undeclared:
        column = records.x[position[number]]
        if any(_is_log(times[series == n], column[series == n]) for n in range(series.max() + 1)):
            names.append(spec.variables[position[number]].name)
    if names:
        yield LooksLogged(names, spec.variables[time].name)


def _is_log(times: Floats, column: Floats) -> bool:
    """Whether a column looks logged in time.

    Experiments with a constant each would start their times afresh, and have several records at each of its values.
    """
    levels = len(np.unique(column))
    if levels < 2:
        return False
    pairs = _distinct_pairs(times, column)
    distinct_times = len(np.unique(times))
    has_one_value_a_time = distinct_times >= (1 - _REPEATS) * pairs
    is_in_order = (np.diff(times) >= 0).all() or (np.diff(times) <= 0).all()
    seldom_repeats = levels > pairs / 2 and distinct_times > 1
    return bool((has_one_value_a_time and is_in_order) or seldom_repeats)
