"""Independent normal errors in Y, with given sigmas: S = sum(((Y - YCALC) / sigma)^2).

Unless the sigmas are absolute, their common factor is estimated as S/(N-P) (Bates and Watts, 1988).
The bootstrap adds resampled residuals to the fitted curve (Efron and Tibshirani, 1993, chapter 9).
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from regfit.model.interface import Model
from regfit.noise.interface import Fitted, Noise, Resampler, Signature, Variances
from regfit.records.records import Records
from regfit.spec.noise import Sigma, SigmaRule
from regfit.support.arrays import Floats


def per_record(sigmas: Sequence[Sigma], count: int) -> Floats:
    """The sigmas as an array [variable, record], whether each is one number or many."""
    return np.array([np.broadcast_to(sigma, count) for sigma in sigmas]).reshape(len(sigmas), count)


def weighted_square(values: Floats, sigma: Sigma) -> float:
    """The sum of the squares of those values / sigma that are finite."""
    with np.errstate(all="ignore"):
        scaled = values / sigma if isinstance(sigma, np.ndarray) or sigma != 1 else values
        total = float(np.einsum("i,i", scaled, scaled))
        return total if math.isfinite(total) else float(np.sum(scaled[np.isfinite(scaled)] ** 2))


class Gaussian(Noise):
    """Weighted least squares.

    `rules` say how each response's sigma depends on its value. `complete` promises that no Y is missing.
    """

    is_ordinary = True
    splits_by_response = True

    def __init__(self, rules: Sequence[SigmaRule] = (), absolute: bool = False, complete: bool = False) -> None:
        self.rules = rules
        self.absolute = absolute
        self.complete = complete

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        table = model.evaluate(a, records, jacobian)
        for rows, y, sigma in zip(table, records.y, records.sigma_y, strict=True):
            np.subtract(y, rows[-1], out=rows[-1])
            if isinstance(sigma, np.ndarray) or sigma != 1:
                rows /= sigma
            if not self.complete:
                rows[:, np.isnan(y)] = 0
        return table

    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        return records.sigma_y

    def residual_sigmas(self, model: Model, a: Floats, records: Records) -> Floats:
        """The sigma of each Y - YCALC, as [response, record]."""
        return per_record(self.sigma_y(records, model.evaluate(a, records)[:, -1]), len(records))

    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        sigmas = per_record(records.sigma_y, len(records))
        for i, rule in enumerate(self.rules):
            if rule.follows_values:
                sigmas[i] *= rule.sigma(calculated[i]) / rule.sigma(records.y[i])
        return sigmas

    def variances(self, fit: Fitted) -> Variances:
        if self.absolute:
            return Variances(1.0, 1.0, 1.0)
        variance = fit.s / fit.dof if fit.dof > 0 else math.nan
        return Variances(variance, variance, variance)

    def normal_scores(self, fit: Fitted) -> Floats:
        if not self.is_ordinary:
            return fit.residuals()
        # The calculated Y are at hand, which spares large data another pass.
        scores: Floats = fit.records.y - fit.calculated()
        for row, sigma in zip(scores, fit.records.sigma_y, strict=True):
            if isinstance(sigma, np.ndarray) or sigma != 1:
                row /= sigma
        return scores if self.complete else np.where(np.isnan(fit.records.y), 0.0, scores)

    def resampler(self, fit: Fitted, errors: Sequence[Floats] | None = None) -> Resampler:
        curve = np.where(np.isnan(fit.records.y), np.nan, fit.calculated())
        pools = self._error_pools(fit) if errors is None else errors
        return partial(_resampled, curve, self.error_factors(fit), pools)

    def _error_pools(self, fit: Fitted) -> list[Floats]:
        """Each response's residuals, centred, and scaled to the size that the errors have."""
        # Residuals are smaller than the errors, since the fit has followed them.
        inflation = fit.observations / max(fit.dof, 1)
        if self.absolute and fit.s > 0:
            inflation = fit.observations / fit.s
        pools = (row[~np.isnan(y)] for row, y in zip(fit.residuals(), fit.records.y, strict=True))
        return [(pool - pool.mean()) * math.sqrt(inflation) for pool in pools]

    def error_factors(self, fit: Fitted) -> Floats:
        """For each record, the matrix that turns standardised errors into those of its Y."""
        sigmas = self.residual_sigmas(fit.model, fit.a, fit.records)
        return np.asarray(np.nan_to_num(sigmas.T)[:, :, None] * np.eye(len(sigmas)))

    def signature(self, fit: Fitted) -> Signature:
        return Signature()


def _resampled(
    curve: Floats, factors: Floats, pools: Sequence[Floats], generators: Sequence["np.random.Generator"]
) -> Floats:
    """The curve plus errors that are drawn from the pools, as [response, generator, record]."""
    count = curve.shape[1]
    errors = [pool[np.array([each.integers(0, len(pool), count) for each in generators])] for pool in pools]
    # The errors that are drawn for response j reach each Y through column j of its record's factor.
    in_y = sum(factors[:, :, j].T[:, None] * drawn for j, drawn in enumerate(errors))
    return np.asarray(curve[:, None] + in_y)
