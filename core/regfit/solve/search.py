"""Restarts for AUTO: a deterministic search for a lower minimum, with a budget of rounds.

Each round proposes starts in two ways: by moving one unknown of the best point across its range,
and by drawing all of them afresh, near the user's start or where the data's ranges suggest. The
linear unknowns are solved for at every proposal, and the most promising are followed downhill.
"""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from regfit.arrays import Floats
from regfit.executors import Executor
from regfit.model.objective import Objective, Point, Scale
from regfit.solve.conditioning import condition
from regfit.solve.events import Progress
from regfit.solve.poles import has_pole
from regfit.solve.trust import descend, project, solved_linear

_ROUNDS = 8
_DESCENT_STEPS = 60
_SCANNED_UNKNOWNS = 12


def is_sound(point: Point) -> bool:
    return point.offset <= max(0.05 * point.residual_sigma, 30 * point.rounding_error) and condition(point).rank == len(
        point.a
    )


def is_exact(point: Point) -> bool:
    """Judged by the data alone: huge terms that cancel must not excuse their own rounding."""
    return point.s <= (100 * point.problem.noise * point.problem.magnitude) ** 2


def suspicion(point: Point | None) -> str:
    """Why a point may not be the lowest minimum; nothing if there is no reason to think so."""
    if point is None:
        return "the function is undefined at the start"
    if point.offset > max(0.05 * point.residual_sigma, 30 * point.rounding_error):
        return "no minimum was reached"
    problem, conditioning = point.problem, condition(point)
    if conditioning.rank < len(point.a):
        return "the matrix is singular"
    if is_exact(point):
        return ""
    if not point.free.all():
        return "an unknown is at a limit"
    if not problem.started[~problem.linear].any():
        return "no start was given"
    sigmas = point.residual_sigma * np.hypot.reduce(conditioning.root, axis=1)
    vague = (sigmas > 3 * np.abs(point.a)) & ~problem.linear
    if vague.any() and (vague & (sigmas > 0.1 * problem.typical)).any():
        return "an unknown is poorly fixed"
    return _misshapen(point)


def _misshapen(point: Point) -> str:
    if has_pole(point):
        return "the curve has a pole among the data"
    return "the residuals are large or show a pattern" if point.problem.misfits(point.a) else ""


def improves(challenger: Point | None, holder: Point | None) -> bool:
    """Whether S is clearly lower, by 0.1% or by two sigmas; or as low, and sound where the holder is not."""
    if challenger is None or holder is None:
        return challenger is not None
    margin = min(1e-3 * holder.s, 4 * holder.residual_sigma**2) + holder.s_tolerance
    if challenger.s < holder.s - margin:
        return True
    return challenger.s <= holder.s + margin and is_sound(challenger) and not is_sound(holder)


