"""Whether the residuals are of the size that the noise model assumes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution

# A robust loss's scale is too small if the median residual is more than this many times it.
_MOST_SCALES = 3
# The scatter is unlike the sigmas if it lies in a tail of this chance, on either side.
_TAIL = 0.001


class LossScaleTooSmall(NamedTuple):
    median_residual: float


class ScatterUnlikeSigmas(NamedTuple):
    """The scatter is far from what absolute sigmas promise. `p` is the chance of so large an S."""

    p: float


def check(solution: Solution) -> Iterator[LossScaleTooSmall | ScatterUnlikeSigmas]:
    problem = solution.problem
    if not solution.at_minimum or solution.is_prediction:
        return
    if threshold := problem.noise.outlier_threshold():
        median = float(np.median(np.abs(solution.residuals[~np.isnan(problem.records.y)])))
        if median > _MOST_SCALES * threshold:
            yield LossScaleTooSmall(median)
        return
    p = solution.scatter_probability
    if p is not None and not _TAIL < p < 1 - _TAIL:
        yield ScatterUnlikeSigmas(p)
