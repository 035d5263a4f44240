"""Steepest descent (Cauchy, 1847): step along minus the gradient of S, d = K J'r.

The unknowns are first scaled by their columns of J, so that units do not matter. K starts at
the least of the linear model along that line, times CAF, and a line search refines it.
"""

import numpy as np

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.bounded_step import line_search
from regfit.solve.point import Point, point_at
from regfit.support.arrays import norm


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        scale = np.where(point.free & (point.column_norms > 1e-150), point.column_norms, np.inf)
        direction = -point.gradient / scale / scale
        if not (moved := point.linear.image_length(direction)):
            return Stop.STALLED
        a = line_search(point, direction, (norm(-point.gradient / scale) / moved) ** 2, 0.5)
        return (
            a is not None and point_at(run.problem, run.problem.clip(point.a + run.spec.step_factor * (a - point.a)))
        ) or Stop.STALLED

    return iterate(run, start, step)
