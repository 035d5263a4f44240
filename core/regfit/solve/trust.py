"""The trust-region step: the least of the linear model within |D d| <= radius.

D is the largest length that each column of the Jacobian has had (Moré, 1978), so a change of units
changes nothing. With `projected`, the linear unknowns are solved for exactly at every trial, and the
region bounds only the others (variable projection, with Kaufman's derivative).
"""

import math
from functools import partial

import numpy as np

from regfit.arrays import Floats, Mask, norm
from regfit.model.objective import Objective, Point
from regfit.solve.events import Stop
from regfit.solve.steps import limited_step, shortest_solution, within_radius

_TRIALS = 30
# In one step an unknown may move by this multiple of its size, however little it seems to matter.
_REACH = 10.0


def solved_linear(problem: Objective, a: Floats) -> tuple[Floats, float] | None:
    """The unknowns with the linear ones at their best for the others, and the S that this gives."""
    linear = problem.linear
    # From zero, so that a poor value leaves no rounding error behind.
    point = problem.linearise(problem.clip(np.where(linear, 0.0, a)))
    if point is None:
        return None
    best = _best_linear(point)
    return best, max(point.s - point.gain(best - point.a), 0.0)


def project(problem: Objective, a: Floats) -> Point | None:
    if not problem.linear.any():
        return problem.linearise(a)
    solved = solved_linear(problem, a)
    point = problem.linearise(solved[0]) if solved else None
    # In a fit that is almost exact, the error of derivatives taken by differences is all that is left.
    if (
        point
        and 30 * point.rounding_error
        < math.sqrt(point.s)
        < 1e3 * problem.rank_tolerance * point.rounding_error / problem.noise
    ):
        return problem.linearise(_best_linear(point)) or point
    return point


def _best_linear(point: Point) -> Floats:
    return limited_step(point, point.problem.linear, partial(shortest_solution, point))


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
            reduced = _without(point, eliminated & point.free) if self.projected else point
            self.largest_norms = norms = np.maximum(self.largest_norms, reduced.norms)
            radius = self.radius or max(norm((norms * point.a)[~eliminated]), math.sqrt(point.s))
            for _ in range(_TRIALS):
                radius = min(radius, self.longest)
                scale = self._scale(point, norms, radius)
                aim = self._aim(reduced, point.free & ~eliminated, scale, radius)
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
        if self.fixed_scale is not None:
            return self.fixed_scale
        problem = point.problem
        sizes = np.maximum(np.abs(point.a), np.abs(problem.start))
        sizes[problem.linear] = np.inf
        if not problem.started.all():
            sizes = np.where(problem.started, sizes, np.maximum(sizes, problem.typical))
        return np.maximum(np.maximum(norms, radius / (_REACH * sizes)), 1e-290)

    def _aim(self, point: Point, moving: Mask, scale: Floats, radius: float) -> Floats:
        def solve(columns: Mask, residual: Floats) -> Floats:
            if residual is point.c and not self.projected and norm(scale * point.newton) <= radius:
                return point.newton[columns]
            matrix = point.r[:, columns] / scale[columns]
            if not np.isfinite(matrix).all():
                return np.zeros(matrix.shape[1])
            return within_radius(matrix, residual, radius, point.problem.rank_tolerance / 100) / scale[columns]

        return limited_step(point, moving, solve)

    def _trial(self, origin: Point, a: Floats) -> tuple[Point | None, float]:
        problem = origin.problem
        if problem.reweighted or self.fixed_scale is not None:
            s = problem.try_point(origin, a)
            trial = problem.linearise(a) if s < origin.s else None
            return trial, (s if trial or s >= origin.s else math.inf)
        trial = project(problem, a) if self.projected else problem.linearise(a)
        return trial, (trial.s if trial else math.inf)


def _without(point: Point, eliminated: Mask) -> Point:
    """The linear model of the other unknowns, when the eliminated ones follow them."""
    eliminated = eliminated & (point.norms > 1e-290)
    if not eliminated.any():
        return point
    left, singular, _ = np.linalg.svd(point.r[:, eliminated] / point.norms[eliminated], full_matrices=False)
    span = left[:, singular > point.problem.rank_tolerance * singular[0]]
    factor = np.zeros((len(point.a) + 1,) * 2)
    factor[:-1] = np.column_stack([point.r, point.c])
    factor[:-1] -= span @ (span.T @ factor[:-1])
    return Point(point.problem, point.a, factor)


def is_near(point: Point, tolerance: float) -> bool:
    """Whether the minimum is close enough for the polish to take over."""
    if point.offset <= max(30 * point.rounding_error, min(tolerance, 0.03) * point.residual_sigma):
        return True
    return point.offset <= 0.03 * point.residual_sigma and point.within(tolerance)


def descend(point: Point, projected: bool, most_steps: int, tolerance: float = 1e-4) -> tuple[Point, int]:
    """Follow a trust region downhill, unlisted. Gives the last point and the number of steps."""
    region = TrustRegion(projected and bool(point.problem.linear.any()))
    for steps in range(most_steps):
        if is_near(point, tolerance) or isinstance(moved := region.step(point), Stop):
            return point, steps
        point = moved
    return point, most_steps
