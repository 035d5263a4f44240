"""Scoring and following many starts of one problem: in a stack where it allows that, and else one by one."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from regfit.executors import Executor
from regfit.problem import Problem
from regfit.problem_stack import ProblemStack, can_stack
from regfit.solve.local.descent import Rival, descend, project, solved_linear
from regfit.solve.local.stacked_descent import descend_all
from regfit.solve.search.tuning import LOOSE_TOLERANCE
from regfit.support.arrays import Floats


def scored_starts(problem: Problem, starts: Floats) -> tuple[Floats, Floats]:
    """Each start with its linear unknowns at their best, and the S there; infinite where that is undefined."""
    if can_stack(problem):
        return ProblemStack(problem, len(starts)).solved_linear(starts, np.arange(len(starts)))
    if not problem.linear.any():
        return starts, np.array([problem.sum_of_squares(a) for a in starts])
    solved = [solved_linear(problem, a) or (a, math.inf) for a in starts]
    return np.array([a for a, _ in solved]), np.array([s for _, s in solved])


def followed_starts(
    problem: Problem, starts: Floats, most_steps: int, rival: Rival, executor: Executor
) -> Iterator[tuple[Floats, float]]:
    """Where the descent from each start ends, and the S there. They need not all be taken."""
    if can_stack(problem):
        stack = ProblemStack(problem, len(starts))
        ends = descend_all(
            stack, starts, projected=True, most_steps=most_steps, tolerance=LOOSE_TOLERANCE, rival=rival, races=True
        )
        yield from zip(ends.a, ends.s.tolist(), strict=True)
        return
    for a, s, work in executor.map(partial(_follow, problem, most_steps, rival), starts, len(starts)):
        problem.tally.work += work
        yield a, s


def _follow(problem: Problem, most_steps: int, rival: Rival, start: Floats) -> tuple[Floats, float, int]:
    """The end of one descent, its S, and its work. That is counted on a tally of its own, as it may run in a worker."""
    problem = problem.fresh().with_model(problem.model.rough())
    point = project(problem, start)
    if point is None:
        return start, math.inf, problem.tally.work
    point, _ = descend(point, projected=True, most_steps=most_steps, tolerance=LOOSE_TOLERANCE, rival=rival)
    return point.a, point.s, problem.tally.work
