"""A Linearisation for many groups, each with a few unknowns of its own beside those that all share.

J is then block angular, and so is its R: each group has rows [L, B, c] in its own unknowns, the shared
ones and the residual, and one small factor holds what is left for the shared ones (Golub and Plemmons,
1980). Time and memory grow only as the number of groups does.
"""

import math
from typing import NamedTuple

import numpy as np

from regfit.linalg.cutoffs import DAMPING_ITERATIONS, INVOLVED, NO_EFFECT, NO_LENGTH, RADIUS_SLACK
from regfit.linalg.dense import Dense
from regfit.linalg.factoring import triangular_factor
from regfit.linalg.interface import Conditioning, Directions, Linearisation, Partition
from regfit.support.arrays import Floats, Ints, Mask, norm
from regfit.support.lazy import lazy


def laid_out(table: Floats, slots: Ints, partition: Partition) -> tuple[Floats, Ints]:
    """The rows and groups for `grouped_factor`, from derivatives by the unknowns at `slots` and then the residuals."""
    own, shared = partition
    # Every group's own unknowns take the same first few columns.
    column_of = np.zeros(partition.size, dtype=np.intp)
    column_of[own] = np.arange(own.shape[1])
    column_of[shared] = own.shape[1] + np.arange(len(shared))
    rows = np.zeros((own.shape[1] + len(shared) + 1, table.shape[1]))
    rows[-1] = table[-1]
    for derivatives, columns in zip(table[:-1], column_of[slots], strict=True):
        if columns.min() == columns.max():
            rows[columns[0]] = derivatives
        else:  # an unknown that another column groups
            rows[columns, np.arange(len(columns))] = derivatives
    # A row with only shared unknowns may go in any group, and goes in the first.
    return rows, partition.groups[slots].max(axis=0, initial=0)


def grouped_factor(rows: Floats, groups: Ints, partition: Partition, tolerance: float) -> "Grouped":
    """The factor of an array [column, row] of own unknowns, shared unknowns and residual, which is overwritten.

    Modified Gram-Schmidt runs in all the groups at once, whatever their sizes. On [J, r] it is as
    stable as Householder's method (Björck, 1967).
    """
    count, own = partition.own.shape
    tops = np.zeros((count, own, len(rows)))
    for j in range(own):
        lengths = np.sqrt(np.bincount(groups, rows[j] * rows[j], count))
        along_earlier = np.sqrt(np.square(tops[:, :j, j]).sum(axis=1))
        is_new = lengths > np.maximum(tolerance * along_earlier, NO_EFFECT)
        tops[:, j, j] = np.where(is_new, lengths, 0.0)
        unit = rows[j] / np.where(is_new, lengths, np.inf)[groups]
        for k in range(j + 1, len(rows)):
            tops[:, j, k] = shares = np.bincount(groups, unit * rows[k], count)
            rows[k] -= unit * shares[groups]
    return Grouped(tops, triangular_factor([rows[own:]], len(rows) - own), partition, tolerance)


class _Inverse(NamedTuple):
    """The inverse of R, parted into `root` and `null_space`, which are folded as in Conditioning.

    `projection` is the residual along the shared columns.
    """

    root: Floats
    null_space: Floats
    projection: Floats


