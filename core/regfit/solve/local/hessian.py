"""The true curvature of S, H/2 = J'J - sum(r * d2Y/dAdA), for when the residuals are large.

Gauss-Newton's model leaves out the second term. It can therefore rest on a saddle, where H has a
negative eigenvalue, and never settle at a minimum where J'J is nearly singular and H is not
(Dennis and Schnabel, 1983, sections 5.5 and 10.3).
"""

import math

import numpy as np

from regfit.solve.local.asymptotes import is_far
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats

_NEWTON_STEPS = 25
# Scaled eigenvalues within this of zero may be the error of differences.
_FLAT = 1e-6
# Residuals cannot bend S downwards if their whole length would move no unknown by this part of its size.
MILD_NONLINEARITY = 0.5


def beyond_gauss_newton(point: Point) -> Floats | None:
    """What half the Hessian of S has beyond J'J: from formulas, or else from differences of the gradient."""
    problem, norms, columns = point.problem, point.column_norms, []
    if (exact := problem.second_order(point.a)) is not None:
        return exact
    sizes = np.maximum(np.abs(point.a), np.minimum(point.residual_sigma / np.maximum(norms, 1e-150), problem.typical))
    for k, size in enumerate(sizes):
        step = np.eye(len(sizes))[k] * max(problem.precision, 1e-16) ** (1 / 3) * (size or 1.0)
        sides = (point_at(problem, a) for a in (point.a + step, point.a - step) if problem.clip(a)[k] == a[k])
        if (side := next(filter(None, sides), None)) is None and problem.lower[k] < problem.upper[k]:
            return None
        columns.append((side.gradient - point.gradient) / (side.a[k] - point.a[k]) if side else np.zeros(len(sizes)))
    half, r = np.array(columns), point.linear.triangular
    beyond: Floats = (half + half.T) / 2 - r.T @ r
    return beyond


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


def _lower_along(point: Point, step: Floats, lengths: Floats) -> Point | None:
    for a in (point.problem.clip(point.a + length * step) for length in lengths):
        if point.s_at(a) < point.s - point.s_tolerance:
            return point_at(point.problem, a)
    return None


def _off_saddle(point: Point, values: Floats, steps: Floats) -> Point | None:
    lengths = math.sqrt(point.s) * np.outer(np.geomspace(1, 1e-4, 9), [1, -1]).ravel()
    return _lower_along(point, steps[:, 0], lengths) if values[0] < -_FLAT else None


def _rises_along_weakest(point: Point) -> bool:
    """Where only one direction is weak enough for the residuals to bend, two values of S spare a dear Hessian."""
    problem, root = point.problem, point.conditioning.root
    relative = math.sqrt(point.s) * root / np.abs(point.a)[:, None]
    if problem.partition or problem.reweighted or not np.isfinite(relative).all():
        return False
    _, sizes, directions = np.linalg.svd(relative, full_matrices=False)
    length = 0.1 * point.residual_sigma
    if (sizes[1:] > MILD_NONLINEARITY / 2).any() or length**2 < 100 * point.s_tolerance:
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
    if not (math.sqrt(point.s) * point.conditioning.unit_sigmas > MILD_NONLINEARITY * np.abs(point.a))[nonlinear].any():
        return None
    if point.problem.is_iterative and _rises_along_weakest(point):
        return None
    axes = _principal_axes(point)
    return _off_saddle(point, *axes) if axes else None


def newton_minimum(point: Point) -> Point | None:
    """The minimum that Newton's method reaches, if S curves upwards there in every direction."""
    problem, flat_steps = point.problem, 0
    for _ in range(_NEWTON_STEPS):
        if is_far(point).any() or (axes := _principal_axes(point)) is None:
            return None
        values, steps = axes
        slopes = -(point.gradient @ steps)
        step = steps @ (slopes / np.maximum(np.abs(values), _FLAT))
        is_short = np.all(np.abs(step) <= 1e-5 * np.maximum(np.abs(point.a), problem.typical))
        if values[0] > _FLAT and is_short and slopes @ (slopes / values) <= (1e-3 * point.residual_sigma) ** 2:
            point = point_at(problem, problem.clip(point.a + step)) or point
            point.is_curved_minimum = not point.is_minimum
            return point
        flat_steps = flat_steps + 1 if abs(values[0]) <= _FLAT else 0
        lower = _lower_along(point, step, np.geomspace(1, 1e-4, 9)) or _off_saddle(point, values, steps)
        if lower is None and values[0] > _FLAT and slopes @ (slopes / values) <= point.s_tolerance:
            lower = point_at(problem, problem.clip(point.a + step))  # S can no longer tell, so the gradient decides
        if lower is None or flat_steps > 2:
            return None
        point = lower
    return None
