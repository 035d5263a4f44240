"""Records: the numbers of a set of data points, ready for fitting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.lazy import lazy

Rows = slice | Ints | Mask

# The nearest record is sought among about this many, for so many points at a time, to cap the matrix of distances.
_CANDIDATES = 2000
_POINTS_AT_A_TIME = 500


def members(groups: Ints) -> list[Ints]:
    """The rows of each group, given each row's group."""
    order = np.argsort(groups, kind="stable")
    ends = np.cumsum(np.bincount(groups)).tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _combinations(columns: list[Ints], count: int) -> tuple[list[tuple[int, ...]], Ints]:
    """The distinct rows of these columns, and each row's position among them. np.unique on an axis is far slower."""
    first = np.zeros(min(count, 1), dtype=np.intp)
    which = np.zeros(count, dtype=np.intp)
    for index in columns:
        joined = which * (int(index.max(initial=0)) + 1) + index
        _, first, which = np.unique(joined, return_index=True, return_inverse=True)
    if not columns:
        return [()] * len(first), which
    return list(zip(*(index[first].tolist() for index in columns), strict=True)), which


@dataclass(frozen=True)
class Records:
    """The X, Y and sigmas of some records: one array a variable, so that a caller's arrays are used without a copy.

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

    def is_constant(self, response: int) -> bool:
        """Whether a Y has one value in all the records that have it."""
        y = self.y[response]
        if abs(y[0] - y[-1]) > 0:  # this spares large data a pass
            return False
        return bool(np.fmin.reduce(y) == np.fmax.reduce(y))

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
            positions = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp)
            kept = positions + self.rows.start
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
        nearest = np.empty(count, dtype=np.intp)
        anywhere = None
        keys, which = _combinations([groups[k] for k in self.groups] if groups else [], count)
        for key, points in zip(keys, members(which), strict=True):
            pool = self._members.get(key) if groups else None
            if pool is not None and y is not None:
                pool = pool[~np.isnan(y[pool])]
            if pool is None or not len(pool):
                if anywhere is None:
                    anywhere = np.arange(len(self)) if y is None else np.flatnonzero(~np.isnan(y))
                pool = anywhere
            stride = max(1, len(pool) // _CANDIDATES)
            pool = pool[::stride]
            for start in range(0, len(points), _POINTS_AT_A_TIME):
                part = points[start : start + _POINTS_AT_A_TIME]
                distance = np.zeros((len(part), len(pool)))
                for wanted, known in zip(x, self.x, strict=True):
                    distance += np.abs(wanted[part, None] - known[pool]) / (np.ptp(known[pool]) or 1.0)
                nearest[part] = pool[distance.argmin(axis=1)]
        return nearest
