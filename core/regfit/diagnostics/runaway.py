"""Unknowns that are on their way to infinity, where a simpler model lies."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution
from regfit.solve.events import Asymptote
from regfit.solve.local.asymptotes import running_away, usual_sizes


class Runaway(NamedTuple):
    """Limits at plus and minus `reach` on the `leader` would stop it."""

    unknowns: list[int]
    leader: int
    reach: float


def check(solution: Solution) -> Iterator[Runaway | Asymptote]:
    point = solution.point
    if not point or solution.is_prediction or solution.overflow:
        return
    if solution.asymptote and solution.is_bettered_by(solution.asymptote.s):
        yield solution.asymptote
    if solution.status != "converged" and (far := running_away(point)):
        leader = min(far, key=lambda each: bool(solution.problem.linear[each]))
        yield Runaway(far, leader, float(100 * usual_sizes(point)[leader]))
