"""The descent and the polish of descent.py and polish.py, for all the members of a ProblemStack at once.

Each pass makes one trial for each member that is still live. A step that would cross a bound is cut at it, and an
unknown that is pressed against one is held.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from regfit.linalg.stacked import Stacked, lengths
from regfit.problem_stack import ProblemStack
from regfit.solve.local.descent import Rival
from regfit.solve.local.region_rules import (
    ACCEPTED_RATIO,
    LEAST_STACKED_SCALE,
    MOST_TRIALS,
    RACING,
    STEADY,
    Pacing,
    least_sizes,
    next_radius,
    scale_within_reach,
)
from regfit.solve.tolerances import (
    DEFAULT_TOLERANCE,
    FULL_PRECISION,
    INERT_MARGIN,
    LONGEST_LAST_STEP,
    NEAR,
    ON_ARRAYS,
    ROUNDING_MARGIN,
    gain_is_rounding,
    last_step_allowed,
    offset_is_rounding,
    pressed_against_bounds,
    rounding_of_residuals,
    rounding_of_s,
    sigma_of_residual,
)
from regfit.support.arrays import Floats, Ints, Mask

# A stack has only Gauss-Newton's steps to polish with. A member that needs more of them than this, or whose step
# leaves this part of its offset, is left to polish.py.
_POLISHING_STEPS = 12
_SLOW_CONTRACTION = 0.5
# The leader of a race replaces a rival that is a minimum only when its S is this much of the rival's, or less.
_CLEAR_LEAD = 0.999


class Moves(NamedTuple):
    """The members that took a step in one pass, and where it led."""

    members: Ints
    a: Floats
    s: Floats


class Ends(NamedTuple):
    """Where each member's descent ended.

    S is infinite for an undefined start. Those that are `sound` are within the tolerance of a minimum of full rank.
    """

    a: Floats
    s: Floats
    sound: Mask
    # In the unknowns' own order, unless the descent was projected.
    factors: Floats
    trail: list[Moves]
    s_tolerances: Floats


def rounding_errors(stack: ProblemStack, members: Ints, a: Floats, column_norms: Floats) -> Floats:
    """Each member's `Point.rounding_error`."""
    effect_of_unknowns: Floats = np.vecdot(np.abs(a), column_norms)
    return rounding_of_residuals(stack.problem.precision, stack.magnitude[members], effect_of_unknowns)


def descend_all(
    stack: ProblemStack,
    starts: Floats,
    projected: bool,
    most_steps: int,
    tolerance: float = DEFAULT_TOLERANCE,
    rival: Rival | None = None,
    races: bool = False,
) -> Ends:
    """Follow each start downhill. In a search, one that cannot matter beside the `rival` ends early.

    A stack `races` if its members are starts of one problem, whose lowest end is wanted. Its leader becomes the rival.
    """
    descent = _Descent(stack, starts, projected, rival is not None, RACING if races else STEADY)
    live = np.flatnonzero(np.isfinite(descent.s))
    while len(live):
        live = descent.advance(live, most_steps, tolerance, rival)
        if races and rival:
            leader = descent.s.argmin()
            s_to_beat = rival.s * _CLEAR_LEAD if rival.is_minimum else rival.s
            if descent.s[leader] <= s_to_beat:
                rival = Rival(float(descent.s[leader]), bool(descent.sound[leader]))
    return Ends(descent.a, descent.s, descent.sound, descent.factors, descent.trail, descent.s_tolerances)


def polish_all(stack: ProblemStack, ends: Ends) -> Ends:
    """Gauss-Newton steps to full precision. Only the members that they finish stay `sound`."""
    a, factors = ends.a.copy(), ends.factors.copy()
    sound = np.zeros(stack.count, dtype=bool)
    contraction = np.full(stack.count, np.inf)
    slots = np.arange(a.shape[1])
    live = np.flatnonzero(ends.sound)
    for _ in range(_POLISHING_STEPS):
        model = Stacked(factors[live])
        step = model.holding(None).gauss_newton
        offset = lengths(model.c)
        reached = a[live] + step
        usable = ~model.is_dependent & (stack.clip(reached, live) == reached).all(axis=1)
        allowed = last_step_allowed(contraction[live], FULL_PRECISION, LONGEST_LAST_STEP, ON_ARRAYS)
        is_last = (np.abs(step) <= allowed[:, None] * np.abs(a[live])).all(axis=1)
        is_last |= offset_is_rounding(offset, rounding_errors(stack, live, a[live], model.column_norms))
        done = usable & is_last
        going = usable & ~is_last

        a[live] = reached
        sound[live[done]] = True
        factors[live[done]] = model.after(step).factor[done]
        live = live[going]
        if not len(live):
            break
        factors[live] = stack.factors(a[live], live, slots)
        contraction[live] = lengths(factors[live, :-1, -1]) / offset[going]
        live = live[(contraction[live] < _SLOW_CONTRACTION) & np.isfinite(factors[live, -1, -1])]
    return ends._replace(a=a, s=Stacked(factors).s, sound=sound, factors=factors)


