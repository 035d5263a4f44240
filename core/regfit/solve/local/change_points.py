"""Change points: unknowns that act only through a STEP. S is level between two records, so each gap is tried.

The gaps whose S, with the other unknowns refitted, is near the least form a confidence set for a
change point (Worsley, 1986). It need not be one interval.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from regfit.solve.local.nonsmooth import best_with_held
from regfit.solve.point import Point, point_at

# Up to this many gaps are all tried. Among more, the search narrows from this many at a time.
_ALL_TRIED = 200
_AT_A_TIME = 40
# The walk away from the best gap ends after this many gaps in a row that are clearly worse, or this many in all.
_PATIENCE = 4
_LONGEST_WALK = 1000
# Differences of S, in variances of a residual: of a gap that is clearly worse; of one that is as good a place for the
# fit; and of one that counts as level with the fit's own, when the confidence set is made.
_CLEARLY_WORSE = 30.0
_AS_GOOD = 1e-6
_LEVEL = 1e-3
# The most times that each of several change points is placed.
_ROUNDS = 6
# The values that are tried for one of two unknowns that share a STEP, in its own gap and the one on each side.
_PAIRED_VALUES = 8


class Gaps(NamedTuple):
    """The confidence set of a change point.

    `allowed` holds stretches, lowest first. `trace` has the middle of each gap that was tried, with its S.
    """

    allowed: list[tuple[float, float]]
    trace: list[tuple[float, float]]


class _Scan:
    """The gaps of one unknown, between `edges`. The two outer ones, where the step is past the data, are not tried."""

    def __init__(self, point: Point, k: int) -> None:
        problem = point.problem
        self.point = point
        self.k = k
        thresholds = problem.model.thresholds(point.a, k, problem.records)
        self.edges = np.unique(np.clip(thresholds, problem.lower[k], problem.upper[k]))
        self.count = max(len(self.edges) - 1, 0)
        # The gap in which the point lies. It is -1 or `count` past the data.
        self.own = int(np.searchsorted(self.edges, point.a[k])) - 1
        self.tried: dict[int, Point | None] = {}

    def middle(self, gap: int) -> float:
        return float(self.edges[gap : gap + 2].mean())

    def s(self, gap: int) -> float:
        """The least S with the change point in this gap."""
        if gap not in self.tried:
            self.tried[gap] = best_with_held(self.point.problem, self.point.a, self.k, self.middle(gap))
        point = self.tried[gap]
        return point.s if point else math.inf

    @property
    def best(self) -> int:
        return min(self.tried, key=lambda gap: (self.s(gap), abs(gap - self.own)))

    def search_nearby(self) -> None:
        self.walk(min(max(self.own, 0), self.count - 1))

    def search_widely(self) -> None:
        low, high = 0, self.count - 1
        while high - low >= _ALL_TRIED:
            spacing = (high - low) // _AT_A_TIME
            best = min(range(low, high + 1, spacing), key=self.s)
            low, high = max(best - 2 * spacing, 0), min(best + 2 * spacing, self.count - 1)
        self.walk(min(range(low, high + 1), key=self.s))

    def walk(self, start: int) -> None:
        """Try the gaps on each side of this one, until they are clearly worse."""
        lowest, variance = self.s(start), self.point.residual_sigma**2
        for side in (range(start - 1, -1, -1), range(start + 1, self.count)):
            worse = 0
            for gap in side[:_LONGEST_WALK]:
                lowest = min(lowest, self.s(gap))
                worse = worse + 1 if self.s(gap) > lowest + _CLEARLY_WORSE * variance else 0
                if worse >= _PATIENCE:
                    break


def _movable(point: Point) -> list[int]:
    problem = point.problem
    return np.flatnonzero(problem.model.is_change_point & (problem.lower < problem.upper)).tolist()


def in_best_gaps(point: Point, nearby: bool = False) -> Point:
    """The point with each change point in the middle of its best gap, taking one at a time until none moves."""
    unknowns = _movable(point)
    for _ in range(_ROUNDS if len(unknowns) > 1 else 1):
        before = point.s
        for k in unknowns:
            point = _in_best_gap(point, k, nearby)
        for k, other in itertools.permutations(unknowns, 2):
            if point.problem.model.share_a_change_point(k, other):
                point = _in_best_pair_of_gaps(point, k, other)
        if point.s >= before - point.s_tolerance:
            break
    return point


def _in_best_gap(point: Point, k: int, nearby: bool) -> Point:
    scan = _Scan(point, k)
    if not scan.count:
        return point
    if nearby:
        scan.search_nearby()
    else:
        scan.search_widely()
    best = scan.tried[scan.best]
    if best and best.s <= point.s + point.s_tolerance + _AS_GOOD * point.residual_sigma**2:
        return point_at(point.problem, best.a) or point
    return point


def _in_best_pair_of_gaps(point: Point, k: int, other: int) -> Point:
    """The best point with one unknown at each of some values nearby, and the other placed afresh.

    A centre and a width must both move to shift one edge of a box.
    """
    scan = _Scan(point, k)
    edges = scan.edges[max(scan.own - 1, 0) : scan.own + 3]
    if not len(edges):
        return point
    best = point
    for value in np.linspace(edges[0], edges[-1], _PAIRED_VALUES + 2)[1:-1]:
        a = point.a.copy()
        a[k] = value
        moved = point_at(point.problem, a)
        if moved is None:
            continue
        inner = _Scan(moved, other)
        if not inner.count:
            continue
        inner.search_nearby()
        found = inner.tried[inner.best]
        if found and found.s < best.s - best.s_tolerance:
            best = point_at(point.problem, found.a) or best
    return best


def allowed_gaps(point: Point, rise: float) -> dict[int, Gaps]:
    """The gaps where S is within `rise` of the point's, for each change point that is in its best inner gap."""
    found = {}
    for k in _movable(point):
        scan = _Scan(point, k)
        if not 0 <= scan.own < scan.count:
            continue
        scan.search_widely()
        scan.walk(scan.own)
        slack = point.s_tolerance + _LEVEL * point.residual_sigma**2
        has_better_gap = scan.s(scan.best) < point.s - slack
        has_no_effect = all(scan.s(gap) <= point.s + slack for gap in scan.tried)
        if has_better_gap or has_no_effect:
            continue
        value = float(point.a[k])
        allowed = _stretches_within(scan, point.s + rise + slack) or [(value, value)]
        found[k] = Gaps(allowed, [(scan.middle(gap), scan.s(gap)) for gap in sorted(scan.tried)])
    return _widened(point, found)


def _stretches_within(scan: _Scan, allowed_s: float) -> list[tuple[float, float]]:
    """The gaps that were tried and whose S is allowed, with neighbours joined."""
    stretches: list[tuple[float, float]] = []
    for gap in sorted(scan.tried):
        if scan.s(gap) <= allowed_s:
            low, high = scan.edges[gap : gap + 2].tolist()
            if stretches and stretches[-1][1] == low:
                low, _ = stretches.pop()
            stretches.append((low, high))
    return stretches


def _widened(point: Point, found: dict[int, Gaps]) -> dict[int, Gaps]:
    """The sets, widened where two unknowns place one STEP, as a start and a width do: each is as unsure as both."""
    model = point.problem.model
    widened = {}
    for k, gaps in found.items():
        reach = sum(float(np.ptp(found[other].allowed)) / 2 for other in found if model.share_a_change_point(k, other))
        low, high = gaps.allowed[0][0], gaps.allowed[-1][1]
        widened[k] = gaps._replace(allowed=[(low - reach, high + reach)]) if reach else gaps
    return widened
