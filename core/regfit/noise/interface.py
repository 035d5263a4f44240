"""Noise: every assumption about the errors. Solvers and inference ask it, and never test which one it is.

A noise model turns the calculated Y and their Jacobian into rows whose last column, squared and
summed, is the objective S, and whose other columns give its gradient.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.model.interface import Model
from regfit.records.records import Records
from regfit.spec.fit import FitSpec
from regfit.spec.noise import NoiseKind, Sigma
from regfit.support.arrays import Floats, Mask
from regfit.support.distributions import chi_square_tail


class Fitted(NamedTuple):
    """A finished fit. `calculated` and `residuals` compute arrays [response, record] when they are wanted."""

    model: Model
    records: Records
    a: Floats
    s: float
    observations: int
    dof: int
    calculated: Callable[[], Floats]
    residuals: Callable[[], Floats]
    # How many independent equalities hold among the unknowns.
    equalities: int = 0


class Variances(NamedTuple):
    """The factors that the scatter of the residuals implies. All are 1 where the data's sigmas are trusted."""

    # Multiplies the inverse of the information matrix.
    covariance: float
    # The rise in S that moves an unknown by one sigma.
    s: float
    # Multiplies the variance of a measurement.
    measurement: float


class Signature(NamedTuple):
    """What, besides the records' sigmas, two fits must share for their S to be compared."""

    loss: tuple[str, float] | None = None
    orthogonal: bool = False
    # Whatever else the weights depend on.
    basis: Floats | None = None


class Labels(NamedTuple):
    """What reports call a noise model and its figures. The defaults are those of least squares."""

    title: str = "least squares"
    # What S is, in a sentence and at the head of a line.
    objective: str = "the weighted sum of squares"
    statistic: str = "Chi-square"
    # The test behind `scatter_probability`, if it is not of S itself.
    scatter_test: str = ""
    # The name of the residuals, if they are not (Y - YCALC) / sigma.
    residuals: str = ""
    # Where the sigmas of the unknowns come from, when the errors' size is trusted and when it is not.
    absolute_sigmas: str = "Sigmas are absolute: they trust the sigmas of the data."
    scaled_sigmas: str = "Sigmas are scaled by the scatter, S/(N-P)."
    # The settings that give the same fit with its sigmas scaled to the scatter.
    scaling_settings: str = "SIGMAS='SCALED'"


class ErrorSetting(Enum):
    """The other ways in which a spec can say what the errors are."""

    LOSS = auto()
    WEIGHTS = auto()
    SIGMA_COLUMN = auto()
    SIGMA_CONSTANT = auto()
    SIGMA_TYPE = auto()


class Conflict(NamedTuple):
    """A setting that a noise model cannot be used with. `response` is the number of its Y, if it has one."""

    setting: ErrorSetting
    response: int = 0


class ImpossibleY(NamedTuple):
    """A measured Y that a noise model cannot have produced. `need` completes a sentence about the noise model."""

    row: int
    cause: str
    need: str


# Draws the Y of more experiments like the fitted one, as [response, generator, record]. It must pickle.
Resampler = Callable[[Sequence["np.random.Generator"]], Floats]


def with_fixed_sigmas(records: Records, sigmas: Sequence[Sigma]) -> Records:
    """The records with these sigmas of Y, and none of X."""
    return replace(records, sigma_y=list(sigmas), sigma_x=[0.0 for _ in records.x])


