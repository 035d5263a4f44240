"""Records: the numbers of a set of data points, ready for fitting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.lazy import lazy

Rows = slice | Ints | Mask


def members(groups: Ints) -> list[Ints]:
    """The rows of each group, given each row's group."""
    order, ends = np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups)).tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _combinations(columns: list[Ints], count: int) -> tuple[list[tuple[int, ...]], Ints]:
    """As np.unique along an axis, which is many times slower."""
    first, which = np.zeros(min(count, 1), dtype=np.intp), np.zeros(count, dtype=np.intp)
    for index in columns:
        joined = which * (int(index.max(initial=0)) + 1) + index
        _, first, which = np.unique(joined, return_index=True, return_inverse=True)
    return list(zip(*(index[first].tolist() for index in columns), strict=True)) or [()] * len(first), which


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

    @lazy
    def combinations(self) -> tuple[list[tuple[int, ...]], Ints]:
        """The combinations of groups that occur, in order, and each record's position among them."""
        return _combinations(list(self.groups.values()), len(self))

    @lazy
    def _members(self) -> dict[tuple[int, ...], Ints]:
        keys, which = self.combinations
        return dict(zip(keys, members(which), strict=True))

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
            nearest = self._nearest(x, {}, None, count)
            groups = {k: index[nearest] for k, index in self.groups.items()}
        donors = [self.take(self._nearest(x, groups, y, count)) for y in self.y]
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

    def _nearest(self, x: list[Floats], groups: Mapping[int, Ints], y: Floats | None, count: int) -> Ints:
        """For each point, the nearest record that has this Y: of its own groups, if they have one."""
        nearest, anywhere = np.empty(count, dtype=np.intp), None
        keys, which = _combinations([groups[k] for k in self.groups] if groups else [], count)
        for key, points in zip(keys, members(which), strict=True):
            pool = self._members.get(key, nearest[:0]) if groups else nearest[:0]
            pool = pool if y is None else pool[~np.isnan(y[pool])]
            if not len(pool):
                if anywhere is None:
                    anywhere = np.arange(len(self)) if y is None else np.flatnonzero(~np.isnan(y))
                pool = anywhere
            pool = pool[:: max(1, len(pool) // 2000)]
            for part in (points[k : k + 500] for k in range(0, len(points), 500)):
                distance = np.zeros((len(part), len(pool)))
                for wanted, known in zip(x, self.x, strict=True):
                    distance += np.abs(wanted[part, None] - known[pool]) / (np.ptp(known[pool]) or 1.0)
                nearest[part] = pool[distance.argmin(axis=1)]
        return nearest
