"""The R factor of a tall matrix that arrives in blocks, each transposed, without ever holding it whole.

The R of stacked blocks is the R of their stacked R factors (Demmel, Grigori, Hoemmen and Langou, 2012).
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from regfit.linalg.cutoffs import LEAST_PIVOT
from regfit.support.arrays import Floats

# Factoring this many rows at a time keeps the work in the cache, and the BLAS on one thread.
PANEL = 512
# A matrix that is wider than this is not cut into panels, whose factors would be little shorter than they are.
_WIDEST_IN_PANELS = PANEL // 8
# The rows of one product in a Gram matrix.
_GRAM_ROWS = 2 * PANEL
# The condition numbers at which a guide is too poor: its own, with unit columns, and that of the Gram matrix.
_WORST_GUIDE = 1e5
_WORST_GRAM = 100


def _r_of(matrices: Floats) -> Floats:
    """The R of a matrix, or of each of several. numpy's "raw" form holds it transposed, beside the reflections."""
    rows, width = matrices.shape[-2:]
    packed = np.linalg.qr(matrices, mode="raw")[0]
    r: Floats = packed[..., : min(rows, width)].swapaxes(-1, -2) * _upper(width)[:rows]
    return r


@cache
def _upper(width: int) -> Floats:
    return np.triu(np.ones((width, width)))


def stacked_factors(rows: Floats) -> Floats:
    """The R of each member of [column, member, row], as [member, row, column]."""
    width, members, count = rows.shape
    if count < width:
        rows = np.concatenate([rows, np.zeros((width, members, width - count))], axis=2)
    return _r_of(rows.transpose(1, 2, 0))


def triangular_factor(blocks: Iterable[Floats], width: int) -> Floats:
    """The square R of blocks [column, row], by Householder reflections, panel by panel."""
    parts: list[Floats] = []
    for block in blocks:
        panels = block.shape[1] // PANEL if width <= _WIDEST_IN_PANELS else 0
        if panels > 1:
            tall = block[:, : panels * PANEL].reshape(width, panels, PANEL).transpose(1, 2, 0)
            parts.append(_r_of(tall).reshape(-1, width))
            block = block[:, panels * PANEL :]
        parts.append(block.T)
        if sum(map(len, parts)) > PANEL:
            parts = [_r_of(np.concatenate(parts))]
    if len(parts) == 1 and len(parts[0]) >= width:
        return _r_of(parts[0])
    # Rows of zeros make the factor square, however few the others are.
    return _r_of(np.concatenate([*parts, np.zeros((width, width))]))


def guided_factor(blocks: Iterable[Floats], guide: Floats) -> Floats | None:
    """The same R in half the time, given `guide`, the R of a sample of the rows.

    Dividing by the guide leaves columns that are nearly orthonormal. Their Gram matrix, unlike J'J,
    loses no digits, and its Cholesky factor corrects the guide. None means that the guide was too poor.
    """
    norms = np.hypot.reduce(guide, axis=0)
    if not (np.isfinite(guide).all() and (norms > LEAST_PIVOT).all() and np.linalg.cond(guide / norms) < _WORST_GUIDE):
        return None
    width = len(guide)
    divisor = np.linalg.inv(guide).T.copy()
    gram = np.zeros((width, width))
    for block in blocks:
        whole = block.shape[1] // _GRAM_ROWS * _GRAM_ROWS
        panels = block[:, :whole].reshape(width, -1, _GRAM_ROWS).transpose(1, 0, 2)
        remainder = block[None, :, whole:]
        for part in (panels, remainder):
            divided = divisor @ part
            # In two pieces, since numpy takes a slower routine for a matrix times its own transpose.
            gram[:1] += (divided[:, :1] @ divided.transpose(0, 2, 1)).sum(axis=0)
            gram[1:] += (divided[:, 1:] @ divided.transpose(0, 2, 1)).sum(axis=0)
    if not (np.isfinite(gram).all() and np.linalg.cond(gram) < _WORST_GRAM):
        return None
    factor: Floats = np.linalg.cholesky(gram).T @ guide
    return factor
