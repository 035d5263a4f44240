"""Whether the curve misses a narrow feature: a short stretch of residuals whose sum is far from zero.

Stretches of 2, 4, 8 and more neighbours are scanned, and Bonferroni's bound allows for their number.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residuals import Along, Axis, Part, Test
from regfit.distributions import log_f_tail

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


def _tallest(part: Part, axis: Axis) -> Test[MissedFeature]:
    sums, counts = np.append(0.0, np.cumsum(axis.sums)), np.append(0.0, np.cumsum(axis.counts))
    fall, first, last, stretches = 0.0, 0, 1, 0.0
    width = 1 if axis.counts.min() > 1 else 2
    while width <= len(axis.sums) // 8:
        falls = (sums[width:] - sums[:-width]) ** 2 / (counts[width:] - counts[:-width])
        if falls[k := int(falls.argmax())] > fall:
            fall, first, last = float(falls[k]), k, k + width
        # Long stretches overlap, and count as fewer.
        stretches += len(falls) * min(1.0, 6 / width)
        width *= 2
    log_p = log_f_tail(fall / (max(part.s - fall, 1e-15 * part.s) / (part.dof - 1)), 1, part.dof - 1)
    height = float((sums[last] - sums[first]) / (counts[last] - counts[first]))
    found = MissedFeature(part, axis.along, float(axis.values[first]), float(axis.values[last - 1]), height)
    return Test(log_p + math.log(stretches), part.response, found)
