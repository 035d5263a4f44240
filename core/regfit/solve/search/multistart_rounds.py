"""A seeded multistart search for a lower minimum (Rinnooy Kan and Timmer, 1987), in rounds.

Each round scores the starts that `proposals.py` offers, with the linear unknowns solved for, and follows
the most promising downhill. It ends early when they keep returning to the minimum in hand.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from regfit.executors import Executor
from regfit.model.interface import Scale
from regfit.problem import Problem
from regfit.problem_stack import can_stack
from regfit.solve.budget import Budget
from regfit.solve.events import Progress, Work
from regfit.solve.local.descent import Rival, descend
from regfit.solve.point import Point, point_at
from regfit.solve.search import tuning
from regfit.solve.search.many_starts import followed_starts, scored_starts
from regfit.solve.search.proposals import Proposals
from regfit.solve.search.triggers import (
    cannot_be_bettered,
    exact_s,
    has_free_scale,
    improves,
    is_sound,
    misfits_slightly,
    reason_from_shape,
)
from regfit.support.arrays import Floats


class _Scored(NamedTuple):
    """Values of the unknowns, and the S there."""

    a: Floats
    s: float


class _StartsByKind(NamedTuple):
    """The starts that a round scores, by kind. Each set is an array [start, unknown], and may be empty."""

    # By the unknown that each runs along.
    lines: dict[int, Floats]
    ray: Floats
    drawn: Floats
    redrawn: Floats
    # Whether the draws have been merged into the only line, all of whose dips are then followed.
    is_one_line: bool


class Multistart:
    """One search of one problem. `count` is the number of descents that it has made."""

    def __init__(self, problem: Problem, executor: Executor, budget: Budget, scales: list[Scale] | None = None) -> None:
        self.problem = problem
        self.executor = executor
        self._scoring_problem = problem
        if problem.model.jacobian_cost == 1:
            self._scoring_problem = problem.with_model(problem.model.rough())
        self.budget = budget.spent_on(problem)
        self.proposals = Proposals(problem, scales or problem.scales, self.budget)
        self._is_cheap = can_stack(problem) and not self.budget.is_costly
        self.count = 0
        # The lowest sound minimum that it has found, in case the lowest point of all is a runaway.
        self.lowest_sound: Point | None = None
        self._scanned_from: Point | None = None

    def run(self, best: Point | None, thorough: bool) -> Generator[Progress, None, Point | None]:
        """The best point after the search, which is the one given unless another is clearly lower."""
        low_enough = exact_s(best) if best else 0.0
        if best and self.budget.is_costly and not thorough and misfits_slightly(best):
            is_confirmed = yield from self._probes_return_to(best)
            if is_confirmed:
                return best
        fruitless_rounds = 0
        for round_number in range(tuning.COSTLY_ROUNDS if self.budget.is_costly else tuning.ROUNDS):
            if not self.budget.steps_left:
                break
            starts = yield from self._promising_starts(best, round_number)
            rival = Rival(best.s, is_sound(best)) if best else Rival()
            ends = yield from self._follow(starts, rival, low_enough, round_number)
            best, is_fruitful = self._refine(ends, rival, best)
            if is_fruitful:
                fruitless_rounds = 0
            elif _keep_returning(ends, len(starts), rival) and not thorough:
                # A minimum that draws in so many starts is likely to be the lowest, so the round counts double.
                fruitless_rounds += 2
            else:
                fruitless_rounds += 1
            if self._is_finished(best, fruitless_rounds, thorough):
                break
        return best

    def _follow(
        self, starts: list[Floats], rival: Rival, low_enough: float, round_number: int
    ) -> Generator[Progress, None, list[_Scored]]:
        """The ends of loose descents from the starts, without those that are undefined."""
        ends: list[_Scored] = []
        if not starts:
            return ends
        # A stack makes all its descents at once, so they share the steps that are left, and none can be saved.
        is_stacked = can_stack(self.problem)
        steps = self.budget.steps(tuning.RESTART_STEPS, descents=len(starts) if is_stacked else 1)
        for a, s in followed_starts(self.problem, np.array(starts), steps, rival, self.executor):
            if s < math.inf:
                ends.append(_Scored(a, s))
            self.count += 1
            yield Progress(Work.RESTARTS, round_number, tuning.ROUNDS)
            if s <= low_enough or not (is_stacked or self.budget.steps_left):
                break
        return ends

    def _refine(self, ends: list[_Scored], rival: Rival, best: Point | None) -> tuple[Point | None, bool]:
        """Follow the lowest ends to their minima. Gives the best point, and whether the gain merits more rounds."""
        is_fruitful = False
        for a, s in sorted(ends, key=lambda end: end.s)[: tuning.ENDS_REFINED]:
            if rival.is_minimum and s > rival.s:
                break
            found = point_at(self.problem, a)
            if found is None or not improves(found, best):
                continue
            found, _ = descend(found, projected=True, most_steps=self.budget.steps(tuning.RESTART_STEPS))
            if is_sound(found) and improves(found, self.lowest_sound):
                self.lowest_sound = found
            if improves(found, best):
                if best is None or found.s < tuning.FRUITFUL_S * best.s or is_sound(found):
                    is_fruitful = True
                best = found
        return best, is_fruitful

    def _is_finished(self, best: Point | None, fruitless_rounds: int, thorough: bool) -> bool:
        if best and has_free_scale(best) and reason_from_shape(best) is None:
            return True
        if best is None or not is_sound(best):
            return fruitless_rounds >= self._patience(thorough, has_sound_minimum=False)
        if cannot_be_bettered(best):
            return True
        # One fruitless round confirms a minimum whose curve follows the data.
        if not thorough and reason_from_shape(best) is None and fruitless_rounds > 0:
            return True
        return fruitless_rounds >= self._patience(thorough, has_sound_minimum=True)

    def _patience(self, thorough: bool, has_sound_minimum: bool) -> int:
        """How many rounds in a row may find nothing."""
        if thorough:
            return tuning.PATIENCE_THOROUGH
        if self.budget.is_costly:
            return tuning.PATIENCE_COSTLY
        if not has_sound_minimum:
            return tuning.PATIENCE_UNSOUND
        # One scan confirms a minimum in one nonlinear unknown.
        return min(len(self.proposals.nonlinear), tuning.PATIENCE_SOUND)

    def _probes_return_to(self, best: Point) -> Generator[Progress, None, bool]:
        """Whether a few descents from afar all return to this minimum, which spares a costly model the rounds."""
        drawn = self.proposals.around(best.a, tuning.PROBE_DRAWS)
        (scores,) = yield from self._score_starts([drawn], 0)
        starts = drawn[np.argsort(scores, kind="stable")[: tuning.PROBES]]
        steps = self.budget.steps(tuning.RESTART_STEPS)
        # A rate of the other sign may make an integration blow up, slowly.
        problem = _with_signs_kept(self.problem, best.a)
        for a, s in followed_starts(problem, starts, steps, Rival(best.s, is_minimum=True), self.executor):
            self.count += 1
            yield Progress(Work.RESTARTS, 0, tuning.ROUNDS)
            if not tuning.PROBE_ABOVE * best.s < s < tuning.PROBE_BELOW * best.s:
                return False
            unpredicted = s - best.s + best.linear.gain(a - best.a)
            if abs(unpredicted) > tuning.PROBE_SLACK * s:
                return False
        return True

    def _promising_starts(self, best: Point | None, round_number: int) -> Generator[Progress, None, list[Floats]]:
        """The starts to follow: the dips along each unknown, and the best of many draws."""
        share = self.budget.share
        base = best.a if best else self.problem.start
        lines, ray, drawn, redrawn, is_one_line = self._candidates(best, base, round_number)
        scores = yield from self._score_starts([*lines.values(), ray, drawn, redrawn], round_number)
        *line_scores, ray_scores, drawn_scores, redrawn_scores = scores

        dips: list[_Scored] = []
        for (k, line), along_line in zip(lines.items(), line_scores, strict=True):
            dips_of_line = _dips(line, along_line, k, base)
            dips += dips_of_line if is_one_line else dips_of_line[: tuning.DIPS_PER_LINE]
        if len(ray):
            dips.append(_Scored(ray[ray_scores.argmin()], ray_scores.min()))
        deepest = [dip.a for dip in sorted(dips, key=lambda dip: dip.s)[: share(tuning.MOST_DIPS)]]

        ranked = [drawn[i] for i in np.argsort(drawn_scores, kind="stable") if math.isfinite(drawn_scores[i])]
        wanted_leaders = min(tuning.LEADERS_PER_UNKNOWN * len(self.proposals.nonlinear), tuning.MOST_LEADERS)
        leaders = max(share(wanted_leaders), 1)
        outsiders = _spread_through(ranked, after=leaders, count=share(tuning.OUTSIDERS))

        lowest_redrawn = redrawn[np.argsort(redrawn_scores, kind="stable")[: tuning.REDRAWN_LOWEST]]
        return [*deepest, *ranked[:leaders], *lowest_redrawn[:: tuning.REDRAWN_ONE_IN], *outsiders]

    def _candidates(self, best: Point | None, base: Floats, round_number: int) -> _StartsByKind:
        """The starts to score. The lines run through `base`, and are scanned once for each best point."""
        share, proposals, nonlinear = self.budget.share, self.proposals, self.proposals.nonlinear
        has_sound_minimum = best is not None and is_sound(best)
        lines = {}
        ray = redrawn = no_starts = np.zeros((0, len(base)))
        if round_number == 0 or best is not self._scanned_from:
            self._scanned_from = best
            magnitudes = share(tuning.LINE_MAGNITUDES_SOUND if has_sound_minimum else tuning.LINE_MAGNITUDES)
            lines = {k: proposals.line(base, k, magnitudes) for k in proposals.some_unknowns(tuning.SCANNED_UNKNOWNS)}
        if round_number == 0 and len(nonlinear) > 1 and self.problem.started[nonlinear].all():
            ray = proposals.ray(share(tuning.RAY_POINTS))
        drawn = proposals.draws(share(min(tuning.DRAWS_PER_UNKNOWN * len(nonlinear), tuning.MOST_DRAWS)))
        # With one nonlinear unknown every draw lies on its line, and one that is no dip there leads to no new minimum.
        is_one_line = has_sound_minimum and len(nonlinear) == len(lines) == 1
        if is_one_line:
            k = nonlinear[0]
            merged = np.concatenate([lines[k], drawn])
            lines[k] = merged[np.argsort(merged[:, k], kind="stable")]
            drawn = no_starts
        if best and self._is_cheap and len(nonlinear) >= tuning.REDRAWN_FEWEST_UNKNOWNS:
            redrawn = proposals.partly_redrawn(best, tuning.REDRAWN_COPIES)
        return _StartsByKind(lines, ray, drawn, redrawn, is_one_line)

    def _score_starts(self, sets: list[Floats], round_number: int) -> Generator[Progress, None, list[Floats]]:
        """The S of each start of each set, with its linear unknowns at their best; infinite past the budget."""
        starts = np.concatenate(sets)
        scores = np.full(len(starts), math.inf)
        at_a_time = self.budget.evaluations_per_pause if can_stack(self.problem) else 1
        for first in range(0, len(starts), at_a_time):
            yield Progress(Work.RESTARTS, round_number, tuning.ROUNDS)
            if self.budget.steps_left:
                part = slice(first, first + at_a_time)
                _, scores[part] = scored_starts(self._scoring_problem, starts[part])
        return np.split(scores, np.cumsum([len(each) for each in sets[:-1]]))


def _keep_returning(ends: list[_Scored], start_count: int, rival: Rival) -> bool:
    """Whether a good part of a round's descents came back to the minimum in hand."""
    if not rival.is_minimum or start_count < tuning.RETURNING_FEWEST_STARTS:
        return False
    returned = [end for end in ends if rival.s * tuning.RETURNED_ABOVE < end.s < rival.s * tuning.RETURNED_BELOW]
    return tuning.RETURNING_ONE_IN * len(returned) >= start_count


