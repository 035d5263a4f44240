"""Records: the numbers of a set of data points, ready for fitting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from regfit.arrays import Floats, Ints, Mask
from regfit.spec.noise import Sigma

Rows = slice | Ints | Mask


def members(groups: Ints) -> list[Ints]:
    """The rows of each group, given each row's group."""
    order, ends = np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups)).tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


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
        """Points with no data. Each borrows its Y and sigmas from the nearest record of its own group that has them."""
        count = len(x[0]) if x else 1
        if groups is None:
            nearest = self._nearest(x, {}, np.ones(len(self), dtype=bool), count)
            groups = {k: index[nearest] for k, index in self.groups.items()}
        donors = [self.take(self._nearest(x, groups, ~np.isnan(y), count)) for y in self.y]
        ys = [donor.y[i] for i, donor in enumerate(donors)]
        sigma_y = [donor.sigma_y[i] for i, donor in enumerate(donors)]
        return Records(x, ys, donors[0].sigma_x, sigma_y, groups, donors[0].rows)

    def filled(self) -> Records:
        """The records with each missing Y, and its sigma, borrowed as `at` does."""
        missing = np.isnan(self.y)
        if not missing.any():
            return self
        near = self.at(self.x, self.groups) if self.x else self.at([]).take(np.zeros(len(self), dtype=np.intp))
        return replace(
            self,
            y=list(np.where(missing, near.y, self.y)),
            sigma_y=[np.where(*parts) for parts in zip(missing, near.sigma_y, self.sigma_y, strict=True)],
        )

    def _nearest(self, x: list[Floats], groups: Mapping[int, Ints], usable: Mask, count: int) -> Ints:
        """For each point, the nearest usable record: of its own groups, if they have one."""
        nearest = np.empty(count, dtype=np.intp)
        keys, which = np.unique(np.column_stack([np.zeros(count), *groups.values()]), axis=0, return_inverse=True)
        for number, key in enumerate(keys):
            own = np.all([usable, *(self.groups[k] == index for k, index in zip(groups, key[1:], strict=True))], axis=0)
            pool = np.flatnonzero(own if own.any() else usable)
            pool = pool[:: max(1, len(pool) // 2000)]
            points = np.flatnonzero(which.ravel() == number)
            for part in np.array_split(points, len(points) // 500 + 1):
                distance = np.zeros((len(part), len(pool)))
                for wanted, known in zip(x, self.x, strict=True):
                    distance += np.abs(wanted[part, None] - known[pool]) / (np.ptp(known[pool]) or 1.0)
                nearest[part] = pool[distance.argmin(axis=1)]
        return nearest
