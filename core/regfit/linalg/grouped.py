"""A Linearisation for many groups, each with a few unknowns of its own beside those that all share.

J is then block angular, and so is its R: each group has rows [L, B, c] in its own unknowns, the shared
ones and the residual, and one small factor holds what is left for the shared ones (Golub and Plemmons,
1980). Time and memory grow only as the number of groups does.
"""

import math
from typing import NamedTuple

import numpy as np

from regfit.linalg.dense import INVOLVED, NO_LENGTH, Dense
from regfit.linalg.factoring import triangular_factor
from regfit.linalg.interface import Conditioning, Directions, Linearisation, Partition
from regfit.support.arrays import Floats, Ints, Mask, norm
from regfit.support.lazy import lazy


def laid_out(table: Floats, slots: Ints, partition: Partition) -> tuple[Floats, Ints]:
    """The rows and groups for `grouped_factor`, from derivatives by the unknowns at `slots` and then the residuals."""
    (own, shared), columns = partition, np.zeros(partition.size, dtype=np.intp)
    columns[own], columns[shared] = np.arange(own.shape[1]), own.shape[1] + np.arange(len(shared))
    rows = np.zeros((own.shape[1] + len(shared) + 1, table.shape[1]))
    rows[-1] = table[-1]
    for derivatives, column in zip(table[:-1], columns[slots], strict=True):
        rows[column[0] if column.min() == column.max() else (column, np.arange(len(column)))] = derivatives
    return rows, partition.groups[slots].max(axis=0, initial=0)


def grouped_factor(rows: Floats, groups: Ints, partition: Partition, tolerance: float) -> "Grouped":
    """From [column, row] of own unknowns, shared unknowns and residual, which are overwritten.

    Modified Gram-Schmidt runs in all the groups at once, whatever their sizes. On [J, r] it is as
    stable as Householder's method (Björck, 1967).
    """
    count, own = partition.own.shape
    tops = np.zeros((count, own, len(rows)))
    for j in range(own):
        lengths = np.sqrt(np.bincount(groups, rows[j] * rows[j], count))
        is_new = lengths > np.maximum(tolerance * np.sqrt(np.square(tops[:, :j, j]).sum(axis=1)), 1e-150)
        tops[:, j, j] = np.where(is_new, lengths, 0.0)
        unit = rows[j] / np.where(is_new, lengths, np.inf)[groups]
        for k in range(j + 1, len(rows)):
            tops[:, j, k] = shares = np.bincount(groups, unit * rows[k], count)
            rows[k] -= unit * shares[groups]
    return Grouped(tops, triangular_factor([rows[own:]], len(rows) - own), partition, tolerance)


class _Inverse(NamedTuple):
    """`root` and `null_space` are folded, as in Conditioning. `projection` is the residual along the shared columns."""

    root: Floats
    null_space: Floats
    projection: Floats


