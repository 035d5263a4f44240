"""Whether the residuals follow a smooth curve, or their neighbours, along some axis.

Polynomials of rising degree are added to the fit, and the first 1, 2, 4, 8 and 16 that it did not
already have are put to an F test (Ramsey, 1969; Fan and Huang, 2001). Quicker wiggles show in the
correlation of neighbours (Durbin and Watson, 1950).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residuals import Along, Axis, Part, Test
from regfit.distributions import log_f_tail
from regfit.model.overflow import round_middle

_TERMS = (1, 2, 4, 8, 16)
# Among more cells than this, polynomials are taken in the ranks, which uneven spacing cannot crowd into one corner.
_FEW = 24
# A polynomial that keeps less than this part of its square outside the Jacobian is in the fit already.
_NEW = 1e-4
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
    for part in parts:
        for axis, for_terms in zip(part.axes, part.axes_for_terms, strict=True):
            for log_p in (*_smooth(part, for_terms), *_serial(part, axis)):
                yield Test(log_p, part.response, Pattern(part, axis.along, log_p))


def _smooth(part: Part, axis: Axis) -> Iterator[float]:
    values, count = axis.values, len(axis.values)
    position = (
        np.linspace(-1, 1, count) if count > _FEW else 2 * (values - values[0]) / (values[-1] - values[0] or 1) - 1
    )
    basis = np.cos(np.outer(np.arange(min(count, _TERMS[-1] + 5)), np.arccos(position)))
    gram, within = (basis * axis.counts) @ basis.T, basis @ axis.q.T
    sizes = gram.diagonal().copy()
    try:
        factor = np.linalg.cholesky(gram - within @ within.T + np.diag(1e-8 * sizes))
    except np.linalg.LinAlgError:
        return
    inverse = np.linalg.inv(factor)[factor.diagonal() ** 2 > _NEW * sizes]
    components = inverse @ (basis @ axis.sums)
    # Row k holds the polynomial that the first k + 1 terms add, and the shift of the unknowns that goes with it.
    added = np.cumsum(inverse * components[:, None], axis=0)
    shifts, falls = added @ within, np.cumsum(components**2)
    # Where unknowns are shared, some of the fall is in other records, and is not to be taken from this part's S.
    elsewhere = np.zeros(len(falls))
    if part.leverage is not None:
        outside = np.eye(len(part.q)) - part.q @ part.q.T
        elsewhere = np.einsum("kp,kp->k", shifts @ outside - 2 * (part.q @ part.r), shifts)
    lefts = np.maximum(part.s - falls - elsewhere, 1e-15 * part.s)
    for terms in (each for each in _TERMS if each <= len(falls) and (each == 1 or each <= part.dof / 2 + 0.01)):
        variance = float(lefts[terms - 1]) / (part.dof - terms)
        yield log_f_tail(float(falls[terms - 1]) / terms / variance, terms, part.dof - terms)


def _serial(part: Part, axis: Axis) -> Iterator[float]:
    """Fitting makes neighbours slightly unlike, so the normal's tail errs on the safe side."""
    series = [axis.sums / np.sqrt(axis.counts)] if len(axis.sums) >= _FEWEST_NEIGHBOURS else []
    series += [part.r] if part.leverage is None and axis is part.axes[-1] else []
    for r in series:
        z = float(np.einsum("i,i", r[1:], r[:-1]) / np.einsum("i,i", r, r)) * math.sqrt(len(r))
        yield log_f_tail(z * z, 1, 1e6) - math.log(2) if z > 1 else 0.0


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
