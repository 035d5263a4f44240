"""Normal errors in X as well as in Y.

The effective variance method (Orear, 1982), which is REGRESS's, weighs each record by the
covariance that `whitening.py` gives, recomputed at each iteration and held within it. Orthogonal
distance regression (Boggs, Byrd and Schnabel, 1987) also moves each X to where its part of S is least.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from regfit.model.interface import Model
from regfit.noise.gaussian import Gaussian, per_record
from regfit.noise.interface import Fitted, Noise, Signature
from regfit.noise.whitening import covariances, whiten
from regfit.records.records import Records
from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Mask

_SHIFT_ITERATIONS = 60
# A shift is settled when its step is below this part of its sigma, plus this part of X for rounding.
_SHIFT_TOLERANCE = 1e-11
_X_ROUNDING = 1e-15
# A record's part of S may rise by this much of itself through rounding alone.
_COST_ROUNDING = 1e-12
# The range of a stride, in Gauss-Newton steps, and what it is divided by after a step that fails.
_SHORTEST_STRIDE, _LONGEST_STRIDE = 1e-3, 4.0
_SHORTENING = 4


class XErrors(Gaussian):
    """Errors in X, added to `of_y`, the noise model of Y alone."""

    is_ordinary = False
    splits_by_response = False
    can_stack = False

    def __init__(self, of_y: Gaussian, orthogonal: bool) -> None:
        super().__init__(of_y.rules, of_y.absolute)
        self.of_y = of_y
        self.orthogonal = orthogonal
        self.is_iterative = orthogonal
        self.reweighted = of_y.reweighted or not orthogonal

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        held = model.evaluate(a if weights_at is None else weights_at, records, by_x=True)
        sigma_y = self.sigma_y(records, held[:, -1])
        by_x = held[:, :-1]
        y = np.array(records.y)
        if self.orthogonal:
            shifts = best_shifts(lambda moved: model.evaluate(a, moved, by_x=True), records, sigma_y)
            records = replace(records, x=list(np.array(records.x) + shifts))
            by_x = model.evaluate(a, records, by_x=True)[:, :-1]
            # The measured point is carried along the tangent to the shifted X.
            y = y + (by_x * shifts).sum(axis=1)
        table = model.evaluate(a, records, jacobian)
        table[:, -1] = y - table[:, -1]
        missing = np.isnan(records.y)
        return whiten(np.where(missing[:, None], 0.0, table), covariances(sigma_y, records.sigma_x, by_x, missing))

    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        return self.of_y.sigma_y(records, calculated)

    def residual_sigmas(self, model: Model, a: Floats, records: Records) -> Floats:
        table = model.evaluate(a, records, by_x=True)
        sigma_y = per_record(self.sigma_y(records, table[:, -1]), len(records))
        return _with_x_errors(sigma_y, records, table[:, :-1])

    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        return _with_x_errors(self.of_y.new_sigmas(records, calculated, by_x), records, by_x)

    def signature(self, fit: Fitted) -> Signature:
        # Weights that follow both the curve and its slope have no deviance, so only equal curves compare.
        return Signature(None, self.orthogonal, fit.calculated() if self.of_y.reweighted else None)

    def error_factors(self, fit: Fitted) -> Floats:
        """Cholesky factors, since the Y of one record share its errors in X."""
        records = fit.records
        table = fit.model.evaluate(fit.a, records, by_x=True)
        matrices = covariances(self.sigma_y(records, table[:, -1]), records.sigma_x, table[:, :-1], np.isnan(records.y))
        # A singular matrix has a factor too, once its diagonal is raised a little.
        diagonal = np.arange(len(table))
        matrices[:, diagonal, diagonal] = matrices[:, diagonal, diagonal] * (1 + 1e-12) + 1e-300
        return np.asarray(np.linalg.cholesky(matrices))

    def exact(self) -> Noise | None:
        return None if self.orthogonal else XErrors(self.of_y, orthogonal=True)

    def unweighted(self, model: Model, a: Floats, records: Records) -> Mask | None:
        if not self.of_y.reweighted and all(map(np.all, records.sigma_y)):
            return None
        return np.asarray(self.residual_sigmas(model, a, records).sum(axis=0) == 0)


def _with_x_errors(sigma_y: Floats, records: Records, by_x: Floats) -> Floats:
    from_x = by_x * per_record(records.sigma_x, len(records))
    return np.asarray(np.sqrt(sigma_y**2 + np.square(from_x).sum(axis=1)))


def best_shifts(evaluate: Callable[[Records], Floats], records: Records, sigma_y: Sequence[Sigma]) -> Floats:
    """The change to each record's X that makes its part of S least."""
    count = len(records)
    x, y = np.array(records.x), np.array(records.y)
    missing = np.isnan(y)
    sigma_x = per_record(records.sigma_x, count)
    # An X with no error is never shifted, and adds nothing to S.
    x_scale = np.where(sigma_x > 0, sigma_x, np.inf)
    y_scale = per_record(sigma_y, count)

    def cost_and_step(shifts: Floats) -> tuple[Floats, Floats]:
        """Each record's part of S, and the Gauss-Newton step of its shifts."""
        table = evaluate(replace(records, x=list(x + shifts)))
        by_x = table[:, :-1]
        residuals = np.where(missing, 0.0, y - table[:, -1])
        cost = ((shifts / x_scale) ** 2).sum(0) + np.nansum((residuals / y_scale) ** 2, axis=0)
        # With r the residuals from the tangent at the measured X, the best shifts are sigma_x^2 G' inverse(V) r.
        from_tangent = residuals + (by_x * shifts).sum(1)
        rows = np.concatenate([by_x, from_tangent[:, None]], axis=1)
        white = whiten(np.where(missing[:, None], 0.0, rows), covariances(sigma_y, records.sigma_x, by_x, missing))
        aim = sigma_x**2 * (white[:, :-1] * white[:, -1:]).sum(0)
        is_defined = np.isfinite(table).all(axis=(0, 1))
        return np.where(is_defined, cost, np.nan), aim - shifts

    shifts = np.zeros_like(x)
    stride = np.ones(count)
    cost, step = cost_and_step(shifts)
    negligible = _SHIFT_TOLERANCE * x_scale + _X_ROUNDING * np.abs(x)
    for _ in range(_SHIFT_ITERATIONS):
        if not (np.abs(stride * step) > negligible).any():
            break
        trial = shifts + stride * step
        new_cost, new_step = cost_and_step(trial)
        is_better = new_cost <= cost * (1 + _COST_ROUNDING)
        # The secant of the last two steps gives the stride that would have landed on the minimum.
        covered = ((step - new_step) * step / x_scale**2).sum(0) / (step**2 / x_scale**2).sum(0)
        secant_stride = np.clip(np.where(covered > 0, stride / covered, 1.0), _SHORTEST_STRIDE, _LONGEST_STRIDE)
        stride = np.where(is_better, secant_stride, stride / _SHORTENING)
        shifts = np.where(is_better, trial, shifts)
        cost = np.where(is_better, new_cost, cost)
        step = np.where(is_better, new_step, step)
    return shifts
