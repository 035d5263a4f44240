"""Restart from many places, on a small even sample of the records. `solve/restarts.py` chooses the places."""

from collections.abc import Iterator

from regfit.solve.events import Event, Move, MoveNote, NearerMinimum, SearchReason, Step
from regfit.solve.local.descent import descend
from regfit.solve.point import point_at
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_problem
from regfit.solve.search.state import Search, was_started
from regfit.solve.search.triggers import is_sound
from regfit.spec import solver


def attempt(search: Search) -> Iterator[Event]:
    run, problem, point, doubt = search.run, search.problem, search.best, search.doubt
    thorough = run.spec.restarts is solver.RestartPolicy.ALWAYS
    # The sample has been searched already.
    if not (search.may_restart and (doubt or thorough)) or doubt is SearchReason.SAMPLED:
        return
    if problem.partition and problem.linear[problem.partition.shared].all():
        return
    small = search_problem(problem)
    local = point if small.records is problem.records or not point else point_at(small, point.a)
    if local and small.observations < problem.observations:
        local = descend(local, True, 50)[0]
    restarts = Multistart(small, run.executor, search.budget)
    found = yield from restarts.run(local, thorough)
    found = yield from search.descend(point_at(problem, found.a) if found and found is not local else None)
    if found and not search.accepts(found) and restarts.lowest_sound and restarts.lowest_sound is not local:
        found = yield from search.descend(point_at(problem, restarts.lowest_sound.a))
    if found and search.accepts(found):
        yield search.adopt(found, MoveNote(Move.RESTARTED, restarts.count, doubt))
        if point and is_sound(point) and problem is run.problem and was_started(problem) and not problem.reweighted:
            run.remarks.append(NearerMinimum(point.s))
    elif point:
        yield Step(point, MoveNote(Move.RESTARTED_IN_VAIN, restarts.count, doubt), counted=False)
