"""Marquardt's method, between Gauss-Newton and steepest descent: (J'J + lambda I) d = J'r.

Lambda starts at 1000, is divided by 4 after a step that lowers S, and doubled after one that
does not. The unknowns are scaled by their columns of J, as in Marquardt's paper.
"""

import numpy as np

from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.steps import damped_step


def solve(run: Run, start: Point) -> Iterations:
    damping = 1000.0

    def step(point: Point) -> Point | Stop:
        nonlocal damping
        scale = np.where(point.norms > 0, point.norms, 1.0)
        while damping < 1e18:
            a = damped_step(point, damping, scale, run.caf)
            if run.problem.try_point(point, a) < point.s and (moved := run.problem.linearise(a)):
                damping = max(damping / 4, 1e-30)
                return moved
            damping *= 2
        return Stop.STALLED

    return iterate(run, start, step)
