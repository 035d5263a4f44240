"""Solution: where a fit ended, with the covariance that follows from it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.lazy import lazy
from regfit.model.objective import Objective, Point
from regfit.model.problem import Problem
from regfit.model.weights import loss_terms
from regfit.par.settings import Key, Spec
from regfit.solve.conditioning import Conditioning, condition
from regfit.solve.events import Stop

_UNFINISHED = (Stop.LIMIT, Stop.STOPPED, Stop.EVALUATIONS, Stop.JACOBIANS)


class Iteration(NamedTuple):
    """One row of the log. `point` has the matrices behind it, where there are any."""

    number: int
    values: Floats
    s_per_dof: float
    note: str
    evaluations: int
    step: float
    point: Point | None


@dataclass(eq=False)
class Solution:
    """`point` is None when the function is undefined at the start."""

    problem: Objective
    spec: Spec
    point: Point | None
    stop: Stop
    iterations: list[Iteration] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def values(self) -> Floats:
        return self.point.a if self.point else self.problem.start

    @property
    def is_prediction(self) -> bool:
        return bool(self.spec.get("MODE") == "P")

    @property
    def is_absolute(self) -> bool:
        """Whether the sigmas of the data are taken as they are, and not scaled by S/(N-P)."""
        return self.is_prediction or self.spec.get("SIGMAS") == "ABSOLUTE"

    @lazy
    def conditioning(self) -> Conditioning:
        if self.point:
            return condition(self.point)
        size = len(self.values)
        return Conditioning(0, np.zeros((size, 0)), np.eye(size), np.ones(size, dtype=bool), [], math.inf)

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
        close = self.spec.get("METHOD") != "AUTO" and point.offset <= 0.02 * point.residual_sigma
        return point.is_minimum or (close and not point.is_drifting)

    @lazy
    def status(self) -> str:
        if self.point is None:
            return "not_converged" if self.stop is Stop.STOPPED else "failed"
        if self.conditioning.rank < len(self.values) and self.stop not in _UNFINISHED:
            return "singular"
        return "converged" if self.at_minimum else "not_converged"

    @lazy
    def variance(self) -> float:
        """What the inverse of C is multiplied by."""
        return 1.0 if self.is_absolute else self.s_per_dof

    @lazy
    def unit_root(self) -> Floats:
        """A root of the inverse of C, with every record at its full weight whatever the loss."""
        problem = self.problem
        if self.point and isinstance(problem, Problem) and problem.loss:
            plain = Problem(problem.spec.with_settings({Key("LOSS"): None}), problem.records, problem.source)
            if point := plain.linearise(self.values):
                return condition(point).root
        return self.conditioning.root

    @lazy
    def root(self) -> Floats:
        """A matrix whose product with its transpose is the covariance; undetermined parts are not marked."""
        problem, variance = self.problem, self.variance
        if self.point and isinstance(problem, Problem) and problem.loss and self.dof > 0 and not self.is_absolute:
            variance = _robust_variance(problem, problem.loss, self.values, self.dof)
        return self.unit_root * math.sqrt(variance)

    @lazy
    def covariance(self) -> Floats:
        """NaN in the rows and columns of undetermined unknowns."""
        unknown = self.conditioning.undetermined
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(unknown | unknown[:, None], np.nan, self.root @ self.root.T)

    @lazy
    def sigmas(self) -> Floats:
        return np.where(self.conditioning.undetermined, np.nan, np.hypot.reduce(self.root, axis=1, initial=0.0))

    def propagate(self, slopes: Floats) -> Floats:
        """The sigmas of quantities with these derivatives, as [unknown, quantity]; NaN where undetermined."""
        with np.errstate(all="ignore"):
            sigmas = np.hypot.reduce(self.root.T @ slopes, axis=0, initial=0.0)
            null_space = self.conditioning.null_space
            if not null_space.size:
                return np.asarray(sigmas)
            seen = np.hypot.reduce(self.conditioning.root.T @ slopes, axis=0, initial=0.0)
            unseen = (np.abs(null_space.T @ slopes) > 1e-6 * (np.abs(null_space.T) @ np.abs(slopes)) + 1e-9 * seen).any(
                axis=0
            )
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
        """The calculated Y of a formula's problem, as [response, record]."""
        assert isinstance(self.problem, Problem)
        return self.problem.calculate(self.values)


def _robust_variance(problem: Problem, loss: str, a: Floats, dof: int) -> float:
    """Huber's factor for the covariance of an M-estimate: the variance of psi / mean(psi')."""
    residuals = problem.weighted_residuals(a)[~np.isnan(problem.records.y)]
    z = (residuals / problem.spec.get("LOSS_SCALE")) ** 2
    _, first, second = loss_terms(loss, z)
    slopes = first + 2 * z * second
    if slopes.mean() <= 1e-9:
        return math.nan
    correction = 1 + len(a) / len(z) * slopes.var() / slopes.mean() ** 2
    return float(correction**2 * np.sum((first * residuals) ** 2) / dof / slopes.mean() ** 2)