class Grouped(Linearisation):
    """`tops` is [group, row, column]. An own unknown that adds nothing to its group has a row of zeros there."""

    def __init__(self, tops: Floats, rest: Floats, partition: Partition, tolerance: float) -> None:
        self.tops, self.rest, self.partition, self.tolerance = tops, rest, partition, tolerance
        self.own = tops.shape[1]
        self.s = float(np.square(tops[:, :, -1]).sum() + rest[:, -1] @ rest[:, -1])

    def _by_unknown(self, of_tops: Floats, of_rest: Floats) -> Floats:
        """Sums for each unknown, from those for each [group, column] and for each shared column."""
        sums = np.empty(self.partition.size)
        sums[self.partition.own] = of_tops[:, : self.own]
        sums[self.partition.shared] = of_tops[:, self.own : -1].sum(axis=0) + of_rest[:-1]
        return sums

    @lazy
    def column_norms(self) -> Floats:
        return np.sqrt(self._by_unknown(np.square(self.tops).sum(axis=1), np.square(self.rest).sum(axis=0)))

    @lazy
    def gradient(self) -> Floats:
        return -self._by_unknown((self.tops * self.tops[:, :, -1:]).sum(axis=1), self.rest[:, -1] @ self.rest)

    @lazy
    def _dense(self) -> Dense:
        (own, shared), size = self.partition, self.partition.size
        rows = np.zeros((size + 1, size + 1))
        rows[own[:, :, None], own[:, None]] = self.tops[:, :, : self.own]
        others = np.append(shared, size)
        rows[own[:, :, None], others] = self.tops[:, :, self.own :]
        rows[others[:, None], others] = self.rest
        return Dense(triangular_factor([rows.T], size + 1), self.tolerance)

    @property
    def triangular(self) -> Floats:
        return self._dense.triangular

    def directions(self, free: Mask | None) -> Directions:
        return self._dense.directions(free)

    def _image(self, step: Floats) -> tuple[Floats, Floats]:
        own, shared = step[self.partition.own], step[self.partition.shared]
        in_groups = (self.tops[:, :, : self.own] * own[:, None]).sum(axis=2) + self.tops[:, :, self.own : -1] @ shared
        return in_groups, self.rest[:, :-1] @ shared

    def gain(self, step: Floats) -> float:
        tops, rest = self._image(step)
        return float((tops * (2 * self.tops[:, :, -1] - tops)).sum() + rest @ (2 * self.rest[:, -1] - rest))

    def image_length(self, step: Floats) -> float:
        return math.hypot(*(norm(each.ravel()) for each in self._image(step)))

    def after(self, step: Floats) -> "Grouped":
        tops, rest, (in_tops, in_rest) = self.tops.copy(), self.rest.copy(), self._image(step)
        tops[:, :, -1] -= in_tops
        rest[:, -1] -= in_rest
        return Grouped(tops, rest, self.partition, self.tolerance)

    def _restricted(self, columns: Mask, diagonal: Floats | None = None) -> "Grouped":
        """The factor with the other columns taken as zero, and with rows diag(diagonal) below it."""
        if diagonal is None and columns.all():
            return self
        (own, shared), (count, size, width) = self.partition, self.tops.shape
        tops, rest = np.zeros((count, size * (1 if diagonal is None else 2), width)), np.zeros((2, *self.rest.shape))
        tops[:, :size], rest[0] = self.tops, self.rest
        if diagonal is not None:
            tops[:, size + np.arange(size), np.arange(size)] = diagonal[own]
            rest[1] = np.diag(np.append(diagonal[shared], 0.0))
        tops[:, :, :size] *= columns[own][:, None]
        tops[:, :, size:-1] *= columns[shared]
        rest[:, :, :-1] *= columns[shared]
        rows, groups = tops.reshape(-1, width).T.copy(), np.repeat(np.arange(count), tops.shape[1])
        found = grouped_factor(rows, groups, self.partition, self.tolerance)
        found.rest = triangular_factor([found.rest.T, *rest.transpose(0, 2, 1)], len(found.rest))
        return Grouped(found.tops, found.rest, self.partition, self.tolerance)

    @lazy
    def _inverse(self) -> _Inverse:
        (own, shared), size = self.partition, self.own
        # Scaled by the whole columns, since a shared unknown that the groups can mimic has only rounding left here.
        norms = self.column_norms[shared]
        scale = np.where(norms > NO_LENGTH, norms, 1.0)
        left, singular, right = np.linalg.svd(self.rest[:-1, :-1] / scale)
        rank = int(np.count_nonzero(singular > self.tolerance))
        corner = right.T / np.append(singular[:rank], np.ones(len(shared) - rank)) / scale[:, None]
        pivots = self.tops[:, np.arange(size), np.arange(size)]
        solved = np.concatenate(
            [np.broadcast_to(np.eye(size), (len(own), size, size)), -self.tops[:, :, size:-1] @ corner], axis=2
        )
        for j in reversed(range(size)):
            solved[:, j] -= (self.tops[:, j, j + 1 : size, None] * solved[:, j + 1 :]).sum(axis=1)
            solved[:, j] /= np.where(pivots[:, j] > 0, pivots[:, j], 1.0)[:, None]
        root, null_space = np.zeros((2, self.partition.size, size + len(shared)))
        is_seen = np.column_stack([pivots > 0, np.tile(np.arange(len(shared)) < rank, (len(own), 1))])[:, None]
        root[own], null_space[own] = solved * is_seen, solved * ~is_seen
        root[shared, size : size + rank], null_space[shared, size + rank :] = corner[:, :rank], corner[:, rank:]
        null_space = np.delete(null_space, np.s_[size : size + rank], axis=1)
        return _Inverse(root[:, : size + rank], null_space, self.rest[:-1, -1] @ left[:, :rank])

    @lazy
    def _step(self) -> Floats:
        root, _, projection = self._inverse
        step: Floats = root[:, self.own :] @ projection
        step[self.partition.own] += (root[self.partition.own, : self.own] * self.tops[:, None, :, -1]).sum(axis=2)
        return step

    def gauss_newton(self, free: Mask | None) -> tuple[Floats, float]:
        part = self if free is None else self._restricted(free)
        return part._step, math.hypot(norm(part.tops[:, :, -1].ravel()), norm(part._inverse.projection))

    def _from(self, taken: Floats | None) -> "Grouped":
        return self if taken is None else self.after(taken)

    def solve(self, columns: Mask, taken: Floats | None) -> Floats:
        return self._from(taken)._restricted(columns)._step[columns]

    def solve_damped(self, columns: Mask, taken: Floats | None, scale: Floats, damping: float) -> Floats:
        return self._from(taken)._restricted(columns, math.sqrt(damping) * scale)._step[columns]

    def solve_within(self, columns: Mask, taken: Floats | None, scale: Floats, radius: float) -> Floats:
        origin, damping, own = self._from(taken), 0.0, self.partition.own
        damped = origin._restricted(columns)
        for _ in range(40):
            if not (length := norm(scale * damped._step)) > 1.05 * radius:
                break
            # Newton's method on 1/length, as in dense.py.
            pulled = damped._inverse.root * (scale * (scale * damped._step / length))[:, None]
            slope = np.square(pulled[own, : self.own].sum(axis=1)).sum()
            damping += (length / radius - 1) / (slope + np.square(pulled[:, self.own :].sum(axis=0)).sum())
            if not math.isfinite(damping):
                return np.zeros(np.count_nonzero(columns))
            damped = origin._restricted(columns, math.sqrt(damping) * scale)
        return damped._step[columns]

    def eliminating(self, columns: Mask) -> Linearisation:
        return _Followed(self, columns) if columns.any() else self

    def conditioning(self, inert: Mask, scale: Floats) -> Conditioning:
        part = self._restricted(~inert)
        root, null_space, projection = part._inverse
        rank = int(np.count_nonzero(part.tops[:, np.arange(self.own), np.arange(self.own)])) + len(projection)
        collinear = self._collinear(np.abs(null_space) * (scale * ~inert)[:, None]) if rank < len(inert) else []
        condition = float(np.max(np.hypot.reduce(root, axis=1) * scale))
        null_space = null_space if rank < len(inert) else null_space[:, :0]
        return Conditioning(rank, root, null_space, inert, collinear, condition, self.partition)

    def _collinear(self, shares: Floats) -> list[list[int]]:
        """Those that move with a shared unknown, and then those that move within each group."""
        own, across = shares[self.partition.own, : self.own], shares[:, self.own :]
        with_shared = (across > INVOLVED * across.max(axis=0, initial=0.0)).any(axis=1)
        within = (own > INVOLVED * own.max(axis=1, keepdims=True)).any(axis=2) & ~with_shared[self.partition.own]
        groups = [self.partition.own[g][within[g]] for g in np.flatnonzero(within.any(axis=1))]
        return [each.tolist() for each in [np.flatnonzero(with_shared), *groups] if len(each)]


