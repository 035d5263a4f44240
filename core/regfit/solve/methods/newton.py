"""Newton's method: solve H d = -g with the exact Hessian of S, H/2 = J'J - sum(r * d2Y/dAdA).

Far from the minimum H may curve downwards; the signs of those eigenvalues are turned, and a
line search keeps S falling. For models without second derivatives in closed form, H comes
from differences of the exact gradient. See Nocedal and Wright (2006), section 3.4.
"""

import numpy as np

from regfit.linalg.cutoffs import NO_EFFECT
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.bounded_step import line_search
from regfit.solve.local.hessian import beyond_gauss_newton
from regfit.solve.point import Point, point_at
from regfit.support.arrays import EPSILON, Floats

# The line search is loose, since near a minimum Newton's own length is right.
_LINE_TOLERANCE = 0.9
# The least curvature that a step is divided by, as a part of Gauss-Newton's.
_LEAST_CURVATURE = EPSILON**0.5


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        second_order = beyond_gauss_newton(point)
        direction = point.gauss_newton if second_order is None else curved_direction(point, second_order)
        return step_along(run, point, direction, _LINE_TOLERANCE)

    return iterate(run, start, step)


def curved_direction(point: Point, second_order: Floats) -> Floats:
    """The d of (J'J + second_order) d = J'r, solved in the basis where J'J is the identity."""
    basis, projection = point.directions
    curvature = np.eye(len(projection)) + basis.T @ second_order @ basis
    if not len(projection) or not np.isfinite(curvature).all():
        return point.gauss_newton
    values, vectors = np.linalg.eigh(curvature)
    direction: Floats = basis @ (vectors @ (projection @ vectors / np.maximum(np.abs(values), _LEAST_CURVATURE)))
    return direction


def step_along(run: Run, point: Point, direction: Floats, tolerance: float, longest: float = np.inf) -> Point | Stop:
    """Search a line, then scale the step by CAF. A direction that bounds block gives way to the gradient."""
    scale = np.where(point.free & (point.column_norms > NO_EFFECT), point.column_norms, np.inf)
    steepest = -point.gradient / scale / scale
    for line in (direction, steepest):
        if (a := line_search(point, line, 1.0, tolerance)) is not None:
            step = run.spec.step_factor * (a - point.a)
            step *= min(1.0, longest / (float(np.hypot.reduce(step)) or 1.0))
            if moved := point_at(run.problem, run.problem.clip(point.a + step)):
                return moved
    return Stop.STALLED
