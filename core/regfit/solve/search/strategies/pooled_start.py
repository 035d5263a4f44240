"""Start every group from the fit in which they all share their unknowns, which is a small problem.

Groups with nonlinear unknowns of their own may be too unlike for that, as peaks at different places are.
Then the fits of a few single groups are candidates too, and each candidate is tried on a few groups.
"""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from regfit.problem import Problem
from regfit.records.records import members
from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, MoveNote, Progress
from regfit.solve.local.descent import project
from regfit.solve.search import tuning
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_problem
from regfit.solve.search.single_groups import Groups, has_own_search
from regfit.solve.search.state import Search, has_all_starts, interruptible_descent
from regfit.solve.search.strategies.symmetries import nearest_equivalent
from regfit.solve.search.triggers import improves, is_sound, misfits, reason_to_search
from regfit.support.arrays import Floats


def without_starts(search: Search) -> Iterator[Event]:
    if not has_all_starts(search.problem):
        yield from _attempt(search)


def after_starts(search: Search) -> Iterator[Event]:
    if has_all_starts(search.problem):
        yield from _attempt(search)


def _attempt(search: Search) -> Iterator[Event]:
    problem = search.problem
    if not problem.model.has_groups or search.after_sample or not search.reason:
        return
    start = yield from _start(search)
    if start is None:
        return
    found = yield from search.descend(project(problem, start))
    if found is None:
        return
    if search.accepts(found):
        yield search.adopt(found, MoveNote(Move.FROM_POOLED))
    # Among many groups restarts are costly, and the pooled fit has had them.
    if problem.partition and not improves(search.best, found) and is_sound(found) and not misfits(found):
        search.trust_best()


def _start(search: Search) -> Generator[Progress, None, Floats | None]:
    """Values for all the unknowns of every group."""
    problem = search.problem
    pooled_values = yield from _fitted(search_problem(problem.with_shared_unknowns()), search)
    if has_own_search(problem):
        return (yield from _from_best_candidate(search, pooled_values))
    return None if pooled_values is None else _for_every_group(problem, pooled_values)


def _fitted(small: Problem, search: Search) -> Generator[Progress, None, Floats | None]:
    """The minimum of a small problem, found on a budget of its own."""
    small = small.fresh()
    budget = Budget(small)
    point = yield from interruptible_descent(project(small, small.start), budget, tuning.DESCENT_STEPS)
    if search.may_restart and reason_to_search(point):
        point = yield from Multistart(small, search.run.executor, budget).run(point, thorough=False)
    return nearest_equivalent(point, budget).a if point else None


def _for_every_group(problem: Problem, values: Floats) -> Floats:
    return np.repeat(values, [len(slots) for slots in problem.model.slots.values()])


def _from_best_candidate(search: Search, pooled_values: Floats | None) -> Generator[Progress, None, Floats | None]:
    """Every group at its best, for the candidate whose shared values suit a few pilot groups best."""
    problem = search.problem
    rows = members(problem.groups)
    pilots = np.unique(np.linspace(0, len(rows) - 1, tuning.PILOT_GROUPS).astype(np.intp))
    candidates = [] if pooled_values is None else [pooled_values]
    if search.may_restart:
        pooled = problem.with_shared_unknowns()
        spacing = math.ceil(len(pilots) / tuning.SINGLE_GROUPS)
        for group in pilots[::spacing]:
            single = yield from _fitted(search_problem(pooled.with_records(problem.records.take(rows[group]))), search)
            if single is not None:
                candidates.append(single)
        candidates += _with_terms_exchanged(candidates[: tuning.EXCHANGED_CANDIDATES], problem, pooled)
    if not candidates:
        return None
    trials = []
    for values in candidates:
        groups = Groups(problem, problem.clip(_for_every_group(problem, values)))
        s_of_pilots = yield from groups.fit_each(pilots, scans=search.may_restart)
        trials.append((s_of_pilots, groups))
    _, groups = min(trials, key=lambda trial: trial[0])
    yield from groups.fit_each(np.setdiff1d(np.arange(len(rows)), pilots), scans=search.may_restart)
    return groups.a


def _with_terms_exchanged(candidates: list[Floats], problem: Problem, pooled: Problem) -> list[Floats]:
    """Copies in which an own and a shared nonlinear unknown change places.

    A small fit cannot tell which of two like terms is the shared one.
    """
    nonlinear = np.flatnonzero(~pooled.model.linear)
    is_own = Groups(problem, problem.start).is_own[nonlinear]
    pairs = list(itertools.product(nonlinear[is_own], nonlinear[~is_own]))[: tuning.EXCHANGED_PAIRS]
    copies = []
    for values, (own, shared) in itertools.product(candidates, pairs):
        exchanged = values.copy()
        exchanged[own], exchanged[shared] = values[shared], values[own]
        copies.append(exchanged)
    return copies
