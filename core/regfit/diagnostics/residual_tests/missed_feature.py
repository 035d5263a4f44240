"""Whether the curve misses a narrow feature: a short stretch of residuals whose sum is far from zero.

Stretches of 2, 4, 8 and more neighbours are scanned, and Bonferroni's bound allows for their number.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import Along, Part, Plain, ResidualAxis, Test
from regfit.support.arrays import Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail_if_small

_FEWEST_CELLS = 24


class MissedFeature(NamedTuple):
    """It lies from `low` to `high`, and its residuals average `height` sigmas of the data."""

    part: Part
    along: int | Along
    low: float
    high: float
    height: float


def tests(parts: list[Part]) -> Iterator[Test[MissedFeature]]:
    for part in parts:
        yield from (_tallest(part, axis) for axis in part.axes if len(axis.sums) >= _FEWEST_CELLS)


def surely_pass(fits: Plain, chance: float) -> Mask:
    count = fits.r.shape[1]
    if count < _FEWEST_CELLS:
        return np.ones(len(fits.r), dtype=bool)
    sums, widths = np.pad(fits.r.cumsum(axis=1), [(0, 0), (1, 0)]), _widths(2, count)
    fall = np.max([np.abs(sums[:, width:] - sums[:, :-width]).max(axis=1) ** 2 / width for width in widths], axis=0)
    most = f_surely_likelier(chance / _stretches(widths, count), 1, fits.dof - 1)
    return np.asarray(fall * (fits.dof - 1) < most * (fits.s - fall))


def _widths(least: int, count: int) -> list[int]:
    return [least << k for k in range((count // 8 // least).bit_length())]


def _stretches(widths: list[int], count: int) -> float:
    """Long stretches overlap, and count as fewer."""
    return sum((count + 1 - width) * min(1.0, 6 / width) for width in widths)


def _tallest(part: Part, axis: ResidualAxis) -> Test[MissedFeature]:
    sums, counts = (np.concatenate([[0.0], each.cumsum()]) for each in (axis.sums, axis.counts))
    fall, first, last = 0.0, 0, 1
    for width in (widths := _widths(1 if axis.counts.min() > 1 else 2, len(axis.sums))):
        falls = (sums[width:] - sums[:-width]) ** 2 / (counts[width:] - counts[:-width])
        if falls[k := int(falls.argmax())] > fall:
            fall, first, last = float(falls[k]), k, k + width
    log_p = log_f_tail_if_small(fall / (max(part.s - fall, 1e-15 * part.s) / (part.dof - 1)), 1, part.dof - 1)
    height = float((sums[last] - sums[first]) / (counts[last] - counts[first]))
    found = MissedFeature(part, axis.along, float(axis.values[first]), float(axis.values[last - 1]), height)
    return Test(log_p + math.log(_stretches(widths, len(axis.sums))), part.response, found)
