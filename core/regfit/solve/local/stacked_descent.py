"""The trust region of trust.py for all the members of a Stack at once, with a shrinking list of live ones.

Each pass makes one trial for each member. A step that would cross a limit is cut at it, and an
unknown that is pressed against one is held.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from regfit.linalg.stacked import Stacked, lengths
from regfit.problem_stack import ProblemStack
from regfit.solve.local.descent import NEAR, REACH, TRIALS, Rival
from regfit.solve.local.polish import FULL_PRECISION, QUICK, STALE
from regfit.solve.point import INERT_MARGIN, ROUNDING_MARGIN
from regfit.support.arrays import EPSILON, Floats, Ints, Mask

_POLISHING_STEPS = 12


class _Pacing(NamedTuple):
    """The trials over which progress is judged, and how the radius follows a failure and the next success."""

    trials: int
    shrinking: float
    regrowth: float


# A race's starts lie in curved valleys, where a radius that swings widely wastes every other trial.
_STEADY, _RACING = _Pacing(6, 0.25, 2.5), _Pacing(4, 0.35, 1.5)


class Moves(NamedTuple):
    """The members that took a step in one pass, and where it led."""

    members: Ints
    a: Floats
    s: Floats


class Ends(NamedTuple):
    """S is infinite for an undefined start. Those that are `sound` are within the tolerance of a full-rank minimum."""

    a: Floats
    s: Floats
    sound: Mask
    # In the unknowns' own order, unless the descent was projected.
    factors: Floats
    trail: list[Moves]
    s_tolerances: Floats


def rounding_errors(stack: ProblemStack, members: Ints, a: Floats, column_norms: Floats) -> Floats:
    """As `Point.rounding_error`."""
    return np.asarray(stack.problem.precision * (stack.magnitude[members] + np.vecdot(np.abs(a), column_norms)))


def descend_all(
    stack: ProblemStack,
    starts: Floats,
    projected: bool,
    most_steps: int,
    tolerance: float = 1e-4,
    rival: Rival | None = None,
    races: bool = False,
) -> Ends:
    """Follow each start downhill. In a search, one that cannot matter beside the `rival` ends early.

    A stack `races` if its members are starts of one problem, whose lowest end is wanted. Its leader becomes the rival.
    """
    descent = _Descent(stack, starts, projected, rival is not None, _RACING if races else _STEADY)
    live = np.flatnonzero(np.isfinite(descent.s))
    while len(live):
        live = descent.advance(live, most_steps, tolerance, rival)
        if races and rival and descent.s[leader := descent.s.argmin()] <= rival.s * (0.999 if rival.is_minimum else 1):
            rival = Rival(float(descent.s[leader]), bool(descent.sound[leader]))
    return Ends(descent.a, descent.s, descent.sound, descent.factors, descent.trail, descent.s_tolerances)


def polish_all(stack: ProblemStack, ends: Ends) -> Ends:
    """Gauss-Newton steps to full precision, as in polish.py. Members that they do not finish are no longer `sound`."""
    a, factors, sound = ends.a.copy(), ends.factors.copy(), np.zeros(stack.count, dtype=bool)
    live, slots, shrink = np.flatnonzero(ends.sound), np.arange(a.shape[1]), np.full(stack.count, np.inf)
    for _ in range(_POLISHING_STEPS):
        model = Stacked(factors[live])
        step, offset = model.holding(None).gauss_newton, lengths(model.c)
        reached = a[live] + step
        usable = ~model.is_dependent & (stack.clip(reached, live) == reached).all(axis=1)
        allowed = np.where(shrink[live] <= QUICK, np.minimum(FULL_PRECISION / shrink[live], STALE), FULL_PRECISION)
        is_last = (np.abs(step) <= allowed[:, None] * np.abs(a[live])).all(axis=1)
        is_last |= offset <= rounding_errors(stack, live, a[live], model.column_norms) / 16
        done, going = usable & is_last, usable & ~is_last
        a[live], sound[live[done]], factors[live[done]] = reached, True, model.after(step).factor[done]
        if not len(live := live[going]):
            break
        factors[live] = stack.factors(a[live], live, slots)
        shrink[live] = lengths(factors[live, :-1, -1]) / offset[going]
        live = live[(shrink[live] < 0.5) & np.isfinite(factors[live, -1, -1])]
    return ends._replace(a=a, s=Stacked(factors).s, sound=sound, factors=factors)


class _Descent:
    """The columns of its factors are in `order`: first the `eliminated` ones, and then those that the region bounds."""

    def __init__(self, stack: ProblemStack, starts: Floats, projected: bool, is_search: bool, pacing: _Pacing) -> None:
        self.stack, problem, everyone = stack, stack.problem, np.arange(stack.count)
        eliminated = problem.linear & projected
        self.order, self.eliminated = np.argsort(~eliminated, kind="stable"), int(eliminated.sum())
        self.linear = problem.linear[self.order]
        self.bounded = bounded = self.order[self.eliminated :]
        # A derivative that is a limit, such as 0/0, may be lost in `Stack.projected`. Only a search can bear that.
        self.projects_at_once = projected and is_search and stack.amplitudes is not None
        if self.projects_at_once:
            self.a, self.factors = stack.projected(starts, everyone, self.order)
        else:
            self.a = stack.solved_linear(starts, everyone)[0] if self.eliminated else starts.copy()
            self.factors = stack.factors(self.a, everyone, self.order)
        self.s = Stacked(self.factors).s
        self.trail = [Moves(everyone, self.a.copy(), self.s.copy())]
        self.pacing = pacing
        self.recent: deque[Floats] = deque(maxlen=pacing.trials + 1)
        self.s_tolerances = np.zeros(stack.count)
        self.sound = np.zeros(stack.count, dtype=bool)
        self.radius, self.largest_norms = np.zeros(stack.count), np.zeros((stack.count, len(bounded)))
        self.steps, self.trials = np.zeros((2, stack.count), dtype=np.intp)
        sizes = np.abs(problem.start)
        sizes = sizes if problem.started.all() else np.where(problem.started, sizes, np.maximum(sizes, problem.typical))
        self.sizes = np.where(problem.linear, np.inf, sizes)[bounded]

    def advance(self, live: Ints, most_steps: int, tolerance: float, rival: Rival | None) -> Ints:
        """One trial for each live member. Gives those that are still live."""
        stack, first, s = self.stack, self.eliminated, self.s[live]
        model, a, held = Stacked(self.factors[live]), self.a[live][:, self.order], None
        if stack.has_bounds:
            lower, upper = stack.bounds(live, self.order)
            held = ((a <= lower) & (model.gradient >= 0)) | ((a >= upper) & (model.gradient <= 0))
        free = model.holding(held)
        offset, rounding = lengths(free.c), rounding_errors(stack, live, a, model.column_norms)
        self.s_tolerances[live] = s_tolerance = 8 * rounding * (np.sqrt(s) + rounding) + 16 * EPSILON * s
        sigma = np.sqrt(s / np.maximum(stack.observations[live] - len(self.order), 1))
        near = offset <= np.maximum(min(tolerance, NEAR) * sigma, ROUNDING_MARGIN * rounding)
        if np.count_nonzero(is_close := offset <= NEAR * sigma):
            is_short = (np.abs(free.gauss_newton) <= tolerance * np.abs(a)).all(axis=1)
            near |= is_close & (is_short | (offset**2 <= s_tolerance))
        if np.count_nonzero(near):
            has_effect = self.linear | (np.abs(a) * model.column_norms > INERT_MARGIN * rounding[:, None])
            self.sound[live] = near & ~model.is_dependent & has_effect.all(axis=1)
        going = ~near & (self.steps[live] < most_steps) & (self.trials[live] < TRIALS)
        if rival:
            self.recent.append(self.s.copy())
            going &= ~rival.is_in_basin(s, offset) if rival.is_minimum else True
            going &= ~rival.has_stalled(s, self.recent[0][live]) if len(self.recent) > self.pacing.trials else True
        if not (going.any() and len(self.bounded)):
            return np.zeros(0, dtype=np.intp)

        reduced, origin = free.eliminating_first(first), a[:, first:]
        norms = reduced.column_norms if held is None else reduced.column_norms * ~held[:, first:]
        self.largest_norms[live] = norms = np.maximum(self.largest_norms[live], norms)
        radius = np.where(self.radius[live] > 0, self.radius[live], np.maximum(lengths(norms * origin), np.sqrt(s)))
        reach = REACH * np.maximum(np.abs(origin), self.sizes)
        scale = np.maximum(np.maximum(norms, radius[:, None] / reach), 1e-140)
        scale = scale if held is None else np.where(held[:, first:], 1.0, scale)
        aim = origin + reduced.solve_within(scale, np.where(going, radius, np.inf), free.gauss_newton[:, first:])
        length, uncut = lengths(scale * (aim - origin)), reduced.gain(aim - origin)
        if held is not None:
            aim = np.where(held[:, first:], origin, np.minimum(np.maximum(aim, lower[..., first:]), upper[..., first:]))
        expected = uncut if held is None else reduced.gain(aim - origin)
        going &= (length > 0) & ~((uncut > 0) & (uncut < s_tolerance / 8))

        if not going.all():
            s, expected, length, radius, aim = (each[going] for each in (s, expected, length, radius, aim))
            live = np.compress(going, live)
        growth = np.where(self.trials[live] > 0, self.pacing.regrowth, _STEADY.regrowth)
        reached = self._try(live, aim, s - 1e-4 * expected, expected > 0)
        ratio = np.where(expected > 0, (s - reached) / expected, -np.inf)
        shrinking = np.where(ratio > 0, 0.5, np.where(reached < 100 * s, self.pacing.shrinking, 0.1))
        shrunk = np.minimum(radius, length) * shrinking
        self.radius[live] = np.where(ratio >= 0.25, np.maximum(radius, growth * length * (ratio > 0.75)), shrunk)
        return live

    def _try(self, live: Ints, aim: Floats, needed: Floats, hopeful: Mask) -> Floats:
        """The S at each aim. Members that get below what is `needed` move there."""
        stack, a = self.stack, self.a[live]
        a[:, self.bounded] = aim
        if self.projects_at_once:
            tried, s = np.arange(len(live)), np.empty(len(live))
            a, factors = stack.projected(a, live, self.order)
        else:
            a, s = stack.solved_linear(a, live) if self.eliminated and len(live) else (a, np.zeros(len(live)))
            tried = np.flatnonzero(hopeful & (s < needed))
            factors = stack.factors(a[tried], live[tried], self.order)
        s[tried] = Stacked(factors).s
        is_lower = ((s < needed) & hopeful)[tried]
        moved, members = tried[is_lower], live[tried[is_lower]]
        self.a[members], self.s[members], self.factors[members] = a[moved], s[moved], factors[is_lower]
        self.trials[live] += 1
        self.trials[members] = 0
        self.steps[members] += 1
        self.trail.append(Moves(members, a[moved], s[moved]))
        return np.where(hopeful, s, np.inf)
