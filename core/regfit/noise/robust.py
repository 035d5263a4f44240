"""A loss that resists outliers: S = sum(c^2 rho(r^2 / c^2)), for standardised residuals r and a scale c.

The losses and their scale are those of scipy's least_squares. The covariance is Huber's for an
M-estimate (Robust Statistics, 1981, section 7.6): K^2 * mean(psi^2) / mean(psi')^2 * inverse(J'J),
with psi = r rho' and K his correction for small samples. A rise in S is measured in units of
mean(psi^2) / mean(psi') (Schrader and Hettmansperger, 1980), and a new measurement is taken to be no outlier.
"""

import math
from collections.abc import Sequence

import numpy as np

from regfit.model.interface import Model
from regfit.noise.interface import Fitted, Labels, Noise, Resampler, Signature, Variances
from regfit.records.records import Records
from regfit.spec.noise import Loss, Sigma
from regfit.support.arrays import Floats, Mask

# The sigma of normal errors, over their median size.
_MAD_TO_SIGMA = 1.4826
# A residual within this many sigmas is no outlier.
_INLIER = 3.5
# The verdict's tests see the residuals clipped at this many sigmas.
_CLIPPED_AT = 2.5
# With a mean psi' no larger than this, the loss does not curve upwards, and gives no covariance.
_LEAST_CURVATURE = 1e-9
# A robust mean is reweighted at most this often, while that lowers its loss by this part.
_MOST_REWEIGHTINGS = 200
_LEAST_FALL = 1e-9


def loss_terms(loss: Loss, z: Floats) -> tuple[Floats, Floats, Floats]:
    """A robust loss of z = (residual / scale)^2, with its first and second derivatives."""
    if loss is Loss.HUBER:
        root = np.sqrt(np.maximum(z, 1.0))
        return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)
    if loss is Loss.SOFT_L1:
        root = np.sqrt(1 + z)
        return 2 * z / (root + 1), 1 / root, -0.5 / root**3
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _inlier_variance(residuals: Floats, unknowns: int) -> float:
    """The variance of the residuals that are no outliers, as their median size judges them."""
    sizes = np.sort(np.abs(residuals))
    # The fit can make as many residuals small as it has unknowns.
    fitted_away = min(unknowns, len(sizes) - 1)
    inliers = sizes[sizes <= _INLIER * _MAD_TO_SIGMA * np.median(sizes[fitted_away:])]
    return float(inliers @ inliers) / max(len(inliers) - unknowns, 1)


