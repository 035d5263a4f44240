"""Which records of large data stand in for the rest, and whether they have done so fairly."""

import math
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats, Ints
from regfit.model.objective import Objective, Point, Scale
from regfit.model.problem import Problem
from regfit.solve.conditioning import condition

_WORKING_RECORDS = 8192
_SEARCH_RECORDS = 600
# A stretch of residuals is a feature when its mean is this many of its sigmas from zero.
_STANDS_OUT = 7.0


class Focus(NamedTuple):
    """A sample that dwells on one stretch of X, and where unknowns would lie if they described it."""

    problem: Objective
    scales: list[Scale]


def working_problem(whole: Objective) -> Objective:
    """A sample of large data, on which the early steps are as good and much cheaper."""
    size = max(_WORKING_RECORDS, 200 * len(whole.start))
    return whole.sample(size) if whole.observations > 6 * size and not whole.linear.all() else whole


def search_problem(problem: Objective) -> Objective:
    """A small sample for restarts."""
    if isinstance(problem, Problem) and len(problem.records) > _search_size(problem):
        return problem.with_records(problem.records.take(_spread_rows(problem, _search_size(problem))))
    return problem.sample(problem.observations)


def _search_size(problem: Objective) -> int:
    return max(_SEARCH_RECORDS, 20 * len(problem.start))


def _spread_rows(problem: Problem, size: int) -> Ints:
    """With the ends of each X, where a function is likeliest to be undefined, and some of every group."""
    records = problem.records
    parts = [records.sample_rows(size)]
    parts += [np.array([x.argmin(), x.argmax()]) for x in records.x]
    for index in records.groups.values():
        members = (np.flatnonzero(index == group) for group in range(index.max() + 1))
        parts += [rows[:: max(len(rows) // 8, 1)] for rows in members]
    return np.unique(np.concatenate(parts))


def scatters_alike(sampled: Point, whole: Point) -> bool:
    """Whether the curve that fits a sample fits the other records about as well."""
    left = math.sqrt(max(whole.s - whole.offset**2, 0.0) / whole.problem.observations)
    return left <= 1.1 * sampled.residual_sigma + whole.rounding_error


def is_firm(point: Point) -> bool:
    """Whether S is a parabola within three sigmas. It is not where an unknown rests on a handful of records."""
    conditioning = condition(point)
    if conditioning.rank < len(point.a):
        return False
    lengths = np.hypot.reduce(conditioning.root, axis=1)
    for k in np.flatnonzero((point.residual_sigma * lengths > 0.05 * np.abs(point.a)) & ~point.problem.linear):
        step = 3 * point.residual_sigma * conditioning.root @ conditioning.root[k] / lengths[k]
        for a in (point.a + step, point.a - step):
            surprise = point.problem.try_point(point, a) - point.s + point.gain(a - point.a)
            if not abs(surprise) <= 2 * point.residual_sigma**2 + point.s_tolerance:
                return False
    return True


def focus(point: Point) -> Focus | None:
    """The narrow feature that the curve misses most, if there is one. An even sample would pass over it."""
    problem = point.problem
    if not isinstance(problem, Problem) or len(problem.records) < 100:
        return None
    best, rows = _STANDS_OUT, None
    residuals = np.nan_to_num(problem.weighted_residuals(point.a))
    for x in problem.records.x:
        order = np.argsort(x, kind="stable")
        for along in residuals[:, order]:
            height, first, width = _tallest_stretch(along)
            if height > best:
                best, rows = height, order[max(first - 2 * width, 0) : first + 3 * width]
    if rows is None:
        return None
    half = _search_size(problem) // 2
    rows = np.sort(rows[:: -(-len(rows) // half)])
    near, both = (problem.records.take(each) for each in (rows, np.union1d(rows, _spread_rows(problem, half))))
    return Focus(problem.with_records(both), problem.with_records(near).scales())


def _tallest_stretch(residuals: Floats) -> tuple[float, int, int]:
    """Its height in sigmas, its first position and its width."""
    sigma = float(np.sqrt(np.mean(residuals**2))) or 1.0
    sums, tallest = np.append(0.0, np.cumsum(residuals)), (0.0, 0, 0)
    width = 2
    while width <= len(residuals) // 20:
        heights = np.abs(sums[width:] - sums[:-width])
        tallest = max(tallest, (float(heights.max()) / math.sqrt(width) / sigma, int(heights.argmax()), width))
        width *= 2
    return tallest
