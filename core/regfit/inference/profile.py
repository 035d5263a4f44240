"""Profile intervals: hold one unknown, refit the others, and see how far it goes before S rises too much.

The interval is where tau = sqrt((S - S_min) / variance) stays below the t quantile
(Bates and Watts, 1988, section 6.1).
"""

import itertools
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from regfit.inference.solution import Solution
from regfit.problem_stack import ProblemStack, can_stack
from regfit.solve.events import Progress, Work
from regfit.solve.local.change_points import in_best_gaps
from regfit.solve.local.nonsmooth import best_with_held
from regfit.solve.local.stacked_descent import descend_all
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats

_STRIDES = 45
_STACKED_STEPS = 30
Found = TypeVar("Found")
# Multiples of an unknown's usual size: one that is far, and one at which an end counts as open.
_FAR, _OPEN = 10.0, 1e6


class Profile(NamedTuple):
    """An end that S never closes is infinite, or the unknown's limit. `trace` has each value with its S."""

    interval: tuple[float, float]
    open_ends: tuple[bool, bool]
    trace: list[tuple[float, float]]


class _Refit(NamedTuple):
    a: Floats
    s: float
    s_tolerance: float


# A walk asks for refits with its unknown held at a value, starting near an earlier one, and is sent each.
_Walk = Generator[tuple[float, Floats], _Refit | None, Found]


def profiles(solution: Solution, slots: Sequence[int], found: dict[int, Profile]) -> Generator[Progress, None, None]:
    """Fills `found`. All the ends are walked in step, so that their refits can go as a stack."""
    walkers, before = [], len(found)
    for k in slots:
        if k in solution.gaps:
            found[k] = Profile(solution.interval(k), (False, False), solution.gaps[k].trace)
        elif (walker := _Walker(solution, k)).sigma > 0 and walker.unit > 0 and walker.target > 0:
            walkers.append(walker)
        else:
            value = walker.centre if solution.sigmas[k] == 0 else math.nan
            found[k] = Profile((value, value), (False, False), [])
    together = bool(walkers) and walkers[0].can_go_together
    for company in [walkers] if together else [[walker] for walker in walkers]:
        walks = {(walker, way): walker.end(way) for walker in company for way in (-1.0, 1.0)}
        answers: dict[tuple[_Walker, float], _Refit | None] = dict.fromkeys(walks)
        ends: dict[tuple[_Walker, float], tuple[float, bool]] = {}
        while answers:
            yield Progress(Work.PROFILES, len(found) - before, len(slots))
            asked = {}
            for (walker, way), answer in answers.items():
                try:
                    asked[walker, way] = (walker, *walks[walker, way].send(answer))
                except StopIteration as end:
                    ends[walker, way] = end.value
                    if (low := ends.get((walker, -1.0))) and (high := ends.get((walker, 1.0))):
                        found[walker.k] = Profile((low[0], high[0]), (low[1], high[1]), sorted(walker.trace))
            answers = dict(zip(asked, _refits(list(asked.values()), together), strict=True))


