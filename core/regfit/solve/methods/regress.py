"""REGRESS's own algorithm (manual, sections 8 and 9).

Solve C d = V and step by CAF * d. If that leaves S between 0.2 and 0.99 of what it was, double the
step while S goes on falling. If it does not lower S, take Marquardt's step instead, with
(C + lambda diag C) d = V. Lambda starts at 1 and grows tenfold until S falls. While one such step
follows another, lambda starts from a tenth of its last value (Marquardt, 1963): in a narrow valley
a lambda of 1 always lowers S, but hardly moves.
"""

import numpy as np

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.bounded_step import damped_step
from regfit.solve.point import Point, point_at

# The multiples of the plain step that are tried, if it leaves a part of S that is between these two.
_STRETCHES = (2, 4, 8, 16)
_LEAST_LEFT, _MOST_LEFT = 0.2, 0.99
# Powers of ten of the least and the most damping.
_LEAST, _MOST = -15, 15


def solve(run: Run, start: Point) -> Iterations:
    first_power = 0

    def step(point: Point) -> Point | Stop:
        nonlocal first_power
        scale = np.where(point.column_norms > 0, point.column_norms, 1.0)
        if moved := _gauss_newton(point, run.spec.step_factor):
            first_power = 0
            return moved
        for power in range(first_power, _MOST + 1):
            a = damped_step(point, 10.0**power, scale, run.spec.step_factor)
            if point.s_at(a) < point.s and (moved := point_at(point.problem, a)):
                first_power = min(max(power - 1, _LEAST), 0)
                return moved
        return Stop.STALLED

    return iterate(run, start, step)


def _gauss_newton(point: Point, factor: float) -> Point | None:
    """The plain step, stretched while that pays; None if it does not lower S."""
    a = damped_step(point, 0.0, point.column_norms, factor)
    s = point.s_at(a)
    if _LEAST_LEFT * point.s <= s <= _MOST_LEFT * point.s:
        for stretch in _STRETCHES:
            further = damped_step(point, 0.0, point.column_norms, factor * stretch)
            further_s = point.s_at(further)
            if not further_s < s:
                break
            a, s = further, further_s
    return point_at(point.problem, a) if s < point.s else None
