"""A seeded multistart search for a lower minimum (Rinnooy Kan and Timmer, 1987), in rounds.

Each round proposes starts in two ways: by moving one unknown of the best point, or all of the start,
across its range, and by drawing all of them afresh, near the user's start or where the data's ranges suggest. The
linear unknowns are solved for at every proposal, and the most promising are followed downhill.
"""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from regfit.arrays import Floats
from regfit.executors import Executor
from regfit.model.interface import Scale
from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.doubts import doubt_of_shape, exact_s, improves, is_exact, is_sound
from regfit.solve.events import Progress, Work
from regfit.solve.point import Point, point_at
from regfit.solve.trust import descend, project, solved_linear

_ROUNDS = 8
_DESCENT_STEPS = 60
_SCANNED_UNKNOWNS = 12


def _follow(problem: Problem, most_steps: int, start: Floats) -> tuple[Floats, float, int]:
    """Where a descent from one start ends, the S there, and the work that it took."""
    problem = problem.fresh().with_model(problem.model.rough())
    point = project(problem, start)
    point = descend(point, True, most_steps, 1e-3)[0] if point else None
    return (point.a if point else start), (point.s if point else math.inf), problem.tally.work


class Restarts:
    def __init__(self, problem: Problem, executor: Executor, budget: Budget, scales: list[Scale] | None = None) -> None:
        self.problem = problem
        self.screened = problem.with_model(problem.model.rough()) if problem.model.jacobian_cost == 1 else problem
        self.executor = executor
        self.budget = budget
        self.scales = scales or problem.scales
        self.nonlinear = np.flatnonzero(~problem.linear).tolist()
        self.generator = np.random.default_rng(0)
        self.count = 0
        # In case the lowest of all is a runaway.
        self.lowest_sound: Point | None = None
        self.scanned: Point | None = None

    def run(self, best: Point | None, thorough: bool) -> Generator[Progress, None, Point | None]:
        """The best point after the search, which is the one given unless another is clearly lower."""
        fruitless, exact = 0, exact_s(best) if best else 0.0
        for round_number in range(_ROUNDS // 2 if self.budget.is_frugal else _ROUNDS):
            if not self.budget.steps_left:
                break
            starts = yield from self.proposals(best, round_number)
            ends = []
            follow = partial(_follow, self.problem, self.budget.steps(_DESCENT_STEPS))
            for a, s, work in self.executor.map(follow, starts, len(starts)):
                ends += [(a, s)] if s < math.inf else []
                self.budget.charge(work)
                self.count += 1
                yield Progress(Work.RESTARTS, round_number, _ROUNDS)
                if not self.budget.steps_left or s <= exact:
                    break
            fruitless += 1
            for a, _ in sorted(ends, key=lambda end: end[1])[:3]:
                found = point_at(self.problem, a)
                found = descend(found, True, _DESCENT_STEPS)[0] if found and improves(found, best) else None
                if found and is_sound(found) and improves(found, self.lowest_sound):
                    self.lowest_sound = found
                if improves(found, best):
                    fruitless = 0 if found and (not best or found.s < 0.99 * best.s or is_sound(found)) else fruitless
                    best = found
            sound = best is not None and is_sound(best)
            if best and sound and (is_exact(best) or not (thorough or doubt_of_shape(best) or not fruitless)):
                break
            if fruitless >= self.patience(thorough, sound):
                break
        return best

    def patience(self, thorough: bool, sound: bool) -> int:
        """How many rounds in a row may find nothing. One scan confirms a minimum in one nonlinear unknown."""
        if thorough:
            return 4
        if self.budget.is_frugal:
            return 1
        return min(len(self.nonlinear), 2) if sound else 3

    def proposals(self, best: Point | None, round_number: int) -> Generator[Progress, None, list[Floats]]:
        """The starts to follow: the dips along each unknown, and the best of many draws."""
        share = self.budget.share
        starts: list[tuple[float, Floats]] = []
        if round_number == 0 or best is not self.scanned:
            self.scanned, base = best, best.a if best else self.problem.start
            sizes = share(14 if best and is_sound(best) else 28)
            for k in self.generator.permutation(self.nonlinear)[:_SCANNED_UNKNOWNS].tolist():
                line = [np.r_[base[:k], value, base[k + 1 :]] for value in self.line(k, float(base[k]), sizes)]
                scores = yield from self.screen(line, round_number)
                padded = [math.inf, *scores, math.inf]
                dips = [
                    (s, a) for i, (s, a) in enumerate(zip(scores, line, strict=True)) if padded[i] > s <= padded[i + 2]
                ]
                starts += sorted((dip for dip in dips if dip[1][k] != base[k]), key=lambda dip: dip[0])[:2]
        if round_number == 0 and len(self.nonlinear) > 1:
            # The starts may all be wrong by one factor, as after a slip of units.
            ray = [self.problem.clip(self.problem.start * factor) for factor in np.geomspace(3e-3, 3e2, share(14))]
            scores = yield from self.screen(ray if self.problem.started[self.nonlinear].all() else [], round_number)
            starts += sorted(zip(scores, ray, strict=False), key=lambda start: start[0])[:1]
        starts = sorted(starts, key=lambda start: start[0])[: share(8)]
        count = share(min(16 * len(self.nonlinear), 96))
        drawn = [self.draw(number) for number in range(count)]
        scores = yield from self.screen(drawn, round_number)
        ranked = [drawn[k] for k in np.argsort(scores, kind="stable") if math.isfinite(scores[k])]
        leading = share(min(2 * len(self.nonlinear), 6)) or 1
        # A few from further down, since the lowest starts often lie on one plateau.
        return [
            *(a for _, a in starts),
            *ranked[:leading],
            *ranked[leading + 2 :: max(len(ranked) // 4, 4)][: share(3)],
        ]

    def screen(self, starts: list[Floats], round_number: int) -> Generator[Progress, None, list[float]]:
        """The S of each start, with its linear unknowns at their best."""
        scores = []
        for number, a in enumerate(starts):
            if not self.budget.steps_left:
                scores.append(math.inf)
            elif self.problem.linear.any():
                solved = solved_linear(self.screened, a)
                scores.append(solved[1] if solved else math.inf)
            else:
                scores.append(self.screened.sum_of_squares(a))
            if number % self.budget.moment == 0:
                yield Progress(Work.RESTARTS, round_number, _ROUNDS)
        return scores

    def line(self, k: int, current: float, sizes: int) -> Floats:
        """Values of one unknown across all its plausible range, in order."""
        share, (size, positions, frequencies) = self.budget.share, self.scales[k]
        lower, upper = self.problem.lower[k], self.problem.upper[k]
        magnitudes = size * np.logspace(-2, 2.5, sizes)
        parts = [magnitudes, -magnitudes, current * np.array([-1, 0.1, 0.3, 1, 3, 10])]
        if positions:
            # A threshold or a pole may lie just outside the data.
            margins = (positions[1] - positions[0]) * np.array([1e-3, 0.1])
            parts += [np.linspace(*positions, share(33)), positions[0] - margins, positions[1] + margins]
        if frequencies is not None:
            parts.append(frequencies[: share(share(len(frequencies)))])
        if math.isfinite(upper - lower):
            parts.append(np.linspace(lower, upper, share(12)))
        return np.unique(np.clip(np.concatenate(parts), lower, upper))

    def draw(self, number: int) -> Floats:
        """A random start. By turns it keeps all, half or none of the unknowns near the user's start."""
        problem, a = self.problem, self.problem.start.copy()
        for k in self.nonlinear:
            if problem.started[k] and self.generator.random() < (1.0, 0.5, 0.0)[number % 3]:
                a[k] *= 10 ** self.generator.uniform(-1.2, 1.2)
            else:
                a[k] = self.plausible(self.scales[k], a[k], mixed_signs=number % 2 == 1)
            if not problem.lower[k] <= a[k] <= problem.upper[k]:
                width = problem.upper[k] - problem.lower[k]
                inside = problem.lower[k] + self.generator.random() * width if math.isfinite(width) else None
                a[k] = 2 * problem.clip(a)[k] - a[k] if inside is None else inside
        return a

    def plausible(self, scale: Scale, start: float, mixed_signs: bool) -> float:
        generator = self.generator
        if scale.positions and generator.random() < 0.8:
            return generator.uniform(*scale.positions)
        if scale.frequencies is not None:
            return float(scale.frequencies[int(len(scale.frequencies) ** generator.random()) - 1])
        sign = -1.0 if mixed_signs and generator.random() < 0.5 else 1.0
        return sign * math.copysign(scale.size, start) * 10 ** float(np.clip(generator.normal(0, 0.8), -2.5, 2.5))
