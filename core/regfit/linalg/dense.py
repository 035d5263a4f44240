"""A Linearisation held as the triangular factor of [J, r] = Q [[R, c], [0, e]].

Then S(a + d) = |c - R d|^2 + e^2, and every solution comes from R, never from J'J. Columns are
scaled to unit length before a rank is judged (Golub and Van Loan, Matrix Computations, chapter 5).
"""

import math

import numpy as np

from regfit.linalg.cutoffs import DAMPING_ITERATIONS, INVOLVED, LEAST_PIVOT, NO_LENGTH, RADIUS_SLACK, WELL_CONDITIONED
from regfit.linalg.factoring import triangular_factor
from regfit.linalg.interface import Conditioning, Directions, Linearisation
from regfit.support.arrays import Floats, Mask, norm
from regfit.support.lazy import lazy

# A trust region's step keeps singular values down to the tolerance of the rank over this, since its radius bounds them.
_DEEPER_IN_REGION = 100
# A share of a null vector must also be this multiple of the rank's tolerance, to be more than error.
_INVOLVED_MARGIN = 10
# Two unknowns move together if their joint share of the null space is this part of the least share of one.
_LINKED = 1e-3


class Dense(Linearisation):
    """The linear model of one whole `factor`. Singular values below `tolerance` times the largest count as zero."""

    def __init__(self, factor: Floats, tolerance: float) -> None:
        self.factor = factor
        self.r = factor[:-1, :-1]
        self.c = factor[:-1, -1]
        self.s = float(factor[:, -1] @ factor[:, -1])
        self.tolerance = tolerance

    @lazy
    def column_norms(self) -> Floats:
        lengths: Floats = np.hypot.reduce(self.r, axis=0, initial=0.0)
        return lengths

    @lazy
    def gradient(self) -> Floats:
        return -(self.r.T @ self.c)

    @property
    def triangular(self) -> Floats:
        return self.r

    @lazy
    def _inverse(self) -> Floats | None:
        """The inverse of R where that is plainly well conditioned, which spares a singular value decomposition."""
        if not len(self.c) or not min(map(abs, self.r.diagonal().tolist())) > LEAST_PIVOT:
            return None
        inverse = np.asarray(np.linalg.inv(self.r))
        return inverse if self._scaled_size(inverse) < WELL_CONDITIONED / self.tolerance else None

    def _scaled_size(self, inverse: Floats) -> float:
        """About the condition number of R with columns of unit length."""
        return norm((inverse * self.column_norms[:, None]).ravel())

    def _residual(self, taken: Floats | None) -> Floats:
        return self.c if taken is None else self.c - self.r @ taken

    def gain(self, step: Floats) -> float:
        moved = self.r @ step
        return float(moved @ (2 * self.c - moved))

    def image_length(self, step: Floats) -> float:
        return norm(self.r @ step)

    def directions(self, free: Mask | None) -> Directions:
        if free is None and self._inverse is not None:
            return Directions(self._inverse, self.c)
        norms = self.column_norms
        moving = norms > NO_LENGTH
        if free is not None:
            moving &= free
        if not moving.any():
            return Directions(np.zeros((len(norms), 0)), np.zeros(0))
        left, singular, right = np.linalg.svd(self.r[:, moving] / norms[moving], full_matrices=False)
        rank = np.count_nonzero(singular > self.tolerance * singular[0])
        basis = np.zeros((len(norms), rank))
        basis[moving] = right[:rank].T / singular[:rank] / norms[moving, None]
        return Directions(basis, self.c @ left[:, :rank])

    def gauss_newton(self, free: Mask | None) -> tuple[Floats, float]:
        basis, projection = self.directions(free)
        return basis @ projection, norm(projection)

    def solve(self, columns: Mask, taken: Floats | None) -> Floats:
        norms = self.column_norms[columns]
        scale = np.where(norms > NO_LENGTH, norms, np.inf)
        solution = np.linalg.lstsq(self.r[:, columns] / scale, self._residual(taken), rcond=self.tolerance)[0]
        step: Floats = solution / scale
        return step

    def solve_damped(self, columns: Mask, taken: Floats | None, scale: Floats, damping: float) -> Floats:
        left, singular, right = np.linalg.svd(self.r[:, columns] / scale[columns], full_matrices=False)
        step: Floats = (singular * (self._residual(taken) @ left) / (singular**2 + damping)) @ right
        return step / scale[columns]

    def solve_within(self, columns: Mask, taken: Floats | None, scale: Floats, radius: float) -> Floats:
        matrix = self.r[:, columns] / scale[columns]
        if not np.isfinite(matrix).all():
            return np.zeros(matrix.shape[1])
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        kept = singular > max(self.tolerance / _DEEPER_IN_REGION * singular[0], LEAST_PIVOT)
        singular, right = singular[kept], right[kept]
        projection = (self._residual(taken) @ left)[kept]
        damping = 0.0
        step = projection / singular
        for _ in range(DAMPING_ITERATIONS):
            length = norm(step)
            if length <= RADIUS_SLACK * radius:
                break
            # Newton's method on 1/length, which is nearly linear in the damping (Moré, 1978).
            damping += (length / radius - 1) / float(((step / length) ** 2 / (singular**2 + damping)).sum())
            step = singular * projection / (singular**2 + damping)
        solution: Floats = step @ right
        return solution / scale[columns]

    def eliminating(self, columns: Mask) -> Linearisation:
        columns = columns & (self.column_norms > NO_LENGTH)
        if not columns.any():
            return self
        left, singular, _ = np.linalg.svd(self.r[:, columns] / self.column_norms[columns], full_matrices=False)
        span = left[:, singular > self.tolerance * singular[0]]
        factor = np.zeros((len(self.c) + 1, len(self.c) + 1))
        factor[:-1] = np.column_stack([self.r, self.c])
        factor[:-1] -= span @ (span.T @ factor[:-1])
        return Dense(factor, self.tolerance)

    def after(self, step: Floats) -> Linearisation:
        factor = np.zeros((len(self.c) + 1, len(self.c) + 1))
        factor[:-1] = np.column_stack([self.r, self._residual(step)])
        factor[-1, -1] = math.sqrt(max(self.s - float(self.c @ self.c), 0.0))
        return Dense(factor, self.tolerance)

    def with_rows(self, rows: Floats) -> Linearisation:
        return Dense(triangular_factor([self.factor.T, rows], len(rows)), self.tolerance)

    def conditioning(self, inert: Mask, scale: Floats) -> Conditioning:
        size = len(inert)
        if self._inverse is not None and not inert.any():
            return Conditioning(size, self._inverse, np.zeros((size, 0)), inert, [], self._scaled_size(self._inverse))
        _, singular, right = np.linalg.svd(np.where(inert, 0.0, self.r / scale))
        rank = int(np.count_nonzero(singular > self.tolerance * singular[0]))
        root = right[:rank].T / singular[:rank] / scale[:, None]
        null_space = right[rank:].T / scale[:, None]
        collinear = _collinear_groups(right[rank:] * ~inert, max(INVOLVED, _INVOLVED_MARGIN * self.tolerance))
        return Conditioning(rank, root, null_space, inert, collinear, singular[0] / singular[rank - 1])


def _collinear_groups(null_vectors: Floats, tolerance: float) -> list[list[int]]:
    """The unknowns that take part in the null space, gathered by which of them move together."""
    shares = np.abs(null_vectors.T @ null_vectors)
    involved = np.diag(shares) > tolerance**2
    linked = ((shares > _LINKED * tolerance) | np.eye(len(shares), dtype=bool)) & involved & involved[:, None]
    # Each squaring links the unknowns that a chain of twice the length joins.
    for _ in range(len(shares).bit_length()):
        linked = linked @ linked
    distinct_rows = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in linked)
    return [list(group) for group in distinct_rows if group]
