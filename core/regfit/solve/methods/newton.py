"""Newton's method: solve H d = -g with the exact Hessian of S, H/2 = J'J - sum(r * d2Y/dAdA).

Far from the minimum H may curve downwards; the signs of those eigenvalues are turned, and a
line search keeps S falling. For models without second derivatives in closed form, H comes
from differences of the exact gradient.
"""

import numpy as np

from regfit.arrays import EPSILON, Floats
from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.steps import line_search


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        half = run.problem.hessian(point)
        direction = point.newton if half is None else curved_direction(point, half - point.r.T @ point.r)
        return step_along(run, point, direction, 0.9)

    return iterate(run, start, step)


def curved_direction(point: Point, second_order: Floats) -> Floats:
    """The d of (J'J + second_order) d = J'r, solved in the basis where J'J is the identity."""
    basis, pull = point.directions
    curvature = np.eye(len(pull)) + basis.T @ second_order @ basis
    if not len(pull) or not np.isfinite(curvature).all():
        return point.newton
    values, vectors = np.linalg.eigh(curvature)
    direction: Floats = basis @ (vectors @ (pull @ vectors / np.maximum(np.abs(values), EPSILON**0.5)))
    return direction


def step_along(run: Run, point: Point, direction: Floats, tolerance: float, longest: float = np.inf) -> Point | Stop:
    """Search a line, then scale the step by CAF. A direction that limits block gives way to the gradient."""
    scale = np.where(point.free & (point.norms > 1e-150), point.norms, np.inf)
    for line in (direction, point.downhill / scale / scale):
        if (a := line_search(point, line, 1.0, tolerance)) is not None:
            step = run.caf * (a - point.a)
            step *= min(1.0, longest / (float(np.hypot.reduce(step)) or 1.0))
            if moved := run.problem.linearise(run.problem.clip(point.a + step)):
                return moved
    return Stop.STALLED
