"""Whether the curve misses a narrow feature: a short stretch of residuals whose sum is far from zero.

Stretches of 2, 4, 8 and more neighbours are scanned, and Bonferroni's bound allows for their number.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import LEAST_LEFT, Along, Part, PlainFits, ResidualAxis, Test
from regfit.support.arrays import Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail_if_small

# A shorter axis is not scanned.
_FEWEST_CELLS = 24
# The widest stretch goes this many times into the axis.
_WIDEST_FITS = 8
# Stretches overlap, so wide ones count as only this many tests for each width that they move along.
_TESTS_PER_WIDTH = 6


class MissedFeature(NamedTuple):
    """A stretch from `low` to `high`, whose residuals average `height` sigmas of the data."""

    part: Part
    along: int | Along
    low: float
    high: float
    height: float


def tests(parts: list[Part]) -> Iterator[Test[MissedFeature]]:
    for part in parts:
        for axis in part.axes:
            if len(axis.sums) >= _FEWEST_CELLS:
                yield _test_clearest_stretch(part, axis)


def surely_pass(fits: PlainFits, chance: float) -> Mask:
    """Which of the fits surely pass this test, at the level `chance`."""
    count = fits.r.shape[1]
    if count < _FEWEST_CELLS:
        return np.ones(len(fits.r), dtype=bool)
    running_sums = np.pad(fits.r.cumsum(axis=1), [(0, 0), (1, 0)])
    widths = _widths(2, count)
    falls = [np.abs(running_sums[:, width:] - running_sums[:, :-width]).max(axis=1) ** 2 / width for width in widths]
    fall = np.max(falls, axis=0)
    dof = fits.dof - 1
    largest_f = f_surely_likelier(chance / _effective_tests(widths, count), 1, dof)
    return np.asarray(fall * dof < largest_f * (fits.s - fall))


def _widths(narrowest: int, cells: int) -> list[int]:
    widths = []
    width = narrowest
    while width <= cells // _WIDEST_FITS:
        widths.append(width)
        width *= 2
    return widths


def _effective_tests(widths: list[int], cells: int) -> float:
    return sum((cells + 1 - width) * min(1.0, _TESTS_PER_WIDTH / width) for width in widths)


def _test_clearest_stretch(part: Part, axis: ResidualAxis) -> Test[MissedFeature]:
    """The F test of a constant of its own, for the stretch in which that would lower S most."""
    running_sums = np.concatenate([[0.0], axis.sums.cumsum()])
    running_counts = np.concatenate([[0.0], axis.counts.cumsum()])
    # A single record is a matter for the test of outliers.
    narrowest = 1 if axis.counts.min() > 1 else 2
    widths = _widths(narrowest, len(axis.sums))
    fall = 0.0
    start, stop = 0, 1
    for width in widths:
        falls = (running_sums[width:] - running_sums[:-width]) ** 2 / (running_counts[width:] - running_counts[:-width])
        best = int(falls.argmax())
        if falls[best] > fall:
            fall = float(falls[best])
            start, stop = best, best + width
    dof = part.dof - 1
    variance = max(part.s - fall, LEAST_LEFT * part.s) / dof
    log_p = log_f_tail_if_small(fall / variance, 1, dof) + math.log(_effective_tests(widths, len(axis.sums)))
    height = float((running_sums[stop] - running_sums[start]) / (running_counts[stop] - running_counts[start]))
    found = MissedFeature(part, axis.along, float(axis.values[start]), float(axis.values[stop - 1]), height)
    return Test(log_p, part.response, found)
