"""Replicates: records that share all their X, and so show the scatter with no model at all."""

from typing import NamedTuple

import numpy as np

from regfit.records.records import Records
from regfit.support.arrays import Floats, Ints


class Scatter(NamedTuple):
    """For each setting of X: the records there, and their weighted sum of squares about their mean."""

    counts: Ints
    squares: Floats

    @property
    def dof(self) -> int:
        return int(self.counts.sum() - len(self.counts))


def settings_of(records: Records) -> Ints | None:
    """A label for each record that is equal among replicates; None if there are no replicates."""
    keys = [*records.x, *records.groups.values()]
    if not keys:
        return np.zeros(len(records), dtype=np.intp)
    if (keys[0][1:] > keys[0][:-1]).all():
        return None  # the commonest case, which needs no sorting
    if len(keys) == 1 and (np.diff(np.sort(keys[0])) > 0).all():
        return None
    order = np.lexsort(keys)
    labels = np.empty(len(records), dtype=np.intp)
    differs_from_last = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    labels[order] = np.append(0, np.cumsum(differs_from_last))
    return labels if labels.max() + 1 < len(labels) else None


def scatter(labels: Ints, y: Floats, sigma: Floats | float) -> Scatter:
    """The pure error: sum(w (y - mean)^2) for each label, with w = 1 / sigma^2 and the mean weighted by w."""
    present = ~np.isnan(y)
    weight = np.broadcast_to(np.asarray(sigma, dtype=float), len(y))[present] ** -2.0
    _, labels = np.unique(labels[present], return_inverse=True)
    y = y[present]
    means = np.bincount(labels, weight * y) / np.bincount(labels, weight)
    return Scatter(np.bincount(labels), np.bincount(labels, weight * (y - means[labels]) ** 2).astype(float))
