"""Unknowns that are on their way to infinity, where a simpler model lies."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution
from regfit.solve.events import Asymptote
from regfit.solve.local.asymptotes import running_away, usual_sizes

# The bounds that are offered lie at this many times the usual size of an unknown.
_REACH = 100


class Runaway(NamedTuple):
    """Unknowns that grow without end. Bounds at plus and minus `reach` on the `leader` would stop them."""

    unknowns: list[int]
    leader: int
    reach: float


def check(solution: Solution) -> Iterator[Runaway | Asymptote]:
    point = solution.point
    if not point or solution.is_prediction or solution.overflow:
        return
    if solution.asymptote and solution.is_bettered_by(solution.asymptote.s):
        yield solution.asymptote
    if solution.status == "converged":
        return
    if far := running_away(point):
        nonlinear = [k for k in far if not solution.problem.linear[k]]
        leader = nonlinear[0] if nonlinear else far[0]
        yield Runaway(far, leader, float(_REACH * usual_sizes(point)[leader]))
