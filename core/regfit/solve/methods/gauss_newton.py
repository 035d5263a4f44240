"""Gauss-Newton: step by CAF * d, where d solves the linearised problem J d ~ r.

The step is taken whether S falls or not, so from a poor start it can diverge; CAF is the
relaxation factor against that. See Björck (1996), section 9.2.
"""

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.bounded_step import damped_step
from regfit.solve.point import Point, point_at


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        return point_at(run.problem, damped_step(point, 0.0, point.column_norms, run.spec.step_factor)) or Stop.DIVERGED

    return iterate(run, start, step)
