"""The descent of one problem, by trust-region steps: each is the least of the linear model within |D d| <= radius.

D is the largest length that each column of the Jacobian has had (Moré, 1978), so a change of units
changes nothing. With `projected`, the linear unknowns are solved for exactly at every trial, and the
region bounds only the others (variable projection: Golub and Pereyra, 1973; Kaufman, 1975).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from regfit.linalg.interface import Linearisation
from regfit.problem import Problem
from regfit.problem_stack import ProblemStack, can_stack
from regfit.solve.budget import is_large
from regfit.solve.events import Stop
from regfit.solve.local.bounded_step import bounded_step
from regfit.solve.local.polish import polish
from regfit.solve.local.region_rules import (
    ACCEPTED_RATIO,
    LEAST_SCALE,
    MOST_TRIALS,
    STEADY,
    least_sizes,
    next_radius,
    scale_within_reach,
)
from regfit.solve.point import Point, point_at
from regfit.solve.tolerances import DEFAULT_TOLERANCE, NEAR, ON_FLOATS, gain_is_rounding
from regfit.support.arrays import Floats, Mask, norm

# Residuals within this multiple of the error of a linear solution may be nothing but that error.
_SOLUTION_ERROR_MARGIN = 1e3

# A descent is in a minimum's basin if the fall that it is promised matches its height above that minimum, to within
# these parts of the height and of the minimum's S.
_BASIN_SLACK_OF_HEIGHT = 0.02
_BASIN_SLACK_OF_S = 1e-4
# A descent has stalled if its last few trials took less than this part of its S, or of its height above the rival.
_LEAST_FALL_OF_S = 3e-3
_LEAST_FALL_OF_HEIGHT = 0.1
# A refit with constraints starts near its minimum, so its penalty can be stiff from the first.
_REFIT_STIFFNESS = 30.0


def solved_linear(problem: Problem, a: Floats) -> tuple[Floats, float] | None:
    """The unknowns with the linear ones at their best for the others, and the S that this gives."""
    linear = problem.linear
    if is_large(problem) and can_stack(problem):  # a stack forms only the linear columns
        solved, s = ProblemStack(problem, 1).solved_linear(a[None], np.arange(1))
        return (solved[0], float(s[0])) if s[0] < math.inf else None
    # From zero, so that a poor value leaves no rounding error behind.
    point = point_at(problem.with_model(problem.model.in_linear_unknowns()), problem.clip(np.where(linear, 0.0, a)))
    if point is None:
        return None
    best = _best_linear(point)
    return best, max(point.s - point.linear.gain(best - point.a), 0.0)


def project(problem: Problem, a: Floats) -> Point | None:
    """The point with the linear unknowns at their best for the others."""
    if not problem.linear.any():
        return point_at(problem, a)
    solved = solved_linear(problem, a)
    point = point_at(problem, solved[0]) if solved else None
    if point and _is_limited_by_derivatives(point):
        return point_at(problem, _best_linear(point)) or point
    return point


def _is_limited_by_derivatives(point: Point) -> bool:
    """Whether a fit is so nearly exact that the error of derivatives taken by differences may be all that is left."""
    problem = point.problem
    solution_error = _SOLUTION_ERROR_MARGIN * problem.model.rank_tolerance * point.rounding_error / problem.precision
    return point.resolution < math.sqrt(point.s) < solution_error


def _best_linear(point: Point) -> Floats:
    return bounded_step(point, point.problem.linear, point.linear.solve)


class TrustRegion:
    """The radius and scaling of a descent, kept from one step to the next. `scale`, if given, replaces D."""

    def __init__(self, projected: bool = False, scale: Floats | None = None, radius: float | None = None) -> None:
        self.projected = projected
        self.fixed_scale = scale
        self.radius = radius
        self.longest = math.inf
        self.largest_norms: Floats | float = 0.0

    def step(self, point: Point, factor: float = 1.0) -> Point | Stop:
        """A lower point, by trials in a region that shrinks until one succeeds. `factor` scales each step."""
        problem = point.problem
        eliminated = problem.linear & self.projected
        with np.errstate(all="ignore"):
            reduced = point.linear.eliminating(eliminated & point.free) if self.projected else point.linear
            self.largest_norms = norms = np.maximum(self.largest_norms, reduced.column_norms)
            radius = self.radius or max(norm((norms * point.a)[~eliminated]), math.sqrt(point.s))
            for failures in range(MOST_TRIALS):
                radius = min(radius, self.longest)
                scale = self.fixed_scale
                if scale is None:
                    scale = scale_within_reach(norms, radius, point.a, least_sizes(problem), LEAST_SCALE)
                aim = self._aim(point, reduced, point.free & ~eliminated, scale, radius)
                step = aim - point.a
                a = aim if factor == 1 else problem.clip(point.a + factor * step)
                length = norm(scale * step)
                expected = reduced.gain(a - point.a)
                if not length > 0 or gain_is_rounding(expected, point.s_tolerance):
                    break
                if expected > 0:
                    trial, s = self._trial(point, a)
                    ratio = (point.s - s) / expected
                else:
                    trial, s = None, math.inf
                    ratio = -math.inf
                radius = next_radius(radius, length, ratio, point.s, s, failures > 0, STEADY, ON_FLOATS)
                if trial and ratio > ACCEPTED_RATIO:
                    self.radius = radius
                    return trial
        return Stop.STALLED

    def _aim(self, point: Point, linear: Linearisation, moving: Mask, scale: Floats, radius: float) -> Floats:
        """The unknowns at the least of the linear model within the region."""

        def solve(columns: Mask, taken: Floats | None) -> Floats:
            if taken is None and not self.projected and norm(scale * point.gauss_newton) <= radius:
                return point.gauss_newton[columns]
            return linear.solve_within(columns, taken, scale, radius)

        return bounded_step(point, moving, solve)

    def _trial(self, origin: Point, a: Floats) -> tuple[Point | None, float]:
        """The point at a trial, if there is one to take, and its S in terms that compare with the origin's."""
        problem = origin.problem
        if problem.reweighted or self.fixed_scale is not None or problem.model.jacobian_cost > 1:
            return self._trial_by_s_first(origin, a)
        trial = project(problem, a) if self.projected else point_at(problem, a)
        if trial is None:
            return None, math.inf
        if trial.unsolved != origin.unsolved:
            return trial, origin.s_on_own_records(trial.a, trial.unsolved)
        return trial, trial.s

    def _trial_by_s_first(self, origin: Point, a: Floats) -> tuple[Point | None, float]:
        """A trial that takes a Jacobian only where S, with the origin's weights, has fallen."""
        if self.projected:
            a, s = solved_linear(origin.problem, a) or (a, math.inf)
        else:
            s = origin.s_at(a)
        if s >= origin.s:
            return None, s
        trial = point_at(origin.problem, a) if s < origin.s else None  # S may be NaN
        if trial is None:
            return None, math.inf
        return trial, (trial.s if self.projected else s)


