"""Whether single records lie too far from the curve.

Each residual is studentized by the scatter of the smaller ones, so that several outliers cannot
mask each other (Rosner, 1983), and Bonferroni's bound allows for the number of records.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import Along, Part, Plain, Test
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail

_MOST = 20
# Each further test leaves the largest residuals out of the scatter, so it gets a share of the level this much smaller.
_LATER = 8
# A studentized square below this ends the list.
_ORDINARY = 4.0
# Past the one that raised the alarm, a record is listed while it passes this level.
_LISTED = math.log(0.01)


class Outliers(NamedTuple):
    records: list[int]


def tests(parts: list[Part]) -> Iterator[Test[Outliers]]:
    # A robust loss is there to take outliers.
    return (_worst(part) for part in parts if not (part.group or part.solution.problem.noise.outlier_threshold()))


def surely_pass(fits: Plain, chance: float) -> Mask:
    squares, members = fits.r**2 / np.maximum(1 - fits.leverage, 1e-6), np.arange(len(fits.r))
    passes, left = np.ones(len(members), dtype=bool), fits.s.copy()
    for j, rows in enumerate(np.argsort(-squares)[:, : _most_tested(fits.dof)].T, 1):
        most = f_surely_likelier(chance / fits.r.shape[1] / (1.15 * _LATER ** (j - 1)), 1, fits.dof - j)
        passes &= squares[members, rows] * (fits.dof - j) < most * (left - squares[members, rows])
        left -= fits.r[members, rows] ** 2
    return np.asarray(passes & (fits.leverage < 1 - 1e-6).all(axis=1))


def _most_tested(dof: float) -> int:
    return max(min(_MOST, int(dof / 6 + 1e-9)), 1)


def _allowance_for_skew(part: Part, rows: Ints) -> Floats | float:
    """A sigma from a Y that fell low is too small, so such a record is judged by the sigma of the curve."""
    problem = part.solution.problem
    rule = problem.spec.responses[part.response].sigma_rule
    if not rule.follows_values or problem.spec.noise.follows_curve:
        return 1.0
    own = rule.sigma(problem.records.y[part.response][part.rows][rows])
    return np.asarray(own / np.maximum(own, rule.sigma(part.values(Along.CALCULATED)[rows])))


def _worst(part: Part) -> Test[Outliers]:
    count = len(part.r)
    if part.leverage is None:
        rows = np.flatnonzero(np.abs(part.r) > 4 * math.sqrt(part.s / count))
        squares = part.r[rows] ** 2
    else:
        rows = np.flatnonzero(part.leverage < 1 - 1e-6)
        squares = part.r[rows] ** 2 / (1 - part.leverage[rows])
    squares *= _allowance_for_skew(part, rows) ** 2
    order = np.argsort(-squares)[: _most_tested(part.dof)]
    left, log_ps = part.s, []
    for j, (square, residual) in enumerate(zip(squares[order].tolist(), part.r[rows[order]].tolist(), strict=True), 1):
        f = square / (max(left - square, 1e-15 * part.s) / (part.dof - j))
        # No record of a normal scatter is surprising until its square passes 2 log N.
        is_usual = f < 2 * math.log(count) + 1
        log_ps.append(0.0 if is_usual else log_f_tail(f, 1, part.dof - j) + math.log(count))
        # A gross outlier pulls the curve, and the others' residuals with it; they say nothing until it is out.
        if f < _ORDINARY or f > count:
            break
        left -= residual * residual
    log_p = min((each + math.log(1.15 * _LATER**j) for j, each in enumerate(log_ps)), default=0.0)
    listed = max((j for j, each in enumerate(log_ps, 1) if each < _LISTED), default=1)
    records = sorted(part.numbers[rows[order[:listed]]].tolist()) if log_p < 0 else []
    return Test(log_p, part.response, Outliers(records))
