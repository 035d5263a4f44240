"""Point: a vector of unknowns with the linearisation there, and the tests of how near a minimum it is.

Nearness is judged by the offset, the part of the residuals that the Jacobian can still explain,
against their scatter (Bates and Watts, 1981), and against what rounding alone would leave.
"""

from __future__ import annotations

import math

import numpy as np

from regfit.linalg.interface import Conditioning, Directions, Linearisation
from regfit.problem import Problem
from regfit.support.arrays import EPSILON, Floats, Mask
from regfit.support.lazy import lazy

# The estimate of rounding is rough, so only this multiple of it is surely more than rounding.
ROUNDING_MARGIN = 30
# An unknown is inert if its whole size moves the fitted values by less than this multiple of their rounding.
INERT_MARGIN = 100
# A point counts as the minimum within this many sigmas of it.
_AT_MINIMUM = 1e-3


def point_at(problem: Problem, a: Floats) -> Point | None:
    """None where the model or its Jacobian is undefined."""
    linearisation = problem.linearise(a)
    return Point(problem, a, linearisation, problem.model.latest) if linearisation else None


class Point:
    """`calculated` is kept only for a model that may refuse to be evaluated again."""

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

    @property
    def gradient(self) -> Floats:
        """The gradient of S/2."""
        return self.linear.gradient

    @lazy
    def free(self) -> Mask:
        """The unknowns that are not pressed against a limit."""
        if not self.problem.has_bounds:
            return np.ones(len(self.a), dtype=bool)
        low, high = self.a <= self.problem.lower, self.a >= self.problem.upper
        return ~((low & (self.gradient >= 0)) | (high & (self.gradient <= 0)))

    @property
    def _moving(self) -> Mask | None:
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
        return self.problem.precision * (self.problem.magnitude + float(np.abs(self.a) @ self.column_norms))

    @property
    def resolution(self) -> float:
        """The shortest change of the residuals that is surely more than rounding."""
        return ROUNDING_MARGIN * self.rounding_error

    @lazy
    def s_tolerance(self) -> float:
        """A change in S that could be rounding."""
        return 8 * self.rounding_error * (math.sqrt(self.s) + self.rounding_error) + 16 * EPSILON * self.s

    @lazy
    def residual_sigma(self) -> float:
        """The standard deviation of one weighted residual."""
        return math.sqrt(self.s / max(self.problem.observations - len(self.a), 1))

    def is_within_sigmas(self, sigmas: float) -> bool:
        """Whether the minimum is closer than this, or than can be computed."""
        return self.is_curved_minimum or self.offset <= max(sigmas * self.residual_sigma, self.resolution)

    def steps_within(self, tolerance: float) -> bool:
        """REGRESS's test: the Gauss-Newton step changes no unknown by more than this fraction."""
        step = np.abs(self.gauss_newton)
        lost_in_rounding = step * self.column_norms <= self.resolution + 1e-9 * self.residual_sigma
        return bool(np.all((step <= tolerance * np.abs(self.a)) | lost_in_rounding))

    @property
    def is_minimum(self) -> bool:
        if self.is_curved_minimum:
            return True
        return self.offset <= self.resolution or (self.is_within_sigmas(_AT_MINIMUM) and not self.is_drifting)

    @property
    def is_drifting(self) -> bool:
        """Whether the next step is still a large one, as it stays on the way to a minimum at infinity."""
        far = np.abs(self.gauss_newton) > 0.1 * np.abs(self.a)
        return bool(far.any() and (far & (np.abs(self.gauss_newton) > 0.1 * self.problem.typical)).any())

    @property
    def residuals_are_rounding(self) -> bool:
        """Whether the residuals are only rounding."""
        return self.s <= self.resolution**2

    @lazy
    def conditioning(self) -> Conditioning:
        problem, norms, least = self.problem, self.column_norms, INERT_MARGIN * self.rounding_error
        inert = (np.abs(self.a) * norms <= least) & ~problem.linear
        if inert.any():
            inert &= problem.typical * norms <= least
        inert |= norms <= 1e-150
        if inert.all():
            return Conditioning.of_nothing(len(self.a))
        if inert.any():
            # An inert unknown's unit step is its whole size, against that of the data.
            data_size = self.rounding_error / problem.precision or 1.0
            norms = np.where(inert, data_size / np.maximum(np.abs(self.a), problem.typical), norms)
        return self.linear.conditioning(inert, norms)

    @property
    def has_full_rank(self) -> bool:
        """Apart from the positions of steps, which have no derivative."""
        return self.conditioning.rank + self.problem.model.change_point_count == len(self.a)

    def s_at(self, a: Floats) -> float:
        """S at a trial point, in terms that compare with the S here."""
        s = self.problem.sum_of_squares(a, self.a)
        return (
            s
            if s == math.inf or self.problem.unsolved == self.unsolved
            else self.s_on_own_records(a, self.problem.unsolved)
        )

    def s_on_own_records(self, a: Floats, unsolved: frozenset[int]) -> float:
        """For a trial at which an implicit model solves other records than here. Losing a record gains nothing."""
        if not unsolved <= self.unsolved:
            return math.inf
        count = len(self.problem.records)
        return self.problem.without(self.unsolved).sum_of_squares(a, self.a) * count / (count - len(self.unsolved))
