"""Whether the residuals follow a smooth curve, or their neighbours, along some axis.

Polynomials of rising degree are added to the fit, and the first 1, 2, 4, 8 and 16 that it did not
already have are put to an F test (Ramsey, 1969; Fan and Huang, 2001). Quicker wiggles show in the
correlation of neighbours (Durbin and Watson, 1950).
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import LEAST_LEFT, Along, Part, PlainFits, ResidualAxis, Test
from regfit.model.overflow import round_middle
from regfit.support.arrays import Floats, Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail, log_f_tail_if_small
from regfit.support.pulse import pulse

# How many new polynomials each test adds.
_TERMS = (1, 2, 4, 8, 16)
_TERMS_COLUMN = np.array(_TERMS)[:, None]
# Polynomials to spare, for those that the fit has already.
_SPARE_TERMS = 5
# Axes of one shape are tested in stacks of this many.
_STACK_SIZE = 256
# Among more cells than this, polynomials are taken in the ranks, which uneven spacing cannot crowd into one corner.
_FEW_CELLS = 24
# A polynomial that keeps less than this part of its square outside the Jacobian is in the fit already.
_NEW = 1e-4
# Q is orthonormal only to within the fit's last step.
_SLACK = 1e-6
# The correlation of neighbours is tested among at least this many cells, and only past this many of its sigmas.
_FEWEST_NEIGHBOURS = 20
_LEAST_Z = 2
# With this many degrees of freedom, F is the square of a normal variable.
_AS_NORMAL = 1e6
# A power of X is offered up to this degree. Each degree keeps only this part of its gain, so it must earn its place.
_HIGHEST_DEGREE = 4
_PER_DEGREE = 0.9
# An addition is offered if it takes this many variances from S.
_WORTHWHILE_GAIN = 4


class Pattern(NamedTuple):
    part: Part
    along: int | Along
    log_p: float


class AddedPower(NamedTuple):
    """The term (X - origin)^degree."""

    x: int
    origin: float
    degree: int


def tests(parts: list[Part]) -> Iterator[Test[Pattern]]:
    cases = [
        (part, axis, axis_for_terms)
        for part in parts
        for axis, axis_for_terms in zip(part.axes, part.axes_for_terms, strict=True)
    ]
    # Many groups are alike in shape, and go as a stack.
    by_shape: dict[tuple[int, ...], list[int]] = {}
    for k, (_, _, axis_for_terms) in enumerate(cases):
        by_shape.setdefault(axis_for_terms.q.shape, []).append(k)
    smooth: dict[int, list[float]] = {}
    for alike in by_shape.values():
        for first in range(0, len(alike), _STACK_SIZE):
            pulse()
            chosen = alike[first : first + _STACK_SIZE]
            stacked_parts, _, stacked_axes = zip(*(cases[k] for k in chosen), strict=True)
            smooth.update(zip(chosen, _polynomial_log_ps(stacked_parts, stacked_axes), strict=True))
    for k, (part, axis, _) in enumerate(cases):
        pulse()
        for log_p in (*smooth[k], *_serial_log_ps(part, axis)):
            yield Test(log_p, part.response, Pattern(part, axis.along, log_p))


def surely_pass(fits: PlainFits, chance: float) -> Mask:
    """Which of the fits surely pass the tests of polynomials, at the level `chance`.

    Neighbours are left to the caller, since a search is made at a lesser correlation than an alarm needs.
    """
    falls, _ = _falls(fits.x, fits.r, None, fits.q)
    is_tested = np.isfinite(falls) & [_can_add(terms, fits.dof) for terms in _TERMS]
    # The level is shared among a fit's tests, that of its neighbours included.
    test_counts = is_tested.sum(axis=1)
    if fits.r.shape[1] >= _FEWEST_NEIGHBOURS:
        test_counts += 1
    passes = is_tested[:, 0].copy()
    for test_count in set(test_counts[passes].tolist()):
        for k, terms in enumerate(_TERMS):
            dof = fits.dof - terms
            if dof <= 0:
                break
            largest_ratio = f_surely_likelier(chance / test_count, terms, dof) * terms / dof
            applies = is_tested[:, k] & (test_counts == test_count)
            passes &= ~applies | (falls[:, k] < largest_ratio * (fits.s - falls[:, k]))
    return np.asarray(passes)


def _can_add(terms: int, dof: float) -> bool:
    """Whether the terms leave half of the degrees of freedom, which may be a little short of a whole number."""
    return terms == 1 or terms <= dof / 2 + 0.01


def _polynomial_log_ps(parts: Sequence[Part], axes: Sequence[ResidualAxis]) -> Iterator[list[float]]:
    """For each part along its axis, the F test of each number of new terms that it has room for."""
    values = np.array([axis.values for axis in axes])
    sums = np.array([axis.sums for axis in axes])
    counts = np.array([axis.counts for axis in axes])
    q = np.array([axis.q for axis in axes])
    all_falls, all_shifts = _falls(values, sums, counts, q)
    for part, falls, shifts in zip(parts, all_falls, all_shifts, strict=True):
        s_left = part.s - falls
        # Where unknowns are shared, some of the fall is in other records, and is not to be taken from this part's S.
        if part.leverage is not None and not part.is_whole_fit:
            inside = shifts @ part.q
            s_left -= np.vecdot(shifts, shifts) - np.vecdot(inside, inside + 2 * part.r)
        log_ps = []
        for terms, fall, left in zip(_TERMS, falls.tolist(), s_left.tolist(), strict=True):
            if _can_add(terms, part.dof) and math.isfinite(fall):
                dof = part.dof - terms
                variance = max(left, LEAST_LEFT * part.s) / dof
                log_ps.append(log_f_tail_if_small(fall / terms / variance, terms, dof))
        yield log_ps


@lru_cache(maxsize=16)
def _even_basis(count: int) -> Floats:
    return _chebyshev(np.linspace(-1, 1, count))


def _chebyshev(position: Floats) -> Floats:
    degrees = np.arange(min(position.shape[-1], _TERMS[-1] + _SPARE_TERMS))
    return np.asarray(np.cos(degrees[:, None] * np.arccos(position)[..., None, :]))


def _falls(values: Floats, sums: Floats, counts: Floats | None, q: Floats) -> tuple[Floats, Floats]:
    """For each member and number of new terms: the fall in S (NaN if there are too few) and the shift along Q."""
    if values.shape[1] > _FEW_CELLS:
        basis = _even_basis(values.shape[1])
    else:
        spans = values[:, -1:] - values[:, :1]
        basis = _chebyshev(2 * (values - values[:, :1]) / np.where(spans, spans, 1.0) - 1)
    size = basis.shape[-2]
    transposed = basis.swapaxes(-1, -2)
    # The residuals are scaled to 1, so that they stay far below the large diagonal.
    scale = np.abs(sums).max(axis=1, keepdims=True) + 1e-300
    gram = (basis if counts is None else basis * counts[:, None]) @ transposed
    squares = gram.diagonal(axis1=-2, axis2=-1)
    # The products of each polynomial with the rows of Q, and then with the residuals.
    border = np.concatenate([q, (sums / scale)[:, None]], axis=1) @ transposed
    along_q = border[:, :-1]

    # G is the Gram matrix of the polynomials' parts outside the Jacobian, and B the border. The Cholesky
    # factor of [[G, B'], [B, large]] has B / factor(G)' below it, which saves solving for that.
    side = size + border.shape[1]
    matrix = np.zeros((len(q), side, side))
    matrix[:, :size, :size] = gram - along_q.swapaxes(1, 2) @ along_q
    matrix[:, size:, :size] = border
    diagonal = np.einsum("mii->mi", matrix)  # a view
    diagonal[:, :size] += _SLACK * squares
    diagonal[:, size:] = 1e100
    factor = _cholesky(matrix)

    # The last row has the residuals' component along each polynomial, made orthogonal to all before it.
    is_new = factor.diagonal(axis1=1, axis2=2)[:, :size] ** 2 > _NEW * squares
    components = factor[:, -1, :size] * scale * is_new
    new_so_far = is_new.cumsum(axis=1)
    taken = (new_so_far[:, None] <= _TERMS_COLUMN) * components[:, None]
    has_enough = new_so_far[:, -1:] >= _TERMS_COLUMN.T
    falls = np.where(has_enough, np.vecdot(taken, taken), np.nan)
    shifts = taken @ factor[:, size:-1, :size].swapaxes(1, 2)
    return falls, shifts


def _cholesky(matrices: Floats) -> Floats:
    """The factor of each matrix. It is zero for any that has none, which therefore has no new terms."""
    try:
        return np.asarray(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return 0 * matrices
        return np.concatenate([_cholesky(each[None]) for each in matrices])


def _serial_log_ps(part: Part, axis: ResidualAxis) -> Iterator[float]:
    """The test of neighbours' correlation. Fitting makes them slightly unlike, so the normal errs on the safe side."""
    series = []
    if len(axis.sums) >= _FEWEST_NEIGHBOURS:
        series.append(axis.sums / np.sqrt(axis.counts))
    # On large data a cell has many records, so the records themselves are tested too, once.
    if part.leverage is None and axis is part.axes[-1]:
        series.append(part.r)
    for r in series:
        correlation = float(np.einsum("i,i", r[1:], r[:-1]) / np.einsum("i,i", r, r))
        z = correlation * math.sqrt(len(r))
        if z > _LEAST_Z:
            yield log_f_tail(z * z, 1, _AS_NORMAL) - math.log(2)  # one tail of the two
        else:
            yield 0.0


