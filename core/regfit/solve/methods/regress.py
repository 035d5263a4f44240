"""REGRESS's own algorithm (manual, sections 8 and 9).

Solve C d = V and step by CAF * d. If that leaves S between 0.2 and 0.99 of what it was, double the
step while S goes on falling. If it does not lower S, take Marquardt's step instead, with
(C + lambda diag C) d = V and lambda = 1, 10, 100, ...
"""

import numpy as np

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.point import Point, point_at
from regfit.solve.steps import damped_step

_STRETCHES = (2, 4, 8, 16)
_DAMPINGS = tuple(10.0**power for power in range(16))


def solve(run: Run, start: Point) -> Iterations:
    return iterate(run, start, lambda point: _step(point, run.spec.step_factor))


def _step(point: Point, caf: float) -> Point | Stop:
    problem, scale = point.problem, np.where(point.column_norms > 0, point.column_norms, 1.0)
    for damping in (0.0, *_DAMPINGS):
        a = damped_step(point, damping, scale, caf)
        s = point.s_at(a)
        if not damping and 0.2 * point.s <= s <= 0.99 * point.s:
            for stretch in _STRETCHES:
                further = damped_step(point, 0.0, scale, caf * stretch)
                if not (further_s := point.s_at(further)) < s:
                    break
                a, s = further, further_s
        if s < point.s and (moved := point_at(problem, a)):
            return moved
    return Stop.STALLED
