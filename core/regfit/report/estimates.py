"""A fit's unknowns, fixed ones included, as the reports and panes list them."""

import math
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.problem import Problem
from regfit.report.numbers import show
from regfit.spec.model import Unknown
from regfit.support.arrays import EPSILON, Floats

# The significant digits that a value and a sigma are shown with, at most.
_MOST_DIGITS = 12
_MOST_SIGMA_DIGITS = 8
# So many tell any two floats apart.
_DIGITS_OF_A_FLOAT = 17


class Estimate(NamedTuple):
    """One unknown's value and sigma. `slot` is its position among the free unknowns; None for a fixed one.

    Digits are worked out when they are wanted, since few of a hundred thousand unknowns are ever shown.
    """

    unknown: Unknown
    slot: int | None
    value: float
    sigma: float
    at_bound: str | None
    solution: Solution

    @property
    def digits(self) -> int:
        """How many digits of the value survive rounding in the data, the model and the factorisation."""
        solution = self.solution
        point, conditioning = solution.point, solution.conditioning
        if self.slot is None or point is None or solution.is_prediction or not conditioning.rank:
            return _MOST_DIGITS
        rounding = point.rounding_error + EPSILON * conditioning.scaled_condition * math.sqrt(point.s)
        size = abs(self.value)
        error = rounding / 4 * math.hypot(*conditioning.root[self.slot].tolist())
        if size > 10.0**_MOST_DIGITS * error:
            return _MOST_DIGITS
        return int(math.log10(size / error)) if size > error else 0

    @property
    def least_digits(self) -> int:
        """The digits that the value must have, if typing it back is not to move the curve."""
        return 0 if self.slot is None else digits_to_keep_fit(self.solution, self.slot, self.value)

    @property
    def shown_value(self) -> str:
        return show(self.value, self.sigma, self.digits, self.least_digits)

    @property
    def shown_sigma(self) -> str:
        if self.slot is None:
            return "fixed"
        sure_digits = min(self.digits, _sure_sigma_digits(self.solution))
        return show(self.sigma, most=max(sure_digits, 3))


def with_fixed(problem: Problem, values: Floats) -> list[float]:
    """The values of the free unknowns, with those of the fixed ones put in their places."""
    free = iter(values.tolist())
    return [unknown.start if unknown.fixed else next(free) for unknown in problem.model.unknowns]


def digits_to_keep_fit(solution: Solution, k: int, value: float) -> int:
    """How many digits keep the fitted values within the scatter of one record, with the other unknowns as they are.

    Strongly correlated unknowns need more than their sigmas suggest.
    """
    point = solution.point
    if point is None or solution.is_prediction:
        return 0
    # How far the fitted values would move, to first order, if the value changed by its own size.
    effect = abs(value) * float(point.column_norms[k])
    if not effect > 0:
        return 0
    # An exact fit has no scatter, so a millionth of the size of one record stands in for it.
    leeway = max(point.residual_sigma, 1e-6 * point.problem.magnitude / math.sqrt(point.problem.observations))
    digits = math.ceil(math.log10(effect) - math.log10(leeway)) + 1
    return min(max(digits, 0), _DIGITS_OF_A_FLOAT)


def _sure_sigma_digits(solution: Solution) -> int:
    """How many digits a sigma has. It is only as sure as the residuals, which lose digits as they near rounding."""
    point = solution.point
    if point is None or solution.is_absolute or not (point.s and point.rounding_error):
        return _MOST_SIGMA_DIGITS
    return min(int(math.log10(4 * math.sqrt(point.s)) - math.log10(point.rounding_error)), _MOST_SIGMA_DIGITS)


def shown_scatter(solution: Solution) -> str:
    """S/(N-P), to the digits that the residuals have."""
    return show(solution.s_per_dof, most=max(_sure_sigma_digits(solution), 2))


def estimates(solution: Solution, most_groups: int | None = None) -> list[Estimate]:
    """Every unknown in order, with an estimate for each of its first `most_groups` groups."""
    model, has_bounds = solution.problem.model, solution.problem.has_bounds
    found = []
    values, sigmas = solution.values.tolist(), solution.sigmas.tolist()
    for number, unknown in {each.number: each for each in model.unknowns}.items():
        if unknown.fixed:
            found.append(Estimate(unknown, None, unknown.start, math.nan, None, solution))
            continue
        for k in model.slots[number][:most_groups]:
            at_bound = solution.at_bound(k) if has_bounds else None
            found.append(Estimate(model.free[k], k, values[k], sigmas[k], at_bound, solution))
    return found


def full_matrix(solution: Solution, matrix: Floats) -> Floats:
    """A matrix over the free unknowns, with NaN rows and columns put in for the fixed ones."""
    free = np.array([not unknown.fixed for unknown in solution.problem.model.unknowns])
    if free.all():
        return matrix
    full = np.full((len(free), len(free)), np.nan)
    full[np.ix_(free, free)] = matrix
    return full
