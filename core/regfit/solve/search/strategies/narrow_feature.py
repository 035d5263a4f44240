"""Restart around a narrow feature that the curve misses, and that an even sample passes over.

The feature is the stretch of residuals whose sum is most sigmas from zero, over widths that
double: a scan statistic (Glaz, Naus and Wallenstein, 2001).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.model.interface import Scale
from regfit.problem import Problem
from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.descent import project
from regfit.solve.point import Point, point_at
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_size, spread_rows
from regfit.solve.search.state import STEPS_ON_LARGE_DATA, Search, descent
from regfit.support.arrays import Floats

_MOST_FEATURES = 4
# A stretch of residuals is a feature when its mean is this many of its sigmas from zero.
_STANDS_OUT = 7.0


def attempt(search: Search) -> Iterator[Event]:
    if not (search.best and search.may_restart and search.doubt) or search.problem.partition:
        return
    for _ in range(_MOST_FEATURES):
        if not (feature := _focus(search.best)):
            return
        restarts = Multistart(feature.problem, search.run.executor, search.budget, feature.scales)
        local = point_at(feature.problem, search.best.a)
        found = yield from restarts.run(local, thorough=False)
        if found is None or found is local:
            return
        found = yield from descent(project(search.problem, found.a), search.budget, STEPS_ON_LARGE_DATA)
        if not (found and search.accepts(found)):
            return
        yield search.adopt(found, MoveNote(Move.RESTARTED_AT_FEATURE, restarts.count))


class _Focus(NamedTuple):
    """A sample that dwells on one stretch of X, and where unknowns would lie if they described it."""

    problem: Problem
    scales: list[Scale]


def _focus(point: Point) -> _Focus | None:
    """The narrow feature that the curve misses most, if there is one. An even sample would pass over it."""
    problem = point.problem
    if len(problem.records) < 100 or not problem.records.x:
        return None
    best, rows = _STANDS_OUT, None
    residuals = np.nan_to_num(problem.residuals(point.a))
    for x in problem.records.x:
        order = np.argsort(x, kind="stable")
        for along in residuals[:, order]:
            height, first, width = _tallest_stretch(along)
            if height > best:
                best, rows = height, order[max(first - 2 * width, 0) : first + 3 * width]
    if rows is None:
        return None
    half = search_size(problem) // 2
    rows = np.sort(rows[:: -(-len(rows) // half)])
    near, both = (problem.records.take(each) for each in (rows, np.union1d(rows, spread_rows(problem, half))))
    return _Focus(problem.with_records(both), problem.with_records(near).scales)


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
