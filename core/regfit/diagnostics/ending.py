"""Whether the solver ended at a smooth minimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.model.interface import Cause, Failure, Overflow
from regfit.solve.events import StartReplaced, Stop
from regfit.solve.local.nonsmooth import unsettled_unknowns


class Unfinished(NamedTuple):
    stop: Stop


class UndefinedStart(NamedTuple):
    failure: Failure


class Corner(NamedTuple):
    """S is least at a point where it is not smooth."""

    unknowns: list[int]


class NoMinimum(NamedTuple):
    stop: Stop
    least_settled: int


class Unsolved(NamedTuple):
    """Records that are left out, since an implicit model has no solution there."""

    records: list[int]


class Chatters(NamedTuple):
    """The start could not be integrated, so the search saw only values at which no switch chatters."""


Finding = Unfinished | UndefinedStart | Corner | NoMinimum | Overflow | Unsolved | Chatters


def check(solution: Solution) -> Iterator[Finding]:
    point, problem = solution.point, solution.problem
    if any(isinstance(each, StartReplaced) and each.failure.cause is Cause.CHATTER for each in solution.remarks):
        yield Chatters()
    if solution.unsolved:
        yield Unsolved(solution.unsolved)
    if solution.stop in (Stop.MAX_ITERATIONS, Stop.STOPPED, Stop.CALLS):
        yield Unfinished(solution.stop)
    elif solution.overflow:
        yield solution.overflow
    elif point is None:
        yield UndefinedStart(problem.failure(problem.start))
    elif solution.stop is Stop.CORNER:
        yield Corner(unsettled_unknowns(point)[:1])
    elif not (solution.at_minimum or solution.unmet):
        relative_steps = np.abs(point.gauss_newton) / np.maximum(np.abs(point.a), problem.typical)
        yield NoMinimum(solution.stop, int(relative_steps.argmax()))