class _Live(NamedTuple):
    """The live members at the beginning of a pass, with their unknowns in the order of the factors' columns."""

    members: Ints
    a: Floats
    s: Floats
    model: Stacked
    # The unknowns that are pressed against a bound, if the stack has bounds; and the model in which they do not move.
    held: Mask | None
    free: Stacked


class _Aims(NamedTuple):
    """The next trial of each live member, in the unknowns that the region confines."""

    a: Floats
    radius: Floats
    length: Floats
    # The fall in S that the step promises, before and after it is cut at the bounds.
    uncut_gain: Floats
    gain: Floats


class _Descent:
    """The state of every member's trust region.

    The columns of the factors are in `order`: first the linear unknowns that are eliminated, and then the `confined`
    ones, whose steps the region limits.
    """

    def __init__(self, stack: ProblemStack, starts: Floats, projected: bool, is_search: bool, pacing: Pacing) -> None:
        problem, everyone = stack.problem, np.arange(stack.count)
        self.stack = stack
        self.pacing = pacing
        eliminated = problem.linear & projected
        self.order = np.argsort(~eliminated, kind="stable")
        self.eliminated_count = int(eliminated.sum())
        self.confined = self.order[self.eliminated_count :]
        self.linear = problem.linear[self.order]
        # A derivative that is a limit, such as 0/0, may be lost in `ProblemStack.projected`. Only a search can bear it.
        self.projects_at_once = projected and is_search and stack.amplitudes is not None
        if self.projects_at_once:
            self.a, self.factors = stack.projected(starts, everyone, self.order)
        else:
            self.a = stack.solved_linear(starts, everyone)[0] if self.eliminated_count else starts.copy()
            self.factors = stack.factors(self.a, everyone, self.order)
        self.s = Stacked(self.factors).s
        self.trail = [Moves(everyone, self.a.copy(), self.s.copy())]
        self.recent_s: deque[Floats] = deque(maxlen=pacing.stall_trials + 1)
        self.s_tolerances = np.zeros(stack.count)
        self.sound = np.zeros(stack.count, dtype=bool)
        # Zero until a member's first trial.
        self.radius = np.zeros(stack.count)
        self.largest_norms = np.zeros((stack.count, len(self.confined)))
        self.steps = np.zeros(stack.count, dtype=np.intp)
        # The trials that have failed since each member's last step.
        self.failures = np.zeros(stack.count, dtype=np.intp)
        self.least_sizes = least_sizes(problem)[self.confined]

    def advance(self, members: Ints, most_steps: int, tolerance: float, rival: Rival | None) -> Ints:
        """Make one trial for each of the live `members`. Gives those that are still live."""
        live = self._live(members)
        offset = lengths(live.free.c)
        is_near = self._judge_nearness(live, offset, tolerance)
        going = ~is_near & (self.steps[members] < most_steps) & (self.failures[members] < MOST_TRIALS)
        if rival:
            self.recent_s.append(self.s.copy())
            if rival.is_minimum:
                going &= ~rival.is_in_basin(live.s, offset)
            if len(self.recent_s) > self.pacing.stall_trials:
                going &= ~rival.has_stalled(live.s, self.recent_s[0][members])
        if not (going.any() and len(self.confined)):
            return np.zeros(0, dtype=np.intp)

        s, aims = live.s, self._aims(live, going)
        going &= (aims.length > 0) & ~gain_is_rounding(aims.uncut_gain, self.s_tolerances[members])
        if not going.all():
            members, s = members[going], s[going]
            aims = _Aims(*(each[going] for each in aims))

        after_failure = self.failures[members] > 0
        promises_fall = aims.gain > 0
        trial_s = self._try(members, aims.a, s - ACCEPTED_RATIO * aims.gain, promises_fall)
        ratio: Floats = np.where(promises_fall, (s - trial_s) / aims.gain, -np.inf)
        radius = next_radius(aims.radius, aims.length, ratio, s, trial_s, after_failure, self.pacing, ON_ARRAYS)
        self.radius[members] = radius
        return members

    def _live(self, members: Ints) -> _Live:
        model = Stacked(self.factors[members])
        a = self.a[members][:, self.order]
        held = None
        if self.stack.has_bounds:
            held = pressed_against_bounds(a, model.gradient, *self.stack.bounds(members, self.order))
        return _Live(members, a, self.s[members], model, held, model.holding(held))

    def _judge_nearness(self, live: _Live, offset: Floats, tolerance: float) -> Mask:
        """Which members are near their minimum, as in `is_near`. Sets their `s_tolerances`, and which are `sound`."""
        members, a, model = live.members, live.a, live.model
        rounding = rounding_errors(self.stack, members, a, model.column_norms)
        self.s_tolerances[members] = s_tolerance = rounding_of_s(live.s, rounding, ON_ARRAYS)
        sigma = sigma_of_residual(live.s, self.stack.observations[members] - len(self.order), ON_ARRAYS)
        is_near: Mask = offset <= np.maximum(min(tolerance, NEAR) * sigma, ROUNDING_MARGIN * rounding)
        is_flat = offset <= NEAR * sigma
        if np.count_nonzero(is_flat):
            is_short = (np.abs(live.free.gauss_newton) <= tolerance * np.abs(a)).all(axis=1)
            is_near |= is_flat & (is_short | (offset**2 <= s_tolerance))
        if np.count_nonzero(is_near):
            has_effect = self.linear | (np.abs(a) * model.column_norms > INERT_MARGIN * rounding[:, None])
            self.sound[members] = is_near & ~model.is_dependent & has_effect.all(axis=1)
        return is_near

    def _aims(self, live: _Live, going: Mask) -> _Aims:
        """The least of each member's linear model within its region. Only those that are `going` need be right."""
        members, first = live.members, self.eliminated_count
        reduced = live.free.eliminating_first(first)
        origin = live.a[:, first:]
        held = None if live.held is None else live.held[:, first:]

        norms = reduced.column_norms if held is None else np.where(held, 0.0, reduced.column_norms)
        self.largest_norms[members] = norms = np.maximum(self.largest_norms[members], norms)
        first_radius = np.maximum(lengths(norms * origin), np.sqrt(live.s))
        radius = np.where(self.radius[members] > 0, self.radius[members], first_radius)
        scale = scale_within_reach(norms, radius[:, None], origin, self.least_sizes, LEAST_STACKED_SCALE)
        if held is not None:
            scale = np.where(held, 1.0, scale)

        # An infinite radius spares a member the iteration on the damping.
        aim = origin + reduced.solve_within(scale, np.where(going, radius, np.inf), live.free.gauss_newton[:, first:])
        step = aim - origin
        length = lengths(scale * step)
        gain = uncut_gain = reduced.gain(step)
        if held is not None:
            lower, upper = self.stack.bounds(members, self.confined)
            aim = np.where(held, origin, np.minimum(np.maximum(aim, lower), upper))
            gain = reduced.gain(aim - origin)
        return _Aims(aim, radius, length, uncut_gain, gain)

    def _try(self, members: Ints, aim: Floats, needed_s: Floats, promises_fall: Mask) -> Floats:
        """The S at each aim. A member that was promised a fall, and gets below `needed_s`, moves there."""
        stack, a = self.stack, self.a[members]
        a[:, self.confined] = aim
        s = np.zeros(len(members))
        if self.projects_at_once:
            tried = np.arange(len(members))
            a, factors = stack.projected(a, members, self.order)
        else:
            # The linear solution gives S, so only the trials that succeed need a whole Jacobian.
            if self.eliminated_count and len(members):
                a, s = stack.solved_linear(a, members)
            tried = np.flatnonzero(promises_fall & (s < needed_s))
            factors = stack.factors(a[tried], members[tried], self.order)
        s[tried] = Stacked(factors).s

        is_lower = ((s < needed_s) & promises_fall)[tried]
        taken = tried[is_lower]
        moved = members[taken]
        self.a[moved] = a[taken]
        self.s[moved] = s[taken]
        self.factors[moved] = factors[is_lower]
        self.failures[members] += 1
        self.failures[moved] = 0
        self.steps[moved] += 1
        self.trail.append(Moves(moved, a[taken], s[taken]))
        return np.where(promises_fall, s, np.inf)
