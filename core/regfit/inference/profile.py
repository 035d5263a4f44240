"""Profile intervals: hold one unknown, refit the others, and see how far it goes before S rises too much.

The interval is where tau = sqrt((S - S_min) / variance) stays below the t quantile
(Bates and Watts, 1988, section 6.1).
"""

import math
from collections.abc import Generator
from typing import NamedTuple

from regfit.inference.distributions import coverage_factor
from regfit.inference.solution import Solution
from regfit.solve.corners import held
from regfit.solve.events import Progress, Work
from regfit.solve.point import Point, point_at

_STRIDES = 45


class Profile(NamedTuple):
    """An end that S never closes is infinite, or the unknown's limit. `trace` has each value with its S."""

    interval: tuple[float, float]
    open_ends: tuple[bool, bool]
    trace: list[tuple[float, float]]


def profile(solution: Solution, k: int) -> Generator[Progress, None, Profile]:
    walker = _Walker(solution, k)
    if not (0 < walker.sigma < math.inf and walker.target > 0):
        value = walker.centre if walker.sigma == 0 else math.nan
        return Profile((value, value), (False, False), [])
    ends = []
    for direction in (-1.0, 1.0):
        ends.append((yield from walker.end(direction)))
    return Profile((ends[0][0], ends[1][0]), (ends[0][1], ends[1][1]), sorted(walker.trace))


class _Walker:
    """Steps one unknown away from its best value, refitting the others from the step before."""

    def __init__(self, solution: Solution, k: int) -> None:
        self.solution = solution
        noise, records = solution.problem.noise.frozen(solution.fitted)
        self.problem = solution.problem.fresh().with_records(records, noise)
        self.k = k
        self.centre, self.sigma = float(solution.values[k]), float(solution.sigmas[k])
        self.target = coverage_factor(solution)
        # S rises by this much at one sigma. It is the variance, except under a robust loss.
        own = float(solution.conditioning.unit_sigmas[k])
        self.unit = (self.sigma / own) ** 2 if own else math.nan
        self.trace = [(self.centre, solution.s)]

    def held_at(self, value: float, near: Point) -> tuple[Point | None, float]:
        point = held(near, self.k, value)
        if point is None:
            return None, math.inf
        self.trace.append((value, point.s))
        return point, math.sqrt(max(point.s - self.solution.s, 0.0) / self.unit)

    def end(self, direction: float) -> Generator[Progress, None, tuple[float, bool]]:
        limit = float(self.problem.upper[self.k] if direction > 0 else self.problem.lower[self.k])
        near, tau = point_at(self.problem, self.solution.values), 0.0
        if near is None:
            return math.nan, False
        inside, stride = self.centre, min(self.sigma * self.target / 4, max(abs(self.centre), self.sigma / 100) / 2)
        for _ in range(_STRIDES):
            yield Progress(Work.PROFILES, self.k, len(self.solution.values))
            if inside == limit:
                break
            outside = inside + direction * min(stride, abs(limit - inside))
            point, new_tau = self.held_at(outside, near)
            if point is None or new_tau >= self.target:
                return self.refine(inside, tau, outside, new_tau, near), False
            stride *= 1.0 if new_tau - tau > self.target / 5 else 2.0
            inside, near, tau = outside, point, new_tau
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
