"""Go on with a descent that the listed steps did not finish, with the linear unknowns projected out.

Projection (Golub and Pereyra, 1973) straightens the curved valleys in which a trust region crawls.
"""

from collections.abc import Iterator

from regfit.solve.events import READY, Event, Move, MoveNote
from regfit.solve.local.descent import is_near, project
from regfit.solve.search.state import Search


def attempt(search: Search) -> Iterator[Event]:
    problem, point = search.problem, search.best
    if point is None or search.after_sample or is_near(point, search.run.spec.tolerance):
        return
    yield READY
    problem.model.find_linear(point.a)
    further = yield from search.descend(project(problem, point.a) or point)
    if further and further.s < point.s:
        move = Move.WENT_ON_PROJECTED if problem.linear.any() else Move.WENT_ON
        yield search.adopt(further, MoveNote(move), counted=True)
