"""The shape and size of the trust region |D d| <= radius, for the descent of one problem and for that of a stack.

The radius follows the gain ratio: the fall in S that a trial brought, over the fall that the linear model promised
(Moré, 1978). Each rule takes floats, or arrays with an entry for each member of a stack.
"""

from typing import Any, NamedTuple

import numpy as np

from regfit.linalg.cutoffs import LEAST_PIVOT, NO_LENGTH
from regfit.problem import Problem
from regfit.solve.tolerances import Arithmetic, Real
from regfit.support.arrays import Floats

# A descent has stalled when this many trials in a row fail.
MOST_TRIALS = 30
# A trial is taken if its gain ratio is above this.
ACCEPTED_RATIO = 1e-4
# The region shrinks below the one ratio, and grows above the other.
_POOR_RATIO = 0.25
_GOOD_RATIO = 0.75
# The factor on the radius after a trial that lowered S, but by too little.
_SHRINKING_AFTER_FALL = 0.5
# A trial that multiplies S by this much is far outside the linear model's range, so the region shrinks by more.
_BLOW_UP = 100
_SHRINKING_AFTER_BLOW_UP = 0.1

# In one step an unknown may move by this multiple of its size, however little it seems to matter.
_REACH = 10.0
# The least entry of D. A stack needs the larger one, since it takes lengths by plain squares, which would underflow.
LEAST_SCALE = NO_LENGTH
LEAST_STACKED_SCALE = LEAST_PIVOT


class Pacing(NamedTuple):
    """How briskly the radius follows the trials."""

    # The factor on the radius after a trial that did not lower S.
    shrinking: float
    # The radius after a good trial, as a multiple of that step's length.
    growth: float
    # The same, where the trial before it failed.
    growth_after_failure: float
    # The trials over which a stack judges whether a member has stalled.
    stall_trials: int


STEADY = Pacing(shrinking=0.25, growth=2.5, growth_after_failure=2.5, stall_trials=6)
# A race's starts lie in curved valleys, where a radius that swings widely wastes every other trial.
RACING = Pacing(shrinking=0.35, growth=2.5, growth_after_failure=1.5, stall_trials=4)


def next_radius(
    radius: Real,
    length: Real,
    ratio: Real,
    s: Real,
    trial_s: Real,
    after_failure: Any,
    pacing: Pacing,
    on: Arithmetic[Real],
) -> Real:
    """The radius after a trial of this `length` and gain `ratio`, which led from `s` to `trial_s`."""
    shrinking_after_rise = on.where(trial_s < _BLOW_UP * s, pacing.shrinking, _SHRINKING_AFTER_BLOW_UP)
    shrinking = on.where(ratio > 0, _SHRINKING_AFTER_FALL, shrinking_after_rise)
    shrunk = on.minimum(radius, length) * shrinking

    growth = on.where(after_failure, pacing.growth_after_failure, pacing.growth)
    grown = on.maximum(radius, growth * length)

    kept_or_grown = on.where(ratio > _GOOD_RATIO, grown, radius)
    return on.where(ratio >= _POOR_RATIO, kept_or_grown, shrunk)


def least_sizes(problem: Problem) -> Floats:
    """The size that each unknown is given when its value is smaller. A linear one may move by any amount."""
    sizes: Floats = np.abs(problem.start)
    if not problem.started.all():
        sizes = np.where(problem.started, sizes, np.maximum(sizes, problem.typical))
    sizes[problem.linear] = np.inf
    return sizes


def scale_within_reach(norms: Floats, radius: Floats | float, a: Floats, sizes: Floats, least: float) -> Floats:
    """D: the columns' `norms`, raised where they would let an unknown go past its reach."""
    reach = _REACH * np.maximum(np.abs(a), sizes)
    scale: Floats = np.maximum(np.maximum(norms, radius / reach), least)
    return scale
