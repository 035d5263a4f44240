"""Point: a vector of unknowns with the linearisation there, and the tests of how near a minimum it is.

Nearness is judged by the offset, the part of the residuals that the Jacobian can still explain,
against their scatter (Bates and Watts, 1981), and against what rounding alone would leave.
"""

from __future__ import annotations

import copy
import math

import numpy as np

from regfit.linalg.cutoffs import NO_EFFECT
from regfit.linalg.interface import Conditioning, Directions, Linearisation
from regfit.problem import Problem
from regfit.solve.tolerances import (
    AT_MINIMUM,
    INERT_MARGIN,
    ON_FLOATS,
    ROUNDING_MARGIN,
    pressed_against_bounds,
    rounding_of_residuals,
    rounding_of_s,
    sigma_of_residual,
)
from regfit.support.arrays import Floats, Mask
from regfit.support.lazy import lazy

# A step of this many sigmas is none, even for an unknown whose value is zero.
_NEGLIGIBLE_SIGMAS = 1e-9
# A step is large if it is more than this part of both an unknown's value and its typical size.
_LARGE_STEP = 0.1
# However exact a fit is, an unknown's whole size is taken to move the residuals by this part of the data's length.
_LEAST_EFFECT = 1e-4


def point_at(problem: Problem, a: Floats) -> Point | None:
    """The point at these unknowns, or None where the model or its Jacobian is undefined."""
    linearisation = problem.linearise(a)
    return Point(problem, a, linearisation, problem.model.latest) if linearisation else None


