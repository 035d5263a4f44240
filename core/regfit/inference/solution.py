"""Solution: where a fit ended, with the covariance that follows from it.

The covariance is the inverse of the information matrix J'J, times the factor that the noise model
estimates. A quantity with gradient g has the variance g'Vg (Seber and Wild, 1989, chapters 2 and 5).
"""

import contextlib
import math

import numpy as np

from regfit.linalg.interface import Conditioning, images
from regfit.model.interface import Overflow, Refusal
from regfit.noise.interface import Fitted, Variances
from regfit.solve.events import Stop
from regfit.solve.local.asymptotes import pulled_back
from regfit.solve.local.change_points import Gaps, allowed_gaps
from regfit.solve.point import Point, point_at
from regfit.solve.solver import Outcome
from regfit.spec.solver import Method
from regfit.support.arrays import Floats, Ints
from regfit.support.distributions import two_sided_t
from regfit.support.lazy import lazy

_UNFINISHED = (Stop.MAX_ITERATIONS, Stop.STOPPED, Stop.EVALUATIONS, Stop.JACOBIANS, Stop.CALLS)
# A named method may end by a test of its own, a little short of the minimum. Within this many sigmas, it is there.
_NEAR_ENOUGH = 0.02
# An S is lower only if it is so by this many variances, beyond rounding.
_LEAST_FALL = 1e-4
# A quantity's derivative along an undetermined direction is rounding if it is below these parts of
# the terms that it is summed from, and of the quantity's unscaled sigma.
_CANCELLED_TERMS = 1e-6
_NEGLIGIBLE_SIGMA = 1e-9


