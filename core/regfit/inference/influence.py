"""Leverage, studentized residuals and Cook's distance, in the linear model at the solution.

With h the diagonal of J inverse(J'J) J', a residual has the variance (1 - h) s^2, and Cook's distance
is r^2 h / (P s^2 (1 - h)^2) (Cook and Weisberg, 1982).
"""

from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.linalg.interface import images
from regfit.support.arrays import Floats, Mask
from regfit.support.distributions import t_quantile

# The curve goes through a record whose leverage is this near to 1, so its residual says nothing.
_LEAST_FREEDOM = 1e-10
# The chance of a false alarm in each tail, shared among the records by Bonferroni's bound: one fit in twenty.
_TAIL = 0.025
# With this many degrees of freedom, t is normal.
_AS_NORMAL = 10**9


class Influence(NamedTuple):
    """How each record bears on the fit, as [response, record]. It is studentized by the scatter of the others."""

    leverage: Floats
    studentized: Floats
    cooks_distance: Floats
    outlier: Mask


def influence(solution: Solution) -> Influence:
    problem = solution.problem.fresh()
    root = solution.unit_root
    dof = solution.dof
    leverages = []
    for block in problem.blocks():
        rows = problem.noise.quadratic.rows(problem.model, solution.values, block, True, None)
        slots = problem.model.slots_of(block)
        leverages.append([np.square(images(root, each[:-1], slots)).sum(axis=0) for each in rows])
    leverage = np.concatenate(leverages, axis=1)
    leverage[np.isnan(problem.records.y)] = np.nan
    residuals = solution.residuals
    with np.errstate(all="ignore"):
        variance = solution.variances.measurement
        adjusted = np.where(leverage < 1 - _LEAST_FREEDOM, residuals / np.sqrt(1 - leverage), np.nan)
        cooks = adjusted**2 * leverage / (1 - leverage) / max(solution.conditioning.rank, 1) / variance
        if solution.is_absolute or not problem.noise.is_least_squares:
            studentized = adjusted / np.sqrt(variance)
        else:
            s_of_others = np.maximum(solution.s - adjusted**2, 0)
            studentized = adjusted / np.sqrt(s_of_others / (dof - 1) if dof > 1 else np.nan)
    limit = t_quantile(1 - _TAIL / problem.observations, _AS_NORMAL if solution.is_absolute else max(dof - 1, 1))
    is_outlier = np.abs(studentized) > limit
    if solution.point and solution.point.residuals_are_rounding:
        is_outlier[:] = False
    return Influence(leverage, studentized, cooks, is_outlier)