class Robust(Noise):
    """A robust loss of the residuals that the `base` noise model standardises."""

    labels = Labels(
        objective="the robust loss",
        scaled_sigmas="Sigmas are scaled by the scatter of the residuals under the robust loss.",
    )

    def __init__(self, base: Noise, loss: Loss, scale: float) -> None:
        self.base = base
        self.loss = loss
        self.scale = scale
        self.absolute = base.absolute
        self.reweighted = base.reweighted
        self.is_iterative = base.is_iterative
        self.can_stack = base.can_stack

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        """The base's rows, rescaled so that their sum of squares and its gradient are those of the loss."""
        rows = self.base.rows(model, a, records, jacobian, weights_at)
        z = (rows[:, -1] / self.scale) ** 2
        value, derivative, _ = loss_terms(self.loss, z)
        shrink = np.where(z > 0, np.sqrt(value / z), 1.0)
        rows[:, :-1] *= (derivative / shrink)[:, None]
        rows[:, -1] *= shrink
        return rows

    def calculated(self, model: Model, a: Floats, records: Records) -> Floats:
        return self.base.calculated(model, a, records)

    def residuals(self, model: Model, a: Floats, records: Records) -> Floats:
        return self.base.residuals(model, a, records)

    @property
    def quadratic(self) -> Noise:
        return self.base

    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        return self.base.sigma_y(records, calculated)

    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        return self.base.new_sigmas(records, calculated, by_x)

    def _influence(self, residuals: Floats) -> tuple[Floats, Floats]:
        """psi, and its derivative."""
        z = (residuals / self.scale) ** 2
        _, first, second = loss_terms(self.loss, z)
        return first * residuals, first + 2 * z * second

    def variances(self, fit: Fitted) -> Variances:
        if self.absolute:
            # The means are those over normal errors, on a fine grid out to eight sigmas.
            normal = np.linspace(-8, 8, 16_001)
            density = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
            psi = self._influence(normal)[0]
            # By parts, mean(psi') is mean(r psi), which is smooth where psi' is not.
            curvature = float(density @ (normal * psi))
            square = float(density @ psi**2)
            return Variances(square / curvature**2, square / curvature, 1.0)
        if fit.dof < 1:
            return Variances(math.nan, math.nan, math.nan)
        residuals = fit.residuals()[~np.isnan(fit.records.y)]
        psi, curvatures = self._influence(residuals)
        measurement = _inlier_variance(residuals, fit.observations - fit.dof)
        curvature = float(curvatures.mean())
        if curvature <= _LEAST_CURVATURE:
            return Variances(math.nan, math.nan, measurement)
        correction = 1 + (len(fit.a) - fit.equalities) / len(psi) * float(curvatures.var()) / curvature**2
        covariance = correction**2 * float(psi @ psi) / fit.dof / curvature**2
        return Variances(covariance, covariance * curvature / correction, measurement)

    def deviance(self, fit: Fitted) -> float | None:
        return fit.s

    def scatter_probability(self, fit: Fitted) -> float | None:
        return None

    def normal_scores(self, fit: Fitted) -> Floats:
        """The residuals, clipped: outliers are expected, and must neither raise an alarm nor hide a pattern."""
        residuals = fit.residuals()
        reach = _CLIPPED_AT * _MAD_TO_SIGMA * float(np.median(np.abs(residuals[~np.isnan(fit.records.y)])))
        return np.asarray(np.clip(residuals, -reach, reach))

    def resampler(self, fit: Fitted, errors: Sequence[Floats] | None = None) -> Resampler:
        """Draws residuals that are centred as the loss would centre them, since their mean follows outliers."""
        measurement = _inlier_variance(fit.residuals()[~np.isnan(fit.records.y)], fit.observations - fit.dof)
        inflation = fit.observations / max(fit.dof, 1)
        if self.absolute and measurement > 0:
            inflation /= measurement
        pools = (row[~np.isnan(y)] for row, y in zip(fit.residuals(), fit.records.y, strict=True))
        inflated = (pool * math.sqrt(inflation) for pool in pools)
        return self.base.resampler(fit, [pool - self._location(pool, 1.0)[0] for pool in inflated])

    def signature(self, fit: Fitted) -> Signature:
        signature = self.base.signature(fit)._replace(loss=(self.loss.name, self.scale))
        # A loss of residuals whose sigmas follow the curve has no deviance, so only equal curves compare.
        return signature if signature.basis is None else signature._replace(basis=fit.calculated())

    def _location(self, y: Floats, sigma: Sigma) -> tuple[float, float]:
        """The constant with the least loss, and that loss, by reweighting from the median."""
        level = float(np.median(y))
        s = math.inf
        for _ in range(_MOST_REWEIGHTINGS):
            losses, weights, _ = loss_terms(self.loss, ((y - level) / sigma / self.scale) ** 2)
            before = s
            s = self.scale**2 * float(losses.sum())
            if not s < (1 - _LEAST_FALL) * before:
                break
            level = float(np.average(y, weights=weights / sigma**2))
        return level, s

    def constant_s(self, fit: Fitted, about_mean: float) -> float:
        present = ~np.isnan(fit.records.y[0])
        sigma = np.broadcast_to(self.sigma_y(fit.records, fit.calculated())[0], len(present))[present]
        return self._location(fit.records.y[0][present], sigma)[1]

    def exact(self) -> Noise | None:
        base = self.base.exact()
        return Robust(base, self.loss, self.scale) if base else None

    def unweighted(self, model: Model, a: Floats, records: Records) -> Mask | None:
        return self.base.unweighted(model, a, records)

    def outlier_threshold(self) -> float | None:
        return self.scale