def _follow(problem: Objective, start: Floats) -> tuple[Floats, float] | None:
    point = project(problem.sample(problem.observations), start)
    if point is None:
        return None
    point = descend(point, True, _DESCENT_STEPS // (3 if problem.cost > 2 else 1), 1e-3)[0]
    return point.a, point.s


class Search:
    def __init__(self, problem: Objective, executor: Executor, scales: list[Scale] | None = None) -> None:
        self.problem = problem
        self.executor = executor
        self.scales = scales or problem.scales()
        self.nonlinear = np.flatnonzero(~problem.linear).tolist()
        self.generator = np.random.default_rng(0)
        self.restarts = 0
        self.scanned: Point | None = None

    def run(self, best: Point | None, thorough: bool) -> Generator[Progress, None, Point | None]:
        """The best point after the search, which is the one given unless another is clearly lower."""
        fruitless = 0
        for round_number in range(_ROUNDS // (2 if self.problem.cost > 2 else 1)):
            starts = yield from self.proposals(best, round_number)
            ends = []
            for end in self.executor.map(partial(_follow, self.problem), starts, len(starts)):
                ends += [end] if end else []
                self.restarts += 1
                yield Progress("restarts", round_number, _ROUNDS)
            fruitless += 1
            for a, _ in sorted(ends, key=lambda end: end[1])[:3]:
                found = self.problem.linearise(a)
                found = descend(found, True, _DESCENT_STEPS)[0] if found and improves(found, best) else None
                if improves(found, best):
                    fruitless = 0 if found and (not best or found.s < 0.99 * best.s or is_sound(found)) else fruitless
                    best = found
            sound = best is not None and is_sound(best)
            if best and sound and (is_exact(best) or not (thorough or _misshapen(best) or not fruitless)):
                break
            if fruitless >= self.patience(thorough, sound):
                break
        return best

    def patience(self, thorough: bool, sound: bool) -> int:
        """How many rounds in a row may find nothing. One scan confirms a minimum in one nonlinear unknown."""
        if thorough:
            return 4
        if self.problem.cost > 2:
            return 1
        return min(len(self.nonlinear), 2) if sound else 3

    def proposals(self, best: Point | None, round_number: int) -> Generator[Progress, None, list[Floats]]:
        thrift = 3 if self.problem.cost > 2 else 1
        starts: list[tuple[float, Floats]] = []
        if round_number == 0 or best is not self.scanned:
            self.scanned, base = best, best.a if best else self.problem.start
            sizes = (14 if best and is_sound(best) else 28) // thrift
            for k in self.generator.permutation(self.nonlinear)[:_SCANNED_UNKNOWNS].tolist():
                line = [np.r_[base[:k], value, base[k + 1 :]] for value in self.line(k, float(base[k]), sizes, thrift)]
                scores = yield from self.screen(line, round_number)
                padded = [math.inf, *scores, math.inf]
                dips = [
                    (s, a) for i, (s, a) in enumerate(zip(scores, line, strict=True)) if padded[i] > s <= padded[i + 2]
                ]
                starts += sorted((dip for dip in dips if dip[1][k] != base[k]), key=lambda dip: dip[0])[:2]
        starts = sorted(starts, key=lambda start: start[0])[: 8 // thrift]
        count = min(16 * len(self.nonlinear), 96) // thrift
        drawn = [self.draw(number) for number in range(count)]
        scores = yield from self.screen(drawn, round_number)
        ranked = [drawn[k] for k in np.argsort(scores, kind="stable") if math.isfinite(scores[k])]
        leading = min(2 * len(self.nonlinear), 6) // thrift or 1
        # A few from further down, since the lowest starts often lie on one plateau.
        return [
            *(a for _, a in starts),
            *ranked[:leading],
            *ranked[leading + 2 :: max(len(ranked) // 4, 4)][: 3 // thrift],
        ]

    def screen(self, starts: list[Floats], round_number: int) -> Generator[Progress, None, list[float]]:
        scores = []
        for number, a in enumerate(starts):
            if self.problem.linear.any():
                solved = solved_linear(self.problem, a)
                scores.append(solved[1] if solved else math.inf)
            else:
                scores.append(self.problem.sum_of_squares(a))
            if number % max(32 // self.problem.cost, 1) == 0:
                yield Progress("restarts", round_number, _ROUNDS)
        return scores

    def line(self, k: int, current: float, sizes: int, thrift: int) -> Floats:
        """Values of one unknown across all its plausible range, in order."""
        size, positions, frequencies = self.scales[k]
        lower, upper = self.problem.lower[k], self.problem.upper[k]
        magnitudes = size * np.logspace(-2, 2.5, sizes)
        parts = [magnitudes, -magnitudes, current * np.array([-1, 0.1, 0.3, 1, 3, 10])]
        if positions:
            # A threshold or a pole may lie just outside the data.
            margins = (positions[1] - positions[0]) * np.array([1e-3, 0.1])
            parts += [np.linspace(*positions, 33 // thrift), positions[0] - margins, positions[1] + margins]
        if frequencies is not None:
            parts.append(frequencies[: len(frequencies) // thrift**2])
        if math.isfinite(upper - lower):
            parts.append(np.linspace(lower, upper, 12 // thrift))
        return np.unique(np.clip(np.concatenate(parts), lower, upper))

    def draw(self, number: int) -> Floats:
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
