"""Records: the numbers of a set of data points, ready for fitting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from regfit.arrays import Floats, Ints, Mask
from regfit.spec.noise import Sigma

Rows = slice | Ints | Mask


@dataclass(frozen=True)
class Records:
    """One array a variable, so that a caller's arrays are used without a copy.

    A Y that is NaN is missing. `groups` gives, for each unknown that is fitted by group, every record's group.
    """

    x: list[Floats]
    y: list[Floats]
    sigma_x: list[Sigma]
    sigma_y: list[Sigma]
    groups: Mapping[int, Ints] = field(default_factory=dict)
    rows: Ints | range = range(0)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def numbers(self) -> Ints:
        """Each record's number in its file."""
        rows = self.rows
        return (np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows) + 1

    @property
    def has_x_errors(self) -> bool:
        return any(sigma.any() if isinstance(sigma, np.ndarray) else sigma for sigma in self.sigma_x)

    def sample_rows(self, size: int) -> Ints:
        """One row from each of `size` stretches. Evenly spaced rows could fall in step with a period of the data."""
        edges = np.linspace(0, len(self), min(size, len(self)) + 1).astype(np.intp)
        return np.random.default_rng(0).integers(edges[:-1], edges[1:])

    def take(self, rows: Rows) -> Records:
        def part(sigma: Sigma) -> Sigma:
            return sigma[rows] if isinstance(sigma, np.ndarray) else sigma

        if isinstance(rows, slice):
            kept = self.rows[rows]
        elif isinstance(self.rows, range):
            kept = (np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp)) + self.rows.start
        else:
            kept = self.rows[rows]
        return Records(
            [x[rows] for x in self.x],
            [y[rows] for y in self.y],
            [part(sigma) for sigma in self.sigma_x],
            [part(sigma) for sigma in self.sigma_y],
            {number: index[rows] for number, index in self.groups.items()},
            kept,
        )

    def at(self, x: list[Floats], groups: Mapping[int, Ints] | None = None) -> Records:
        """Points with no data. Each borrows its Y, sigmas and group from the record nearest to it."""
        count = len(x[0]) if x else 1
        pool = np.arange(0, len(self), max(1, len(self) // 2000))
        nearest = np.empty(count, dtype=np.intp)
        for first in range(0, count, 500):
            part = slice(first, first + 500)
            distance = np.zeros((len(nearest[part]), len(pool)))
            for wanted, known in zip(x, self.x, strict=True):
                distance += np.abs(wanted[part, None] - known[pool]) / (np.ptp(known[pool]) or 1.0)
            nearest[part] = pool[distance.argmin(axis=1)]
        near = self.take(nearest)
        return Records(x, near.y, near.sigma_x, near.sigma_y, groups or near.groups, near.rows)