def is_near(point: Point, tolerance: float) -> bool:
    """Whether the minimum is close enough for the polish to take over."""
    if point.is_within_sigmas(min(tolerance, NEAR)):
        return True
    return point.offset <= NEAR * point.residual_sigma and point.steps_within(tolerance)


class Rival(NamedTuple):
    """The least S that a search has so far, against which a descent may be given up. Its tests take arrays too."""

    s: float = math.inf
    is_minimum: bool = False

    def is_in_basin(self, s: Any, offset: Any) -> Any:
        """Whether the Gauss-Newton step promises just this minimum's S, so that the descent is bound for it."""
        height = s - self.s
        is_just_above = (height > 0) & (height < self.s)
        promised_fall = offset**2
        slack = _BASIN_SLACK_OF_HEIGHT * height + _BASIN_SLACK_OF_S * self.s
        return self.is_minimum & is_just_above & (abs(height - promised_fall) < slack)

    def has_stalled(self, s: Any, earlier_s: Any) -> Any:
        """Whether S has fallen so little in the last few trials that it has settled, or will never pass the rival."""
        fall = earlier_s - s
        has_settled = fall < _LEAST_FALL_OF_S * s
        is_too_slow = fall < _LEAST_FALL_OF_HEIGHT * (s - self.s)
        return has_settled | is_too_slow


def descend(
    point: Point,
    projected: bool,
    most_steps: int,
    tolerance: float = DEFAULT_TOLERANCE,
    scale: Floats | None = None,
    rival: Rival | None = None,
) -> tuple[Point, int]:
    """Follow a trust region downhill, with no rows in the log. Gives the last point and the number of steps.

    Where there are constraints, the last point obeys them, or else its S is infinite.
    """
    if point.problem.constraints:
        return _within_constraints(point, projected, most_steps), most_steps
    first_radius = None if scale is None else 1.0
    region = TrustRegion(projected and bool(point.problem.linear.any()), scale, first_radius)
    for steps in range(most_steps):
        if is_near(point, tolerance) or (rival and rival.is_in_basin(point.s, point.offset)):
            return point, steps
        moved = region.step(point)
        if isinstance(moved, Stop):
            return point, steps
        point = moved
    return point, most_steps


def _within_constraints(start: Point, projected: bool, most_steps: int) -> Point:
    from regfit.solve.local.multipliers import constrained_minimum

    def descent(penalised: Point) -> Point:
        return polish(descend(penalised, projected, most_steps)[0])

    if minimum := constrained_minimum(start, descent, _REFIT_STIFFNESS):
        return minimum
    failed = Point(start.problem, start.a, start.linear)
    failed.s = math.inf
    return failed
