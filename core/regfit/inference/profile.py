"""Profile intervals: hold one unknown, refit the others, and see how far it goes before S rises too much.

The interval is where tau = sqrt((S - S_min) / variance) stays below the t quantile
(Bates and Watts, 1988, section 6.1).
"""

import itertools
import math
from collections.abc import Generator, Iterator, Sequence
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

# The most strides towards one end, and the most refits that then close in on it.
_STRIDES = 45
_REFINEMENTS = 60
# The descent of a stack of refits.
_STACKED_STEPS = 30
_STACKED_TOLERANCE = 1e-5
# Multiples of an unknown's usual size: one that is far, and one at which an end counts as open.
_FAR = 10.0
_OPEN = 1e6
# The way back from a runaway is taken by factors of this.
_RETURN_FACTOR = 10
# A stride is at least this part of the value, so that it is not lost in rounding.
_LEAST_STRIDE = 1e-12
# A rise in S is put down to rounding if that could be more than this part of it.
_ROUNDING_SHARE = 0.1
# An end is found when tau is this near its target, or when the bracket is this part of a sigma.
_TAU_TOLERANCE = 1e-8
_NARROWEST_BRACKET = 1e-9
# The multiples of the held unknown's move, in sigmas, by which another is made to give way.
_SIDESTEPS = (1, -1, 4, -4, 16, -16)
_DOWN, _UP = -1.0, 1.0
Found = TypeVar("Found")


class Profile(NamedTuple):
    """One unknown's interval. An end that S never closes is infinite, or its bound. `trace` has each value and S."""

    interval: tuple[float, float]
    open_ends: tuple[bool, bool]
    trace: list[tuple[float, float]]


class _Refit(NamedTuple):
    a: Floats
    s: float
    s_tolerance: float


# A walk asks for refits with its unknown held at a value, starting near an earlier one, and is sent each.
_Walk = Generator[tuple[float, Floats], _Refit | None, Found]


class _Request(NamedTuple):
    """A refit with the walker's unknown held at `value`, to start from `near`."""

    walker: "_Walker"
    value: float
    near: Floats


def profiles(solution: Solution, slots: Sequence[int], found: dict[int, Profile]) -> Generator[Progress, None, None]:
    """Put the profile of each unknown at `slots` in `found`, as soon as it is complete."""
    found_before = len(found)
    walkers = []
    for k in slots:
        if k in solution.gaps:
            found[k] = Profile(solution.interval(k), (False, False), solution.gaps[k].trace)
            continue
        walker = _Walker(solution, k)
        if walker.sigma > 0 and walker.unit > 0 and walker.target > 0:
            walkers.append(walker)
        else:
            value = walker.centre if solution.sigmas[k] == 0 else math.nan
            found[k] = Profile((value, value), (False, False), [])
    stacked = bool(walkers) and walkers[0].can_stack
    batches = [walkers] if stacked else [[walker] for walker in walkers]
    for batch in batches:
        for _ in _walk_in_step(batch, stacked, found):
            yield Progress(Work.PROFILES, len(found) - found_before, len(slots))


def _walk_in_step(walkers: list["_Walker"], stacked: bool, found: dict[int, Profile]) -> Iterator[None]:
    """Walk to both ends of each profile in rounds, so that a round's refits can go as a stack. Yields before each."""
    walks = {(walker, direction): walker.end(direction) for walker in walkers for direction in (_DOWN, _UP)}
    answers: dict[tuple[_Walker, float], _Refit | None] = dict.fromkeys(walks)
    ends: dict[tuple[_Walker, float], tuple[float, bool]] = {}
    while answers:
        yield
        requests = {}
        for (walker, direction), answer in answers.items():
            try:
                value, near = walks[walker, direction].send(answer)
                requests[walker, direction] = _Request(walker, value, near)
            except StopIteration as end:
                ends[walker, direction] = end.value
                if (walker, -direction) in ends:
                    low, is_open_below = ends[walker, _DOWN]
                    high, is_open_above = ends[walker, _UP]
                    found[walker.k] = Profile((low, high), (is_open_below, is_open_above), sorted(walker.trace))
        if stacked and len(requests) > 1:
            refits = _refit_stacked(list(requests.values()))
        else:
            refits = [walker.refit(value, near) for walker, value, near in requests.values()]
        answers = dict(zip(requests, refits, strict=True))


