"""Among many groups, search again in those that fit badly. With the shared unknowns held, each is a small problem."""

from collections.abc import Generator, Iterator

import numpy as np

from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, MoveNote, Progress, Work
from regfit.solve.local.descent import project
from regfit.solve.point import Point, point_at
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.single_groups import Groups, has_own_search
from regfit.solve.search.state import Search
from regfit.solve.search.strategies.symmetries import nearest_equivalent
from regfit.support.arrays import Ints

_ROUNDS = 4
# Groups get restarts of their own, the worst first, until this many in a row gain nothing.
_PATIENCE = 5


def attempt(search: Search) -> Iterator[Event]:
    problem = search.problem
    for _ in range(_ROUNDS if search.may_restart and has_own_search(problem) else 0):
        if not (search.best and len(suspects := _suspects(search.best))):
            return
        groups = Groups(problem, search.best.a)
        yield from groups.settle(suspects, scans=True)
        if scanned := point_at(problem, groups.a):
            yield from _restart(groups, _suspects(scanned), search)
        if np.array_equal(groups.a, search.best.a):
            return
        found = yield from search.descend(project(problem, groups.a))
        if not (found and search.accepts(found)):
            return
        yield search.adopt(found, MoveNote(Move.SEARCHED_GROUPS, len(suspects)))


def _suspects(point: Point) -> Ints:
    """The groups whose residuals are large or follow their neighbours, or that fix no unknown; the worst first."""
    problem, records = point.problem, point.problem.records
    assert problem.partition
    index, own = problem.groups, problem.partition.own
    order = np.lexsort([*records.x[:1], index])
    index, residuals = index[order], np.nan_to_num(problem.residuals(point.a))[:, order]
    counts, s = np.bincount(index), np.bincount(index, np.square(residuals).sum(axis=0))
    serial = np.bincount(index[1:], (residuals[:, 1:] * residuals[:, :-1]).sum(axis=0) * (np.diff(index) == 0), len(s))
    scatter = s / counts
    is_suspect = (scatter > 3 * np.median(scatter)) | (serial * np.sqrt(counts) > 1.5 * s)
    vague = point.conditioning.unit_sigmas * point.residual_sigma > np.maximum(np.abs(point.a), 0.1 * problem.typical)
    is_suspect |= ((vague & ~problem.linear) | point.conditioning.undetermined)[own].any(axis=1)
    worst_first = np.argsort(-scatter, kind="stable")
    return np.asarray(worst_first[is_suspect[worst_first]])


def _restart(groups: Groups, chosen: Ints, search: Search) -> Generator[Progress, None, None]:
    fruitless = 0
    for done, group in enumerate(chosen.tolist()):
        yield Progress(Work.GROUPS, done, len(chosen))
        alone = groups.alone(group)
        budget, here = Budget(alone), point_at(alone, groups.values(np.array([group]))[0])
        found = yield from Multistart(alone, search.run.executor, budget).run(here, thorough=False)
        if found and (here is None or found.s < 0.9 * here.s):
            groups.take(np.array([group]), nearest_equivalent(found, budget).a[None])
            fruitless = 0
        elif (fruitless := fruitless + 1) >= _PATIENCE:
            return
