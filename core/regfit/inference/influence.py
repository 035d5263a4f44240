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


class Influence(NamedTuple):
    """Arrays are [response, record]. Each residual is studentized by the scatter of the other records."""

    leverage: Floats
    studentized: Floats
    cooks_distance: Floats
    outlier: Mask


def influence(solution: Solution) -> Influence:
    problem, root, dof = solution.problem.fresh(), solution.unit_root, solution.dof
    leverages = []
    for block in problem.blocks():
        rows = problem.noise.quadratic.rows(problem.model, solution.values, block, True, None)
        slots = problem.model.slots_of(block)
        leverages.append([np.square(images(root, each[:-1], slots)).sum(axis=0) for each in rows])
    leverage, residual = np.concatenate(leverages, axis=1), solution.residuals
    leverage[np.isnan(problem.records.y)] = np.nan
    with np.errstate(all="ignore"):
        alone = np.where(leverage < 1 - 1e-10, residual / np.sqrt(1 - leverage), np.nan)
        cooks = (
            alone**2 * leverage / (1 - leverage) / max(solution.conditioning.rank, 1) / solution.variances.measurement
        )
        if solution.is_absolute or not problem.noise.is_least_squares:
            studentized = alone / np.sqrt(solution.variances.measurement)
        else:
            studentized = alone / np.sqrt(np.maximum(solution.s - alone**2, 0) / (dof - 1) if dof > 1 else np.nan)
    # Bonferroni's limit: one false alarm in twenty fits, however many records there are.
    limit = t_quantile(1 - 0.025 / problem.observations, 10**9 if solution.is_absolute else max(dof - 1, 1))
    exact = solution.point is not None and solution.point.residuals_are_rounding
    return Influence(leverage, studentized, cooks, (np.abs(studentized) > limit) & (not exact))