class _Followed(Grouped):
    """What a trust region needs of the other unknowns, when the `followers` are always at their best."""

    def __init__(self, whole: Grouped, followers: Mask) -> None:
        super().__init__(whole.tops, whole.rest, whole.partition, whole.tolerance)
        self.whole, self.followers = whole, followers

    @lazy
    def column_norms(self) -> Floats:
        """Less what each group's own followers can mimic. They only scale the region, so that is near enough."""
        first = self.followers[self.partition.own]
        # Copies of the followers go first, and what they leave of each column stays in the later rows.
        tops = np.concatenate([self.tops[:, :, : self.own] * first[:, None], self.tops], axis=2)
        rows, groups = tops.reshape(-1, tops.shape[2]).T.copy(), np.repeat(np.arange(len(tops)), self.own)
        grouped_factor(rows, groups, self.partition, self.tolerance)
        left = np.square(rows[self.own :]).reshape(-1, len(tops), self.own).sum(axis=2).T
        return np.sqrt(self._by_unknown(left, np.square(self.rest).sum(axis=0)))

    @lazy
    def _gain_of_followers(self) -> float:
        return self.whole.gauss_newton(self.followers)[1] ** 2

    def gain(self, step: Floats) -> float:
        following = self.whole.after(step).gauss_newton(self.followers)[1] ** 2
        return self.whole.gain(step) + following - self._gain_of_followers

    def solve_within(self, columns: Mask, taken: Floats | None, scale: Floats, radius: float) -> Floats:
        moving = columns | self.followers
        return self.whole.solve_within(moving, taken, scale * ~self.followers, radius)[columns[moving]]
