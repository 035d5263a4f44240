"""Start every group from the fit in which they all share their unknowns, which is a small problem."""

from collections.abc import Iterator

import numpy as np

from regfit.solve.doubts import doubt_of, improves, is_sound, misfits
from regfit.solve.events import Event, Move, Note
from regfit.solve.restarts import Restarts
from regfit.solve.sampling import search_problem
from regfit.solve.search.group_scan import each_at_its_best
from regfit.solve.search.state import Search, was_started
from regfit.solve.search.symmetries import nearest_equivalent
from regfit.solve.trust import project


def without_starts(search: Search) -> Iterator[Event]:
    if not was_started(search.problem):
        yield from _attempt(search)


def after_starts(search: Search) -> Iterator[Event]:
    if was_started(search.problem):
        yield from _attempt(search)


def _attempt(search: Search) -> Iterator[Event]:
    problem = search.problem
    if not (problem.model.has_groups and not search.after_sample and search.doubt):
        return
    pooled = search_problem(problem.pooled())
    point = yield from search.descend(project(pooled, pooled.start))
    if search.may_restart and doubt_of(point):
        point = yield from Restarts(pooled, search.run.executor, search.budget).run(point, thorough=False)
    if point is None:
        return
    values = np.repeat(nearest_equivalent(point, search.budget).a, list(map(len, problem.model.slots.values())))
    found = yield from search.descend(project(problem, each_at_its_best(problem, values)))
    if found and search.accepts(found):
        yield search.adopt(found, Note(Move.FROM_POOLED))
    # Among many groups restarts are dear, and the pooled fit has had them.
    if problem.partition and found and not improves(search.best, found) and is_sound(found) and not misfits(found):
        search.dismiss_doubt()
