"""Gill and Murray's corrected Gauss-Newton method (1978), as NAG describes it.

While S falls well, the direction is Gauss-Newton's. Otherwise it also takes in B, an estimate of
the second-derivative terms of the Hessian, kept by a quasi-Newton update from the change in the
gradient that J'J does not explain. A line search sets the length, up to a limit.
"""

import numpy as np

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.methods.newton import curved_direction, step_along
from regfit.solve.point import Point
from regfit.support.arrays import Floats, norm

# S falls well while each step takes this part of it.
_GOOD_FALL = 0.01
# The default of MAXSTEP, as a multiple of the size of the unknowns.
_LONGEST_STEP = 100_000


def solve(run: Run, start: Point) -> Iterations:
    second_order = np.zeros((len(start.a), len(start.a)))
    longest = run.spec.longest_step or _LONGEST_STEP * max(norm(start.a), norm(run.problem.typical))
    falling_well = True

    def step(point: Point) -> Point | Stop:
        nonlocal second_order, falling_well
        direction = point.gauss_newton if falling_well else curved_direction(point, second_order)
        direction = direction * min(1.0, longest / (norm(direction) or 1.0))
        moved = step_along(run, point, direction, run.spec.line_tolerance, longest)
        if isinstance(moved, Point):
            falling_well = moved.s < (1 - _GOOD_FALL) * point.s
            second_order = np.zeros_like(second_order) if falling_well else _updated(second_order, point, moved)
        return moved

    return iterate(run, start, step)


def _updated(second_order: Floats, before: Point, after: Point) -> Floats:
    """The BFGS update of J'J + B, less the new J'J."""
    step, change = after.a - before.a, after.gradient - before.gradient
    r = after.linear.triangular
    image = r.T @ (r @ step) + second_order @ step
    if step @ change <= 0 or step @ image <= 0:
        return second_order
    return second_order + np.outer(change, change) / (step @ change) - np.outer(image, image) / (step @ image)