def best_addition(pattern: Pattern) -> AddedPower | int | None:
    """What would take most from the pattern, if it takes much: a power of an X, or one of an unknown for each group."""
    part = pattern.part
    gains = _gains_of_unsharing(part)
    if not gains and pattern.along is not Along.ORDER:
        gains = _gains_of_powers(part)
    if not gains:
        return None
    best = max(gains, key=lambda addition: gains[addition])
    return best if gains[best] > _WORTHWHILE_GAIN * part.s / part.dof else None


def _gains_of_unsharing(part: Part) -> dict[AddedPower | int, float]:
    """For each shared unknown, by its position: the fall in S if this group had a value of its own."""
    if not part.group or part.leverage is None:
        return {}
    problem = part.solution.problem
    symbols = zip(problem.model.slots.items(), part.jacobian, strict=True)
    return {slots[0]: part.gain(row) for (number, slots), row in symbols if number not in problem.records.groups}


def _gains_of_powers(part: Part) -> dict[AddedPower | int, float]:
    problem = part.solution.problem
    records = problem.records
    sigma = np.broadcast_to(problem.noise.sigma_y(records, part.solution.calculated)[part.response], len(records))
    sigma = np.where(sigma > 0, sigma, 1.0)[part.rows]
    gains: dict[AddedPower | int, float] = {}
    for k, x in enumerate(records.x):
        is_far_from_zero = np.abs(x).min() > np.ptp(x)
        origin = round_middle(x) if is_far_from_zero else 0.0
        for degree in range(_HIGHEST_DEGREE + 1):
            term = (x - origin)[part.rows] ** degree / sigma
            gains[AddedPower(k, origin, degree)] = part.gain(term) * _PER_DEGREE**degree
    return gains
