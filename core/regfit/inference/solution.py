"""Solution: where a fit ended, with the covariance that follows from it.

The covariance is the inverse of the information matrix J'J, times the factor that the noise model
estimates. A quantity with gradient g has the variance g'Vg (Seber and Wild, 1989, chapters 2 and 5).
"""

import math

import numpy as np

from regfit.arrays import Floats
from regfit.lazy import lazy
from regfit.linalg.interface import Conditioning
from regfit.noise.interface import Fitted, Variances
from regfit.solve.events import Stop
from regfit.solve.point import point_at
from regfit.solve.solver import Outcome
from regfit.spec.solver import Method

_UNFINISHED = (Stop.LIMIT, Stop.STOPPED, Stop.EVALUATIONS, Stop.JACOBIANS)


class Solution:
    """`point` is None when the function is undefined at the start."""

    def __init__(self, outcome: Outcome) -> None:
        self.problem, self.point, self.stop, self.iterations, self.remarks = outcome
        self.spec = self.problem.spec

    @property
    def values(self) -> Floats:
        return self.point.a if self.point else self.problem.start

    @property
    def is_prediction(self) -> bool:
        return self.spec.planned

    @property
    def is_absolute(self) -> bool:
        """Whether the sigmas of the data are taken as they are, and not scaled by S/(N-P)."""
        return self.problem.noise.absolute

    @lazy
    def conditioning(self) -> Conditioning:
        return self.point.conditioning if self.point else Conditioning.of_nothing(len(self.values))

    @property
    def dof(self) -> int:
        return self.problem.observations - (self.conditioning.rank if self.point else len(self.values))

    @property
    def s(self) -> float:
        return self.point.s if self.point else math.nan

    @property
    def s_per_dof(self) -> float:
        if self.is_prediction and self.point:
            return 1.0
        return self.s / self.dof if self.dof > 0 else math.nan

    @lazy
    def at_minimum(self) -> bool:
        point = self.point
        if point is None or self.stop in _UNFINISHED:
            return False
        if self.stop in (Stop.CONVERGED, Stop.CORNER):
            return True
        # A named method may end by a test of its own, a little short of the minimum.
        close = self.spec.solver.method is not Method.AUTO and point.offset <= 0.02 * point.residual_sigma
        return point.is_minimum or (close and not point.is_drifting)

    @lazy
    def status(self) -> str:
        if self.point is None:
            return "not_converged" if self.stop is Stop.STOPPED else "failed"
        if self.conditioning.rank < len(self.values) and self.stop not in _UNFINISHED:
            return "singular"
        return "converged" if self.at_minimum else "not_converged"

    @property
    def fitted(self) -> Fitted:
        """What the noise model needs for its statistics."""
        problem = self.problem
        arrays = (lambda: self.calculated), (lambda: self.residuals)
        return Fitted(problem.model, problem.records, self.values, self.s, problem.observations, self.dof, *arrays)

    @lazy
    def variances(self) -> Variances:
        return self.problem.noise.variances(self.fitted) if self.point else Variances(math.nan, math.nan, math.nan)

    @lazy
    def unit_root(self) -> Floats:
        """A root of the inverse of the information matrix."""
        problem, noise = self.problem, self.problem.noise
        if self.point and noise.quadratic is not noise:
            quadratic = problem.fresh().with_records(problem.records, noise.quadratic)
            if point := point_at(quadratic, self.values):
                return point.conditioning.root
        return self.conditioning.root

    @lazy
    def root(self) -> Floats:
        """A matrix whose product with its transpose is the covariance; undetermined parts are not marked."""
        return self.unit_root * math.sqrt(self.variances.covariance)

    @lazy
    def covariance(self) -> Floats:
        """NaN in the rows and columns of undetermined unknowns."""
        unknown = self.conditioning.undetermined
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(unknown | unknown[:, None], np.nan, self.root @ self.root.T)

    @lazy
    def sigmas(self) -> Floats:
        return np.where(self.conditioning.undetermined, np.nan, np.hypot.reduce(self.root, axis=1, initial=0.0))

    def propagate(self, derivatives: Floats) -> Floats:
        """The sigmas of quantities with these derivatives, as [unknown, quantity]; NaN where undetermined."""
        with np.errstate(all="ignore"):
            sigmas = np.hypot.reduce(self.root.T @ derivatives, axis=0, initial=0.0)
            null_space = self.conditioning.null_space
            if not null_space.size:
                return np.asarray(sigmas)
            seen = np.hypot.reduce(self.conditioning.root.T @ derivatives, axis=0, initial=0.0)
            unseen = (
                np.abs(null_space.T @ derivatives) > 1e-6 * (np.abs(null_space.T) @ np.abs(derivatives)) + 1e-9 * seen
            ).any(axis=0)
        return np.where(unseen, np.nan, sigmas)

    def is_bettered_by(self, s: float) -> bool:
        """Whether an S found elsewhere is lower by more than rounding or a named method's tolerance."""
        return self.point is not None and s < self.s - self.point.s_tolerance - 1e-4 * self.point.residual_sigma**2

    def at_bound(self, k: int) -> str | None:
        if self.point is None or self.is_prediction:
            return None
        value = self.values[k]
        return "min" if value <= self.problem.lower[k] else "max" if value >= self.problem.upper[k] else None

    @lazy
    def calculated(self) -> Floats:
        """The calculated Y, as [response, record]."""
        kept = self.point.calculated if self.point else None
        return self.problem.precise().calculate(self.values) if kept is None else kept

    @lazy
    def residuals(self) -> Floats:
        """The standardised residuals, as [response, record]; zero where Y is missing."""
        return self.problem.residuals(self.values)
