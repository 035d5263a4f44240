"""Whether the columns that a model takes as constants, doses or a measured response look like something else."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.model.system import assemble
from regfit.support.arrays import Floats

# A log may repeat a few of its times.
_REPEATS = 0.2


class LooksLogged(NamedTuple):
    names: list[str]
    time: str


class DosesOfSeveral(NamedTuple):
    pass


class SeveralResponses(NamedTuple):
    name: str


Finding = LooksLogged | DosesOfSeveral | SeveralResponses


def check(solution: Solution) -> Iterator[Finding]:
    data = solution.problem.data
    if data.logs and data.logs.restarts:
        yield DosesOfSeveral()
    for column in solution.spec.model.measured_responses:
        pairs = data.kernels[column.symbol].values()
        if any(len(np.unique(np.column_stack([x, values]), axis=0)) > len(np.unique(x)) for x, values in pairs):
            yield SeveralResponses(column.name)
    yield from _logged(solution)


def _logged(solution: Solution) -> Iterator[LooksLogged]:
    spec, records = solution.spec, solution.problem.records
    unsaid = [k for k, is_said in spec.model.covariates if not is_said]
    if not unsaid or spec.planned:
        return
    position = {variable.number: k for k, variable in enumerate(spec.variables)}
    time = position[int(next(iter(assemble(spec.model.functions).integrals.values())).variable[1:])]
    # Each group is a series of its own, and so is each value of a column that is known to be a constant.
    constants = [records.x[position[k]] for k, is_said in spec.model.covariates if is_said]
    keys = [np.zeros(len(records)), *records.groups.values(), *constants]
    series = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    names = [
        spec.variables[position[k]].name
        for k in unsaid
        if any(
            _is_log(records.x[time][series == n], records.x[position[k]][series == n]) for n in range(series.max() + 1)
        )
    ]
    if names:
        yield LooksLogged(names, spec.variables[time].name)


def _is_log(times: Floats, column: Floats) -> bool:
    """Experiments with a constant each start their times afresh, and have several records at each of its values."""
    levels = len(np.unique(column))
    if levels < 2:
        return False
    pairs = len(np.unique(np.column_stack([times, column]), axis=0))
    has_one_value_a_time = len(np.unique(times)) >= (1 - _REPEATS) * pairs
    is_in_order = (np.diff(times) >= 0).all() or (np.diff(times) <= 0).all()
    return bool((has_one_value_a_time and is_in_order) or (levels > pairs / 2 and len(np.unique(times)) > 1))
