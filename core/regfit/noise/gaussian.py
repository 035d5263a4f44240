"""Independent normal errors in Y, with given sigmas: S = sum(((Y - YCALC) / sigma)^2).

Unless the sigmas are absolute, their common factor is estimated as S/(N-P) (Bates and Watts, 1988).
The bootstrap adds resampled residuals to the fitted curve (Efron and Tibshirani, 1993, chapter 9).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from regfit.arrays import Floats
from regfit.data.records import Records
from regfit.model.interface import Model
from regfit.noise.interface import Fitted, Noise, Resampler, Signature, Variances
from regfit.spec.noise import Sigma, SigmaRule


def per_record(sigmas: Sequence[Sigma], count: int) -> Floats:
    return np.array([np.broadcast_to(sigma, count) for sigma in sigmas]).reshape(len(sigmas), count)


def with_fixed_sigmas(records: Records, sigmas: Sequence[Sigma]) -> Records:
    """The records with these sigmas of Y, and none of X."""
    return replace(records, sigma_y=list(sigmas), sigma_x=[0.0 for _ in records.x])


class Gaussian(Noise):
    """`rules` say how each response's sigma depends on its value. `complete` promises that no Y is missing."""

    is_ordinary = splits_by_response = True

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
        variance = 1.0 if self.absolute else fit.s / fit.dof if fit.dof > 0 else math.nan
        return Variances(variance, variance, variance)

    def resampler(self, fit: Fitted) -> Resampler:
        y, curve = np.array(fit.records.y), fit.calculated()
        sigmas = self.residual_sigmas(fit.model, fit.a, fit.records)
        # Residuals are smaller than the errors, since the fit has followed them.
        inflation = math.sqrt(fit.observations / max(fit.dof, 1))
        pools = [row[np.isfinite(row)] for row in (y - curve) / sigmas]
        pools = [(pool - pool.mean()) * inflation for pool in pools]
        if self.absolute and fit.s > 0:
            pools = [pool / math.sqrt(fit.s / fit.dof) for pool in pools]
        return partial(_resampled, fit.records, np.where(np.isnan(y), np.nan, curve), sigmas, pools)

    def signature(self, fit: Fitted) -> Signature:
        return Signature()

    def frozen(self, fit: Fitted) -> tuple[Noise, Records]:
        if not self.reweighted:
            return self, fit.records
        sigmas = self.residual_sigmas(fit.model, fit.a, fit.records)
        return Gaussian(absolute=self.absolute), with_fixed_sigmas(fit.records, list(sigmas))


def _resampled(
    records: Records, curve: Floats, sigmas: Floats, pools: list[Floats], generator: "np.random.Generator"
) -> Records:
    parts = zip(curve, sigmas, pools, strict=True)
    return replace(records, y=[row + sigma * generator.choice(pool, len(row)) for row, sigma, pool in parts])
