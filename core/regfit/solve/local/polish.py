"""The polish, which finds the last digits.

Near a minimum S is too flat to judge a step, so the gradient is driven to zero. Gauss-Newton steps do that quickly
when the residuals are small. When they do not, the Hessian is measured once, by differences of the exact gradient,
and Newton's steps take over (Dennis and Schnabel, 1983, section 10.3).
"""

import math

import numpy as np

from regfit.solve.point import Point, point_at
from regfit.solve.tolerances import (
    AT_MINIMUM,
    FULL_PRECISION,
    LONGEST_LAST_STEP,
    LONGEST_LAST_STEP_ON_LARGE_DATA,
    ON_FLOATS,
    QUICK_CONTRACTION,
    last_step_allowed,
    offset_is_rounding,
)
from regfit.support.arrays import Floats

_STEPS = 25
# Data of more records than this is large.
_LARGE_DATA = 100_000
# A step that lowers the offset may raise S by this fraction, besides rounding.
_ALLOWED_RISE = 1e-9
# The Hessian is measured only while the offset is more than this multiple of the rounding.
_WORTH_A_HESSIAN = 4
# A step of the differences moves the residuals by at least this multiple of their rounding.
_LEAST_DIFFERENCE = 100
# S curves upwards if its curvature in every direction is at least this part of Gauss-Newton's.
_LEAST_CURVATURE = 1e-6
# The margin on the errors that a last step leaves, which are only estimates.
_MARGIN = 10


def polish(point: Point, contraction: float = math.inf) -> Point:
    """The minimum near this point, to full precision if it can be had.

    A step's `contraction` is the offset after it over the offset before. It is infinite where it is not known, and
    can be given for a Gauss-Newton step that led to this point.
    """
    if point.is_curved_minimum:
        return point
    problem = point.problem
    inverse_hessian: Floats | None = None
    for _ in range(_STEPS):
        step = point.gauss_newton if inverse_hessian is None else -(inverse_hessian @ point.gradient)
        if offset_is_rounding(point.offset, point.rounding_error) or _is_last(point, step, contraction):
            return _after_last_step(point, step)
        point, contraction = _after_trial(point, step)
        is_slow = contraction > QUICK_CONTRACTION
        may_measure = inverse_hessian is None and not problem.partition
        if is_slow and may_measure and point.offset > _WORTH_A_HESSIAN * point.rounding_error:
            inverse_hessian = _inverse_hessian(point)
            if inverse_hessian is not None:
                contraction = math.inf
                continue
        if contraction == math.inf:
            break
    return point


def _after_trial(point: Point, step: Floats) -> tuple[Point, float]:
    """The point after a step, and its contraction; or the same point and infinity, if the step does not help."""
    problem = point.problem
    trial = point_at(problem, problem.clip(point.a + step))
    if trial is None:
        return point, math.inf
    contraction = trial.offset / point.offset
    loses_no_record = trial.unsolved <= point.unsolved
    is_no_higher = problem.reweighted or trial.s <= point.s * (1 + _ALLOWED_RISE) + point.s_tolerance
    if contraction < 1 and loses_no_record and is_no_higher:
        return trial, contraction
    return point, math.inf


def _is_last(point: Point, step: Floats, contraction: float) -> bool:
    """Whether the error that this step will leave is known to be nothing, which saves a pass over the data."""
    longest = LONGEST_LAST_STEP_ON_LARGE_DATA if len(point.problem.records) > _LARGE_DATA else LONGEST_LAST_STEP
    # An integration's own error moves the minimum by more than full precision.
    wanted = max(FULL_PRECISION, _MARGIN * point.problem.precision)
    allowed = last_step_allowed(contraction, wanted, longest, ON_FLOATS)
    next_offset = point.offset * min(_MARGIN * contraction, 1.0)
    return next_offset <= AT_MINIMUM * point.residual_sigma and bool(np.all(np.abs(step) <= allowed * np.abs(point.a)))


def _after_last_step(point: Point, step: Floats) -> Point:
    """The point after a step so short that the linear model is exact."""
    a = point.problem.clip(point.a + step)
    after = Point(point.problem, a, point.linear.after(a - point.a))
    after.unsolved, after.origin = point.unsolved, point.origin
    return after


def _inverse_hessian(point: Point) -> Floats | None:
    """The matrix that turns minus the gradient into Newton's step, or None if S does not curve upwards."""
    problem, basis = point.problem, point.directions.basis
    length = max(math.sqrt(point.rounding_error * point.residual_sigma), _LEAST_DIFFERENCE * point.rounding_error)
    columns = []
    for direction in basis.T:
        ahead = point.a + length * direction
        sign = 1.0 if np.array_equal(problem.clip(ahead), ahead) else -1.0
        moved = point_at(problem, point.a + sign * length * direction)
        if moved is None:
            return None
        columns.append((moved.gradient - point.gradient) @ basis / (sign * length))
    curvature = np.array(columns).T
    if not curvature.size or not np.isfinite(curvature).all():
        return None
    if np.linalg.eigvals(curvature).real.min() < _LEAST_CURVATURE:
        return None
    try:
        return basis @ np.linalg.solve(curvature, basis.T)
    except np.linalg.LinAlgError:  # one curvature dwarfs the rest, whose eigenvalues were only rounding
        return None