def _with_signs_kept(problem: Problem, a: Floats) -> Problem:
    """The problem with bounds that keep each nonlinear unknown on the side of zero where it is."""
    lower = np.where((a > 0) & ~problem.linear, 0.0, -np.inf)
    upper = np.where((a < 0) & ~problem.linear, 0.0, np.inf)
    return problem.with_bounds(np.maximum(problem.lower, lower), np.minimum(problem.upper, upper))


def _dips(line: Floats, scores: Floats, k: int, base: Floats) -> list[_Scored]:
    """The local minima of S along the line of one unknown, deepest first, without the base itself."""
    padded = np.concatenate([[math.inf], scores, [math.inf]])
    before, after = padded[:-2], padded[2:]
    dips = np.flatnonzero((before > scores) & (scores <= after) & (line[:, k] != base[k]))
    return [_Scored(line[i], scores[i]) for i in dips[np.argsort(scores[dips], kind="stable")]]


def _spread_through(ranked: list[Floats], after: int, count: int) -> list[Floats]:
    """A few draws from further down the ranking, since the lowest ones often lie on one plateau."""
    spacing = max(len(ranked) // tuning.OUTSIDERS_SPACING_ONE_IN, tuning.OUTSIDERS_LEAST_SPACING)
    further_down = ranked[after + tuning.OUTSIDERS_GAP :]
    return further_down[::spacing][:count]
