"""Descend from the user's start again, solving for the linear unknowns at every step.

S is then a function of the nonlinear unknowns alone (Golub and Pereyra, 1973), so a poor start for
an amplitude can no longer lead them astray.
"""

from collections.abc import Iterator

from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.descent import project
from regfit.solve.search.state import Search
from regfit.solve.search.triggers import improves


def attempt(search: Search) -> Iterator[Event]:
    problem, best = search.problem, search.best
    if not search.reason:
        return
    if best:
        problem.model.find_linear(best.a)
    if not (search.after_sample or problem.linear.any()):
        return
    again = yield from search.descend(project(problem, search.start))
    # After a sample, a tie goes to the minimum that the user's own start leads to.
    if again and search.after_sample and not improves(best, again):
        yield search.adopt(again, MoveNote(Move.UNSAMPLED_FROM_START))
    elif again and search.accepts(again):
        yield search.adopt(again, MoveNote(Move.PROJECTED_FROM_START))
