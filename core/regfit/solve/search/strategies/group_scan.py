"""Among many groups, search again in those that fit badly. With the shared unknowns held, each is a small problem."""

from collections.abc import Generator, Iterator

import numpy as np

from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, MoveNote, Progress, Work
from regfit.solve.local.descent import project
from regfit.solve.point import Point, point_at
from regfit.solve.search import tuning
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.single_groups import Groups, has_own_search
from regfit.solve.search.state import Search
from regfit.solve.search.strategies.symmetries import nearest_equivalent
from regfit.solve.search.triggers import VAGUE_OF_TYPICAL
from regfit.support.arrays import Ints


def attempt(search: Search) -> Iterator[Event]:
    problem = search.problem
    if not (search.may_restart and has_own_search(problem)):
        return
    for _ in range(tuning.GROUP_ROUNDS):
        if search.best is None:
            return
        suspects = _suspects(search.best)
        if not len(suspects):
            return
        groups = Groups(problem, search.best.a)
        yield from groups.fit_each(suspects, scans=True)
        if scanned := point_at(problem, groups.a):
            yield from _restart(groups, _suspects(scanned), search)
        if np.array_equal(groups.a, search.best.a):
            return
        found = yield from search.descend(project(problem, groups.a))
        if not (found and search.accepts(found)):
            return
        yield search.adopt(found, MoveNote(Move.SEARCHED_GROUPS, len(suspects)))


def _suspects(point: Point) -> Ints:
    """The groups whose residuals are large or follow their neighbours, or that fix an unknown poorly; worst first."""
    problem, records = point.problem, point.problem.records
    assert problem.partition
    # By group, and then by X.
    order = np.lexsort([*records.x[:1], problem.groups])
    group_of = problem.groups[order]
    residuals = np.nan_to_num(problem.residuals(point.a))[:, order]
    counts = np.bincount(group_of)
    s = np.bincount(group_of, np.square(residuals).sum(axis=0))
    scatter = s / counts
    scatters_widely = scatter > tuning.GROUP_SCATTER * np.median(scatter)

    products = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=0)
    is_one_group = np.diff(group_of) == 0
    serial = np.bincount(group_of[1:], np.where(is_one_group, products, 0.0), len(s))
    is_correlated = serial * np.sqrt(counts) > tuning.GROUP_SERIAL_SIGMAS * s

    sigmas = point.conditioning.unit_sigmas * point.residual_sigma
    is_vague = (sigmas > np.maximum(np.abs(point.a), VAGUE_OF_TYPICAL * problem.typical)) & ~problem.linear
    has_loose_unknown = (is_vague | point.conditioning.undetermined)[problem.partition.own].any(axis=1)

    is_suspect = scatters_widely | is_correlated | has_loose_unknown
    worst_first = np.argsort(-scatter, kind="stable")
    return np.asarray(worst_first[is_suspect[worst_first]])


def _restart(groups: Groups, chosen: Ints, search: Search) -> Generator[Progress, None, None]:
    """Give each of these groups a multistart of its own, for as long as that pays."""
    fruitless = 0
    for done, group in enumerate(chosen.tolist()):
        yield Progress(Work.GROUPS, done, len(chosen))
        alone = groups.alone(group)
        budget = Budget(alone)
        here = point_at(alone, groups.values(np.array([group]))[0])
        found = yield from Multistart(alone, search.run.executor, budget).run(here, thorough=False)
        if found and (here is None or found.s < tuning.GROUP_RESTART_S * here.s):
            groups.set_values(np.array([group]), nearest_equivalent(found, budget).a[None])
            fruitless = 0
        else:
            fruitless += 1
        if fruitless >= tuning.GROUP_PATIENCE:
            return