class Solution:
    """The end of a fit, and its linear theory. `point` is None when the function is undefined at the start."""

    def __init__(self, outcome: Outcome) -> None:
        self.problem = outcome.problem
        self.point = outcome.point
        self.stop = outcome.stop
        self.iterations = outcome.iterations
        self.remarks = outcome.remarks
        self.asymptote = outcome.asymptote
        self.unsolved = outcome.unsolved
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
    def gaps(self) -> dict[int, Gaps]:
        """For each change point that lies in its best gap between records, the gaps that the data allows."""
        point = self.point
        if not (point and self.problem.model.change_point_count) or self.stop in _UNFINISHED or self.is_prediction:
            return {}
        level = self.spec.statistics.confidence / 100
        # Siegmund's (1988) limit for a change point, widened as t is against the normal.
        widening = self.coverage_factor / two_sided_t(level, math.inf)
        limit = -2 * math.log(1 - math.sqrt(level)) * widening**2
        problem = self.problem.fresh().with_weights_held(point.a)
        with np.errstate(all="ignore"):
            here = point_at(problem, point.a)
            return allowed_gaps(here, np.nan_to_num(limit * self.variances.s)) if here else {}

    @lazy
    def conditioning(self) -> Conditioning:
        """That of the Jacobian, except that a change point counts as determined once its gaps are known."""
        if not self.point:
            return Conditioning.of_nothing(len(self.values))
        smooth = self.point.conditioning
        if not self.gaps:
            return smooth
        located = np.isin(np.arange(len(self.values)), list(self.gaps))
        rank = smooth.rank + len(self.gaps)
        null_space = smooth.null_space * ~located[:, None] if rank < self.unknown_count else smooth.null_space[:, :0]
        return smooth._replace(rank=rank, inert=smooth.inert & ~located, null_space=null_space)

    @property
    def unknown_count(self) -> int:
        """P: the free unknowns, less one for each independent equality among them."""
        return len(self.values) - (self.point.conditioning.equalities if self.point else 0)

    @lazy
    def unmet(self) -> list[int]:
        """The rows of the constraints that do not hold."""
        return np.flatnonzero(self.point.unmet).tolist() if self.point and not self.is_prediction else []

    @lazy
    def binding(self) -> list[int]:
        """The rows of the inequalities that the unknowns are right against."""
        constraints = self.problem.constraints
        if not (constraints and self.point) or self.is_prediction:
            return []
        return np.flatnonzero(constraints.binding(self.values, self.problem.typical)).tolist()

    @lazy
    def dof(self) -> int:
        if not self.point:
            return self.problem.observations - len(self.values)
        return self.problem.observations - self.point.conditioning.rank - self.problem.model.change_point_count

    @lazy
    def coverage_factor(self) -> float:
        """How many sigmas make the confidence interval: from t, or from the normal for absolute sigmas."""
        return two_sided_t(self.spec.statistics.confidence / 100, math.inf if self.is_absolute else self.dof)

    @lazy
    def overflow(self) -> Overflow | None:
        """An operation that has passed the range of a double, where that decided the result."""
        if self.stop in _UNFINISHED or self.is_prediction:
            return None
        point = self.point
        is_clean = point and point.has_full_rank and self._ends_at_minimum and self.stop is not Stop.CORNER
        return self.problem.model.overflow(self.values, self.problem.records, only_losses=bool(is_clean))

    @lazy
    def anchor(self) -> Point | None:
        """Where the linear theory is taken: at the fit, or short of a runaway, whose Jacobian lacks a direction."""
        point = self.point
        if point is None or point.has_full_rank or self.stop in _UNFINISHED or self.is_prediction or self.overflow:
            return point
        with np.errstate(all="ignore"), contextlib.suppress(Refusal):
            return pulled_back(point) or point
        return point

    @property
    def is_beside_runaway(self) -> bool:
        """Whether an unknown has run away, so that the linear theory is taken short of the fit."""
        return self.anchor is not self.point

    @property
    def anchor_values(self) -> Floats:
        return self.anchor.a if self.anchor else self.values

    @property
    def s(self) -> float:
        return self.point.s if self.point else math.nan

    @property
    def s_per_dof(self) -> float:
        if self.is_prediction and self.point:
            return 1.0
        return self.s / self.dof if self.dof > 0 else math.nan

    @property
    def at_minimum(self) -> bool:
        return self._ends_at_minimum and not self.overflow

    @lazy
    def _ends_at_minimum(self) -> bool:
        point = self.point
        if point is None or self.stop in _UNFINISHED or self.stop is Stop.SADDLE or self.unmet:
            return False
        if self.stop in (Stop.CONVERGED, Stop.CORNER):
            return True
        is_named_method = self.spec.solver.method is not Method.AUTO
        is_near = is_named_method and point.offset <= _NEAR_ENOUGH * point.residual_sigma
        return point.is_minimum or (is_near and not point.is_drifting)

    @lazy
    def stands_for_curve(self) -> bool:
        """Whether a formula of several X is fitted to a Y that never changes, as an implicit curve might be."""
        records = self.problem.records
        if len(records.y) != 1 or len(records.x) < 2 or self.is_prediction or self.spec.is_implicit_curve:
            return False
        return self.problem.model.has_formula and records.is_constant(0)

    @lazy
    def vanishes(self) -> bool:
        """Whether a column of zeros is fitted by a formula that has become zero everywhere."""
        if not (self.point and self.stands_for_curve and len(self.values)) or np.nanmax(self.problem.records.y[0]):
            return False
        from regfit.solve.zero_response import vanishes

        return vanishes(self.problem, self.values)

    @lazy
    def status(self) -> str:
        if self.point is None:
            return "not_converged" if self.stop in (Stop.STOPPED, Stop.CALLS) else "failed"
        if self.overflow or self.unmet:
            return "not_converged"
        if (self.conditioning.rank < self.unknown_count or self.vanishes) and self.stop not in _UNFINISHED:
            return "singular"
        return "converged" if self.at_minimum else "not_converged"

    @property
    def fitted(self) -> Fitted:
        """What the noise model needs for its statistics."""
        problem = self.problem
        return Fitted(
            problem.model,
            problem.records,
            self.values,
            self.s,
            problem.observations,
            self.dof,
            calculated=lambda: self.calculated,
            residuals=lambda: self.residuals,
            equalities=len(self.values) - self.unknown_count,
        )

    @lazy
    def variances(self) -> Variances:
        return self.problem.noise.variances(self.fitted) if self.point else Variances(math.nan, math.nan, math.nan)

    @lazy
    def unit_root(self) -> Floats:
        """A root of the inverse of the information matrix. Like `root`, it is folded if the conditioning's is."""
        problem, noise = self.problem, self.problem.noise
        if self.point and not noise.is_least_squares:
            quadratic = problem.fresh().with_records(problem.records, noise.quadratic)
            if point := point_at(quadratic, self.anchor_values):
                return point.conditioning.root
        return self.anchor.conditioning.root if self.anchor else self.conditioning.root

    @lazy
    def root(self) -> Floats:
        """A matrix whose product with its transpose is the covariance; undetermined parts are not marked."""
        root = self.unit_root * math.sqrt(self.variances.covariance)
        # A change point is anywhere in its gaps with even chance, so its sigma is their span over sqrt(12).
        change_points = [np.eye(len(root))[k] * np.ptp(gaps.allowed) / math.sqrt(12) for k, gaps in self.gaps.items()]
        return np.column_stack([root, *change_points]) if change_points else root

    @lazy
    def whole_root(self) -> Floats:
        """The root unfolded, for whatever joins the unknowns of different groups."""
        return self.conditioning.unfolded(self.root)

    @lazy
    def scatter_probability(self) -> float | None:
        return self.problem.noise.scatter_probability(self.fitted) if self.point and not self.is_prediction else None

    def interval(self, k: int) -> tuple[float, float]:
        """The confidence interval of an unknown, within its bounds."""
        if k in self.gaps:
            allowed = self.gaps[k].allowed
            low, high = allowed[0][0], allowed[-1][1]
        else:
            value = float(self.values[k])
            reach = self.coverage_factor * float(self.sigmas[k])
            low, high = value - reach, value + reach
        lower, upper = float(self.problem.lower[k]), float(self.problem.upper[k])
        return min(max(low, lower), upper), min(max(high, lower), upper)

    @lazy
    def covariance(self) -> Floats:
        """The covariance matrix, with NaN in the rows and columns of undetermined unknowns."""
        undetermined = self.conditioning.undetermined
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(undetermined | undetermined[:, None], np.nan, self.whole_root @ self.whole_root.T)

    @lazy
    def sigmas(self) -> Floats:
        sigmas: Floats = np.hypot.reduce(self.root, axis=1, initial=0.0)
        sigmas[self.conditioning.undetermined] = np.nan
        return sigmas

    def propagate(self, derivatives: Floats, slots: Ints | None = None) -> Floats:
        """The sigmas of quantities with these derivatives, as [symbol, quantity]; NaN where undetermined.

        Where there are groups, `slots` has the unknown behind each derivative.
        """
        with np.errstate(all="ignore"):
            sigmas = np.hypot.reduce(images(self.root, derivatives, slots), axis=0, initial=0.0)
            null_space = self.conditioning.null_space
            if self.anchor and self.is_beside_runaway:
                null_space = self.anchor.conditioning.null_space
            if not null_space.size:
                return np.asarray(sigmas)
            # A quantity is undetermined if it changes along any direction that the data cannot see.
            unscaled = np.hypot.reduce(images(self.conditioning.root, derivatives, slots), axis=0, initial=0.0)
            terms = images(np.abs(null_space), np.abs(derivatives), slots)
            rounding = _CANCELLED_TERMS * terms + _NEGLIGIBLE_SIGMA * unscaled
            is_undetermined = (np.abs(images(null_space, derivatives, slots)) > rounding).any(axis=0)
        return np.where(is_undetermined, np.nan, sigmas)

    def is_bettered_by(self, s: float) -> bool:
        """Whether an S found elsewhere is lower by more than rounding or a named method's tolerance."""
        point = self.point
        return point is not None and s < self.s - point.s_tolerance - _LEAST_FALL * point.residual_sigma**2

    def at_bound(self, k: int) -> str | None:
        """Which bound an unknown is on: "min", "max" or None."""
        if self.point is None or self.is_prediction:
            return None
        if self.values[k] <= self.problem.lower[k]:
            return "min"
        if self.values[k] >= self.problem.upper[k]:
            return "max"
        return None

    @lazy
    def calculated(self) -> Floats:
        """The calculated Y, as [response, record]."""
        kept = self.point.calculated if self.point else None
        return self.problem.precise().calculate(self.values) if kept is None else kept

    @lazy
    def places(self) -> list[Floats]:
        """Where the records lie along each X, for the tests of the residuals."""
        return self.problem.places(self.values)

    @lazy
    def residuals(self) -> Floats:
        """The standardised residuals, as [response, record]; zero where Y is missing."""
        return self.problem.residuals(self.values)
