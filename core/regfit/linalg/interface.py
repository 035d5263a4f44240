"""Linearisation: the model S(a + d) = |r - J d|^2, for weighted residuals r and their Jacobian J.

Solvers and inference see only these operations, so J can be stored in whatever way suits its shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from regfit.support import caps
from regfit.support.arrays import Floats, Ints, Mask


class Directions(NamedTuple):
    """The directions in which the unknowns can move the fitted values.

    `basis` holds steps that each move them by a unit vector, all at right angles.
    `projection` is the residual along each, so the Gauss-Newton step is basis @ projection.
    """

    basis: Floats
    projection: Floats


class Partition(NamedTuple):
    """The positions of each group's `own` unknowns, as [group, unknown], and of those that the groups share."""

    own: Ints
    shared: Ints

    @classmethod
    def of(cls, slots: Mapping[int, list[int]], groups: Mapping[int, Ints]) -> "Partition":
        """The partition by the column that groups most unknowns. Those of any other column count as shared."""
        by_column: dict[bytes, list[list[int]]] = {}
        for k, positions in slots.items():
            if len(positions) > 1:
                by_column.setdefault(groups[k].tobytes(), []).append(positions)
        largest = max(by_column.values(), key=lambda each: len(each) * len(each[0]))
        own = np.array(largest, dtype=np.intp).T
        size = sum(map(len, slots.values()))
        return cls(own, np.setdiff1d(np.arange(size), own))

    @property
    def size(self) -> int:
        return self.own.size + len(self.shared)

    @property
    def groups(self) -> Ints:
        """Each unknown's group, or -1 for one that is shared."""
        groups = np.full(self.size, -1)
        groups[self.own] = np.arange(len(self.own))[:, None]
        return groups


def images(matrix: Floats, derivatives: Floats, slots: Ints | None) -> Floats:
    """matrix.T @ derivatives. With `slots`, the derivatives are only by the unknowns at those positions."""
    if slots is None:
        return matrix.T @ derivatives
    total = np.zeros((matrix.shape[1], derivatives.shape[1]))
    for row, positions in zip(derivatives, slots, strict=True):
        total += matrix.T[:, positions] * row
    return total


def by_unknown(rows: Floats, slots: Ints | None, size: int) -> Floats:
    """The sums over the records of an array [symbol, record], for each unknown."""
    return np.asarray(rows.sum(axis=1) if slots is None else np.bincount(slots.ravel(), rows.ravel(), size))


class Conditioning(NamedTuple):
    """Which unknowns the data fix, and how well.

    `root @ root.T` is a generalised inverse of J'J; `null_space` holds the steps that change no fitted value.
    `inert` unknowns have no effect, and each list of `collinear` ones has the effect of fewer.
    `scaled_condition` is about the condition number of J with columns of unit length. The `rank` leaves out the
    directions that independent `equalities` among the unknowns forbid.

    With a `partition`, both matrices are folded: every group keeps its own columns in the same first few.
    That serves for any quantity of one group. Whatever joins two groups needs them `unfolded`.
    """

    rank: int
    root: Floats
    null_space: Floats
    inert: Mask
    collinear: list[list[int]]
    scaled_condition: float
    partition: Partition | None = None
    equalities: int = 0

    def unfolded(self, matrix: Floats) -> Floats:
        """The matrix with separate columns for each group, and without columns of zeros."""
        if self.partition is None or not matrix.size:
            return matrix
        own = self.partition.own
        blocks = np.zeros((len(matrix), own.size))
        columns = np.arange(own.size).reshape(own.shape)
        blocks[own[:, :, None], columns[:, None]] = matrix[own, : own.shape[1]]
        whole = np.column_stack([blocks, matrix[:, own.shape[1] :]])
        return whole[:, whole.any(axis=0)]

    def inverse_times(self, root: Floats, vector: Floats) -> Floats:
        """root @ root.T @ vector, for a root that is folded as this one is."""
        if self.partition is None:
            return root @ (vector @ root)
        own = self.partition.own
        blocks, border = root[own, : own.shape[1]], root[:, own.shape[1] :]
        product: Floats = border @ (vector @ border)
        within_groups = (blocks * vector[own, None]).sum(axis=1)
        product[own] += (blocks * within_groups[:, None]).sum(axis=2)
        return product

    @property
    def undetermined(self) -> Mask:
        """The unknowns that are inert or collinear."""
        if not self.collinear:
            return self.inert
        mask = self.inert.copy()
        mask[[k for group in self.collinear for k in group]] = True
        return mask

    @property
    def unit_sigmas(self) -> Floats:
        """The sigma of each unknown, if a weighted residual has a variance of 1."""
        sigmas: Floats = np.hypot.reduce(self.root, axis=1, initial=0.0)
        return sigmas

    @classmethod
    def of_nothing(cls, size: int) -> "Conditioning":
        """The conditioning of data that fix no unknown."""
        null_space = np.eye(size) if size <= caps.UNKNOWNS else np.ones((size, 1))
        return cls(0, np.zeros((size, 0)), null_space, np.ones(size, dtype=bool), [], np.inf if size else 1.0)


class Linearisation(ABC):
    """S and its linear model at one point.

    In the methods that solve for some `columns`, `taken` is a step that the other unknowns have made already.
    """

    s: float

    @property
    @abstractmethod
    def column_norms(self) -> Floats: ...

    @property
    @abstractmethod
    def gradient(self) -> Floats:
        """The gradient of S/2, which is -J'r."""

    @property
    @abstractmethod
    def triangular(self) -> Floats:
        """The R of J = QR, for reports and for methods that need all of J'J."""

    @abstractmethod
    def gain(self, step: Floats) -> float:
        """The fall in S that a step is predicted to bring."""

    @abstractmethod
    def image_length(self, step: Floats) -> float:
        """|J step|."""

    @abstractmethod
    def directions(self, free: Mask | None) -> Directions:
        """The directions of the `free` unknowns, or of all."""

    @abstractmethod
    def gauss_newton(self, free: Mask | None) -> tuple[Floats, float]:
        """The least-squares step of the `free` unknowns, or of all, and the length of its image."""

    @abstractmethod
    def solve(self, columns: Mask, taken: Floats | None) -> Floats:
        """The least-squares step; the shortest one, where the columns are dependent."""

    @abstractmethod
    def solve_damped(self, columns: Mask, taken: Floats | None, scale: Floats, damping: float) -> Floats:
        """The d of (J'J + damping * diag(scale^2)) d = J'r."""

    @abstractmethod
    def solve_within(self, columns: Mask, taken: Floats | None, scale: Floats, radius: float) -> Floats:
        """The best step among those with |scale * d| <= radius."""

    @abstractmethod
    def eliminating(self, columns: Mask) -> "Linearisation":
        """The model of the other unknowns, when these follow them at their best."""

    @abstractmethod
    def after(self, step: Floats) -> "Linearisation":
        """The model after a step so short that J has not changed."""

    @abstractmethod
    def with_rows(self, rows: Floats) -> "Linearisation":
        """The model with more rows, as [column, row] with the residuals last. They use no unknown of a single group."""

    @abstractmethod
    def conditioning(self, inert: Mask, scale: Floats) -> Conditioning:
        """The rank and the inverse, with the `inert` columns taken as zero, and each divided by its `scale`."""
