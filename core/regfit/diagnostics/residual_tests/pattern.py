"""Whether the residuals follow a smooth curve, or their neighbours, along some axis.

Polynomials of rising degree are added to the fit, and the first 1, 2, 4, 8 and 16 that it did not
already have are put to an F test (Ramsey, 1969; Fan and Huang, 2001). Quicker wiggles show in the
correlation of neighbours (Durbin and Watson, 1950).
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import Along, Part, Plain, ResidualAxis, Test
from regfit.model.overflow import round_middle
from regfit.support.arrays import Floats, Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail, log_f_tail_if_small
from regfit.support.pulse import pulse

_TERMS = (1, 2, 4, 8, 16)
_COUNTS = np.array(_TERMS)[:, None]
_AT_A_TIME = 256
# Among more cells than this, polynomials are taken in the ranks, which uneven spacing cannot crowd into one corner.
_FEW = 24
# A polynomial that keeps less than this part of its square outside the Jacobian is in the fit already.
_NEW = 1e-4
# Q is orthonormal only to within the fit's last step.
_SLACK = 1e-6
_FEWEST_NEIGHBOURS = 20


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
    pairs = [(part, *axes) for part in parts for axes in zip(part.axes, part.axes_for_terms, strict=True)]
    # Many groups are alike in shape, and go as a stack.
    alike: dict[tuple[int, ...], list[int]] = {}
    for k, (_, _, axis) in enumerate(pairs):
        alike.setdefault(axis.q.shape, []).append(k)
    smooth: dict[int, list[float]] = {}
    for chosen in (
        each[first : first + _AT_A_TIME] for each in alike.values() for first in range(0, len(each), _AT_A_TIME)
    ):
        pulse()
        smooth.update(zip(chosen, _smooth([pairs[k][0] for k in chosen], [pairs[k][2] for k in chosen]), strict=True))
    for k, (part, axis, _) in enumerate(pairs):
        pulse()
        for log_p in (*smooth[k], *_serial(part, axis)):
            yield Test(log_p, part.response, Pattern(part, axis.along, log_p))


def surely_pass(fits: Plain, chance: float) -> Mask:
    """Neighbours are left to the caller, since a search is made at a lesser correlation than an alarm needs."""
    falls, _ = _falls(fits.x, fits.r, None, fits.q)
    made = np.isfinite(falls) & _are_allowed(fits.dof)
    counts, passes = made.sum(axis=1) + (fits.r.shape[1] >= _FEWEST_NEIGHBOURS), made[:, 0].copy()
    for count in set(counts[passes].tolist()):
        for k, terms in enumerate(terms for terms in _TERMS if terms < fits.dof):
            most = f_surely_likelier(chance / count, terms, fits.dof - terms) * terms / (fits.dof - terms)
            passes &= ~made[:, k] | (counts != count) | (falls[:, k] < most * (fits.s - falls[:, k]))
    return np.asarray(passes)


def _are_allowed(dof: float) -> list[bool]:
    return [terms == 1 or terms <= dof / 2 + 0.01 for terms in _TERMS]


def _smooth(parts: list[Part], axes: list[ResidualAxis]) -> Iterator[list[float]]:
    values, sums, counts, q = (np.array([axis[k] for axis in axes]) for k in range(1, 5))
    falls, shifts = _falls(values, sums, counts, q)
    for part, own_falls, own_shifts in zip(parts, falls, shifts, strict=True):
        lefts = part.s - own_falls
        # Where unknowns are shared, some of the fall is in other records, and is not to be taken from this part's S.
        if part.leverage is not None and not part.is_whole_fit:
            inside = own_shifts @ part.q
            lefts -= np.vecdot(own_shifts, own_shifts) - np.vecdot(inside, inside + 2 * part.r)
        made = zip(_TERMS, _are_allowed(part.dof), own_falls.tolist(), lefts.tolist(), strict=True)
        yield [
            log_f_tail_if_small(
                fall / terms / (max(left, 1e-15 * part.s) / (part.dof - terms)), terms, part.dof - terms
            )
            for terms, is_allowed, fall, left in made
            if is_allowed and math.isfinite(fall)
        ]


@lru_cache(maxsize=16)
def _even_basis(count: int) -> Floats:
    return _chebyshev(np.linspace(-1, 1, count))


def _chebyshev(position: Floats) -> Floats:
    degrees = np.arange(min(position.shape[-1], _TERMS[-1] + 5))
    return np.asarray(np.cos(degrees[:, None] * np.arccos(position)[..., None, :]))


def _falls(values: Floats, sums: Floats, counts: Floats | None, q: Floats) -> tuple[Floats, Floats]:
    """For each member and number of new terms: the fall in S (NaN if there are too few) and the shift along Q."""
    if values.shape[1] > _FEW:
        basis = _even_basis(values.shape[1])
    else:
        spans = values[:, -1:] - values[:, :1]
        basis = _chebyshev(2 * (values - values[:, :1]) / np.where(spans, spans, 1.0) - 1)
    size, scale = basis.shape[-2], np.abs(sums).max(axis=1, keepdims=True) + 1e-300
    gram = (basis if counts is None else basis * counts[:, None]) @ basis.swapaxes(-1, -2)
    border = np.concatenate([q, (sums / scale)[:, None]], axis=1) @ basis.swapaxes(-1, -2)
    # The Cholesky factor of [[G, B'], [B, large]] has B / factor(G)' below it, which saves solving for that.
    matrix = np.zeros((len(q), size + border.shape[1], size + border.shape[1]))
    matrix[:, :size, :size], matrix[:, size:, :size] = gram - border[:, :-1].swapaxes(1, 2) @ border[:, :-1], border
    sizes, diagonal = gram.diagonal(axis1=-2, axis2=-1), matrix.reshape(len(q), -1)[:, :: matrix.shape[1] + 1]
    diagonal[:, :size] += _SLACK * sizes
    diagonal[:, size:] = 1e100
    factor = _cholesky(matrix)
    is_new = factor.diagonal(axis1=1, axis2=2)[:, :size] ** 2 > _NEW * sizes
    components = factor[:, -1, :size] * scale * is_new
    ranks = is_new.cumsum(axis=1)
    taken = (ranks[:, None] <= _COUNTS) * components[:, None]
    falls = np.where(ranks[:, -1:] >= _COUNTS.T, np.vecdot(taken, taken), np.nan)
    return falls, taken @ factor[:, size:-1, :size].swapaxes(1, 2)


def _cholesky(matrices: Floats) -> Floats:
    """Zero for any that has none, so that it has no new terms."""
    try:
        return np.asarray(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:
        return np.concatenate([_cholesky(each[None]) for each in matrices]) if len(matrices) > 1 else 0 * matrices


def _serial(part: Part, axis: ResidualAxis) -> Iterator[float]:
    """Fitting makes neighbours slightly unlike, so the normal's tail errs on the safe side."""
    series = [axis.sums / np.sqrt(axis.counts)] if len(axis.sums) >= _FEWEST_NEIGHBOURS else []
    series += [part.r] if part.leverage is None and axis is part.axes[-1] else []
    for r in series:
        z = float(np.einsum("i,i", r[1:], r[:-1]) / np.einsum("i,i", r, r)) * math.sqrt(len(r))
        yield log_f_tail(z * z, 1, 1e6) - math.log(2) if z > 2 else 0.0


def best_addition(pattern: Pattern) -> AddedPower | int | None:
    """What would take most from the pattern, if it takes much: a power of an X, or one of an unknown for each group."""
    part, solution = pattern.part, pattern.part.solution
    problem = solution.problem
    sigma = np.broadcast_to(
        problem.noise.sigma_y(problem.records, solution.calculated)[part.response], len(problem.records)
    )
    gains: dict[AddedPower | int, float] = {}
    if part.group and part.leverage is not None:
        symbols = zip(problem.model.slots.items(), part.jacobian, strict=True)
        gains = {slots[0]: part.gain(row) for (k, slots), row in symbols if k not in problem.records.groups}
    for k, x in enumerate(problem.records.x if not gains and pattern.along is not Along.ORDER else ()):
        origin = round_middle(x) if np.abs(x).min() > np.ptp(x) else 0.0
        for degree in range(5):
            # A higher power must earn its place.
            term = (x - origin)[part.rows] ** degree / np.where(sigma > 0, sigma, 1.0)[part.rows]
            gains[AddedPower(k, origin, degree)] = part.gain(term) * 0.9**degree
    best = max(gains, key=gains.__getitem__, default=None)
    return best if best is not None and gains[best] > 4 * part.s / part.dof else None
