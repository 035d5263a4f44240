"""Profile intervals: hold one unknown, refit the others, and see how far it goes before S rises too much.

The interval is where tau = sqrt((S - S_min) / variance) stays below the t quantile
(Bates and Watts, 1988, section 6.1).
"""

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

from regfit.inference.solution import Solution
from regfit.solve.corners import held
from regfit.solve.events import Progress, Work
from regfit.solve.gaps import in_best_gaps
from regfit.solve.point import Point, point_at

_STRIDES = 45
# Multiples of an unknown's usual size: one that is far, and one at which an end counts as open.
_FAR, _OPEN = 10.0, 1e6


class Profile(NamedTuple):
    """An end that S never closes is infinite, or the unknown's limit. `trace` has each value with its S."""

    interval: tuple[float, float]
    open_ends: tuple[bool, bool]
    trace: list[tuple[float, float]]


def profile(solution: Solution, k: int) -> Generator[Progress, None, Profile]:
    if k in solution.gaps:
        return Profile(solution.interval(k), (False, False), solution.gaps[k].trace)
    walker = _Walker(solution, k)
    if not (walker.sigma > 0 and walker.unit > 0 and walker.target > 0):
        value = walker.centre if solution.sigmas[k] == 0 else math.nan
        return Profile((value, value), (False, False), [])
    ends = []
    for direction in (-1.0, 1.0):
        ends.append((yield from walker.end(direction)))
    return Profile((ends[0][0], ends[1][0]), (ends[0][1], ends[1][1]), sorted(walker.trace))


class _Walker:
    """Steps one unknown away from its best value, refitting the others from the step before."""

    def __init__(self, solution: Solution, k: int) -> None:
        self.solution = solution
        self.problem = solution.problem.fresh().with_weights_held(solution.values)
        self.k = k
        self.centre = float(solution.values[k])
        self.usual = float(max(self.problem.typical[k], abs(self.problem.start[k])))
        # An unknown that the data cannot fix has no sigma to set the stride.
        self.sigma = float(solution.sigmas[k]) if math.isfinite(solution.sigmas[k]) else self.usual
        self.target = solution.coverage_factor
        self.unit = solution.variances.s
        self.trace = [(self.centre, solution.s)]
        # No descent comes back from a runaway, so beside one each refit also starts from short of it.
        self.anchor = point_at(self.problem, solution.anchor_values) if solution.anchor is not solution.point else None

    def held_at(self, value: float, near: Point) -> tuple[Point | None, float]:
        point = held(near, self.k, value) or self._held_from_aside(value, near)
        if self.anchor and (other := held(self.anchor, self.k, value)) and not (point and point.s <= other.s):
            point = other
        if point and self.problem.model.steps:
            point = in_best_gaps(point, nearby=True)
        if point is None or point.unsolved:
            return None, math.inf
        self.trace.append((value, point.s))
        return point, math.sqrt(max(point.s - self.solution.s, 0.0) / self.unit)

    def _held_from_aside(self, value: float, near: Point) -> Point | None:
        """Beside an edge of the function's domain, one unknown may be free to move only if another gives way."""
        sigmas, distance = self.solution.sigmas, abs(value - near.a[self.k]) / self.sigma
        others = [k for k in range(len(sigmas)) if k != self.k and sigmas[k] > 0]
        for step, k in itertools.product((1, -1, 4, -4, 16, -16), others):
            a = near.a.copy()
            a[self.k], a[k] = value, a[k] + step * distance * sigmas[k]
            if aside := point_at(near.problem, near.problem.clip(a)):
                return held(aside, self.k, value)
        return None

    def end(self, direction: float) -> Generator[Progress, None, tuple[float, bool]]:
        limit = float(self.problem.upper[self.k] if direction > 0 else self.problem.lower[self.k])
        near, tau = point_at(self.problem, self.solution.values), 0.0
        if near is None:
            return math.nan, False
        inside, stride = self.centre, min(self.sigma * self.target / 4, max(abs(self.centre), self.sigma / 100) / 2)
        if self.anchor and direction * inside < 0 and abs(inside) > _FAR * self.usual:
            # Come back from infinity by factors, since any fixed stride would leap over all that matters.
            while abs(inside) > _FAR * self.usual and direction * (limit - inside / 10) > 0:
                yield Progress(Work.PROFILES, self.k, len(self.solution.values))
                point, new_tau = self.held_at(inside / 10, near)
                if point is None or new_tau >= self.target:
                    return self.refine(inside, tau, inside / 10, new_tau, near), False
                inside, near, tau = inside / 10, point, new_tau
            stride = abs(inside) / 20
        stride = max(stride, 1e-12 * abs(inside))
        for _ in range(_STRIDES):
            yield Progress(Work.PROFILES, self.k, len(self.solution.values))
            if inside == limit:
                break
            outside = inside + direction * min(stride, abs(limit - inside))
            point, new_tau = self.held_at(outside, near)
            # Far along a flat valley, S rises only by rounding.
            if point and new_tau >= self.target and point.s_tolerance > 0.1 * (point.s - self.solution.s):
                break
            if point is None or new_tau >= self.target:
                return self.refine(inside, tau, outside, new_tau, near), False
            stride *= 1.0 if new_tau - tau > self.target / 5 else 2.0
            inside, near, tau = outside, point, new_tau
            if abs(inside - self.centre) > _OPEN * max(self.usual, abs(self.centre), self.sigma):
                break
        return limit, True

    def refine(self, inside: float, low: float, outside: float, high: float, near: Point) -> float:
        """False position on tau, which is nearly straight; halving where the function is undefined."""
        for attempt in range(60):
            share = (self.target - low) / (high - low) if math.isfinite(high) and attempt % 4 < 3 else 0.5
            value = inside + share * (outside - inside)
            point, tau = self.held_at(value, near)
            if abs(tau - self.target) < 1e-8 or abs(outside - inside) < 1e-9 * self.sigma:
                break
            if point and tau < self.target:
                inside, low, near = value, tau, point
            else:
                outside, high = value, tau
        return value
