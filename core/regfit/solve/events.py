"""What passes between a method and the loop that drives it.

A method is a generator. It yields READY before each iteration, which is where the driver may wait
for "Continue?", and reads CAF and EPS only after that, so a change applies from the current point.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from regfit.executors import Executor
from regfit.model.objective import Objective, Point
from regfit.par.settings import Spec


class Stop(Enum):
    CONVERGED = "the convergence test was met"
    CORNER = "S rises on every side of a corner"
    LIMIT = "it fails to converge within NUMITMAX"
    STOPPED = "it was stopped"
    STALLED = "no lower point could be found"
    WANDERING = "the unknowns kept moving while S hardly fell"
    UNDEFINED = "the function is undefined at the start"
    DIVERGED = "a step left the region where the function is defined"
    SMALL_S = "S fell below SSEABS"
    SMALL_GRADIENT = "the scaled gradient fell below GRADEPS"
    SMALL_STEP = "the scaled step fell below STEPEPS"
    SMALL_CHANGE = "the relative change in S fell below SSEEPS"
    EVALUATIONS = "MAXEVAL was reached"
    JACOBIANS = "MAXJAC was reached"
    UNBOUNDED = "five steps in a row were as long as MAXSTEP"


class Step(NamedTuple):
    """A point to list. One that is not `counted` is free of NUMITMAX."""

    point: Point
    note: str = ""
    counted: bool = True


class Progress(NamedTuple):
    """A sign of life from long work, at which it can be stopped."""

    task: str
    done: int
    total: int


class Ending(NamedTuple):
    point: Point | None
    stop: Stop


READY = None
Event = Step | Progress | None
Iterations = Generator[Event, None, Ending]
Stepper = Callable[[Point], Point | Stop]


@dataclass
class Run:
    problem: Objective
    spec: Spec
    executor: Executor = field(default_factory=Executor)
    # What the method did that the result should mention.
    notes: list[str] = field(default_factory=list)

    @property
    def caf(self) -> float:
        return float(self.spec.get("CAF"))

    @property
    def eps(self) -> float:
        return float(self.spec.get("EPS"))


def iterate(run: Run, point: Point, step: Stepper) -> Iterations:
    """Take steps until the Gauss-Newton step is under EPS. That last step is applied but not listed."""
    while not (point.within(run.eps) and point.offset <= max(point.residual_sigma, 30 * point.rounding_error)):
        yield READY
        moved = step(point)
        if isinstance(moved, Stop):
            return Ending(point, Stop.CONVERGED if moved is Stop.STALLED and point.is_minimum else moved)
        yield Step(point := moved)
    last = run.problem.linearise(run.problem.clip(point.a + run.caf * point.newton))
    keeps = last and (last.s <= point.s + point.s_tolerance or run.problem.reweighted)
    return Ending(last if keeps else point, Stop.CONVERGED)
