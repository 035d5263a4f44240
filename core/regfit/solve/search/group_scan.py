"""Among many groups, search again in those that fit badly. With the shared unknowns held, each is a small problem."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from regfit.arrays import Floats, Ints
from regfit.data.records import members
from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, Note, Progress, Work
from regfit.solve.point import Point, point_at
from regfit.solve.proposals import Proposals
from regfit.solve.restarts import Restarts
from regfit.solve.search.state import Search
from regfit.solve.search.symmetries import nearest_equivalent
from regfit.solve.stacked_descent import descend_all
from regfit.solve.trust import project
from regfit.stack import Stack, can_stack

_ROUNDS, _STEPS = 3, 40
# Groups get restarts of their own, the worst first, until this many in a row gain nothing.
_PATIENCE = 5


def attempt(search: Search) -> Iterator[Event]:
    problem = search.problem
    for _ in range(_ROUNDS if search.may_restart and _has_own_search(problem) else 0):
        if not (search.best and len(suspects := _suspects(search.best))):
            return
        groups = _Groups(problem, search.best.a)
        yield from groups.scan(suspects)
        if scanned := point_at(problem, groups.a):
            yield from groups.restart(_suspects(scanned), search)
        if np.array_equal(groups.a, search.best.a):
            return
        found = yield from search.descend(project(problem, groups.a))
        if not (found and search.accepts(found)):
            return
        yield search.adopt(found, Note(Move.SEARCHED_GROUPS, len(suspects)))


def each_at_its_best(problem: Problem, a: Floats) -> Floats:
    """Each group descends in a region of its own. In one for all, the hardest group would set the pace."""
    if not _has_own_search(problem):
        return a
    groups = _Groups(problem, a)
    for chosen, stack in groups.stacks(np.arange(len(groups.rows))):
        groups.take(chosen, descend_all(stack, groups.values(chosen), True, _STEPS, 1e-2).a)
    return groups.a


def _has_own_search(problem: Problem) -> bool:
    """Where a second column also makes groups, the first one's are not problems of their own."""
    if problem.partition is None:
        return False
    own, shared = problem.partition
    return not problem.linear[own[0]].all() and own.shape[1] + len(shared) == len(problem.model.symbols)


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


class _Groups:
    """`a` holds all the unknowns, and is improved in place."""

    def __init__(self, problem: Problem, a: Floats) -> None:
        assert problem.partition
        self.problem, self.a, self.rows = problem, a.copy(), members(problem.groups)
        slots = problem.model.slots.values()
        self.firsts, self.is_own = np.array([each[0] for each in slots]), np.array([len(each) > 1 for each in slots])
        pooled, shared = problem.pooled().fresh(), a[self.firsts]
        self.pooled = pooled.with_limits(*(np.where(self.is_own, end, shared) for end in (pooled.lower, pooled.upper)))

    def values(self, chosen: Ints) -> Floats:
        return np.asarray(self.a[self.firsts + chosen[:, None] * self.is_own])

    def take(self, chosen: Ints, values: Floats) -> None:
        self.a[self.firsts[self.is_own] + chosen[:, None]] = values[:, self.is_own]

    def alone(self, group: int) -> Problem:
        return self.pooled.with_records(self.problem.records.take(self.rows[group])).fresh()

    def stacks(self, groups: Ints) -> Iterator[tuple[Ints, Stack]]:
        """Those of one size go together."""
        sizes = np.array([len(self.rows[group]) for group in groups])
        for chosen in (groups[sizes == size] for size in np.unique(sizes)):
            if can_stack(first := self.alone(chosen[0])):
                records = self.problem.records.take(np.array([self.rows[group] for group in chosen]))
                yield chosen, Stack(first, len(chosen), replace(records, rows=first.records.rows))

    def scan(self, groups: Ints) -> Generator[Progress, None, None]:
        """Move each nonlinear unknown across its range, and descend from the best place of each group."""
        proposals = Proposals(self.pooled, self.pooled.scales, Budget(self.pooled))
        for chosen, stack in self.stacks(groups):
            everyone = np.arange(len(chosen))
            best, least = descend_all(stack, self.values(chosen), True, _STEPS, 1e-2)[:2]
            for k in (k for k in proposals.nonlinear if self.is_own[k]):
                yield Progress(Work.GROUPS, 0, len(groups))
                usual = float(np.median(best[:, k]))
                starts, s = best.copy(), np.full(len(chosen), np.inf)
                # The usual sign first, so that it wins where the sign makes no difference.
                for value in sorted(proposals.values(k, usual, 14).tolist(), key=lambda value: value * usual < 0):
                    tried, score = stack.solved_linear(
                        np.where(np.arange(len(self.firsts)) == k, value, best), everyone
                    )
                    starts[score < s], s = tried[score < s], np.minimum(score, s)
                ends = descend_all(stack, starts, True, _STEPS, 1e-2)
                is_lower = ends.s < 0.999 * least
                best[is_lower], least[is_lower] = ends.a[is_lower], ends.s[is_lower]
            self.take(chosen, best)

    def restart(self, groups: Ints, search: Search) -> Generator[Progress, None, None]:
        fruitless = 0
        for done, group in enumerate(groups.tolist()):
            alone = self.alone(group)
            budget, here = Budget(alone), point_at(alone, self.values(np.array([group]))[0])
            yield Progress(Work.GROUPS, done, len(groups))
            found = yield from Restarts(alone, search.run.executor, budget).run(here, thorough=False)
            if found and (here is None or found.s < 0.9 * here.s):
                self.take(np.array([group]), nearest_equivalent(found, budget).a[None])
                fruitless = 0
            elif (fruitless := fruitless + 1) >= _PATIENCE:
                return
