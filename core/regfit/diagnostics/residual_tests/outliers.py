"""Whether single records lie too far from the curve.

Each residual is studentized by the scatter of the smaller ones, so that several outliers cannot
mask each other (Rosner, 1983), and Bonferroni's bound allows for the number of records.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import LEAST_LEFT, Along, Part, PlainFits, Test
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail

# One residual is tested for so many degrees of freedom, up to a most.
_DOF_PER_TEST = 6
_MOST_TESTED = 20
# Each further test leaves the largest residuals out of the scatter, so it gets a share of the level this much smaller.
_LATER = 8
# The shares 1, 1/8, 1/64 and so on add up to less than this.
_SUM_OF_SHARES = 1.15
# A studentized square below this ends the list.
_ORDINARY = 4.0
# Past the one that raised the alarm, a record is listed while it passes this level.
_LISTED = math.log(0.01)
# The curve goes through a record whose leverage is this near to 1, so its residual says nothing.
_LEAST_FREEDOM = 1e-6
# On large data, only the residuals beyond this many sigmas are looked at.
_FAR_SIGMAS = 4


class Outliers(NamedTuple):
    records: list[int]


def tests(parts: list[Part]) -> Iterator[Test[Outliers]]:
    for part in parts:
        # A robust loss is there to take outliers.
        if not part.group and not part.solution.problem.noise.outlier_threshold():
            yield _test_largest(part)


def surely_pass(fits: PlainFits, chance: float) -> Mask:
    """Which of the fits surely pass this test, at the level `chance`."""
    squares = fits.r**2 / np.maximum(1 - fits.leverage, _LEAST_FREEDOM)
    members = np.arange(len(fits.r))
    passes = np.ones(len(members), dtype=bool)
    left = fits.s.copy()
    largest_first = np.argsort(-squares)[:, : _most_tested(fits.dof)]
    for earlier, rows in enumerate(largest_first.T):
        dof = fits.dof - (earlier + 1)
        largest_f = f_surely_likelier(chance / fits.r.shape[1] / _level_divisor(earlier), 1, dof)
        square = squares[members, rows]
        passes &= square * dof < largest_f * (left - square)
        left -= fits.r[members, rows] ** 2
    return np.asarray(passes & (fits.leverage < 1 - _LEAST_FREEDOM).all(axis=1))


def _level_divisor(earlier: int) -> float:
    """What the level is divided by, for the test of a residual that comes after so many larger ones."""
    return float(_SUM_OF_SHARES * _LATER**earlier)


def _most_tested(dof: float) -> int:
    # The dof are a sum of leverages, and may fall short of a whole number by rounding.
    return max(min(_MOST_TESTED, int(dof / _DOF_PER_TEST + 1e-9)), 1)


def _allowance_for_skew(part: Part, rows: Ints) -> Floats | float:
    """Factors that judge a low Y by the sigma of the curve, since a sigma from a Y that fell low is too small."""
    problem = part.solution.problem
    rule = problem.spec.responses[part.response].sigma_rule
    if not rule.follows_values or problem.spec.noise.follows_curve:
        return 1.0
    from_y = rule.sigma(problem.records.y[part.response][part.rows][rows])
    from_curve = rule.sigma(part.values(Along.CALCULATED)[rows])
    return np.asarray(from_y / np.maximum(from_y, from_curve))


def _largest(part: Part) -> tuple[Ints, Floats]:
    """The rows to test, from the largest residual down, and their squares over 1 - leverage."""
    if part.leverage is None:
        rows = np.flatnonzero(np.abs(part.r) > _FAR_SIGMAS * math.sqrt(part.s / len(part.r)))
        squares = part.r[rows] ** 2
    else:
        rows = np.flatnonzero(part.leverage < 1 - _LEAST_FREEDOM)
        squares = part.r[rows] ** 2 / (1 - part.leverage[rows])
    squares *= _allowance_for_skew(part, rows) ** 2
    order = np.argsort(-squares)[: _most_tested(part.dof)]
    return rows[order], squares[order]


def _test_largest(part: Part) -> Test[Outliers]:
    count = len(part.r)
    rows, squares = _largest(part)
    left = part.s
    log_ps = []
    for removed, (square, residual) in enumerate(zip(squares.tolist(), part.r[rows].tolist(), strict=True), 1):
        dof = part.dof - removed
        variance = max(left - square, LEAST_LEFT * part.s) / dof
        f = square / variance
        # No record of a normal scatter is surprising until its square passes 2 log N.
        is_usual = f < 2 * math.log(count) + 1
        log_ps.append(0.0 if is_usual else log_f_tail(f, 1, dof) + math.log(count))
        # A gross outlier pulls the curve, and the others' residuals with it; they say nothing until it is out.
        is_gross = f > count
        if f < _ORDINARY or is_gross:
            break
        left -= residual * residual
    log_p = min((each + math.log(_level_divisor(earlier)) for earlier, each in enumerate(log_ps)), default=0.0)
    listed = max((place for place, each in enumerate(log_ps, 1) if each < _LISTED), default=1)
    records = sorted(part.numbers[rows[:listed]].tolist()) if log_p < 0 else []
    return Test(log_p, part.response, Outliers(records))
