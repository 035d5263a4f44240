"""A loss that resists outliers: S = sum(c^2 rho(r^2 / c^2)), for standardised residuals r and a scale c.

The losses and their scale are those of scipy's least_squares. The covariance is Huber's for an
M-estimate (Robust Statistics, 1981, section 7.6): K^2 * mean(psi^2) / mean(psi')^2 * inverse(J'J),
with psi = r rho' and K his correction for small samples.
"""

import math
from collections.abc import Sequence

import numpy as np

from regfit.arrays import Floats, Mask
from regfit.data.records import Records
from regfit.model.interface import Model
from regfit.noise.interface import Fitted, Noise, Resampler, Signature, Variances
from regfit.spec.noise import Loss, Sigma


def loss_terms(loss: Loss, z: Floats) -> tuple[Floats, Floats, Floats]:
    """A robust loss of z = (residual / scale)^2, with its first and second derivatives."""
    if loss is Loss.HUBER:
        root = np.sqrt(np.maximum(z, 1.0))
        return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)
    if loss is Loss.SOFT_L1:
        root = np.sqrt(1 + z)
        return 2 * z / (root + 1), 1 / root, -0.5 / root**3
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


class Robust(Noise):
    """`base` standardises the residuals."""

    def __init__(self, base: Noise, loss: Loss, scale: float) -> None:
        self.base = base
        self.loss = loss
        self.scale = scale
        self.absolute, self.reweighted, self.is_iterative = base.absolute, base.reweighted, base.is_iterative

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        """Rescaled, so that their sum of squares and its gradient are those of the loss."""
        rows = self.base.rows(model, a, records, jacobian, weights_at)
        z = (rows[:, -1] / self.scale) ** 2
        value, derivative, _ = loss_terms(self.loss, z)
        shrink = np.where(z > 0, np.sqrt(value / z), 1.0)
        rows[:, :-1] *= (derivative / shrink)[:, None]
        rows[:, -1] *= shrink
        return rows

    def residuals(self, model: Model, a: Floats, records: Records) -> Floats:
        return self.base.residuals(model, a, records)

    @property
    def quadratic(self) -> Noise:
        return self.base

    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        return self.base.sigma_y(records, calculated)

    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        return self.base.new_sigmas(records, calculated, by_x)

    def variances(self, fit: Fitted) -> Variances:
        plain = self.base.variances(fit)
        if self.absolute or fit.dof < 1:
            return plain
        residuals = fit.residuals()[~np.isnan(fit.records.y)]
        z = (residuals / self.scale) ** 2
        _, first, second = loss_terms(self.loss, z)
        curvatures = first + 2 * z * second
        if (curvature := curvatures.mean()) <= 1e-9:
            return plain._replace(covariance=math.nan)
        correction = 1 + len(fit.a) / len(z) * curvatures.var() / curvature**2
        return plain._replace(
            covariance=float(correction**2 * np.sum((first * residuals) ** 2) / fit.dof / curvature**2)
        )

    def resampler(self, fit: Fitted) -> Resampler:
        return self.base.resampler(fit)

    def signature(self, fit: Fitted) -> Signature:
        return self.base.signature(fit)._replace(loss=(self.loss.name, self.scale))

    def frozen(self, fit: Fitted) -> tuple[Noise, Records]:
        base, records = self.base.frozen(fit)
        return Robust(base, self.loss, self.scale), records

    def constant_s(self, fit: Fitted, about_mean: float) -> float:
        """By reweighting from the median."""
        present = ~np.isnan(fit.records.y[0])
        sigma = np.broadcast_to(self.sigma_y(fit.records, fit.calculated())[0], len(present))[present]
        y = fit.records.y[0][present]
        level, s = float(np.median(y)), math.inf
        for _ in range(30):
            losses, weights, _ = loss_terms(self.loss, ((y - level) / sigma / self.scale) ** 2)
            s, before = self.scale**2 * float(losses.sum()), s
            if not s < 0.999 * before:
                break
            level = float(np.average(y, weights=weights / sigma**2))
        return s

    def exact(self) -> Noise | None:
        base = self.base.exact()
        return Robust(base, self.loss, self.scale) if base else None

    def unweighted(self, model: Model, a: Floats, records: Records) -> Mask | None:
        return self.base.unweighted(model, a, records)

    def outlier_threshold(self) -> float | None:
        return self.scale
