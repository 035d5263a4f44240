"""Gill and Murray's corrected Gauss-Newton method, as NAG describes it.

While S falls well, the direction is Gauss-Newton's. Otherwise it also takes in B, an estimate of
the second-derivative terms of the Hessian, kept by a quasi-Newton update from the change in the
gradient that J'J does not explain. A line search (LINETOL) sets the length, up to MAXSTEP.
"""

import numpy as np

from regfit.arrays import Floats, norm
from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.methods.newton import curved_direction, step_along

_GOOD_FALL = 0.01


def solve(run: Run, start: Point) -> Iterations:
    second_order = np.zeros((len(start.a),) * 2)
    longest = run.spec.get("MAXSTEP") or 100_000 * max(norm(start.a), norm(run.problem.typical))
    falling_well = True

    def step(point: Point) -> Point | Stop:
        nonlocal second_order, falling_well
        direction = point.newton if falling_well else curved_direction(point, second_order)
        direction = direction * min(1.0, longest / (norm(direction) or 1.0))
        moved = step_along(run, point, direction, run.spec.get("LINETOL"), longest)
        if isinstance(moved, Point):
            falling_well = moved.s < (1 - _GOOD_FALL) * point.s
            second_order = np.zeros_like(second_order) if falling_well else _updated(second_order, point, moved)
        return moved

    return iterate(run, start, step)


def _updated(second_order: Floats, before: Point, after: Point) -> Floats:
    """The BFGS update of J'J + B, less the new J'J."""
    step, change = after.a - before.a, before.downhill - after.downhill
    image = after.r.T @ (after.r @ step) + second_order @ step
    if step @ change <= 0 or step @ image <= 0:
        return second_order
    return second_order + np.outer(change, change) / (step @ change) - np.outer(image, image) / (step @ image)
