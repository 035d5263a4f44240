"""Steepest descent: step along minus the gradient of S, d = K J'r.

The unknowns are first scaled by their columns of J, so that units do not matter. K starts at
the least of the linear model along that line, times CAF, and a line search refines it.
"""

import numpy as np

from regfit.arrays import norm
from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.steps import line_search


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        scale = np.where(point.free & (point.norms > 1e-150), point.norms, np.inf)
        direction = point.downhill / scale / scale
        if not (moved := norm(point.r @ direction)):
            return Stop.STALLED
        a = line_search(point, direction, (norm(point.downhill / scale) / moved) ** 2, 0.5)
        return (
            a is not None and run.problem.linearise(run.problem.clip(point.a + run.caf * (a - point.a)))
        ) or Stop.STALLED

    return iterate(run, start, step)
