"""The linearisations of many small problems at once, as in dense.py but with a first axis for the member.

Nothing is ever summed across members, so a member's result does not depend on the others.
"""

import numpy as np

from regfit.linalg.cutoffs import LEAST_PIVOT, RADIUS_SLACK, STACKED_DAMPING_ITERATIONS
from regfit.linalg.factoring import stacked_factors
from regfit.support.arrays import Floats, Mask
from regfit.support.lazy import lazy

# Columns that are dependent to within this are held apart by a ridge of this size.
_RIDGE = 1e-9
# A column that is shorter than this is held, since its ridge would be too near the least pivot.
_SHORTEST_MOVING = 1e-130
# The floors on the square of a singular value: as a part of the largest one's, and absolutely.
_LEAST_RELATIVE_SQUARE = 1e-30
_LEAST_SQUARE = 1e-280


def lengths(vectors: Floats) -> Floats:
    """The Euclidean length along the last axis."""
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each member's matrix times its vector."""
    return np.asarray(np.vecdot(matrices, vectors[:, None]))


class Stacked:
    """The linear models of all the members. `factor` holds each one's [[R, c], [0, e]]."""

    def __init__(self, factor: Floats) -> None:
        self.factor = factor
        self.r, self.c = factor[:, :-1, :-1], factor[:, :-1, -1]

    @lazy
    def s(self) -> Floats:
        return np.asarray(np.vecdot(self.factor[:, :, -1], self.factor[:, :, -1]))

    @lazy
    def column_norms(self) -> Floats:
        return lengths(self.r.swapaxes(1, 2))

    @lazy
    def gradient(self) -> Floats:
        return -times(self.r.swapaxes(1, 2), self.c)

    @lazy
    def gauss_newton(self) -> Floats:
        """Each member's least-squares step. None may be singular, which `holding` makes sure of."""
        return np.asarray(np.linalg.solve(self.r, self.c[:, :, None])[:, :, 0])

    @lazy
    def is_dependent(self) -> Mask:
        """Which members have a column that adds next to nothing to those before it."""
        pivots = np.abs(self.r.diagonal(axis1=1, axis2=2))
        return np.asarray((pivots <= np.maximum(_RIDGE * self.column_norms, LEAST_PIVOT)).any(axis=1))

    def holding(self, held: Mask | None) -> "Stacked":
        """The model in which the `held` unknowns do not move, and which is never singular."""
        changed = self.is_dependent if held is None else self.is_dependent | held.any(axis=1)
        if not changed.any():
            return self
        norms = self.column_norms[changed]
        size = self.c.shape[1]
        still = norms < _SHORTEST_MOVING
        if held is not None:
            still |= held[changed]
        # The factor with the still columns as zeros, and below it a diagonal: 1 for those, and the ridge for the rest.
        rows = np.zeros((len(norms), 2 * size + 1, size + 1))
        rows[:, : size + 1] = self.factor[changed]
        rows[:, :, :-1] *= ~still[:, None]
        rows[:, size + 1 + np.arange(size), np.arange(size)] = np.where(still, 1.0, _RIDGE * norms)
        factor = self.factor.copy()
        factor[changed] = stacked_factors(rows.transpose(2, 0, 1))
        return Stacked(factor)

    def after(self, step: Floats) -> "Stacked":
        """The model after a step so short that J has not changed."""
        factor = self.factor.copy()
        factor[:, :-1, -1] -= times(self.r, step)
        return Stacked(factor)

    def eliminating_first(self, count: int) -> "Stacked":
        """The model of the later unknowns, when the first `count` follow them at their best."""
        return Stacked(self.factor[:, count:, count:]) if count else self

    def gain(self, step: Floats) -> Floats:
        """The fall in S that each step is predicted to bring."""
        moved = times(self.r, step)
        return np.asarray(np.vecdot(moved, 2 * self.c - moved))

    def solve_within(self, scale: Floats, radius: Floats, gauss_newton: Floats) -> Floats:
        """The best steps among those with |scale * d| <= radius, by Moré's iteration on the damping."""
        far = ~(lengths(scale * gauss_newton) <= RADIUS_SLACK * radius)
        if not far.any():
            return gauss_newton
        scale, radius = scale[far], radius[far]
        scaled = self.r[far] / scale[:, None]
        left, singular, right = np.linalg.svd(np.where(np.isfinite(scaled), scaled, 0.0))
        # In the basis of the singular vectors, the step is pull / (squares + damping).
        pull = singular * times(left.swapaxes(1, 2), self.c[far])
        floor = np.maximum(_LEAST_RELATIVE_SQUARE * singular[:, :1] ** 2, _LEAST_SQUARE)
        squares = np.maximum(singular**2, floor)
        # No smaller damping could do, since the step is at least as long as each of its parts.
        damping = np.maximum((np.abs(pull) / radius[:, None] - squares).max(axis=1), 0.0)
        for _ in range(STACKED_DAMPING_ITERATIONS):
            damped = squares + damping[:, None]
            step = pull / damped
            length = lengths(step)
            is_long = length > RADIUS_SLACK * radius
            if not is_long.any():
                break
            unit = step / length[:, None]
            damping += np.where(is_long, (length / radius - 1) / np.vecdot(unit, unit / damped), 0.0)
        steps = gauss_newton.copy()
        steps[far] = times(right.swapaxes(1, 2), step) / scale
        return steps
