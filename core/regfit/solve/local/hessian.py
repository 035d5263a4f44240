"""The true curvature of S, H/2 = J'J - sum(r * d2Y/dAdA), for when the residuals are large.

Gauss-Newton's model leaves out the second term. It can therefore rest on a saddle, where H has a
negative eigenvalue, and never settle at a minimum where J'J is nearly singular and H is not
(Dennis and Schnabel, 1983, sections 5.5 and 10.3).
"""

import math

import numpy as np

from regfit.linalg.cutoffs import NO_EFFECT
from regfit.solve.local.asymptotes import is_far
from regfit.solve.point import Point, point_at
from regfit.solve.tolerances import AT_MINIMUM
from regfit.support.arrays import Floats

_NEWTON_STEPS = 25
# Scaled eigenvalues within this of zero may be the error of differences.
_FLAT = 1e-6
# Residuals cannot bend S downwards if their whole length would move no unknown by this part of its size.
MILD_NONLINEARITY = 0.5
# No model's values are taken to be more precise than this, in choosing the step of a difference.
_BEST_PRECISION = 1e-16
# Newton's method has converged when its step changes no unknown by more than this fraction.
_SHORT_STEP = 1e-5
# It gives up after more than this many steps in a row on which S is flat in some direction.
_MOST_FLAT_STEPS = 2
# A step is tried at this many lengths, evenly spaced in their logarithm, down to this part of its own.
_LENGTHS_TRIED = 9
_SHORTEST_LENGTH = 1e-4
# S is probed this many sigmas to each side, if the rise that is expected there is this multiple of its rounding.
_PROBE_SIGMAS = 0.1
_PROBE_MARGIN = 100


def beyond_gauss_newton(point: Point) -> Floats | None:
    """What half the Hessian of S has beyond J'J: from formulas, or else from differences of the gradient."""
    problem = point.problem
    if (exact := problem.second_order(point.a)) is not None:
        return exact
    sigmas = point.residual_sigma / np.maximum(point.column_norms, NO_EFFECT)
    sizes = np.maximum(np.abs(point.a), np.minimum(sigmas, problem.typical))
    columns = []
    for k, size in enumerate(sizes):
        step = np.eye(len(sizes))[k] * max(problem.precision, _BEST_PRECISION) ** (1 / 3) * (size or 1.0)
        if side := _to_either_side(point, k, step):
            columns.append((side.gradient - point.gradient) / (side.a[k] - point.a[k]))
        elif problem.lower[k] < problem.upper[k]:
            return None
        else:  # the unknown is held
            columns.append(np.zeros(len(sizes)))
    half_hessian = np.array(columns)
    r = point.linear.triangular
    beyond: Floats = (half_hessian + half_hessian.T) / 2 - r.T @ r
    return beyond


def _to_either_side(point: Point, k: int, step: Floats) -> Point | None:
    """The point a step ahead in one unknown; or a step behind, if that one is out of bounds or undefined."""
    for a in (point.a + step, point.a - step):
        is_inside = point.problem.clip(a)[k] == a[k]
        if is_inside and (side := point_at(point.problem, a)):
            return side
    return None


def _principal_axes(point: Point) -> tuple[Floats, Floats] | None:
    """The eigenvalues of the scaled Hessian in the unknowns that can move, lowest first, and a step along each."""
    moving = point.free & ~point.problem.model.is_change_point
    if point.problem.reweighted or point.problem.partition or not moving.any():
        return None
    if (beyond := beyond_gauss_newton(point)) is None:
        return None
    r = point.linear.triangular
    scale = np.sqrt(point.column_norms**2 + np.abs(np.diag(beyond)))[moving]
    scaled = (r.T @ r + beyond)[np.ix_(moving, moving)] / scale / scale[:, None]
    if not np.isfinite(scaled).all():
        return None
    values, vectors = np.linalg.eigh(scaled)
    steps = np.zeros((len(moving), len(values)))
    steps[moving] = vectors / scale[:, None]
    return values, steps


