"""Linearisation: the model S(a + d) = |r - J d|^2, for weighted residuals r and their Jacobian J.

Solvers and inference see only these operations, so J can be stored in whatever way suits its shape.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats, Mask


class Directions(NamedTuple):
    """`basis` holds steps that each move the fitted values by a unit vector, all at right angles.

    `projection` is the residual along each, so the Gauss-Newton step is basis @ projection.
    """

    basis: Floats
    projection: Floats


class Conditioning(NamedTuple):
    """`root @ root.T` is a generalised inverse of J'J; `null_space` holds the steps that change no fitted value.

    `inert` unknowns have no effect, and each list of `collinear` ones has the effect of fewer.
    `scaled_condition` is about the condition number of J with columns of unit length.
    """

    rank: int
    root: Floats
    null_space: Floats
    inert: Mask
    collinear: list[list[int]]
    scaled_condition: float

    @property
    def undetermined(self) -> Mask:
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
        """Where the data fixes no unknown."""
        return cls(0, np.zeros((size, 0)), np.eye(size), np.ones(size, dtype=bool), [], np.inf if size else 1.0)


class Linearisation(ABC):
    """In the methods that solve for some `columns`, `taken` is a step that the other unknowns have made already."""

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
        """For the `free` unknowns, or for all."""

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
    def conditioning(self, inert: Mask, scale: Floats) -> Conditioning:
        """With the `inert` columns taken as zero, and each column divided by its `scale`."""