def _refits(asked: list[tuple["_Walker", float, Floats]], together: bool) -> list[_Refit | None]:
    if not (together and len(asked) > 1):
        return [walker.alone(value, near) for walker, value, near in asked]
    problem, members = asked[0][0].problem, np.arange(len(asked))
    starts, slots = np.array([near for _, _, near in asked]), [walker.k for walker, _, _ in asked]
    lower, upper = (np.tile(end, (len(asked), 1)) for end in (problem.lower, problem.upper))
    lower[members, slots] = upper[members, slots] = starts[members, slots] = [value for _, value, _ in asked]
    stack = ProblemStack(problem, len(asked), bounds=(lower, upper))
    ends = descend_all(stack, starts, True, _STACKED_STEPS, 1e-5)
    return [
        _Refit(a, s, tolerance) if is_sound else walker.alone(value, near)
        for (walker, value, near), a, s, tolerance, is_sound in zip(
            asked, ends.a, ends.s.tolist(), ends.s_tolerances.tolist(), ends.sound, strict=True
        )
    ]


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

    @property
    def can_go_together(self) -> bool:
        return can_stack(self.problem) and not (self.anchor or self.problem.model.change_point_count)

    def alone(self, value: float, a: Floats) -> _Refit | None:
        point = best_with_held(self.problem, a, self.k, value) or self._held_from_aside(value, a)
        other = best_with_held(self.problem, self.anchor.a, self.k, value) if self.anchor else None
        if other and not (point and point.s <= other.s):
            point = other
        if point and self.problem.model.change_point_count:
            point = in_best_gaps(point, nearby=True)
        return None if point is None or point.unsolved else _Refit(point.a, point.s, point.s_tolerance)

    def held_at(self, value: float, near: Floats) -> _Walk[tuple[_Refit | None, float]]:
        """The refit, and its tau."""
        if (refit := (yield value, near)) is None:
            return None, math.inf
        self.trace.append((value, refit.s))
        return refit, math.sqrt(max(refit.s - self.solution.s, 0.0) / self.unit)

    def _held_from_aside(self, value: float, near: Floats) -> Point | None:
        """Beside an edge of the function's domain, one unknown may be free to move only if another gives way."""
        sigmas, distance = self.solution.sigmas, abs(value - near[self.k]) / self.sigma
        others = [k for k in range(len(sigmas)) if k != self.k and sigmas[k] > 0]
        for step, k in itertools.product((1, -1, 4, -4, 16, -16), others):
            a = near.copy()
            a[self.k], a[k] = value, a[k] + step * distance * sigmas[k]
            if aside := point_at(self.problem, self.problem.clip(a)):
                return best_with_held(self.problem, aside.a, self.k, value)
        return None

    def end(self, direction: float) -> _Walk[tuple[float, bool]]:
        limit = float(self.problem.upper[self.k] if direction > 0 else self.problem.lower[self.k])
        near, tau = self.solution.values, 0.0
        inside, stride = self.centre, min(self.sigma * self.target / 4, max(abs(self.centre), self.sigma / 100) / 2)
        if self.anchor and direction * inside < 0 and abs(inside) > _FAR * self.usual:
            # Come back from infinity by factors, since any fixed stride would leap over all that matters.
            while abs(inside) > _FAR * self.usual and direction * (limit - inside / 10) > 0:
                point, new_tau = yield from self.held_at(inside / 10, near)
                if point is None or new_tau >= self.target:
                    return (yield from self.refine(inside, tau, inside / 10, new_tau, near)), False
                inside, near, tau = inside / 10, point.a, new_tau
            stride = abs(inside) / 20
        stride = max(stride, 1e-12 * abs(inside))
        for _ in range(_STRIDES):
            if inside == limit:
                break
            outside = inside + direction * min(stride, abs(limit - inside))
            point, new_tau = yield from self.held_at(outside, near)
            # Far along a flat valley, S rises only by rounding.
            if point and new_tau >= self.target and point.s_tolerance > 0.1 * (point.s - self.solution.s):
                break
            if point is None or new_tau >= self.target:
                return (yield from self.refine(inside, tau, outside, new_tau, near)), False
            stride *= 1.0 if new_tau - tau > self.target / 5 else 2.0
            inside, near, tau = outside, point.a, new_tau
            if abs(inside - self.centre) > _OPEN * max(self.usual, abs(self.centre), self.sigma):
                break
        return limit, True

    def refine(self, inside: float, low: float, outside: float, high: float, near: Floats) -> _Walk[float]:
        """False position on tau, which is nearly straight; halving where the function is undefined."""
        for attempt in range(60):
            share = (self.target - low) / (high - low) if math.isfinite(high) and attempt % 4 < 3 else 0.5
            value = inside + share * (outside - inside)
            point, tau = yield from self.held_at(value, near)
            if abs(tau - self.target) < 1e-8 or abs(outside - inside) < 1e-9 * self.sigma:
                break
            if point and tau < self.target:
                inside, low, near = value, tau, point.a
            else:
                outside, high = value, tau
        return value
