"""The last digits. Near a minimum S is too flat to judge a step, so the gradient is driven to zero.

Gauss-Newton steps do that quickly when the residuals are small. When they do not, the Hessian is
measured once, by differences of the exact gradient, and Newton's steps take over
(Dennis and Schnabel, 1983, section 10.3).
"""

import math

import numpy as np

from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats

_STEPS = 25
FULL_PRECISION = 1e-10
# A step that shrinks the gradient less than this is slow.
QUICK = 0.05
# The sigmas come from the Jacobian before the last step, so their relative error is about that step's.
STALE, _STALE_ON_LARGE_DATA = 1e-7, 5e-7


def polish(point: Point, shrink: float = math.inf) -> Point:
    """`shrink` is the factor by which the Gauss-Newton step to this point cut the offset, if one led here."""
    if point.is_curved_minimum:
        return point
    problem = point.problem
    inverse_hessian: Floats | None = None
    for _ in range(_STEPS):
        step = point.gauss_newton if inverse_hessian is None else -(inverse_hessian @ point.gradient)
        if point.offset <= point.rounding_error / 16 or _is_last(point, step, shrink):
            return _after_last_step(point, step)
        trial = point_at(problem, problem.clip(point.a + step))
        shrink = trial.offset / point.offset if trial else math.inf
        if (
            trial
            and shrink < 1
            and trial.unsolved <= point.unsolved
            and (problem.reweighted or trial.s <= point.s * (1 + 1e-9) + point.s_tolerance)
        ):
            point = trial
        else:
            shrink = math.inf
        if (
            shrink > QUICK
            and inverse_hessian is None
            and point.offset > 4 * point.rounding_error
            and not problem.partition
        ):
            inverse_hessian = _inverse_hessian(point)
            if inverse_hessian is not None:
                shrink = math.inf
                continue
        if shrink == math.inf:
            break
    return point


def _is_last(point: Point, step: Floats, shrink: float) -> bool:
    """Whether the error that this step will leave is known to be nothing, which saves a pass over the data."""
    stale = _STALE_ON_LARGE_DATA if len(point.problem.records) > 100_000 else STALE
    # An integration's own error moves the minimum by more than full precision.
    wanted = max(FULL_PRECISION, 10 * point.problem.precision)
    allowed = min(wanted / (shrink or 1e-300), stale) if shrink <= QUICK else FULL_PRECISION
    is_close = point.offset * min(10 * shrink, 1.0) <= 1e-3 * point.residual_sigma
    return is_close and bool(np.all(np.abs(step) <= allowed * np.abs(point.a)))


def _after_last_step(point: Point, step: Floats) -> Point:
    """The point after a step so short that the linear model is exact."""
    a = point.problem.clip(point.a + step)
    after = Point(point.problem, a, point.linear.after(a - point.a))
    after.unsolved, after.origin = point.unsolved, point.origin
    return after


def _inverse_hessian(point: Point) -> Floats | None:
    """The matrix that turns minus the gradient into Newton's step, or None if S does not curve upwards."""
    problem, basis = point.problem, point.directions.basis
    length = max(math.sqrt(point.rounding_error * point.residual_sigma), 100 * point.rounding_error)
    columns = []
    for direction in basis.T:
        ahead = point.a + length * direction
        sign = 1.0 if np.array_equal(problem.clip(ahead), ahead) else -1.0
        if (moved := point_at(problem, point.a + sign * length * direction)) is None:
            return None
        columns.append((moved.gradient - point.gradient) @ basis / (sign * length))
    curvature = np.array(columns).T
    if not curvature.size or not np.isfinite(curvature).all() or np.linalg.eigvals(curvature).real.min() < 1e-6:
        return None
    return basis @ np.linalg.solve(curvature, basis.T)
