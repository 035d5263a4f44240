"""Whether counts are fitted as counts.

Weights of 1/Y favour the low counts and drop the empty bins. Weights of 1/YCALC give the right
values, but S/(N-P) is then no measure of the scatter, since most empty bins add almost nothing to S.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.spec.noise import SigmaType
from regfit.support.arrays import Floats

# Counts are low when this share of them is below this number.
_SHARE, _LOW = 0.1, 10
_NO_COUNT = 1e-3


class LowCounts(NamedTuple):
    response: int
    share: float


class NotCounts(NamedTuple):
    response: int
    record: int


class TouchesZero(NamedTuple):
    """The curve is held at zero by an empty bin. `negative` are the linear unknowns that are below zero."""

    response: int
    record: int
    negative: list[int]


def check(solution: Solution) -> Iterator[LowCounts | NotCounts | TouchesZero]:
    spec, records = solution.spec, solution.problem.records
    for i, response in enumerate(() if spec.planned else spec.responses):
        y, rule = records.y[i], response.sigma_rule
        if solution.problem.noise.is_of_counts:
            yield from (NotCounts(i, int(number)) for number in records.numbers[y % 1 > 0][:1])
            yield from _touching(solution, i) if solution.point else ()
            continue
        rule = rule.for_calculated() if spec.noise.follows_curve else rule
        is_root = _is_root_of(y, records.sigma_y[i]) if rule.from_column else rule.type is SigmaType.SQUARE_ROOT
        if is_root and not (np.any(y % 1 > 0) or np.any(y < 0)) and (share := float(np.mean(y < _LOW))) >= _SHARE:
            yield LowCounts(i, share)


def _touching(solution: Solution, i: int) -> Iterator[TouchesZero]:
    """A tail that only fades has a sigma that fades with it. One that is held at zero has a leverage near 1."""
    problem = solution.problem
    rows = np.flatnonzero((problem.records.y[i] == 0) & (solution.calculated[i] < _NO_COUNT))
    if len(rows):
        empty = problem.records.take(rows)
        table = problem.model.fresh().evaluate(solution.values, empty, jacobian=True)[i]
        sigmas = solution.propagate(table[:-1], problem.model.slots_of(empty))
        is_held = (sigmas > 30 * table[-1]) & (table[-1] > 0)
        negative = np.flatnonzero(problem.model.linear & (solution.values < 0)).tolist()
        if is_held.any() and np.nansum(sigmas[is_held] ** 2 / table[-1, is_held]) > 0.5:
            yield TouchesZero(i, int(problem.records.numbers[rows[is_held][0]]), negative)


def _is_root_of(y: Floats, sigma: Floats | float) -> bool:
    """Whether a column of sigmas is the root of Y, as far as its digits go. People put 1 for an empty bin."""
    return bool(np.all((np.abs(sigma - np.sqrt(np.abs(y))) <= 0.03 * sigma)[y > 0]))
