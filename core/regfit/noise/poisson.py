"""Counts, fitted by maximum likelihood: S is the deviance, 2 * sum(Y ln(Y / YCALC) - (Y - YCALC)).

The rows are the deviance residuals and their derivatives. The covariance is the inverse of the
expected information J' diag(1 / YCALC) J, unscaled (McCullagh and Nelder, 1989, chapters 2 and 6).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from regfit.model.interface import Model
from regfit.noise.calculated import CalculatedSigmas
from regfit.noise.interface import (
    Conflict,
    ErrorSetting,
    Fitted,
    ImpossibleY,
    Labels,
    Noise,
    Resampler,
    Signature,
    Variances,
    with_fixed_sigmas,
)
from regfit.records.records import Records
from regfit.spec.fit import FitSpec
from regfit.spec.noise import NoiseKind, Sigma, SigmaRule, SigmaType, Weights
from regfit.support.arrays import Floats
from regfit.support.distributions import chi_square_tail, normal_tail

# Where Y is within this part of YCALC, the deviance comes from its series.
_SERIES_RANGE = 0.02
# An expected count below this is none.
_NO_MEAN = 1e-300
# Pearson's statistic leaves out records that expect less, since one count there would be the whole of it.
_LEAST_TELLING_MEAN = 0.05
# Past this many sigmas the probability is lost in rounding, and the deviance residual is as good as a quantile.
_FURTHEST_SCORE = 7
# A negative binomial whose shape is this many times its mean is the Poisson.
_LARGEST_SHAPE = 1e9


def _stretch(y: Floats, mean: Floats) -> Floats:
    """The deviance residual over Pearson's. It is 1 where Y = YCALC, and a series avoids the 0/0 there."""
    excess = (y - mean) / mean
    direct = 2 * (np.where(y > 0, y / mean * np.log(y / mean), 0.0) - excess) / excess**2
    series = 1 - excess / 3 + excess**2 / 6 - excess**3 / 10 + excess**4 / 15 - excess**5 / 21 + excess**6 / 28
    series = series + excess**7 * (excess / 45 - 1 / 36)
    return np.asarray(np.sqrt(np.where(np.abs(excess) < _SERIES_RANGE, series, direct)))


