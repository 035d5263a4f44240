"""What the data can fix at a point: the rank, the inverse of C, and the unknowns that are entangled."""

import math
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats, Mask
from regfit.model.objective import Point

_INVOLVED = 1e-6


class Conditioning(NamedTuple):
    """`root @ root.T` is a generalised inverse of C; `blind` holds the steps that change no fitted value.

    `scaled_condition` is about the condition number of the Jacobian with columns of unit length.
    """

    rank: int
    root: Floats
    blind: Floats
    idle: Mask
    entangled: list[list[int]]
    scaled_condition: float

    @property
    def undetermined(self) -> Mask:
        mask = self.idle.copy()
        mask[[k for group in self.entangled for k in group]] = True
        return mask


def idle_unknowns(point: Point) -> Mask:
    """Unknowns that could change by their whole size and move no fitted value past rounding."""
    problem = point.problem
    idle = (np.abs(point.a) * point.norms <= 100 * point.floor) & ~problem.linear
    if idle.any():
        typical = np.array([prospect.size for prospect in problem.prospects()])
        idle &= typical * point.norms <= 100 * point.floor
    return idle | (point.norms <= 1e-150)


def condition(point: Point) -> Conditioning:
    idle, size = idle_unknowns(point), len(point.a)
    if idle.all():
        return Conditioning(0, np.zeros((size, 0)), np.eye(size), idle, [], math.inf if size else 1.0)
    if point.inverse is not None and not idle.any():
        return Conditioning(size, point.inverse, np.zeros((size, 0)), idle, [], point.scaled_size(point.inverse))
    norms = np.where(idle, 1.0, point.norms)
    _, singular, right = np.linalg.svd(np.where(idle, 0.0, point.r / norms))
    rank = int(np.count_nonzero(singular > point.problem.rank_tolerance * singular[0]))
    entangled: list[list[int]] = []
    if rank < size:
        shared = np.abs(right[rank:].T @ right[rank:]) > _INVOLVED**2
        shared &= (np.diag(shared) & ~idle) & (np.diag(shared) & ~idle)[:, None]
        linked = shared & (np.abs(right[rank:].T @ right[rank:]) > 1e-9) | np.diag(np.diag(shared))
        for _ in range(size.bit_length()):
            linked = linked @ linked
        entangled = [list(group) for group in dict.fromkeys(tuple(np.flatnonzero(r).tolist()) for r in linked) if group]
    root = right[:rank].T / singular[:rank] / norms[:, None]
    return Conditioning(rank, root, right[rank:].T / norms[:, None], idle, entangled, singular[0] / singular[rank - 1])
