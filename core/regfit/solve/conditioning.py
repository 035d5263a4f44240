"""What the data can fix at a point: the rank, the inverse of C, and the unknowns that are collinear."""

import math
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats, Mask
from regfit.model.objective import Point

_INVOLVED = 1e-6


class Conditioning(NamedTuple):
    """`root @ root.T` is a generalised inverse of C; `null_space` holds the steps that change no fitted value.

    `scaled_condition` is about the condition number of the Jacobian with columns of unit length.
    """

    rank: int
    root: Floats
    null_space: Floats
    idle: Mask
    collinear: list[list[int]]
    scaled_condition: float

    @property
    def undetermined(self) -> Mask:
        mask = self.idle.copy()
        mask[[k for group in self.collinear for k in group]] = True
        return mask


def idle_unknowns(point: Point) -> Mask:
    """Unknowns that could change by their whole size and move no fitted value past rounding."""
    problem = point.problem
    idle = (np.abs(point.a) * point.norms <= 100 * point.rounding_error) & ~problem.linear
    if idle.any():
        idle &= problem.typical * point.norms <= 100 * point.rounding_error
    return idle | (point.norms <= 1e-150)


def condition(point: Point) -> Conditioning:
    idle, size = idle_unknowns(point), len(point.a)
    if idle.all():
        return Conditioning(0, np.zeros((size, 0)), np.eye(size), idle, [], math.inf if size else 1.0)
    if point.inverse is not None and not idle.any():
        return Conditioning(size, point.inverse, np.zeros((size, 0)), idle, [], point.scaled_size(point.inverse))
    # An idle unknown's unit step is its whole size, against that of the data.
    data_size = point.rounding_error / point.problem.noise or 1.0
    norms = np.where(idle, data_size / np.maximum(np.abs(point.a), point.problem.typical), point.norms)
    _, singular, right = np.linalg.svd(np.where(idle, 0.0, point.r / norms))
    rank = int(np.count_nonzero(singular > point.problem.rank_tolerance * singular[0]))
    root, null_space = right[:rank].T / singular[:rank] / norms[:, None], right[rank:].T / norms[:, None]
    collinear = _groups(right[rank:] * ~idle, max(_INVOLVED, 10 * point.problem.rank_tolerance))
    return Conditioning(rank, root, null_space, idle, collinear, singular[0] / singular[rank - 1])


def _groups(null_vectors: Floats, tolerance: float) -> list[list[int]]:
    """The unknowns that take part in the null space, gathered by which of them move together."""
    shares = np.abs(null_vectors.T @ null_vectors)
    involved = np.diag(shares) > tolerance**2
    linked = ((shares > 1e-3 * tolerance) | np.eye(len(shares), dtype=bool)) & involved & involved[:, None]
    for _ in range(len(shares).bit_length()):
        linked = linked @ linked
    return [list(group) for group in dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in linked) if group]
