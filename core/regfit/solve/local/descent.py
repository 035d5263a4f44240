"""The trust-region step: the least of the linear model within |D d| <= radius.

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
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats, Mask, norm

TRIALS = 30
# Within this many sigmas of a minimum, S is too flat to guide the steps much further.
NEAR = 0.03
# In one step an unknown may move by this multiple of its size, however little it seems to matter.
REACH = 10.0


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
    # In a fit that is almost exact, the error of derivatives taken by differences is all that is left.
    if (
        point
        and point.resolution
        < math.sqrt(point.s)
        < 1e3 * problem.model.rank_tolerance * point.rounding_error / problem.precision
    ):
        return point_at(problem, _best_linear(point)) or point
    return point


def _best_linear(point: Point) -> Floats:
    return bounded_step(point, point.problem.linear, point.linear.solve)


class TrustRegion:
    """`scale`, if given, replaces the adaptive D."""

    def __init__(self, projected: bool = False, scale: Floats | None = None, radius: float | None = None) -> None:
        self.projected = projected
        self.fixed_scale = scale
        self.radius = radius
        self.longest = math.inf
        self.largest_norms: Floats | float = 0.0

    def step(self, point: Point, factor: float = 1.0) -> Point | Stop:
        problem = point.problem
        eliminated = problem.linear & self.projected
        with np.errstate(all="ignore"):
            reduced = point.linear.eliminating(eliminated & point.free) if self.projected else point.linear
            self.largest_norms = norms = np.maximum(self.largest_norms, reduced.column_norms)
            radius = self.radius or max(norm((norms * point.a)[~eliminated]), math.sqrt(point.s))
            for _ in range(TRIALS):
                radius = min(radius, self.longest)
                scale = self._scale(point, norms, radius)
                aim = self._aim(point, reduced, point.free & ~eliminated, scale, radius)
                step = factor * (aim - point.a)
                a = aim if factor == 1 else problem.clip(point.a + step)
                length, expected = norm(scale * (aim - point.a)), reduced.gain(a - point.a)
                if not length > 0 or 0 < expected < point.s_tolerance / 8:
                    break
                trial, s = self._trial(point, a) if expected > 0 else (None, math.inf)
                ratio = (point.s - s) / expected if expected > 0 else -math.inf
                if ratio < 0.25:
                    radius = min(radius, length) * (0.5 if ratio > 0 else 0.25 if s < 100 * point.s else 0.1)
                elif ratio > 0.75:
                    radius = max(radius, 2.5 * length)
                if trial and ratio > 1e-4:
                    self.radius = radius
                    return trial
        return Stop.STALLED

    def _scale(self, point: Point, norms: Floats, radius: float) -> Floats:
        """D, raised where it would let an unknown go past its reach."""
        if self.fixed_scale is not None:
            return self.fixed_scale
        problem = point.problem
        sizes = np.maximum(np.abs(point.a), np.abs(problem.start))
        sizes[problem.linear] = np.inf
        if not problem.started.all():
            sizes = np.where(problem.started, sizes, np.maximum(sizes, problem.typical))
        scale: Floats = np.maximum(np.maximum(norms, radius / (REACH * sizes)), 1e-290)
        return scale

    def _aim(self, point: Point, linear: Linearisation, moving: Mask, scale: Floats, radius: float) -> Floats:
        """The unknowns at the least of the linear model within the region."""

        def solve(columns: Mask, taken: Floats | None) -> Floats:
            if taken is None and not self.projected and norm(scale * point.gauss_newton) <= radius:
                return point.gauss_newton[columns]
            return linear.solve_within(columns, taken, scale, radius)

        return bounded_step(point, moving, solve)

    def _trial(self, origin: Point, a: Floats) -> tuple[Point | None, float]:
        problem = origin.problem
        # Where a Jacobian is dear, S is tried first.
        if problem.reweighted or self.fixed_scale is not None or problem.model.jacobian_cost > 1:
            a, s = (solved_linear(problem, a) or (a, math.inf)) if self.projected else (a, origin.s_at(a))
            trial = point_at(problem, a) if s < origin.s else None
            s = trial.s if trial and self.projected else s
            return trial, (s if trial or s >= origin.s else math.inf)
        trial = project(problem, a) if self.projected else point_at(problem, a)
        if trial and trial.unsolved != origin.unsolved:
            return trial, origin.s_on_own_records(trial.a, trial.unsolved)
        return trial, (trial.s if trial else math.inf)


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
        above = s - self.s
        return (
            self.is_minimum & (above > 0) & (above < self.s) & (abs(above - offset**2) < 0.02 * above + 1e-4 * self.s)
        )

    def has_stalled(self, s: Any, earlier: Any) -> Any:
        """Whether S has fallen so little in the last few trials that it has settled, or will never get below."""
        return (earlier - s < 3e-3 * s) | (earlier - s < 0.1 * (s - self.s))


def descend(
    point: Point,
    projected: bool,
    most_steps: int,
    tolerance: float = 1e-4,
    scale: Floats | None = None,
    rival: Rival | None = None,
) -> tuple[Point, int]:
    """Follow a trust region downhill, unlisted. Gives the last point and the number of steps."""
    region = TrustRegion(projected and bool(point.problem.linear.any()), scale, None if scale is None else 1.0)
    for steps in range(most_steps):
        if is_near(point, tolerance) or (rival and rival.is_in_basin(point.s, point.offset)):
            return point, steps
        if isinstance(moved := region.step(point), Stop):
            return point, steps
        point = moved
    return point, most_steps