class Noise(ABC):
    kind: NoiseKind = NoiseKind.GAUSSIAN
    labels: Labels = Labels()
    # Whether the Y are whole counts, whose errors are far from normal where they are low.
    is_of_counts: bool = False
    # Whether it can be combined with errors in X.
    allows_x_errors: bool = True
    # Whether the data's sigmas are trusted, and not scaled to the residuals.
    absolute: bool
    # Whether the weights depend on the unknowns, so that a trial point must keep those of its origin.
    reweighted: bool = False
    # Whether S is a sum of squares with fixed weights, and so quadratic in whatever the model is linear in.
    is_ordinary: bool = False
    # Whether the rows are found by iteration, which costs more and leaves S slightly rough.
    is_iterative: bool = False
    # Whether `rows` also takes the unknowns and records of a stack.
    can_stack: bool = True
    # Whether each (Y - YCALC) / sigma counts by its square, so that replicates can show the pure error.
    splits_by_response: bool = False

    @property
    def name(self) -> str:
        """The value of NOISE that chooses it."""
        return self.kind.name

    @classmethod
    def conflicts(cls, spec: FitSpec) -> list[Conflict]:
        """The settings of a spec that this noise model cannot be used with."""
        return []

    @classmethod
    def first_impossible(cls, y: Floats) -> ImpossibleY | None:
        """The first of a response's Y that this noise model cannot have produced."""
        return None

    @property
    def is_least_squares(self) -> bool:
        """Whether S is the sum of the squares of (Y - YCALC) / sigma, so that J'J is the information matrix."""
        return self.quadratic is self

    @abstractmethod
    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        """The weighted derivatives (with `jacobian`) and then the residual, as [response, row, record].

        A missing Y gives zeros. Weights that follow the curve are those at the unknowns `weights_at`, if it is given.
        """

    def calculated(self, model: Model, a: Floats, records: Records) -> Floats:
        """What each Y is compared with, as [response, record]."""
        return model.evaluate(a, records)[:, -1]

    def residuals(self, model: Model, a: Floats, records: Records) -> Floats:
        """Standardised residuals, as [response, record]: alike in size, and about normal if the model is right."""
        return self.rows(model, a, records, False, None)[:, 0]

    @property
    def quadratic(self) -> "Noise":
        """The least-squares noise model whose J'J is this one's information matrix."""
        return self

    @abstractmethod
    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        """The sigma of each measured Y."""

    @abstractmethod
    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        """The sigma of a new measurement that lands on the curve, as [response, record], before any scaling."""

    @abstractmethod
    def variances(self, fit: Fitted) -> Variances: ...

    @abstractmethod
    def resampler(self, fit: Fitted, errors: Sequence[Floats] | None = None) -> Resampler:
        """What draws new Y for the bootstrap.

        A noise model that wraps this one may give each response's pool of standardised `errors` to draw from.
        """

    @abstractmethod
    def signature(self, fit: Fitted) -> Signature: ...

    def deviance(self, fit: Fitted) -> float | None:
        """What comparisons use in place of N ln(S/N): its differences, over `Variances.s`, are chi-square."""
        return fit.s if self.absolute else None

    def scatter_probability(self, fit: Fitted) -> float | None:
        """The chance of a scatter at least as large, where the noise model says how large it should be."""
        return chi_square_tail(fit.s, fit.dof) if self.absolute and fit.dof > 0 else None

    def normal_scores(self, fit: Fitted) -> Floats:
        """Residuals for the verdict's tests, which are normal if the model is right even where the errors are not."""
        return fit.residuals()

    def prediction_band(
        self, calculated: Floats, sigma: Floats, scatter: Floats, factor: float
    ) -> tuple[Floats, Floats]:
        """Where a new measurement falls, given the curve's `sigma`, its own `scatter`, and the sigmas of the level."""
        reach = factor * np.hypot(sigma, scatter)
        return calculated - reach, calculated + reach

    def stand_ins(self, records: Records) -> list[Records]:
        """Records with fixed sigmas, whose ordinary fit is a good start for this one; the likeliest first."""
        nonzero_sigmas = [sigma if np.all(sigma) else 1.0 for sigma in records.sigma_y]
        return [with_fixed_sigmas(records, nonzero_sigmas)]

    def constant_s(self, fit: Fitted, about_mean: float) -> float:
        """The least S of a constant in place of a single Y, given its weighted sum of squares about the mean."""
        return about_mean

    def exact(self) -> "Noise | None":
        """The model that this one approximates, if it does."""
        return None

    def unweighted(self, model: Model, a: Floats, records: Records) -> Mask | None:
        """The records whose sigma turns out to be 0, and which therefore take no part in S."""
        return None

    def outlier_threshold(self) -> float | None:
        """The standardised residual past which a record loses weight, if any does."""
        return None
