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

# Counts are low when at least _LOW_SHARE of them are below _LOW_COUNT.
_LOW_SHARE = 0.1
_LOW_COUNT = 10
# A curve below this is as good as zero.
_NO_COUNT = 1e-3
# The curve may be held at zero where its sigma is this many times its value, and is if the leverages there sum to this.
_HELD_RATIO = 30
_HELD_LEVERAGE = 0.5
# A sigma within this part of the root of Y is that root, rounded.
_ROUNDED_ROOT = 0.03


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
    if solution.is_prediction:
        return
    for i in range(len(solution.spec.responses)):
        if solution.problem.noise.is_of_counts:
            yield from _fractions(solution, i)
            yield from _held_at_zero(solution, i)
        else:
            yield from _low_counts(solution, i)


def _fractions(solution: Solution, i: int) -> Iterator[NotCounts]:
    records = solution.problem.records
    fractional = records.numbers[records.y[i] % 1 > 0]
    if len(fractional):
        yield NotCounts(i, int(fractional[0]))


def _held_at_zero(solution: Solution, i: int) -> Iterator[TouchesZero]:
    """An empty bin that holds the curve at zero has a leverage near 1. In a tail that only fades, so does the sigma."""
    if not solution.point:
        return
    problem = solution.problem
    rows = np.flatnonzero((problem.records.y[i] == 0) & (solution.calculated[i] < _NO_COUNT))
    if not len(rows):
        return
    empty = problem.records.take(rows)
    table = problem.model.fresh().evaluate(solution.values, empty, jacobian=True)[i]
    derivatives, curve = table[:-1], table[-1]
    sigmas = solution.propagate(derivatives, problem.model.slots_of(empty))
    is_held = (sigmas > _HELD_RATIO * curve) & (curve > 0)
    if is_held.any() and np.nansum(sigmas[is_held] ** 2 / curve[is_held]) > _HELD_LEVERAGE:
        negative = np.flatnonzero(problem.model.linear & (solution.values < 0)).tolist()
        yield TouchesZero(i, int(problem.records.numbers[rows[is_held][0]]), negative)


def _low_counts(solution: Solution, i: int) -> Iterator[LowCounts]:
    """Low whole numbers that are fitted by least squares, with their roots as sigmas."""
    records = solution.problem.records
    y = records.y[i]
    rule = solution.spec.responses[i].sigma_rule
    if solution.spec.noise.follows_curve:
        rule = rule.for_calculated()
    sigmas_are_roots = _is_root_of(y, records.sigma_y[i]) if rule.from_column else rule.type is SigmaType.SQUARE_ROOT
    if not sigmas_are_roots or np.any(y % 1 > 0) or np.any(y < 0):
        return
    share = float(np.mean(y < _LOW_COUNT))
    if share >= _LOW_SHARE:
        yield LowCounts(i, share)


def _is_root_of(y: Floats, sigma: Floats | float) -> bool:
    """Whether a column of sigmas is the root of Y, as far as its digits go. People put 1 for an empty bin."""
    is_root = np.abs(sigma - np.sqrt(np.abs(y))) <= _ROUNDED_ROOT * sigma
    return bool(np.all(is_root[y > 0]))
