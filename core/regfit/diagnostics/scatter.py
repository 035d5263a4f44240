"""Whether the residuals are of the size that the noise model assumes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution


class LossScaleTooSmall(NamedTuple):
    median_residual: float


class ScatterUnlikeSigmas(NamedTuple):
    """`p` is the chance of so large an S."""

    p: float


def check(solution: Solution) -> Iterator[LossScaleTooSmall | ScatterUnlikeSigmas]:
    problem = solution.problem
    if not solution.at_minimum or solution.is_prediction:
        return
    if threshold := problem.noise.outlier_threshold():
        usual = float(np.median(np.abs(solution.residuals[~np.isnan(problem.records.y)])))
        if usual > 3 * threshold:
            yield LossScaleTooSmall(usual)
    elif (p := solution.scatter_probability) is not None and not 0.001 < p < 0.999:
        yield ScatterUnlikeSigmas(p)