class Point:
    """The unknowns `a`, with S and its linear model there.

    `calculated` is kept only for a model that may refuse to be evaluated again.
    """

    def __init__(self, problem: Problem, a: Floats, linear: Linearisation, calculated: Floats | None = None) -> None:
        self.problem = problem
        self.a = a
        self.linear = linear
        # Where the Jacobian was taken: here, or one negligible step back.
        self.origin = a
        self.s = linear.s
        self.column_norms = linear.column_norms
        self.calculated = calculated
        self.unsolved = problem.unsolved
        # Whether the true Hessian has shown this to be a minimum, whatever Gauss-Newton's model says.
        self.is_curved_minimum = False

    def of_problem(self, problem: Problem) -> Point:
        """The same point, of a problem that differs only in constraints that do not act here."""
        other = copy.copy(self)
        other.problem = problem
        return other

    def judged_as(self, penalised: Point) -> Point:
        """This point on its constraints, as near to a minimum as the one with their penalty is."""
        other = copy.copy(self)
        other.free, other._step_and_offset = penalised.free, penalised._step_and_offset
        other.is_curved_minimum = penalised.is_curved_minimum
        return other

    @property
    def unmet(self) -> Mask:
        """The rows of the problem's constraints that do not hold here."""
        constraints = self.problem.constraints
        return constraints.unmet(self.a, self.problem.typical) if constraints else np.zeros(0, dtype=bool)

    @lazy
    def least_norms(self) -> Floats:
        """The column norms, with that of an unknown of little effect raised until its sigma is about its size."""
        effect = max(self.residual_sigma, _LEAST_EFFECT * self.problem.magnitude)
        return np.asarray(np.maximum(self.column_norms, effect / np.maximum(np.abs(self.a), self.problem.typical)))

    @property
    def gradient(self) -> Floats:
        """The gradient of S/2."""
        return self.linear.gradient

    @lazy
    def free(self) -> Mask:
        """The unknowns that are not pressed against a bound."""
        if not self.problem.has_bounds:
            return np.ones(len(self.a), dtype=bool)
        return ~pressed_against_bounds(self.a, self.gradient, self.problem.lower, self.problem.upper)

    @property
    def _moving(self) -> Mask | None:
        """The free unknowns, or None if all are."""
        return self.free if self.problem.has_bounds and not self.free.all() else None

    @lazy
    def directions(self) -> Directions:
        return self.linear.directions(self._moving)

    @lazy
    def _step_and_offset(self) -> tuple[Floats, float]:
        return self.linear.gauss_newton(self._moving)

    @lazy
    def gauss_newton(self) -> Floats:
        return self._step_and_offset[0]

    @lazy
    def offset(self) -> float:
        """The root of the fall in S that the Gauss-Newton step promises. It is zero at a minimum."""
        return self._step_and_offset[1]

    @lazy
    def rounding_error(self) -> float:
        """The length that rounding alone gives the vector of residuals."""
        effect_of_unknowns = float(np.abs(self.a) @ self.column_norms)
        return rounding_of_residuals(self.problem.precision, self.problem.magnitude, effect_of_unknowns)

    @property
    def resolution(self) -> float:
        """The shortest change of the residuals that is surely more than rounding."""
        return ROUNDING_MARGIN * self.rounding_error

    @lazy
    def s_tolerance(self) -> float:
        """A change in S that could be rounding."""
        return rounding_of_s(self.s, self.rounding_error, ON_FLOATS)

    @lazy
    def residual_sigma(self) -> float:
        """The standard deviation of one weighted residual."""
        return sigma_of_residual(self.s, self.problem.observations - len(self.a), ON_FLOATS)

    def is_within_sigmas(self, sigmas: float) -> bool:
        """Whether the minimum is closer than this, or than can be computed."""
        return self.is_curved_minimum or self.offset <= max(sigmas * self.residual_sigma, self.resolution)

    def steps_within(self, tolerance: float) -> bool:
        """REGRESS's test: the Gauss-Newton step changes no unknown by more than this fraction."""
        step = np.abs(self.gauss_newton)
        lost_in_rounding = step * self.column_norms <= self.resolution + _NEGLIGIBLE_SIGMAS * self.residual_sigma
        return bool(np.all((step <= tolerance * np.abs(self.a)) | lost_in_rounding))

    @property
    def is_minimum(self) -> bool:
        if self.is_curved_minimum:
            return True
        return self.offset <= self.resolution or (self.is_within_sigmas(AT_MINIMUM) and not self.is_drifting)

    @property
    def is_drifting(self) -> bool:
        """Whether the next step is still a large one, as it stays on the way to a minimum at infinity."""
        step = np.abs(self.gauss_newton)
        is_large = step > _LARGE_STEP * np.abs(self.a)
        # The typical sizes are slow to find, so they are asked for last.
        return bool(is_large.any() and (is_large & (step > _LARGE_STEP * self.problem.typical)).any())

    @property
    def residuals_are_rounding(self) -> bool:
        return self.s <= self.resolution**2

    @lazy
    def conditioning(self) -> Conditioning:
        """That of the Jacobian, within the equalities among the unknowns. Inequalities, like bounds, do not count."""
        constraints = self.problem.constraints
        if not (constraints and constraints.is_equality.any()):
            return self._conditioning_of(self.linear)
        from regfit.linalg.equalities import independent_rows, projected

        rows = independent_rows(constraints.excess(self.a).gradients[constraints.is_equality], self.least_norms)
        stacked = self.linear.with_rows(np.vstack([rows.T, np.zeros(len(rows))]))
        return projected(self._conditioning_of(stacked), rows)

    def _conditioning_of(self, linear: Linearisation) -> Conditioning:
        problem, norms = self.problem, linear.column_norms
        least_effect = INERT_MARGIN * self.rounding_error
        inert = (np.abs(self.a) * norms <= least_effect) & ~problem.linear
        if inert.any():
            inert &= problem.typical * norms <= least_effect
        inert |= norms <= NO_EFFECT
        if inert.all():
            return Conditioning.of_nothing(len(self.a))
        if inert.any():
            # An inert unknown's unit step is its whole size, against that of the data.
            data_size = self.rounding_error / problem.precision or 1.0
            norms = np.where(inert, data_size / np.maximum(np.abs(self.a), problem.typical), norms)
        return linear.conditioning(inert, norms)

    @property
    def has_full_rank(self) -> bool:
        """Whether the data fix every unknown, apart from change points, which have no derivative."""
        conditioning = self.conditioning
        return conditioning.rank + conditioning.equalities + self.problem.model.change_point_count == len(self.a)

    def s_at(self, a: Floats) -> float:
        """S at a trial point, in terms that compare with the S here."""
        s = self.problem.sum_of_squares(a, self.a)
        if s == math.inf or self.problem.unsolved == self.unsolved:
            return s
        return self.s_on_own_records(a, self.problem.unsolved)

    def s_on_own_records(self, a: Floats, unsolved: frozenset[int]) -> float:
        """S at a trial where an implicit model leaves other records `unsolved`. Losing a record gains nothing."""
        if not unsolved <= self.unsolved:
            return math.inf
        count = len(self.problem.records)
        return self.problem.without(self.unsolved).sum_of_squares(a, self.a) * count / (count - len(self.unsolved))