class Grouped(Linearisation):
    """The block angular R: `tops` has each group's rows, as [group, row, column], and `rest` is the shared factor.

    `own` counts the unknowns of one group. One that adds nothing to its group has a row of zeros there.
    """

    def __init__(self, tops: Floats, rest: Floats, partition: Partition, tolerance: float) -> None:
        self.tops = tops
        self.rest = rest
        self.partition = partition
        self.tolerance = tolerance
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
        """The same model as one full factor, for the few things that need it."""
        own, shared = self.partition
        size = self.partition.size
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
        """R times a step: in the groups' rows, and in the rest."""
        own, shared = step[self.partition.own], step[self.partition.shared]
        in_groups = (self.tops[:, :, : self.own] * own[:, None]).sum(axis=2) + self.tops[:, :, self.own : -1] @ shared
        return in_groups, self.rest[:, :-1] @ shared

    def gain(self, step: Floats) -> float:
        tops, rest = self._image(step)
        return float((tops * (2 * self.tops[:, :, -1] - tops)).sum() + rest @ (2 * self.rest[:, -1] - rest))

    def image_length(self, step: Floats) -> float:
        return math.hypot(*(norm(each.ravel()) for each in self._image(step)))

    def after(self, step: Floats) -> "Grouped":
        tops, rest = self.tops.copy(), self.rest.copy()
        in_tops, in_rest = self._image(step)
        tops[:, :, -1] -= in_tops
        rest[:, -1] -= in_rest
        return Grouped(tops, rest, self.partition, self.tolerance)

    def with_rows(self, rows: Floats) -> "Grouped":
        of_shared = rows[np.append(self.partition.shared, -1)]
        rest = triangular_factor([self.rest.T, of_shared], len(self.rest))
        return Grouped(self.tops, rest, self.partition, self.tolerance)

    def _restricted(self, columns: Mask, diagonal: Floats | None = None) -> "Grouped":
        """The factor with the other columns taken as zero, and with rows diag(diagonal) below it."""
        if diagonal is None and columns.all():
            return self
        own, shared = self.partition
        count, size, width = self.tops.shape
        rows_per_group = size if diagonal is None else 2 * size
        tops = np.zeros((count, rows_per_group, width))
        tops[:, :size] = self.tops
        # The shared factor, and the shared unknowns' part of the diagonal.
        rest = np.zeros((2, *self.rest.shape))
        rest[0] = self.rest
        if diagonal is not None:
            tops[:, size + np.arange(size), np.arange(size)] = diagonal[own]
            rest[1] = np.diag(np.append(diagonal[shared], 0.0))
        tops[:, :, :size] *= columns[own][:, None]
        tops[:, :, size:-1] *= columns[shared]
        rest[:, :, :-1] *= columns[shared]
        rows = tops.reshape(-1, width).T.copy()
        found = grouped_factor(rows, np.repeat(np.arange(count), rows_per_group), self.partition, self.tolerance)
        merged_rest = triangular_factor([found.rest.T, rest[0].T, rest[1].T], len(found.rest))
        return Grouped(found.tops, merged_rest, self.partition, self.tolerance)

    @lazy
    def _inverse(self) -> _Inverse:
        """For a group's rows [L, B] and the shared factor T, the inverse has [L^-1, -L^-1 B T^-1] and T^-1."""
        own, shared = self.partition
        size = self.own
        # Scaled by the whole columns, since a shared unknown that the groups can mimic has only rounding left here.
        norms = self.column_norms[shared]
        scale = np.where(norms > NO_LENGTH, norms, 1.0)
        left, singular, right = np.linalg.svd(self.rest[:-1, :-1] / scale)
        rank = int(np.count_nonzero(singular > self.tolerance))
        # T^-1 in its first `rank` columns, and null vectors in the others.
        corner = right.T / np.append(singular[:rank], np.ones(len(shared) - rank)) / scale[:, None]

        # Back substitution in all the groups at once. A column with no pivot gives a null vector.
        pivots = self.tops[:, np.arange(size), np.arange(size)]
        identities = np.broadcast_to(np.eye(size), (len(own), size, size))
        solved = np.concatenate([identities, -self.tops[:, :, size:-1] @ corner], axis=2)
        for j in reversed(range(size)):
            solved[:, j] -= (self.tops[:, j, j + 1 : size, None] * solved[:, j + 1 :]).sum(axis=1)
            solved[:, j] /= np.where(pivots[:, j] > 0, pivots[:, j], 1.0)[:, None]

        within_rank = np.tile(np.arange(len(shared)) < rank, (len(own), 1))
        has_effect = np.column_stack([pivots > 0, within_rank])[:, None]
        root, null_space = np.zeros((2, self.partition.size, size + len(shared)))
        root[own] = solved * has_effect
        root[shared, size : size + rank] = corner[:, :rank]
        null_space[own] = solved * ~has_effect
        null_space[shared, size + rank :] = corner[:, rank:]
        null_space = np.delete(null_space, np.s_[size : size + rank], axis=1)
        return _Inverse(root[:, : size + rank], null_space, self.rest[:-1, -1] @ left[:, :rank])

    @lazy
    def _step(self) -> Floats:
        """The Gauss-Newton step of all the unknowns."""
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
        origin = self._from(taken)
        damping = 0.0
        damped = origin._restricted(columns)
        for _ in range(DAMPING_ITERATIONS):
            length = norm(scale * damped._step)
            if not length > RADIUS_SLACK * radius:
                break
            # Newton's method on 1/length, as in dense.py.
            pulled = damped._inverse.root * (scale * (scale * damped._step / length))[:, None]
            slope_of_own = np.square(pulled[self.partition.own, : self.own].sum(axis=1)).sum()
            slope_of_shared = np.square(pulled[:, self.own :].sum(axis=0)).sum()
            damping += (length / radius - 1) / (slope_of_own + slope_of_shared)
            if not math.isfinite(damping):
                return np.zeros(np.count_nonzero(columns))
            damped = origin._restricted(columns, math.sqrt(damping) * scale)
        return damped._step[columns]

    def eliminating(self, columns: Mask) -> Linearisation:
        return _Followed(self, columns) if columns.any() else self

    def conditioning(self, inert: Mask, scale: Floats) -> Conditioning:
        part = self._restricted(~inert)
        root, null_space, projection = part._inverse
        pivots = part.tops[:, np.arange(self.own), np.arange(self.own)]
        rank = int(np.count_nonzero(pivots)) + len(projection)
        if rank < len(inert):
            collinear = self._collinear(np.abs(null_space) * (scale * ~inert)[:, None])
        else:
            collinear = []
            null_space = null_space[:, :0]
        condition = float(np.max(np.hypot.reduce(root, axis=1) * scale))
        return Conditioning(rank, root, null_space, inert, collinear, condition, self.partition)

    def _collinear(self, shares: Floats) -> list[list[int]]:
        """The lists of collinear unknowns: those that move with a shared one, and then those within each group."""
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
        """The norms, less what each group's own followers can mimic. That is near enough to scale a region."""
        own_followers = self.followers[self.partition.own]
        # Copies of the followers go first, and what they leave of each column stays in the later rows.
        tops = np.concatenate([self.tops[:, :, : self.own] * own_followers[:, None], self.tops], axis=2)
        rows = tops.reshape(-1, tops.shape[2]).T.copy()
        groups = np.repeat(np.arange(len(tops)), self.own)
        grouped_factor(rows, groups, self.partition, self.tolerance)  # for what it leaves in `rows`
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
