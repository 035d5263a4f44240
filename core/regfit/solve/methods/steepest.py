"""Steepest descent (Cauchy, 1847): step along minus the gradient of S, d = K J'r.

The unknowns are first scaled by their columns of J, so that units do not matter. K starts at
the least of the linear model along that line, times CAF, and a line search refines it.
"""

import numpy as np

from regfit.linalg.cutoffs import NO_EFFECT
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.bounded_step import line_search
from regfit.solve.point import Point, point_at
from regfit.support.arrays import norm

# The line search ends when the slope is this part of what it was at the origin.
_LINE_TOLERANCE = 0.5


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        scale = np.where(point.free & (point.column_norms > NO_EFFECT), point.column_norms, np.inf)
        direction = -point.gradient / scale / scale
        image_length = point.linear.image_length(direction)
        if not image_length:
            return Stop.STALLED
        best_length = (norm(-point.gradient / scale) / image_length) ** 2
        lower = line_search(point, direction, best_length, _LINE_TOLERANCE)
        if lower is None:
            return Stop.STALLED
        a = run.problem.clip(point.a + run.spec.step_factor * (lower - point.a))
        return point_at(run.problem, a) or Stop.STALLED

    return iterate(run, start, step)
