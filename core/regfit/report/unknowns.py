"""A fit's unknowns, fixed ones included, as the reports and panes list them."""

import math
from typing import NamedTuple

import numpy as np

from regfit.arrays import EPSILON, Floats
from regfit.inference.solution import Solution
from regfit.problem import Problem
from regfit.report.numbers import show
from regfit.spec.model import Unknown


class Estimate(NamedTuple):
    """`slot` is the position among the free unknowns; None for a fixed one."""

    unknown: Unknown
    slot: int | None
    value: float
    sigma: float
    at_bound: str | None
    digits: int
    sigma_digits: int = 8
    # The digits that the value must have, if typing it back is not to move the curve.
    least_digits: int = 0

    @property
    def shown_value(self) -> str:
        return show(self.value, self.sigma, self.digits, self.least_digits)

    @property
    def shown_sigma(self) -> str:
        return "fixed" if self.slot is None else show(self.sigma, most=max(min(self.digits, self.sigma_digits), 3))


def with_fixed(problem: Problem, values: Floats) -> list[float]:
    free = iter(values.tolist())
    return [unknown.start if unknown.fixed else next(free) for unknown in problem.model.unknowns]


def _sure_digits(solution: Solution) -> list[int]:
    """How many digits of each value survive rounding in the data, the model and the factorisation."""
    point, conditioning = solution.point, solution.conditioning
    if point is None or solution.is_prediction or not conditioning.rank:
        return [12] * len(solution.values)
    error = point.rounding_error + EPSILON * conditioning.scaled_condition * math.sqrt(point.s)
    pairs = zip(point.a.tolist(), conditioning.unit_sigmas.tolist(), strict=True)
    return [_digits_above(abs(value), error / 4 * sigma) for value, sigma in pairs]


def _digits_above(size: float, error: float) -> int:
    return 12 if size > 1e12 * error else int(math.log10(size / error)) if size > error else 0


def digits_to_keep_fit(solution: Solution, k: int, value: float) -> int:
    """How many digits keep the fitted values within the scatter of one record, with the other unknowns as they are.

    Strongly correlated unknowns need more than their sigmas suggest.
    """
    point = solution.point
    if point is None or solution.is_prediction or not (effect := abs(value) * float(point.column_norms[k])) > 0:
        return 0
    leeway = max(point.residual_sigma, 1e-6 * point.problem.magnitude / math.sqrt(point.problem.observations))
    return min(max(math.ceil(math.log10(effect) - math.log10(leeway)) + 1, 0), 17)


def _sure_sigma_digits(solution: Solution) -> int:
    """A sigma is only as sure as the residuals, which lose digits as they near rounding."""
    point = solution.point
    if point is None or solution.is_absolute or not (point.s and point.rounding_error):
        return 8
    return min(int(math.log10(4 * math.sqrt(point.s)) - math.log10(point.rounding_error)), 8)


def shown_scatter(solution: Solution) -> str:
    """S/(N-P), to the digits that the residuals have."""
    return show(solution.s_per_dof, most=max(_sure_sigma_digits(solution), 2))


def estimates(solution: Solution, with_digits: bool = True) -> list[Estimate]:
    digits = _sure_digits(solution) if with_digits else [17] * len(solution.values)
    sigma_digits = _sure_sigma_digits(solution) if with_digits else 17
    found, k = [], 0
    values, sigmas, has_limits = solution.values.tolist(), solution.sigmas.tolist(), solution.problem.has_limits
    for unknown in solution.problem.model.unknowns:
        if unknown.fixed:
            found.append(Estimate(unknown, None, unknown.start, math.nan, None, 12))
            continue
        least = digits_to_keep_fit(solution, k, values[k]) if with_digits else 0
        at_bound = solution.at_bound(k) if has_limits else None
        found.append(Estimate(unknown, k, values[k], sigmas[k], at_bound, digits[k], sigma_digits, least))
        k += 1
    return found


def full_matrix(solution: Solution, matrix: Floats) -> Floats:
    """A matrix over the free unknowns, with NaN rows and columns put in for the fixed ones."""
    free = np.array([not unknown.fixed for unknown in solution.problem.model.unknowns])
    if free.all():
        return matrix
    full = np.full((len(free), len(free)), np.nan)
    full[np.ix_(free, free)] = matrix
    return full
