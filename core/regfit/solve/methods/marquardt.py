"""Marquardt's method, between Gauss-Newton and steepest descent: (J'J + lambda I) d = J'r.

Lambda starts at 1000, is divided by 4 after a step that lowers S, and doubled after one that
does not. The unknowns are scaled by their columns of J, as in Marquardt (1963).
"""

import numpy as np

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.bounded_step import damped_step
from regfit.solve.point import Point, point_at

# At the most damping the method has stalled. The least keeps lambda from underflowing to zero, where it would stay.
_MOST_DAMPING = 1e18
_LEAST_DAMPING = 1e-30


def solve(run: Run, start: Point) -> Iterations:
    damping = 1000.0

    def step(point: Point) -> Point | Stop:
        nonlocal damping
        scale = np.where(point.column_norms > 0, point.column_norms, 1.0)
        while damping < _MOST_DAMPING:
            a = damped_step(point, damping, scale, run.spec.step_factor)
            if point.s_at(a) < point.s and (moved := point_at(run.problem, a)):
                damping = max(damping / 4, _LEAST_DAMPING)
                return moved
            damping *= 2
        return Stop.STALLED

    return iterate(run, start, step)
