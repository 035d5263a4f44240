"""Unknowns that act only through a STEP. S is level between two records, so each gap between them is tried.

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
_ALL, _AT_A_TIME = 200, 40
# The walk away from the best gap ends after this many gaps in a row that are clearly worse, or this many in all.
_PATIENCE, _LONGEST_WALK = 4, 1000
_CLEARLY_WORSE = 30.0
_ROUNDS = 6


class Gaps(NamedTuple):
    """`allowed` holds stretches, lowest first. `trace` has the middle of each gap that was tried, with its S."""

    allowed: list[tuple[float, float]]
    trace: list[tuple[float, float]]


class _Scan:
    """The gaps of one unknown, between `edges`. The two outer ones, where the step is past the data, are not tried."""

    def __init__(self, point: Point, k: int) -> None:
        problem, self.point, self.k = point.problem, point, k
        thresholds = problem.model.thresholds(point.a, k, problem.records)
        self.edges = np.unique(np.clip(thresholds, problem.lower[k], problem.upper[k]))
        self.count = max(len(self.edges) - 1, 0)
        self.own = int(np.searchsorted(self.edges, point.a[k])) - 1
        self.tried: dict[int, Point | None] = {}

    def s(self, gap: int) -> float:
        if gap not in self.tried:
            self.tried[gap] = best_with_held(
                self.point.problem, self.point.a, self.k, float(self.edges[gap : gap + 2].mean())
            )
        point = self.tried[gap]
        return point.s if point else math.inf

    @property
    def best(self) -> int:
        return min(self.tried, key=lambda gap: (self.s(gap), abs(gap - self.own)))

    def widely(self) -> None:
        low, high = 0, self.count - 1
        while high - low >= _ALL:
            spacing = (high - low) // _AT_A_TIME
            best = min(range(low, high + 1, spacing), key=self.s)
            low, high = max(best - 2 * spacing, 0), min(best + 2 * spacing, self.count - 1)
        self.walk(min(range(low, high + 1), key=self.s))

    def walk(self, start: int) -> None:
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
    """The point with each step in the middle of its best gap, taking one step at a time until none moves."""
    unknowns = _movable(point)
    for _ in range(_ROUNDS if len(unknowns) > 1 else 1):
        before = point.s
        for k in unknowns:
            scan = _Scan(point, k)
            if not scan.count:
                continue
            scan.walk(min(max(scan.own, 0), scan.count - 1)) if nearby else scan.widely()
            if (
                best := scan.tried[scan.best]
            ) and best.s <= point.s + point.s_tolerance + 1e-6 * point.residual_sigma**2:
                point = point_at(point.problem, best.a) or point
        for k, other in itertools.permutations(unknowns, 2):
            if point.problem.model.share_a_change_point(k, other):
                point = _moved_together(point, k, other)
        if point.s >= before - point.s_tolerance:
            break
    return point


def _moved_together(point: Point, k: int, other: int) -> Point:
    """A centre and a width must both move to shift one edge, so the other is placed afresh at each value nearby."""
    scan, best = _Scan(point, k), point
    edges = scan.edges[max(scan.own - 1, 0) : scan.own + 3]
    for value in np.linspace(edges[0], edges[-1], 10)[1:-1] if len(edges) else ():
        moved = point_at(point.problem, np.where(np.arange(len(point.a)) == k, value, point.a))
        if moved and (inner := _Scan(moved, other)).count:
            inner.walk(min(max(inner.own, 0), inner.count - 1))
            if (found := inner.tried[inner.best]) and found.s < best.s - best.s_tolerance:
                best = point_at(point.problem, found.a) or best
    return best


def allowed_gaps(point: Point, rise: float) -> dict[int, Gaps]:
    """The gaps where S is within `rise` of the point's, for each step that is among the data and in its best gap."""
    found = {}
    for k in _movable(point):
        scan = _Scan(point, k)
        if not 0 <= scan.own < scan.count:
            continue
        scan.widely()
        scan.walk(scan.own)
        slack = point.s_tolerance + 1e-3 * point.residual_sigma**2
        if scan.s(scan.best) < point.s - slack or all(scan.s(gap) <= point.s + slack for gap in scan.tried):
            continue
        allowed: list[tuple[float, float]] = []
        for gap in sorted(gap for gap in scan.tried if scan.s(gap) <= point.s + rise + slack):
            low, high = scan.edges[gap : gap + 2].tolist()
            allowed.append((allowed.pop()[0] if allowed and allowed[-1][1] == low else low, high))
        trace = [(float(scan.edges[gap : gap + 2].mean()), scan.s(gap)) for gap in sorted(scan.tried)]
        found[k] = Gaps(allowed or [(float(point.a[k]),) * 2], trace)
    return _widened(point, found)


def _widened(point: Point, found: dict[int, Gaps]) -> dict[int, Gaps]:
    """Where two unknowns place one step, as a start and a width do, each is as unsure as both together."""
    model, widened = point.problem.model, {}
    for k, gaps in found.items():
        reach = sum(float(np.ptp(found[other].allowed)) / 2 for other in found if model.share_a_change_point(k, other))
        low, high = gaps.allowed[0][0], gaps.allowed[-1][1]
        widened[k] = gaps._replace(allowed=[(low - reach, high + reach)]) if reach else gaps
    return widened
