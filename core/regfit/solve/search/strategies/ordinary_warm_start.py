"""Start from the minimum of ordinary least squares, where the noise model is anything else.

With fixed weights the linear unknowns can be solved for, which makes that minimum far easier to
find. It is the usual start for reweighted and robust fits (Carroll and Ruppert, 1988).
"""

from collections.abc import Generator, Iterator

from regfit.noise.gaussian import Gaussian
from regfit.solve.events import Event, Move, MoveNote, Progress
from regfit.solve.local.descent import project
from regfit.solve.point import Point, point_at
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_problem
from regfit.solve.search.state import Search
from regfit.solve.search.strategies.symmetries import nearest_equivalent
from regfit.solve.search.triggers import is_sound, misfits, reason_to_search


def attempt(search: Search) -> Iterator[Event]:
    if search.problem.noise.is_ordinary or search.after_sample or not search.reason:
        return
    found = yield from _from_ordinary_minimum(search)
    if found is None:
        return
    if search.accepts(found):
        yield search.adopt(found, MoveNote(Move.FROM_ORDINARY))
    # The ordinary fit has had any restarts that it needed.
    if search.best and is_sound(found) and is_sound(search.best) and not misfits(search.best):
        search.trust_best()


def _from_ordinary_minimum(search: Search) -> Generator[Progress, None, Point | None]:
    """The end of a descent from the first of the noise model's ordinary stand-ins whose minimum gives a start."""
    problem = search.problem
    point: Point | None = None
    for stand_in in problem.noise.stand_ins(problem.records):
        ordinary = search_problem(problem.with_records(stand_in, Gaussian()))
        is_first = point is None
        point = yield from search.descend(project(ordinary, point.a if point else search.start))
        if is_first and search.may_restart and reason_to_search(point):
            point = yield from Multistart(ordinary, search.run.executor, search.budget).run(point, thorough=False)
        if point is None:
            continue
        start = nearest_equivalent(point, search.budget).a
        found = yield from search.descend(point_at(problem, start))
        if found:
            return found
    return None
