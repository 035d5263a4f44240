"""The correlation matrix, and Box's search along the axes of the confidence ellipsoid.

The ellipsoid is (a - best)' inverse(V) (a - best) = P F(P, N-P). A linear model has one S all over it
(Draper and Smith, Applied Regression Analysis, chapter 24).
"""

import math
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.support.arrays import Floats
from regfit.support.distributions import chi_square_quantile, f_quantile, normal_tail


class AxisEnd(NamedTuple):
    axis: int
    values: list[float]
    s: float


class Axes(NamedTuple):
    """The ends of the axes. A linear model would have `expected_s` at each; `lower` is the best below the fit's S."""

    expected_s: float
    ends: list[AxisEnd]
    lower: AxisEnd | None


def correlation(solution: Solution) -> Floats:
    if solution.variances.covariance > 0:
        root = solution.whole_root
    else:
        # Correlations do not depend on the scatter, so a fit that has none still has them.
        root = solution.conditioning.unfolded(solution.unit_root)
    with np.errstate(all="ignore"):
        unit = root / np.hypot.reduce(root, axis=1, initial=0.0)[:, None]
    unit[solution.conditioning.undetermined] = np.nan
    matrix: Floats = np.clip(unit @ unit.T, -1, 1)
    return matrix


def significance(r: float, dof: int) -> str:
    """'*' and '**' mark a correlation past the normal's 0.05 and 0.01 points, with r's sigma 1/sqrt(dof)."""
    p = 2 * normal_tail(abs(r) * math.sqrt(max(dof, 0)))
    if p < 0.01:
        return "**"
    if p < 0.05:
        return "*"
    return ""


def search_axes(solution: Solution) -> Axes | None:
    """S at both ends of each axis, from the longest; None where there is no ellipsoid."""
    problem = solution.problem
    size = len(solution.values)
    matrix = correlation(solution)
    if solution.dof < 1 or not size or not np.isfinite(matrix).all() or not np.isfinite(solution.sigmas).all():
        return None
    level = solution.spec.statistics.confidence / 100
    reach = chi_square_quantile(level, size) if solution.is_absolute else size * f_quantile(level, size, solution.dof)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    ends = []
    for axis, k in enumerate(reversed(range(size)), 1):
        half_axis = vectors[:, k] * solution.sigmas * math.sqrt(max(eigenvalues[k], 0.0) * reach)
        for a in (problem.clip(solution.values - half_axis), problem.clip(solution.values + half_axis)):
            ends.append(AxisEnd(axis, a.tolist(), problem.sum_of_squares(a, solution.values)))
    best = min(ends, key=lambda end: end.s)
    expected_s = solution.s + reach * solution.variances.s
    return Axes(expected_s, ends, best if solution.is_bettered_by(best.s) else None)
