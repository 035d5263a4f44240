"""What passes between a method and the loop that drives it.

A method is a generator. It yields READY before each iteration, which is where the driver may wait
for "Continue?", and reads its controls only after that, so a change applies from the current point.
"""

from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import NamedTuple

from regfit.executors import Executor
from regfit.model.interface import Failure
from regfit.problem import Problem
from regfit.solve.point import Point, point_at
from regfit.spec.solver import SolverSpec
from regfit.support.arrays import Floats


class Stop(Enum):
    """Why a method ended."""

    CONVERGED = auto()
    CORNER = auto()
    MAX_ITERATIONS = auto()
    STOPPED = auto()
    STALLED = auto()
    WANDERING = auto()
    UNDEFINED = auto()
    DIVERGED = auto()
    SMALL_S = auto()
    SMALL_GRADIENT = auto()
    SMALL_STEP = auto()
    SMALL_CHANGE = auto()
    EVALUATIONS = auto()
    JACOBIANS = auto()
    UNBOUNDED = auto()
    SADDLE = auto()
    CALLS = auto()


class SearchReason(Enum):
    """Why a point may not be the lowest minimum."""

    UNDEFINED = auto()
    NO_MINIMUM = auto()
    SINGULAR = auto()
    UNSOLVED = auto()
    AT_BOUND = auto()
    NO_START = auto()
    POORLY_FIXED = auto()
    POLE = auto()
    MISFIT = auto()
    SAMPLED = auto()
    UNDEFINED_OUTSIDE_SAMPLE = auto()


class Move(Enum):
    """How a listed point was reached, where that is not by a plain step."""

    UNDEFINED = auto()
    SAMPLED = auto()
    ALL_RECORDS = auto()
    SOLVED = auto()
    WENT_ON = auto()
    WENT_ON_PROJECTED = auto()
    PROJECTED_FROM_START = auto()
    UNSAMPLED_FROM_START = auto()
    FROM_ORDINARY = auto()
    FROM_POOLED = auto()
    SEARCHED_GROUPS = auto()
    RESTARTED = auto()
    RESTARTED_IN_VAIN = auto()
    RESTARTED_AT_FEATURE = auto()
    REARRANGED = auto()
    SCANNED_GAPS = auto()
    RESCALED = auto()
    NEWTON = auto()
    OFF_SADDLE = auto()
    POLISHED = auto()
    CORNER = auto()
    CONSTRAINED = auto()
    SEARCHED_WITHIN = auto()


class MoveNote(NamedTuple):
    """What the log says beside a row.

    `number` counts restarts, groups or sampled points. Restarts with no `reason` were asked for.
    """

    move: Move
    number: int = 0
    reason: SearchReason | None = None


class Step(NamedTuple):
    """A point to list. One that is not `counted` is free of the limit on iterations."""

    point: Point
    note: MoveNote | None = None
    counted: bool = True


class Iteration(NamedTuple):
    """One row of the log. `point` has the matrices behind it, where there are any."""

    number: int
    values: Floats
    s_per_dof: float
    note: MoveNote | None
    evaluations: int
    step: float
    point: Point | None


class Work(Enum):
    """The kind of work whose progress is reported."""

    WORKING = auto()
    DESCENDING = auto()
    RESTARTS = auto()
    GROUPS = auto()
    POLISHING = auto()
    PROFILES = auto()
    BOOTSTRAP = auto()
    BATCH = auto()
    MODELS = auto()


class Progress(NamedTuple):
    """A sign of life from long work, at which it can be stopped."""

    work: Work
    done: int
    total: int


class Ending(NamedTuple):
    """Where and why a method ended. There is no point where the function was never defined."""

    point: Point | None
    stop: Stop


class StartReplaced(NamedTuple):
    """The function is undefined at the user's start, so the fit began elsewhere."""

    failure: Failure


class NearerMinimum(NamedTuple):
    """The minimum nearest the start has this S, and restarts found a lower one."""

    s: float


class Asymptote(NamedTuple):
    """S falls to this as these unknowns run away, from these values."""

    s: float
    unknowns: list[int]
    values: list[float]


SolverRemark = StartReplaced | NearerMinimum
READY = None
Event = Step | Progress | None
Iterations = Generator[Event, None, Ending]
Stepper = Callable[[Point], Point | Stop]


class Run:
    """What a method works on, and where it leaves its remarks. `spec` may be replaced between two iterations."""

    def __init__(self, problem: Problem, executor: Executor) -> None:
        self.problem = problem
        self.spec: SolverSpec = problem.spec.solver
        self.executor = executor
        self.remarks: list[SolverRemark] = []
        self.asymptote: Asymptote | None = None


def iterate(run: Run, point: Point, step: Stepper) -> Iterations:
    """Take steps until the Gauss-Newton step is within the tolerance. That last step is applied but not listed."""
    while not (point.steps_within(run.spec.tolerance) and point.is_within_sigmas(1.0)):
        yield READY
        moved = step(point)
        if moved is Stop.STALLED and point.is_minimum:
            return Ending(point, Stop.CONVERGED)
        if isinstance(moved, Stop):
            return Ending(point, moved)
        point = moved
        yield Step(point)
    last = point_at(run.problem, run.problem.clip(point.a + run.spec.step_factor * point.gauss_newton))
    # Where the weights follow the unknowns, the S of two points cannot be compared.
    if last and (last.s <= point.s + point.s_tolerance or run.problem.reweighted):
        return Ending(last, Stop.CONVERGED)
    return Ending(point, Stop.CONVERGED)