def _falling_lengths() -> Floats:
    return np.geomspace(1, _SHORTEST_LENGTH, _LENGTHS_TRIED)


def _lower_along(point: Point, step: Floats, lengths: Floats) -> Point | None:
    """The point at the first of these multiples of a step where S is lower."""
    for length in lengths:
        a = point.problem.clip(point.a + length * step)
        if point.s_at(a) < point.s - point.s_tolerance:
            return point_at(point.problem, a)
    return None


def _off_saddle(point: Point, values: Floats, steps: Floats) -> Point | None:
    """A lower point to either side along the first principal axis, if S curves downwards there."""
    if not values[0] < -_FLAT:
        return None
    to_both_sides = np.outer(_falling_lengths(), [1, -1]).ravel()
    return _lower_along(point, steps[:, 0], math.sqrt(point.s) * to_both_sides)


def _rises_along_weakest(point: Point) -> bool:
    """Whether only one direction is weak enough for the residuals to bend, and S rises along it.

    That takes two values of S, and spares a costly Hessian.
    """
    problem, root = point.problem, point.conditioning.root
    relative = math.sqrt(point.s) * root / np.abs(point.a)[:, None]
    if problem.partition or problem.reweighted or not np.isfinite(relative).all():
        return False
    _, sizes, directions = np.linalg.svd(relative, full_matrices=False)
    length = _PROBE_SIGMAS * point.residual_sigma
    if (sizes[1:] > MILD_NONLINEARITY / 2).any() or length**2 < _PROBE_MARGIN * point.s_tolerance:
        return False
    sides = [point.a + way * length * (root @ directions[0]) for way in (-1, 1)]
    if not all(np.array_equal(problem.clip(a), a) for a in sides):
        return False
    # Gauss-Newton's model would have each side rise by the square of the length.
    return length**2 < sum(map(point.s_at, sides)) - 2 * point.s < math.inf


def below_saddle(point: Point) -> Point | None:
    """A lower point, if this stationary one is a saddle or a maximum."""
    nonlinear = ~point.problem.linear & point.free & ~point.problem.model.is_change_point
    if point.is_curved_minimum or point.residuals_are_rounding or not point.has_full_rank:
        return None
    may_bend = math.sqrt(point.s) * point.conditioning.unit_sigmas > MILD_NONLINEARITY * np.abs(point.a)
    if not may_bend[nonlinear].any():
        return None
    if point.problem.is_iterative and _rises_along_weakest(point):
        return None
    axes = _principal_axes(point)
    return _off_saddle(point, *axes) if axes else None


def newton_minimum(point: Point) -> Point | None:
    """The minimum that Newton's method reaches, if S curves upwards there in every direction."""
    problem = point.problem
    flat_steps = 0
    for _ in range(_NEWTON_STEPS):
        axes = None if is_far(point).any() else _principal_axes(point)
        if axes is None:
            return None
        values, steps = axes
        slopes = -(point.gradient @ steps)
        step = steps @ (slopes / np.maximum(np.abs(values), _FLAT))
        # Only where S curves upwards is there a minimum to fall to.
        promised_fall = slopes @ (slopes / values) if values[0] > _FLAT else math.inf
        is_short = np.all(np.abs(step) <= _SHORT_STEP * np.maximum(np.abs(point.a), problem.typical))
        if is_short and promised_fall <= (AT_MINIMUM * point.residual_sigma) ** 2:
            point = point_at(problem, problem.clip(point.a + step)) or point
            point.is_curved_minimum = not point.is_minimum
            return point
        flat_steps = flat_steps + 1 if abs(values[0]) <= _FLAT else 0
        lower = _lower_along(point, step, _falling_lengths()) or _off_saddle(point, values, steps)
        if lower is None and values[0] > _FLAT and promised_fall <= point.s_tolerance:
            lower = point_at(problem, problem.clip(point.a + step))  # S can no longer tell, so the gradient decides
        if lower is None or flat_steps > _MOST_FLAT_STEPS:
            return None
        point = lower
    return None
