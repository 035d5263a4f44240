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
from regfit.solve.local.stacked_descent import descend_all
from regfit.solve.search.proposals import Proposals
from regfit.support.arrays import Floats, Ints

_STEPS, _LOOSE = 40, 1e-2


def has_own_search(problem: Problem) -> bool:
    """Whether there are many groups, with nonlinear unknowns of their own."""
    if problem.partition is None:
        return False
    own, shared = problem.partition
    is_crossed = own.shape[1] + len(shared) > len(problem.model.symbols)
    return not problem.model.linear[own[0]].all() and (isinstance(problem.model, FormulaModel) or not is_crossed)


class Groups:
    """`a` holds all the unknowns, and is improved in place. A group's values are those of the pooled model."""

    def __init__(self, problem: Problem, a: Floats) -> None:
        assert problem.partition
        self.problem, self.a, self.rows = problem, a.copy(), members(problem.groups)
        self.firsts = np.array([slots[0] for slots in problem.model.slots.values()])
        self.is_own = np.isin(self.firsts, problem.partition.own[0])
        self.usual = np.array([np.median(a[slots]) for slots in problem.model.slots.values()])
        pooled, shared = problem.with_shared_unknowns().fresh(), a[self.firsts]
        by_number = zip(problem.model.slots.items(), self.is_own, strict=True)
        crossed = {k: a[slots] for (k, slots), is_own in by_number if len(slots) > 1 and not is_own}
        if crossed and isinstance(pooled.model, FormulaModel):
            pooled = pooled.with_model(pooled.model.holding(crossed))
        self.pooled = pooled.with_bounds(*(np.where(self.is_own, end, shared) for end in (pooled.lower, pooled.upper)))

    def values(self, chosen: Ints) -> Floats:
        return np.asarray(self.a[self.firsts + chosen[:, None] * self.is_own])

    def take(self, chosen: Ints, values: Floats) -> None:
        self.a[self.firsts[self.is_own] + chosen[:, None]] = values[:, self.is_own]

    def alone(self, group: int) -> Problem:
        return self.pooled.with_records(self.problem.records.take(self.rows[group])).fresh()

    def _by_size(self, groups: Ints) -> Iterator[tuple[Ints, ProblemStack | None]]:
        sizes = np.array([len(self.rows[group]) for group in groups])
        for chosen in (groups[sizes == size] for size in np.unique(sizes)):
            first = self.alone(chosen[0])
            records = self.problem.records.take(np.array([self.rows[group] for group in chosen]))
            yield (
                chosen,
                ProblemStack(first, len(chosen), replace(records, rows=first.records.rows))
                if can_stack(first)
                else None,
            )

    def settle(self, groups: Ints, scans: bool) -> Generator[Progress, None, float]:
        """Each descends in a region of its own, since in one for all the hardest would set the pace. Gives their S."""
        total = 0.0
        for chosen, stack in self._by_size(groups):
            yield Progress(Work.GROUPS, 0, len(groups))
            if stack is None:
                best, least = self._one_by_one(chosen)
            else:
                best, least = descend_all(stack, self.values(chosen), True, _STEPS, _LOOSE, Rival())[:2]
                yield from self._scan(stack, best, least) if scans else ()
            self.take(chosen, best)
            total += float(least.sum())
        return total

    def _one_by_one(self, chosen: Ints) -> tuple[Floats, Floats]:
        best, least = self.values(chosen), np.full(len(chosen), np.inf)
        for k, alone in enumerate(map(self.alone, chosen)):
            if point := project(alone.with_model(alone.model.rough()), best[k]):
                point = descend(point, True, _STEPS // 3, _LOOSE)[0]
                best[k], least[k] = point.a, point.s
        return best, least

    def _scan(self, stack: ProblemStack, best: Floats, least: Floats) -> Generator[Progress, None, None]:
        """Move each nonlinear unknown across its range, and descend from the best place of each group."""
        proposals, everyone = Proposals(self.pooled, self.pooled.scales, Budget(self.pooled)), np.arange(len(best))
        # Also with the others at their usual values, in case they have followed this one astray.
        origins = [best.copy(), np.where(self.is_own, self.usual, best)]
        for k in (k for k in proposals.nonlinear if not self.pooled.model.linear[k]):
            yield Progress(Work.GROUPS, 0, len(best))
            usual, starts, s = float(self.usual[k]), best.copy(), np.full(len(best), np.inf)
            # The usual sign first, so that it wins where the sign makes no difference.
            for value in sorted(proposals.values(k, usual, 14).tolist(), key=lambda value: value * usual < 0):
                for origin in origins[: len(proposals.nonlinear)]:
                    tried, score = stack.solved_linear(np.where(np.arange(best.shape[1]) == k, value, origin), everyone)
                    starts[score < s], s = tried[score < s], np.minimum(score, s)
            ends = descend_all(stack, starts, True, _STEPS, _LOOSE, Rival())
            is_lower = ends.s < 0.999 * least
            best[is_lower], least[is_lower] = ends.a[is_lower], ends.s[is_lower]
            origins[0] = best.copy()
