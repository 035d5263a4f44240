"""A seeded multistart search for a lower minimum (Rinnooy Kan and Timmer, 1987), in rounds.

Each round screens the starts that `proposals.py` offers, with the linear unknowns solved for, and follows
the most promising downhill. It ends early when they keep returning to the minimum in hand.
"""

import math
from collections.abc import Generator

import numpy as np

from regfit.executors import Executor
from regfit.model.interface import Scale
from regfit.problem import Problem
from regfit.problem_stack import can_stack
from regfit.solve.budget import Budget
from regfit.solve.events import Progress, Work
from regfit.solve.local.descent import Rival, descend
from regfit.solve.point import Point, point_at
from regfit.solve.search.many_starts import followed_starts, scored_starts
from regfit.solve.search.proposals import Proposals
from regfit.solve.search.triggers import (
    cannot_be_bettered,
    exact_s,
    improves,
    is_slightly_doubted,
    is_sound,
    reason_from_shape,
)
from regfit.support.arrays import Floats

_ROUNDS = 8
_DESCENT_STEPS = 60
_SCANNED_UNKNOWNS = 12
_PROBES = 2
# A loose descent that ends within this factor of a minimum's S is taken to have returned to it.
_RETURNED = 1.05


class Multistart:
    def __init__(self, problem: Problem, executor: Executor, budget: Budget, scales: list[Scale] | None = None) -> None:
        self.problem = problem
        self.screened = problem.with_model(problem.model.rough()) if problem.model.jacobian_cost == 1 else problem
        self.executor = executor
        self.budget = budget = budget.on(problem)
        self.proposals = Proposals(problem, scales or problem.scales, budget)
        self.is_cheap = can_stack(problem) and not budget.is_frugal
        self.count = 0
        # In case the lowest of all is a runaway.
        self.lowest_sound: Point | None = None
        self.scanned: Point | None = None

    def run(self, best: Point | None, thorough: bool) -> Generator[Progress, None, Point | None]:
        """The best point after the search, which is the one given unless another is clearly lower."""
        fruitless, exact = 0, exact_s(best) if best else 0.0
        if (
            best
            and self.budget.is_frugal
            and not thorough
            and is_slightly_doubted(best)
            and (yield from self.probe(best))
        ):
            return best
        for round_number in range(_ROUNDS // 2 if self.budget.is_frugal else _ROUNDS):
            if not self.budget.steps_left:
                break
            starts = yield from self.promising(best, round_number)
            rival = Rival(best.s, is_sound(best)) if best else Rival()
            ends, steps = [], self.budget.steps(_DESCENT_STEPS, len(starts) if can_stack(self.problem) else 1)
            for a, s in followed_starts(self.problem, np.array(starts), steps, rival, self.executor) if starts else ():
                ends += [(a, s)] if s < math.inf else []
                self.count += 1
                yield Progress(Work.RESTARTS, round_number, _ROUNDS)
                if s <= exact or not (self.budget.steps_left or can_stack(self.problem)):
                    break
            returned = sum(rival.is_minimum and rival.s * 0.999 < s < rival.s * _RETURNED for _, s in ends)
            fruitless += 1 + (3 * returned >= len(starts) > 5 and not thorough)
            for a, s in sorted(ends, key=lambda end: end[1])[:3]:
                if rival.is_minimum and s > rival.s:
                    break
                found = point_at(self.problem, a)
                found = (
                    descend(found, True, self.budget.steps(_DESCENT_STEPS))[0]
                    if found and improves(found, best)
                    else None
                )
                if found and is_sound(found) and improves(found, self.lowest_sound):
                    self.lowest_sound = found
                if improves(found, best):
                    fruitless = 0 if found and (not best or found.s < 0.99 * best.s or is_sound(found)) else fruitless
                    best = found
            sound = best is not None and is_sound(best)
            if (
                best
                and sound
                and (cannot_be_bettered(best) or not (thorough or reason_from_shape(best) or not fruitless))
            ):
                break
            if fruitless >= self.patience(thorough, sound):
                break
        return best

    def probe(self, best: Point) -> Generator[Progress, None, bool]:
        """Whether a few descents from afar all return to this minimum. That settles a slight doubt of a dear model."""
        drawn = self.proposals.around(best.a, 2 * _PROBES)
        (scores,) = yield from self.screen([drawn], 0)
        starts, steps = drawn[np.argsort(scores, kind="stable")[:_PROBES]], self.budget.steps(_DESCENT_STEPS)
        # A rate of the other sign may make an integration blow up, slowly.
        problem, sides = self.problem, np.sign(best.a) * ~self.problem.linear
        lower, upper = np.where(sides > 0, 0.0, -np.inf), np.where(sides < 0, 0.0, np.inf)
        problem = problem.with_bounds(np.maximum(problem.lower, lower), np.minimum(problem.upper, upper))
        for a, s in followed_starts(problem, starts, steps, Rival(best.s, True), self.executor):
            self.count += 1
            yield Progress(Work.RESTARTS, 0, _ROUNDS)
            if not best.s * (1 - 1e-3) < s < 2 * best.s or abs(s - best.s + best.linear.gain(a - best.a)) > 0.2 * s:
                return False
        return True

    def patience(self, thorough: bool, sound: bool) -> int:
        """How many rounds in a row may find nothing. One scan confirms a minimum in one nonlinear unknown."""
        if thorough:
            return 4
        if self.budget.is_frugal:
            return 1
        return min(len(self.proposals.nonlinear), 2) if sound else 3

    def promising(self, best: Point | None, round_number: int) -> Generator[Progress, None, list[Floats]]:
        """The starts to follow: the dips along each unknown, and the best of many draws."""
        share, proposals, nonlinear = self.budget.share, self.proposals, self.proposals.nonlinear
        base, lines, ray = best.a if best else self.problem.start, {}, np.zeros((0, len(self.problem.start)))
        if round_number == 0 or best is not self.scanned:
            self.scanned, sizes = best, share(14 if best and is_sound(best) else 28)
            lines = {k: proposals.line(base, k, sizes) for k in proposals.some_unknowns(_SCANNED_UNKNOWNS)}
        if round_number == 0 and len(nonlinear) > 1 and self.problem.started[nonlinear].all():
            ray = proposals.ray(share(14))
        drawn = proposals.draws(share(min(16 * len(nonlinear), 96)))
        # With one nonlinear unknown every draw lies on its line, and one that is no dip there leads to no new minimum.
        is_one_line = len(nonlinear) == len(lines) == 1 and best is not None and is_sound(best)
        if is_one_line:
            (k,), joined = nonlinear, np.concatenate([*lines.values(), drawn])
            lines, drawn = {k: joined[np.argsort(joined[:, k], kind="stable")]}, drawn[:0]
        # In a stack, more starts cost little.
        mixed = proposals.partly_redrawn(best, 64) if best and len(nonlinear) > 3 and self.is_cheap else ray[:0]
        screening = self.screen([*lines.values(), ray, drawn, mixed], round_number)
        *along_lines, along_ray, of_draws, of_mixed = yield from screening
        starts: list[tuple[float, Floats]] = []
        for (k, line), scores in zip(lines.items(), along_lines, strict=True):
            padded = np.concatenate([[math.inf], scores, [math.inf]])
            dips = np.flatnonzero((padded[:-2] > scores) & (scores <= padded[2:]) & (line[:, k] != base[k]))
            deepest = dips[np.argsort(scores[dips], kind="stable")][: None if is_one_line else 2]
            starts += [(scores[i], line[i]) for i in deepest]
        starts += [(along_ray.min(), ray[along_ray.argmin()])] if len(ray) else []
        starts = sorted(starts, key=lambda start: start[0])[: share(8)]
        ranked = [drawn[k] for k in np.argsort(of_draws, kind="stable") if math.isfinite(of_draws[k])]
        leading = share(min(2 * len(nonlinear), 6)) or 1
        # A few from further down, since the lowest starts often lie on one plateau.
        return [
            *(a for _, a in starts),
            *ranked[:leading],
            *mixed[np.argsort(of_mixed, kind="stable")[:24:3]],
            *ranked[leading + 2 :: max(len(ranked) // 4, 4)][: share(3)],
        ]

    def screen(self, sets: list[Floats], round_number: int) -> Generator[Progress, None, list[Floats]]:
        """The S of each start of each set, with its linear unknowns at their best."""
        starts = np.concatenate(sets)
        scores, size = np.full(len(starts), math.inf), self.budget.moment if can_stack(self.problem) else 1
        for first in range(0, len(starts), size):
            yield Progress(Work.RESTARTS, round_number, _ROUNDS)
            if self.budget.steps_left:
                scores[first : first + size] = scored_starts(self.screened, starts[first : first + size])[1]
        return np.split(scores, np.cumsum([len(each) for each in sets[:-1]]))