class Poisson(Noise):
    kind = NoiseKind.POISSON
    labels = Labels(
        title="Poisson's likelihood",
        objective="the Poisson deviance",
        statistic="Deviance",
        scatter_test="Pearson's test",
        residuals="deviance residuals",
        absolute_sigmas="Sigmas are those of counting statistics, unscaled, and S is the deviance.",
        scaling_settings="NOISE='GAUSSIAN' SIGY='S' WEIGHTS='CALCULATED'",
    )
    absolute = True
    splits_by_response = True
    is_of_counts = True
    allows_x_errors = False

    def __init__(self, responses: int) -> None:
        self._pearson = CalculatedSigmas([SigmaRule(SigmaType.SQUARE_ROOT)] * responses, absolute=True)

    @classmethod
    def conflicts(cls, spec: FitSpec) -> list[Conflict]:
        """Whatever else says what the errors are, since the variance of a count is its mean."""
        found = []
        if spec.noise.loss:
            found.append(Conflict(ErrorSetting.LOSS))
        if spec.noise.weights is Weights.REPLICATES:
            found.append(Conflict(ErrorSetting.WEIGHTS))
        for _, number, rule in spec.responses:
            if rule.from_column:
                found.append(Conflict(ErrorSetting.SIGMA_COLUMN, number))
            if rule.constant != 1:
                found.append(Conflict(ErrorSetting.SIGMA_CONSTANT, number))
            if rule.type in (SigmaType.CONSTANT, SigmaType.PROPORTIONAL):
                found.append(Conflict(ErrorSetting.SIGMA_TYPE, number))
        return found

    @classmethod
    def first_impossible(cls, y: Floats) -> ImpossibleY | None:
        negative = np.flatnonzero(y < 0)
        if not len(negative):
            return None
        row = int(negative[0])
        need = "needs the raw counts: put a background in the function, and do not subtract it."
        return ImpossibleY(row, f"the count {y[row]:g} is negative", need)

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        table = model.evaluate(a, records, jacobian)
        y, mean = np.array(records.y), table[:, -1].copy()
        stretch = _stretch(y, mean)
        sigma = np.sqrt(mean)
        table[:, :-1] /= (sigma * stretch)[:, None]
        table[:, -1] = (y - mean) / sigma * stretch
        # No count where none is expected is a perfect fit.
        is_perfect = (y == 0) & (mean >= 0) & (mean < _NO_MEAN)
        return np.where((np.isnan(y) | is_perfect)[:, None], 0.0, table)

    @property
    def quadratic(self) -> Noise:
        return self._pearson

    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        return self._pearson.sigma_y(records, calculated)

    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        return self._pearson.new_sigmas(records, calculated, by_x)

    def variances(self, fit: Fitted) -> Variances:
        return Variances(1.0, 1.0, 1.0)

    def resampler(self, fit: Fitted, errors: Sequence[Floats] | None = None) -> Resampler:
        """Fresh counts are drawn about the curve, since no residual of one count suits another."""
        return partial(_recounted, fit.records, fit.calculated())

    def signature(self, fit: Fitted) -> Signature:
        return Signature(loss=("POISSON", 1.0))

    def scatter_probability(self, fit: Fitted) -> float | None:
        """By Pearson's statistic, with its own variance: at low counts neither it nor the deviance is chi-square."""
        y, mean = np.array(fit.records.y), fit.calculated()
        telling = ~np.isnan(y) & (mean > _LEAST_TELLING_MEAN)
        y, mean = y[telling], mean[telling]
        unknowns = fit.observations - fit.dof
        dof = len(y) - unknowns
        if dof < 1:
            return None
        pearson = float(np.sum((y - mean) ** 2 / mean))
        # Each term has the variance 2 + 1/mean, where one of chi-square has 2.
        inflation = float(np.mean(2 + 1 / mean)) / 2
        return chi_square_tail(pearson / inflation, dof / inflation)

    def normal_scores(self, fit: Fitted) -> Floats:
        """Dunn and Smyth's quantile residuals, with seeded draws in place of the steps between counts."""
        from scipy import special

        y, mean = np.nan_to_num(fit.records.y), fit.calculated()
        share = np.random.default_rng(0).random(y.shape)
        at_most = special.pdtr(y, mean)
        fewer = np.where(y >= 1, special.pdtr(y - 1, mean), 0.0)
        scores = special.ndtri(share * at_most + (1 - share) * fewer)
        is_usable = (np.abs(scores) < _FURTHEST_SCORE) & ~np.isnan(fit.records.y)
        return np.where(is_usable, scores, fit.residuals())

    def prediction_band(
        self, calculated: Floats, sigma: Floats, scatter: Floats, factor: float
    ) -> tuple[Floats, Floats]:
        """Whole counts, from the negative binomial that an uncertain mean makes of the Poisson."""
        from scipy.stats import nbinom

        with np.errstate(all="ignore"):
            shape = np.minimum((calculated / sigma) ** 2, _LARGEST_SHAPE * (1 + calculated))
            tail = normal_tail(factor)
            low, high = (nbinom.ppf(p, shape, shape / (shape + calculated)) for p in (tail, 1 - tail))
        return np.where(calculated == 0, 0.0, low), np.where(calculated == 0, 0.0, high)

    def stand_ins(self, records: Records) -> list[Records]:
        """The counts, raised by more and more: a curve through them is then likelier to be above zero everywhere."""
        weighted = with_fixed_sigmas(records, [np.sqrt(y + 1) for y in records.y])
        raised = [[y + lift for lift in _lifts(y)] for y in records.y]
        return [replace(weighted, y=list(ys)) for ys in zip(*raised, strict=True)]


def _lifts(counts: Floats) -> list[float]:
    highest = np.nanmax(counts)
    return [0.0, 0.5, 0.1 * math.sqrt(highest) + 1, highest + 1]


def _recounted(records: Records, curve: Floats, generators: Sequence["np.random.Generator"]) -> Floats:
    means = np.maximum(np.nan_to_num(curve), 0.0)
    counts = np.stack([generator.poisson(means) for generator in generators], axis=1)
    return np.where(np.isnan(records.y)[:, None], np.nan, counts)
