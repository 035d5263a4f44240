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
from regfit.solve.search import tuning
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_size, spread_rows
from regfit.solve.search.state import Search, interruptible_descent
from regfit.support.arrays import Floats, Ints


def attempt(search: Search) -> Iterator[Event]:
    if not (search.best and search.may_restart and search.reason) or search.problem.partition:
        return
    for _ in range(tuning.MOST_FEATURES):
        feature = _focus(search.best)
        if feature is None:
            return
        restarts = Multistart(feature.problem, search.run.executor, search.budget, feature.scales)
        local = point_at(feature.problem, search.best.a)
        found = yield from restarts.run(local, thorough=False)
        if found is None or found is local:
            return
        start = project(search.problem, found.a)
        found = yield from interruptible_descent(start, search.budget, tuning.STEPS_ON_LARGE_DATA)
        if not (found and search.accepts(found)):
            return
        yield search.adopt(found, MoveNote(Move.RESTARTED_AT_FEATURE, restarts.count))


class _Focus(NamedTuple):
    """A sample that dwells on one stretch of X, and where unknowns would lie if they described it."""

    problem: Problem
    scales: list[Scale]


class _Stretch(NamedTuple):
    """A run of neighbouring residuals. Its `height` is the size of their mean, in sigmas of that mean."""

    height: float
    first: int
    width: int


def _focus(point: Point) -> _Focus | None:
    """A sample around the narrow feature that the curve misses most, if there is one."""
    problem = point.problem
    if len(problem.records) < tuning.FEATURE_FEWEST_RECORDS or not problem.records.x:
        return None
    rows = _rows_around_feature(point)
    if rows is None:
        return None
    # Up to half of the sample is from the feature, and half is spread over all the records.
    half = search_size(problem) // 2
    spacing = math.ceil(len(rows) / half)
    rows = np.sort(rows[::spacing])
    near = problem.records.take(rows)
    both = problem.records.take(np.union1d(rows, spread_rows(problem, half)))
    return _Focus(problem.with_records(both), problem.with_records(near).scales)


def _rows_around_feature(point: Point) -> Ints | None:
    """The records in and beside the tallest stretch of any response along any X, if it stands out."""
    problem = point.problem
    height_to_beat = tuning.FEATURE_SIGMAS
    rows = None
    residuals = np.nan_to_num(problem.residuals(point.a))
    for x in problem.records.x:
        order = np.argsort(x, kind="stable")
        for along in residuals[:, order]:
            height, first, width = _tallest_stretch(along)
            if height > height_to_beat:
                height_to_beat = height
                margin = tuning.FEATURE_MARGIN * width
                rows = order[max(first - margin, 0) : first + width + margin]
    return rows


def _tallest_stretch(residuals: Floats) -> _Stretch:
    sigma = float(np.sqrt(np.mean(residuals**2))) or 1.0
    running_sums = np.append(0.0, np.cumsum(residuals))
    tallest = _Stretch(0.0, 0, 0)
    width = 2
    while width <= len(residuals) // tuning.FEATURE_WIDEST_ONE_IN:
        sums = np.abs(running_sums[width:] - running_sums[:-width])
        height = float(sums.max()) / math.sqrt(width) / sigma
        tallest = max(tallest, _Stretch(height, int(sums.argmax()), width))
        width *= 2
    return tallest
