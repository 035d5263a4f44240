"""Gauss-Newton: step by CAF * d, where d solves the linearised problem J d ~ r.

The step is taken whether S falls or not, so from a poor start it can diverge; CAF is the
relaxation factor against that.
"""

from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.steps import damped_step


def solve(run: Run, start: Point) -> Iterations:
    def step(point: Point) -> Point | Stop:
        return run.problem.linearise(damped_step(point, 0.0, point.norms, run.caf)) or Stop.DIVERGED

    return iterate(run, start, step)
