"""What the solvers see of a problem: a sum of squares, and its linear model at a point."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from regfit.arrays import EPSILON, Floats, Mask, norm
from regfit.lazy import lazy


class Scale(NamedTuple):
    """Where an unknown may plausibly lie, going by the ranges of the data."""

    size: float
    positions: tuple[float, float] | None = None
    frequencies: Floats | None = None


class Directions(NamedTuple):
    """`basis` holds steps that each move the fitted values by a unit vector, all at right angles.

    `pull` is the residual along each, so the Gauss-Newton step is basis @ pull.
    """

    basis: Floats
    pull: Floats


class Point:
    """A vector of unknowns `a`, with S there and S(a + d) ~ s - |c|^2 + |c - r d|^2; r is triangular."""

    def __init__(self, problem: Objective, a: Floats, factor: Floats) -> None:
        self.problem = problem
        self.a = a
        self.r = factor[:-1, :-1]
        self.c = factor[:-1, -1]
        self.s = float(factor[:, -1] @ factor[:, -1])

    @lazy
    def norms(self) -> Floats:
        """The length of each column of the weighted Jacobian."""
        lengths: Floats = np.hypot.reduce(self.r, axis=0, initial=0.0)
        return lengths

    @lazy
    def downhill(self) -> Floats:
        """The manual's vector V, which is minus half the gradient of S."""
        return self.r.T @ self.c

    @lazy
    def free(self) -> Mask:
        """The unknowns that are not pressed against a limit."""
        if not self.problem.has_limits:
            return np.ones(len(self.a), dtype=bool)
        low, high = self.a <= self.problem.lower, self.a >= self.problem.upper
        return ~((low & (self.downhill <= 0)) | (high & (self.downhill >= 0)))

    @lazy
    def inverse(self) -> Floats | None:
        """The inverse of r where that is plainly well conditioned, which spares a singular value decomposition."""
        if not len(self.a) or not min(map(abs, self.r.diagonal().tolist())) > 1e-140:
            return None
        inverse = np.asarray(np.linalg.inv(self.r))
        return inverse if self.scaled_size(inverse) < 1e-4 / self.problem.rank_tolerance else None

    def scaled_size(self, inverse: Floats) -> float:
        return norm((inverse * self.norms[:, None]).ravel())

    @lazy
    def directions(self) -> Directions:
        if self.inverse is not None and (not self.problem.has_limits or self.free.all()):
            return Directions(self.inverse, self.c)
        moving = self.free & (self.norms > 1e-290)
        basis = np.zeros((len(self.a), 0))
        if not moving.any():
            return Directions(basis, np.zeros(0))
        left, singular, right = np.linalg.svd(self.r[:, moving] / self.norms[moving], full_matrices=False)
        rank = np.count_nonzero(singular > self.problem.rank_tolerance * singular[0])
        basis = np.zeros((len(self.a), rank))
        basis[moving] = right[:rank].T / singular[:rank] / self.norms[moving, None]
        return Directions(basis, self.c @ left[:, :rank])

    @lazy
    def newton(self) -> Floats:
        """The Gauss-Newton step: the shortest one, where the matrix is singular."""
        return self.directions.basis @ self.directions.pull

    @lazy
    def offset(self) -> float:
        """The root of the fall in S that the Gauss-Newton step promises. It is zero at a minimum."""
        return norm(self.directions.pull)

    @lazy
    def rounding_error(self) -> float:
        """The length that rounding alone gives the vector of residuals."""
        return self.problem.noise * (self.problem.magnitude + float(np.abs(self.a) @ self.norms))

    @lazy
    def s_tolerance(self) -> float:
        """A change in S that could be rounding."""
        return 8 * self.rounding_error * (math.sqrt(self.s) + self.rounding_error) + 16 * EPSILON * self.s

    @lazy
    def residual_sigma(self) -> float:
        """The standard deviation of one weighted residual."""
        return math.sqrt(self.s / max(self.problem.observations - len(self.a), 1))

    def within(self, tolerance: float) -> bool:
        """The manual's test: the Gauss-Newton step changes no unknown by more than this fraction."""
        lost_in_rounding = np.abs(self.newton) * self.norms <= 30 * self.rounding_error + 1e-9 * self.residual_sigma
        return bool(np.all((np.abs(self.newton) <= tolerance * np.abs(self.a)) | lost_in_rounding))

    @lazy
    def is_minimum(self) -> bool:
        """Whether the minimum is closer than a thousandth of a sigma, or than can be computed."""
        return self.offset <= 30 * self.rounding_error or (
            self.offset <= 1e-3 * self.residual_sigma and not self.is_drifting
        )

    @property
    def is_drifting(self) -> bool:
        """Whether the next step is still a large one, as it stays on the way to a minimum at infinity."""
        far = np.abs(self.newton) > 0.1 * np.abs(self.a)
        return bool(far.any() and (far & (np.abs(self.newton) > 0.1 * self.problem.typical)).any())

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are only rounding."""
        return self.s <= (30 * self.rounding_error) ** 2

    def gain(self, step: Floats) -> float:
        """The fall in S that the linear model predicts."""
        moved = self.r @ step
        return float(moved @ (2 * self.c - moved))


class Objective(ABC):
    """`noise` is the relative error of a calculated value, and `magnitude` the length of the weighted data."""

    names: list[str]
    start: Floats
    lower: Floats
    upper: Floats
    observations: int
    magnitude: float
    noise: float = EPSILON
    rank_tolerance: float = 1e-13
    # Whether the weights depend on the unknowns, so that a trial must keep those of its origin.
    reweighted: bool = False
    # What one evaluation costs, as a multiple of a plain formula's.
    cost: int = 1
    evaluations: int = 0
    jacobians: int = 0

    @abstractmethod
    def factor(self, a: Floats) -> Floats | None:
        """The R of [weighted Jacobian, weighted residuals], or None where it is undefined."""

    @abstractmethod
    def sum_of_squares(self, a: Floats, weights_at: Floats | None = None) -> float:
        """S, or infinity where it is undefined."""

    @abstractmethod
    def why_undefined(self, a: Floats) -> str: ...

    @abstractmethod
    def scales(self) -> list[Scale]: ...

    @property
    def typical(self) -> Floats:
        """The plausible size of each unknown."""
        return np.array([scale.size for scale in self.scales()])

    def survey(self, start: Point) -> None:  # noqa: B027
        """Learn what the start can tell of the unknowns' sizes."""

    def find_linear(self, point: Point) -> None:  # noqa: B027
        """Look for linear unknowns by trial, where there is no formula to read them from."""

    @lazy
    def linear(self) -> Mask:
        return np.zeros(len(self.start), dtype=bool)

    @lazy
    def started(self) -> Mask:
        """Which unknowns were given a start that says something about their size."""
        return np.not_equal(self.start, 0)

    def misfits(self, a: Floats) -> bool:
        """Whether the residuals show that the curve misses the data's shape."""
        return False

    def sample(self, size: int) -> Objective:
        """The same problem on at most about this many records, with a memory of its own."""
        return copy.copy(self)

    def with_limits(self, lower: Floats, upper: Floats) -> Self:
        twin = copy.copy(self)
        twin.lower, twin.upper = lower, upper
        twin.__dict__.pop("has_limits", None)
        return twin

    @lazy
    def has_limits(self) -> bool:
        return any(map(math.isfinite, [*self.lower.tolist(), *self.upper.tolist()]))

    def clip(self, a: Floats) -> Floats:
        return np.minimum(np.maximum(a, self.lower), self.upper) if self.has_limits else a

    def linearise(self, a: Floats) -> Point | None:
        self.evaluations += 1
        self.jacobians += 1
        if not math.isfinite(norm(a)) or (factor := self.factor(a)) is None:
            return None
        # The square of a larger number overflows.
        return self.point(a, factor) if norm(factor.ravel()) < 1e150 else None

    def point(self, a: Floats, factor: Floats) -> Point:
        return Point(self, a, factor)

    def try_point(self, origin: Point, a: Floats) -> float:
        """S at a trial point, in terms that compare with the S of the origin."""
        self.evaluations += 1
        return self.sum_of_squares(a, origin.a) if np.isfinite(a).all() else math.inf

    def hessian(self, point: Point) -> Floats | None:
        """Half the Hessian of S, from differences of its gradient."""
        columns = []
        for k, size in enumerate(np.maximum(np.abs(point.a), point.residual_sigma / np.maximum(point.norms, 1e-150))):
            step = np.zeros(len(point.a))
            step[k] = self.noise ** (1 / 3) * (size if point.norms[k] else abs(point.a[k]) or 1.0)
            above, below = self.linearise(point.a + step) or point, self.linearise(point.a - step) or point
            if above is below:
                return None
            columns.append((below.downhill - above.downhill) / (above.a[k] - below.a[k]))
        half = np.array(columns)
        symmetric: Floats = (half + half.T) / 2
        return symmetric
