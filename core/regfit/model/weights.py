"""Residuals and derivatives -> weighted rows, whose squares add up to S.

With errors in X, a record's residuals have the covariance V = diag(sigma_y^2) + G diag(sigma_x^2) G',
where G = dY/dX. Multiplying by the inverse of V's Cholesky factor gives the manual's weight matrix.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from regfit.arrays import Floats, Mask
from regfit.data.records import Records, Sigma

_SHIFT_ITERATIONS = 60


def sigma_of(kind: int, constant: float, values: Floats) -> Sigma:
    """The manual's sigma types; type 0, where no column is given, is zero."""
    if kind < 3:
        return (0.0, 1.0, constant)[kind]
    return constant * (np.abs(values) if kind == 3 else np.sqrt(np.abs(values)))


def _stacked(sigmas: Sequence[Sigma], count: int) -> Floats:
    return np.array([np.broadcast_to(sigma, count) for sigma in sigmas]).reshape(len(sigmas), count)


def covariances(sigma_y: Sequence[Sigma], sigma_x: Sequence[Sigma], by_x: Floats, missing: Mask) -> Floats:
    """V for each record, as [record, response, response]. A missing Y stands apart with variance 1."""
    responses, _, count = by_x.shape
    lever = np.where(missing[:, None], 0.0, by_x * _stacked(sigma_x, count))
    matrices: Floats = np.einsum("ikn,jkn->nij", lever, lever)
    diagonal = np.arange(responses)
    matrices[:, diagonal, diagonal] += np.where(missing, 1.0, _stacked(sigma_y, count) ** 2).T
    return matrices


def whiten(rows: Floats, matrices: Floats) -> Floats:
    """Rows [response, row, record] times the inverse Cholesky factor of each record's matrix."""
    # Elimination by hand, since one bad record must give NaN and not fail the whole block.
    matrices, rows = matrices.copy(), rows.copy()
    for i in range(len(rows)):
        pivot = matrices[:, i, i]
        for j in range(i + 1, len(rows)):
            share = matrices[:, j, i] / pivot
            rows[j] -= share * rows[i]
            matrices[:, j] -= share[:, None] * matrices[:, i]
        # An infinite weight counts as none. Where most are so, S would be 0 for fitting nothing.
        infinite = pivot == 0
        rows[i] /= np.sqrt(np.where(infinite, np.nan if 2 * infinite.sum() > len(pivot) else np.inf, pivot))
    return rows


def best_shifts(evaluate: Callable[[Records], Floats], records: Records, sigma_y: Sequence[Sigma]) -> Floats:
    """Orthogonal distance regression: the change to each record's X that makes its part of S least."""
    count = len(records)
    x, y = np.array(records.x), np.array(records.y)
    missing, spread = np.isnan(y), _stacked(records.sigma_x, count)
    tolerance = np.where(spread > 0, spread, np.inf)
    slack = _stacked(sigma_y, count)

    def state(shifts: Floats) -> tuple[Floats, Floats]:
        table = evaluate(replace(records, x=list(x + shifts)))
        by_x, residuals = table[:, :-1], np.where(missing, 0.0, y - table[:, -1])
        cost = ((shifts / tolerance) ** 2).sum(0) + np.nansum((residuals / slack) ** 2, axis=0)
        rows = np.concatenate([by_x, (residuals + (by_x * shifts).sum(1))[:, None]], axis=1)
        white = whiten(np.where(missing[:, None], 0.0, rows), covariances(sigma_y, records.sigma_x, by_x, missing))
        aim = spread**2 * (white[:, :-1] * white[:, -1:]).sum(0)
        return np.where(np.isfinite(table).all(axis=(0, 1)), cost, np.nan), aim - shifts

    shifts, stride = np.zeros_like(x), np.ones(count)
    cost, step = state(shifts)
    for _ in range(_SHIFT_ITERATIONS):
        if not (np.abs(stride * step) > 1e-11 * tolerance + 1e-15 * np.abs(x)).any():
            break
        trial = shifts + stride * step
        new_cost, new_step = state(trial)
        better = new_cost <= cost * (1 + 1e-12)
        # The secant of the last two steps gives the stride that would have landed on the minimum.
        turn = ((step - new_step) * step / tolerance**2).sum(0) / (step**2 / tolerance**2).sum(0)
        stride = np.where(better, np.clip(np.where(turn > 0, stride / turn, 1.0), 1e-3, 4.0), stride / 4)
        shifts, cost, step = (np.where(better, a, b) for a, b in ((trial, shifts), (new_cost, cost), (new_step, step)))
    return shifts


def loss_terms(loss: str, z: Floats) -> tuple[Floats, Floats, Floats]:
    """A robust loss of z = (residual / scale)^2, with its first and second derivatives."""
    if loss == "HUBER":
        root = np.sqrt(np.maximum(z, 1.0))
        return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)
    if loss == "SOFT_L1":
        root = np.sqrt(1 + z)
        return 2 * z / (root + 1), 1 / root, -0.5 / root**3
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def soften(rows: Floats, loss: str, scale: float) -> None:
    """Rescale weighted rows so that their sum of squares, and its gradient, are those of the loss."""
    z = (rows[:, -1] / scale) ** 2
    value, slope, _ = loss_terms(loss, z)
    shrink = np.where(z > 0, np.sqrt(value / z), 1.0)
    rows[:, :-1] *= (slope / shrink)[:, None]
    rows[:, -1] *= shrink
