"""Start every group from the fit in which they all share their unknowns, which is a small problem.

Groups with nonlinear unknowns of their own may be too unlike for that, as peaks at different places are.
Then the fits of a few single groups are candidates too, and each candidate is tried on a few groups.
"""

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from regfit.problem import Problem
from regfit.records.records import members
from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, MoveNote, Progress
from regfit.solve.local.descent import project
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_problem
from regfit.solve.search.single_groups import Groups, has_own_search
from regfit.solve.search.state import Search, descent, was_started
from regfit.solve.search.strategies.symmetries import nearest_equivalent
from regfit.solve.search.triggers import improves, is_sound, misfits, reason_to_search
from regfit.support.arrays import Floats

_SINGLE_GROUPS, _PILOT_GROUPS = 3, 8
_DESCENT_STEPS = 300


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
    values = yield from _fitted(search_problem(problem.with_shared_unknowns()), search)
    if has_own_search(problem):
        a = yield from _settled(search, [] if values is None else [values])
    else:
        a = None if values is None else _for_every_group(problem, values)
    found = yield from search.descend(None if a is None else project(problem, a))
    if found and search.accepts(found):
        yield search.adopt(found, MoveNote(Move.FROM_POOLED))
    # Among many groups restarts are dear, and the pooled fit has had them.
    if problem.partition and found and not improves(search.best, found) and is_sound(found) and not misfits(found):
        search.dismiss_doubt()


def _fitted(small: Problem, search: Search) -> Generator[Progress, None, Floats | None]:
    budget = Budget(small := small.fresh())
    point = yield from descent(project(small, small.start), budget, _DESCENT_STEPS)
    if search.may_restart and reason_to_search(point):
        point = yield from Multistart(small, search.run.executor, budget).run(point, thorough=False)
    return nearest_equivalent(point, budget).a if point else None


def _for_every_group(problem: Problem, values: Floats) -> Floats:
    return np.repeat(values, list(map(len, problem.model.slots.values())))


def _settled(search: Search, candidates: list[Floats]) -> Generator[Progress, None, Floats | None]:
    """Every group at its best, for the candidate whose shared values suit a few of them best."""
    problem, pooled, rows = search.problem, search.problem.with_shared_unknowns(), members(search.problem.groups)
    pilots = np.unique(np.linspace(0, len(rows) - 1, _PILOT_GROUPS).astype(np.intp))
    for group in pilots[:: -(-len(pilots) // _SINGLE_GROUPS)] if search.may_restart else ():
        single = yield from _fitted(search_problem(pooled.with_records(problem.records.take(rows[group]))), search)
        candidates += [] if single is None else [single]
    # A small fit cannot tell which of two like terms is the shared one.
    nonlinear = np.flatnonzero(~pooled.model.linear)
    is_own = Groups(problem, problem.start).is_own[nonlinear]
    pairs = list(itertools.product(nonlinear[is_own], nonlinear[~is_own]))[:4] if search.may_restart else []
    for values, pair in itertools.product(candidates[:2], map(list, pairs)):
        candidates.append(exchanged := values.copy())
        exchanged[pair] = values[pair[::-1]]
    trials = []
    for values in candidates:
        groups = Groups(problem, problem.clip(_for_every_group(problem, values)))
        trials.append(((yield from groups.settle(pilots, search.may_restart)), groups))
    if not trials:
        return None
    groups = min(trials, key=lambda trial: trial[0])[1]
    yield from groups.settle(np.setdiff1d(np.arange(len(rows)), pilots), search.may_restart)
    return groups.a
