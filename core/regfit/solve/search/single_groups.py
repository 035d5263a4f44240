"""The groups of a problem, each as a small problem of its own in which the shared unknowns are held."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from regfit.model.formulas import FormulaModel
from regfit.problem import Problem
from regfit.problem_stack import ProblemStack, can_stack
from regfit.records.records import members
from regfit.solve.budget import Budget
from regfit.solve.events import Progress, Work
from regfit.solve.local.descent import Rival, descend, project
from regfit.solve.local.stacked_descent import Ends, descend_all
from regfit.solve.search import tuning
from regfit.solve.search.proposals import Proposals
from regfit.support.arrays import Floats, Ints


def has_own_search(problem: Problem) -> bool:
    """Whether there are many groups, with nonlinear unknowns of their own."""
    if problem.partition is None:
        return False
    own, shared = problem.partition
    # Some unknown is grouped by another column, which only a formula can hold at a value for each record.
    is_crossed = own.shape[1] + len(shared) > len(problem.model.symbols)
    return not problem.model.linear[own[0]].all() and (isinstance(problem.model, FormulaModel) or not is_crossed)


class Groups:
    """All the unknowns `a` of a problem with many groups, improved in place, group by group.

    One group's values are laid out as the unknowns of the `pooled` problem, which has one for each name.
    """

    def __init__(self, problem: Problem, a: Floats) -> None:
        assert problem.partition
        self.problem = problem
        self.a = a.copy()
        self.rows = members(problem.groups)
        # For each unknown of the pooled problem: its first position in `a`, whether each group has its own, and its
        # median over the groups.
        self.first_slots = np.array([slots[0] for slots in problem.model.slots.values()])
        self.is_own = np.isin(self.first_slots, problem.partition.own[0])
        self.usual = np.array([np.median(a[slots]) for slots in problem.model.slots.values()])
        self.pooled = self._pooled_with_shared_held()

    def _pooled_with_shared_held(self) -> Problem:
        pooled = self.problem.with_shared_unknowns().fresh()
        by_number = zip(self.problem.model.slots.items(), self.is_own, strict=True)
        # The unknowns that another column groups.
        crossed = {k: self.a[slots] for (k, slots), is_own in by_number if len(slots) > 1 and not is_own}
        if crossed and isinstance(pooled.model, FormulaModel):
            pooled = pooled.with_model(pooled.model.holding(crossed))
        held_at = self.a[self.first_slots]
        lower = np.where(self.is_own, pooled.lower, held_at)
        upper = np.where(self.is_own, pooled.upper, held_at)
        return pooled.with_bounds(lower, upper)

    def values(self, chosen: Ints) -> Floats:
        """The values of these groups, as [group, unknown]."""
        slots = np.where(self.is_own, self.first_slots + chosen[:, None], self.first_slots)
        return np.asarray(self.a[slots])

    def set_values(self, chosen: Ints, values: Floats) -> None:
        self.a[self.first_slots[self.is_own] + chosen[:, None]] = values[:, self.is_own]

    def alone(self, group: int) -> Problem:
        return self.pooled.with_records(self.problem.records.take(self.rows[group])).fresh()

    def _by_size(self, groups: Ints) -> Iterator[tuple[Ints, ProblemStack | None]]:
        """The groups of each size, with their stack if the model allows one."""
        sizes = np.array([len(self.rows[group]) for group in groups])
        for size in np.unique(sizes):
            chosen = groups[sizes == size]
            first = self.alone(chosen[0])
            if can_stack(first):
                records = self.problem.records.take(np.array([self.rows[group] for group in chosen]))
                yield chosen, ProblemStack(first, len(chosen), replace(records, rows=first.records.rows))
            else:
                yield chosen, None

    def fit_each(self, groups: Ints, scans: bool) -> Generator[Progress, None, float]:
        """Fit the own unknowns of these groups, with a scan of each nonlinear one if `scans`. Gives their total S.

        Each descends in a region of its own, since in one for all the hardest would set the pace.
        """
        total = 0.0
        for chosen, stack in self._by_size(groups):
            yield Progress(Work.GROUPS, 0, len(groups))
            if stack is None:
                best, least_s = self._one_by_one(chosen)
            else:
                ends = _descend_loosely(stack, self.values(chosen))
                best, least_s = ends.a, ends.s
                if scans:
                    yield from self._scan(stack, best, least_s)
            self.set_values(chosen, best)
            total += float(least_s.sum())
        return total

    def _one_by_one(self, chosen: Ints) -> tuple[Floats, Floats]:
        best = self.values(chosen)
        least_s = np.full(len(chosen), np.inf)
        for i, alone in enumerate(map(self.alone, chosen)):
            if point := project(alone.with_model(alone.model.rough()), best[i]):
                point, _ = descend(
                    point, projected=True, most_steps=tuning.UNSTACKED_GROUP_STEPS, tolerance=tuning.LOOSE_TOLERANCE
                )
                best[i], least_s[i] = point.a, point.s
        return best, least_s

    def _scan(self, stack: ProblemStack, best: Floats, least_s: Floats) -> Generator[Progress, None, None]:
        """Move each nonlinear unknown across its range, and descend from the best place of each group.

        `best` and `least_s` are improved in place.
        """
        proposals = Proposals(self.pooled, self.pooled.scales, Budget(self.pooled))
        # The other unknowns are also tried at their usual values, in case they have followed this one astray.
        at_usual = np.where(self.is_own, self.usual, best)
        origins = [best, at_usual] if len(proposals.nonlinear) > 1 else [best]
        for k in proposals.nonlinear:
            if self.pooled.model.linear[k]:
                continue
            yield Progress(Work.GROUPS, 0, len(best))
            usual = float(self.usual[k])
            values = proposals.values(k, usual, tuning.GROUP_LINE_MAGNITUDES).tolist()
            # The usual sign first, so that it wins where the sign makes no difference.
            values.sort(key=lambda value: value * usual < 0)
            ends = _descend_loosely(stack, _lowest_along(stack, origins, k, values))
            is_lower = ends.s < tuning.GROUP_SCAN_S * least_s
            best[is_lower] = ends.a[is_lower]
            least_s[is_lower] = ends.s[is_lower]


def _descend_loosely(stack: ProblemStack, starts: Floats) -> Ends:
    return descend_all(
        stack, starts, projected=True, most_steps=tuning.GROUP_STEPS, tolerance=tuning.LOOSE_TOLERANCE, rival=Rival()
    )


def _lowest_along(stack: ProblemStack, origins: list[Floats], k: int, values: list[float]) -> Floats:
    """Each member's lowest point, of those with one unknown at any of these values and the others at any origin."""
    everyone = np.arange(stack.count)
    lowest = origins[0].copy()
    least_s = np.full(stack.count, np.inf)
    for value in values:
        for origin in origins:
            a = origin.copy()
            a[:, k] = value
            a, s = stack.solved_linear(a, everyone)
            is_lower = s < least_s
            lowest[is_lower] = a[is_lower]
            least_s = np.minimum(s, least_s)
    return lowest
