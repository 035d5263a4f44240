"""The runs test of the residuals' signs (manual section 19), with Swed and Eisenhart's exact distribution."""

import math
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats

MINIMUM_POINTS = 10
# The chance of too few runs, with an allowance so that rounding does not decide a tie.
_LOWER_TAIL = 0.025 * (1 + 1e-12)


class NoRuns(Enum):
    """Why the test was not done."""

    EXACT = auto()
    TOO_FEW = auto()
    SEVERAL_X = auto()
    UNSORTED = auto()


class Runs(NamedTuple):
    runs: int
    lower_limit: int

    @property
    def is_random(self) -> bool:
        return self.runs > self.lower_limit


def runs_test(residuals: Floats) -> Runs:
    """Count the runs of one sign. A residual of exactly zero has no sign, and is passed over."""
    positive = residuals > 0
    if not residuals.all():
        positive = positive[residuals != 0]
    above = int(np.count_nonzero(positive))
    sign_changes = int(np.count_nonzero(positive[1:] != positive[:-1]))
    runs = sign_changes + 1 if len(positive) else 0
    return Runs(runs, lower_limit(above, len(positive) - above))


@lru_cache(maxsize=1024)
def lower_limit(above: int, below: int) -> int:
    """The largest r with P(runs <= r) <= 2.5%, for these counts of signs in random order."""
    if not (above and below):
        return 0
    # With t(k) = C(above-1, k-1) C(below-1, k-1), 2k runs arise in 2 t(k) ways, and 2k+1 in
    # t(k) (above + below - 2k) / k. Far from the mean, these are too few to matter.
    mean = above * below / (above + below)
    reach = 10 * math.sqrt(above + below) + 10
    k = np.arange(max(1, int(mean - reach)), min(above, below, int(mean + reach)) + 1, dtype=float)
    ratios = (above - k[:-1]) * (below - k[:-1]) / k[:-1] ** 2  # t(k + 1) / t(k)
    log_t = np.append(0.0, np.cumsum(np.log(ratios)))
    t = np.exp(log_t - log_t.max())
    ways = np.column_stack([2 * t, t * (above + below - 2 * k) / k]).ravel()
    fewest_runs = 2 * int(k[0])
    in_tail = int(np.count_nonzero(np.cumsum(ways) <= _LOWER_TAIL * ways.sum()))
    return fewest_runs - 1 + in_tail