def _refit_stacked(requests: list[_Request]) -> list[_Refit | None]:
    """All the refits in one descent. Any that it leaves unfinished is made again alone."""
    problem = requests[0].walker.problem
    count = len(requests)
    starts = np.array([request.near for request in requests])
    lower = np.tile(problem.lower, (count, 1))
    upper = np.tile(problem.upper, (count, 1))
    held = np.arange(count), [request.walker.k for request in requests]
    lower[held] = upper[held] = starts[held] = [request.value for request in requests]
    stack = ProblemStack(problem, count, bounds=(lower, upper))
    ends = descend_all(stack, starts, True, _STACKED_STEPS, _STACKED_TOLERANCE)
    refits: list[_Refit | None] = []
    for member, (walker, value, near) in enumerate(requests):
        if ends.sound[member]:
            refits.append(_Refit(ends.a[member], float(ends.s[member]), float(ends.s_tolerances[member])))
        else:
            refits.append(walker.refit(value, near))
    return refits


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
        # The tau at an end, and the rise in S at one sigma.
        self.target = solution.coverage_factor
        self.unit = solution.variances.s
        self.trace = [(self.centre, solution.s)]
        # No descent comes back from a runaway, so beside one each refit also starts from short of it.
        self.anchor = point_at(self.problem, solution.anchor_values) if solution.is_beside_runaway else None

    @property
    def can_stack(self) -> bool:
        return can_stack(self.problem) and not (self.anchor or self.problem.model.change_point_count)

    def refit(self, value: float, a: Floats) -> _Refit | None:
        """The best fit with the unknown held at this value, starting from `a`."""
        point = best_with_held(self.problem, a, self.k, value) or self._held_from_aside(value, a)
        other = best_with_held(self.problem, self.anchor.a, self.k, value) if self.anchor else None
        if other and not (point and point.s <= other.s):
            point = other
        if point and self.problem.model.change_point_count:
            point = in_best_gaps(point, nearby=True)
        return None if point is None or point.unsolved else _Refit(point.a, point.s, point.s_tolerance)

    def held_at(self, value: float, near: Floats) -> _Walk[tuple[_Refit | None, float]]:
        """The refit, and its tau."""
        refit = yield value, near
        if refit is None:
            return None, math.inf
        self.trace.append((value, refit.s))
        return refit, math.sqrt(max(refit.s - self.solution.s, 0.0) / self.unit)

    def _held_from_aside(self, value: float, near: Floats) -> Point | None:
        """A refit that starts with another unknown moved too, as it may have to beside an edge of the domain."""
        sigmas = self.solution.sigmas
        distance = abs(value - near[self.k]) / self.sigma
        others = [k for k in range(len(sigmas)) if k != self.k and sigmas[k] > 0]
        for step, k in itertools.product(_SIDESTEPS, others):
            a = near.copy()
            a[self.k] = value
            a[k] += step * distance * sigmas[k]
            if aside := point_at(self.problem, self.problem.clip(a)):
                return best_with_held(self.problem, aside.a, self.k, value)
        return None

    def _first_stride(self) -> float:
        """A quarter of the way to the linear theory's end, but not past half of the value unless that is near zero."""
        return min(self.sigma * self.target / 4, max(abs(self.centre), self.sigma / 100) / 2)

    def end(self, direction: float) -> _Walk[tuple[float, bool]]:
        """Walk to one end of the interval. Gives its value, and whether it is open."""
        bound = float(self.problem.upper[self.k] if direction > 0 else self.problem.lower[self.k])
        # The last value that is known to be inside the interval, with its tau and all the unknowns there.
        inside, tau, near = self.centre, 0.0, self.solution.values
        stride = self._first_stride()
        far = _FAR * self.usual
        if self.anchor and direction * inside < 0 and abs(inside) > far:
            # Come back from infinity by factors, since any fixed stride would leap over all that matters.
            while abs(inside) > far and direction * (bound - inside / _RETURN_FACTOR) > 0:
                trial = inside / _RETURN_FACTOR
                refit, trial_tau = yield from self.held_at(trial, near)
                if refit is None or trial_tau >= self.target:
                    end = yield from self.refine(inside, tau, trial, trial_tau, near)
                    return end, False
                inside, tau, near = trial, trial_tau, refit.a
            stride = abs(inside) / (2 * _RETURN_FACTOR)
        return (yield from self._stride_to_end(direction, bound, inside, tau, near, stride))

    def _stride_to_end(
        self, direction: float, bound: float, inside: float, tau: float, near: Floats, stride: float
    ) -> _Walk[tuple[float, bool]]:
        stride = max(stride, _LEAST_STRIDE * abs(inside))
        for _ in range(_STRIDES):
            if inside == bound:
                break
            trial = inside + direction * min(stride, abs(bound - inside))
            refit, trial_tau = yield from self.held_at(trial, near)
            if refit is None or trial_tau >= self.target:
                # Far along a flat valley, S rises only by rounding.
                if refit and refit.s_tolerance > _ROUNDING_SHARE * (refit.s - self.solution.s):
                    break
                end = yield from self.refine(inside, tau, trial, trial_tau, near)
                return end, False
            # Strides double until each covers a fifth of the way.
            is_long_enough = trial_tau - tau > self.target / 5
            if not is_long_enough:
                stride *= 2.0
            inside, tau, near = trial, trial_tau, refit.a
            if abs(inside - self.centre) > _OPEN * max(self.usual, abs(self.centre), self.sigma):
                break
        return bound, True

    def refine(
        self, inside: float, inside_tau: float, outside: float, outside_tau: float, near: Floats
    ) -> _Walk[float]:
        """Close in on an end, by false position on tau, which is nearly straight."""
        for attempt in range(_REFINEMENTS):
            # Halve where the function is undefined, and at every fourth attempt, lest one side never move.
            if math.isfinite(outside_tau) and attempt % 4 < 3:
                share = (self.target - inside_tau) / (outside_tau - inside_tau)
            else:
                share = 0.5
            value = inside + share * (outside - inside)
            refit, tau = yield from self.held_at(value, near)
            if abs(tau - self.target) < _TAU_TOLERANCE or abs(outside - inside) < _NARROWEST_BRACKET * self.sigma:
                break
            if refit and tau < self.target:
                inside, inside_tau, near = value, tau, refit.a
            else:
                outside, outside_tau = value, tau
        return value
