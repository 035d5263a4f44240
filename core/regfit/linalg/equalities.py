"""The conditioning of a fit whose unknowns must obey equalities, G d = 0 for each step d.

Rows of G are first put below the Jacobian, so that what they fix counts as determined. If W W' is then the inverse
of the information, the covariance is W (I - Q Q') W', where Q spans the columns of (G W)'. That does not depend on
the weights that the rows were given (Seber and Wild, 1989, appendix E).
"""

import numpy as np

from regfit.linalg.interface import Conditioning
from regfit.support.arrays import Floats

# Equalities are one and the same if their scaled gradients are parallel to within this.
_REDUNDANT = 1e-9
# An unknown that keeps less than this part of its sigma is fixed by the equalities alone.
_FIXED = 1e-10


def independent_rows(gradients: Floats, scale: Floats) -> Floats:
    """Rows that span the same as these, as few as can be. They are orthonormal once divided by each column's scale."""
    scaled = gradients / scale
    lengths = np.hypot.reduce(scaled, axis=1, initial=0.0)
    has_direction = (lengths > 0) & np.isfinite(lengths)
    if not has_direction.any():
        return gradients[:0]
    _, singular, right = np.linalg.svd(scaled[has_direction] / lengths[has_direction, None], full_matrices=False)
    rows: Floats = right[singular > _REDUNDANT] * scale
    return np.where(gradients[has_direction].any(axis=0), rows, 0.0)


def projected(stacked: Conditioning, rows: Floats) -> Conditioning:
    """The conditioning within the equalities, from that of the Jacobian with their independent rows below it."""
    across = np.linalg.qr((rows @ stacked.root).T)[0]
    root = stacked.root - stacked.root @ across @ across.T
    root[np.hypot.reduce(root, axis=1, initial=0.0) <= _FIXED * stacked.unit_sigmas] = 0.0
    return stacked._replace(rank=stacked.rank - len(rows), root=root, equalities=len(rows))
