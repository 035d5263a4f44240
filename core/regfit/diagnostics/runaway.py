"""Unknowns that are on their way to infinity, where a simpler model lies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution

# An unknown that is unsettled at this multiple of its start and its typical size is running away.
_FAR = 1e5


class Runaway(NamedTuple):
    """Limits at plus and minus `reach` on the `leader` would stop it."""

    unknowns: list[int]
    leader: int
    reach: float


def check(solution: Solution) -> Iterator[Runaway]:
    problem, a = solution.problem, solution.values
    if not solution.point or solution.status == "converged" or problem.linear.all() or solution.is_prediction:
        return
    usual = np.maximum(problem.typical, np.abs(problem.start))
    unsettled = solution.conditioning.undetermined | ~(solution.sigmas < np.abs(a))
    if far := np.flatnonzero((np.abs(a) > _FAR * usual) & unsettled).tolist():
        leader = min(far, key=lambda each: bool(problem.linear[each]))
        yield Runaway(far, leader, float(100 * usual[leader]))
