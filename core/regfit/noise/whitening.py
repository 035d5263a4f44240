"""Whitening: it turns rows of correlated residuals into rows whose squares add up to S.

With errors in X, a record's residuals have the covariance V = diag(sigma_y^2) + G diag(sigma_x^2) G',
where G = dY/dX. Multiplying by the inverse of V's Cholesky factor gives REGRESS's weight matrix.
"""

from collections.abc import Sequence

import numpy as np

from regfit.noise.gaussian import per_record
from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Mask


def covariances(sigma_y: Sequence[Sigma], sigma_x: Sequence[Sigma], by_x: Floats, missing: Mask) -> Floats:
    """V for each record, as [record, response, response]. A missing Y stands apart with variance 1."""
    responses, _, count = by_x.shape
    from_x = np.where(missing[:, None], 0.0, by_x * per_record(sigma_x, count))
    matrices: Floats = np.einsum("ikn,jkn->nij", from_x, from_x)
    diagonal = np.arange(responses)
    matrices[:, diagonal, diagonal] += np.where(missing, 1.0, per_record(sigma_y, count) ** 2).T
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
        has_infinite_weight = pivot == 0
        are_most_infinite = 2 * has_infinite_weight.sum() > len(pivot)
        in_place_of_zero = np.nan if are_most_infinite else np.inf
        rows[i] /= np.sqrt(np.where(has_infinite_weight, in_place_of_zero, pivot))
    return rows
