"""Start from the minimum of ordinary least squares, where the noise model is anything else.

With fixed weights the linear unknowns can be solved for, which makes that minimum far easier to
find. It is the usual start for reweighted and robust fits (Carroll and Ruppert, 1988).
"""

from collections.abc import Iterator

from regfit.noise.gaussian import Gaussian
from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.descent import project
from regfit.solve.point import point_at
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_problem
from regfit.solve.search.state import Search
from regfit.solve.search.strategies.symmetries import nearest_equivalent
from regfit.solve.search.triggers import is_sound, misfits, reason_to_search


def attempt(search: Search) -> Iterator[Event]:
    problem, records = search.problem, search.problem.records
    if problem.noise.is_ordinary or search.after_sample or not search.doubt:
        return
    again, point = None, None
    for stand_in in problem.noise.stand_ins(records):
        ordinary = search_problem(problem.with_records(stand_in, Gaussian()))
        is_first = point is None
        point = yield from search.descend(project(ordinary, point.a if point else search.start))
        if is_first and search.may_restart and reason_to_search(point):
            point = yield from Multistart(ordinary, search.run.executor, search.budget).run(point, thorough=False)
        if again := (
            yield from search.descend(point_at(problem, nearest_equivalent(point, search.budget).a) if point else None)
        ):
            break
    if again and search.accepts(again):
        yield search.adopt(again, MoveNote(Move.FROM_ORDINARY))
    if again and search.best and is_sound(again) and is_sound(search.best) and not misfits(search.best):
        search.dismiss_doubt()
