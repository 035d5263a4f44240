"""The runs test of the residuals' signs (manual section 19), with Swed and Eisenhart's exact distribution."""

import math
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats

MINIMUM_POINTS = 10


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
    """A residual of exactly zero has no sign, and is passed over."""
    positive = residuals > 0
    if not residuals.all():
        positive = positive[residuals != 0]
    above = int(np.count_nonzero(positive))
    runs = int(np.count_nonzero(positive[1:] != positive[:-1])) + bool(len(positive))
    return Runs(runs, lower_limit(above, len(positive) - above))


@lru_cache(maxsize=1024)
def lower_limit(above: int, below: int) -> int:
    """The largest r with P(runs <= r) <= 2.5%, for these counts of signs in random order."""
    if not (above and below):
        return 0
    # With t(k) = C(above-1, k-1) C(below-1, k-1), 2k runs arise in 2 t(k) ways, and 2k+1 in
    # t(k) (above + below - 2k) / k. Far from the mean, these are too few to matter.
    mean, reach = above * below / (above + below), 10 * math.sqrt(above + below) + 10
    k = np.arange(max(1, int(mean - reach)), min(above, below, int(mean + reach)) + 1, dtype=float)
    logs = np.append(0.0, np.cumsum(np.log((above - k[:-1]) * (below - k[:-1]) / k[:-1] ** 2)))
    t = np.exp(logs - logs.max())
    ways = np.column_stack([2 * t, t * (above + below - 2 * k) / k]).ravel()
    return 2 * int(k[0]) - 1 + int(np.count_nonzero(np.cumsum(ways) <= 0.025 * (1 + 1e-12) * ways.sum()))
