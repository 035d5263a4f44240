"""Which fits of a batch would surely start no search and draw no finding, so that they can be spared the checks.

Each guard stands for checks that a single fit gets, and is a little stricter than they are. The guards
only ever clear a fit: one that comes near a threshold, or is not of the plainest kind, is checked alone.
"""

import numpy as np

from regfit.diagnostics.precision import VAGUE_RATIO
from regfit.diagnostics.residual_tests import missed_feature, outliers, pattern, unequal_scatter
from regfit.diagnostics.residual_tests.residuals import MANY_RECORDS, PlainFits
from regfit.diagnostics.verdict import FALSE_ALARMS, SHARES
from regfit.linalg.stacked import Stacked, lengths
from regfit.problem_stack import ProblemStack
from regfit.records.records import Records
from regfit.solve.local.hessian import MILD_NONLINEARITY
from regfit.solve.local.stacked_descent import Ends, rounding_errors
from regfit.solve.search.triggers import MOST_UNEXPLAINED, most_serial_correlation
from regfit.spec.noise import SigmaType
from regfit.support.arrays import Floats, Ints, Mask

_FEWEST_DOF = 4
# A figure must stay below this part of the threshold that it has in a single fit.
_MARGIN = 0.99
# Residuals must be this many times their rounding: a single fit's checks change their rules below that.
_ABOVE_ROUNDING = 1e4
# The largest condition number, a hundredth of the one that draws a warning.
_WELL_CONDITIONED = 1e6
_RESIDUAL_TESTS = (pattern, outliers, unequal_scatter, missed_feature)


def surely_clean(stack: ProblemStack, ends: Ends, members: Ints, roots: Floats) -> Mask:
    """Which `members` need no checks. They are polished and within their bounds; `roots` has each one's inverse R."""
    if not (_is_plain(stack) and len(members)):
        return np.zeros(len(members), dtype=bool)
    records = stack.records_of(members)
    count = len(records)
    sigma = records.sigma_y[0]
    a = ends.a[members]
    fits, y = _along_rising_x(stack, records, members, a, roots)
    column_norms = Stacked(ends.factors[members]).column_norms
    unit_sigmas = lengths(roots)

    # With no X repeated, there are no replicates to test the fit against.
    clean = (np.diff(fits.x) > 0).all(axis=1)
    # Scatter is compared along the size of the curve too, which must therefore vary.
    clean &= np.ptp(np.abs(fits.calculated), axis=1) > 0
    clean &= np.sqrt(fits.s) > _ABOVE_ROUNDING * rounding_errors(stack, members, a, column_norms)
    # This sum is at least the condition number that a single fit would find.
    clean &= (unit_sigmas * column_norms).sum(axis=1) < _WELL_CONDITIONED
    clean &= _is_neither_vague_nor_saddle(fits, a, unit_sigmas, stack.problem.linear)
    # A single fit is searched further if it leaves much of the variance, or if neighbouring residuals are alike.
    clean &= fits.s < _MARGIN * MOST_UNEXPLAINED * count * np.var(y, axis=1) / sigma**2
    clean &= np.vecdot(fits.r[:, 1:], fits.r[:, :-1]) < _MARGIN * most_serial_correlation(count) * fits.s
    if clean.any():
        clean[clean] = _pass_residual_tests(fits.take(clean))
    return np.asarray(clean)


def _is_plain(stack: ProblemStack) -> bool:
    """Whether the fits are ordinary least squares of one Y on one X, with equal weights and scaled sigmas."""
    problem, records = stack.problem, stack.records
    if len(records.y) != 1 or len(records.x) != 1 or records.groups or problem.priors or len(records) > MANY_RECORDS:
        return False
    rule = problem.spec.responses[0].sigma_rule
    has_equal_weights = rule.type in (SigmaType.UNIT, SigmaType.CONSTANT) and not rule.from_column
    is_scaled = problem.noise.is_ordinary and not problem.noise.absolute
    return has_equal_weights and is_scaled and len(records) - len(problem.start) >= _FEWEST_DOF


def _along_rising_x(
    stack: ProblemStack, records: Records, members: Ints, a: Floats, roots: Floats
) -> tuple[PlainFits, Floats]:
    """The members' residuals, and their measured Y. Those whose X falls are reversed."""
    unknowns = a.shape[1]
    rows = stack.rows(a, members, np.arange(unknowns)).transpose(1, 0, 2)
    x = np.broadcast_to(records.x[0], rows[:, -1].shape)
    y = records.y[0]
    falling = x[:, :1] > x[:, -1:]
    if falling.any():
        x = np.where(falling, x[:, ::-1], x)
        y = np.where(falling, y[:, ::-1], y)
        rows = np.where(falling[:, None], rows[:, :, ::-1], rows)
    r = np.ascontiguousarray(rows[:, -1])
    q = roots.swapaxes(1, 2) @ rows[:, :-1]
    calculated = y - r * records.sigma_y[0]
    leverage = np.square(q).sum(axis=1)
    return PlainFits(x, calculated, r, q, leverage, np.vecdot(r, r), len(records) - unknowns), y


def _is_neither_vague_nor_saddle(fits: PlainFits, a: Floats, unit_sigmas: Floats, linear: Mask) -> Mask:
    """Judged by how far the residuals' whole length could move each unknown, which is sqrt(dof) of its sigmas."""
    shifts = unit_sigmas * np.sqrt(fits.s)[:, None]
    # For a nonlinear unknown, the limit that rules out a saddle is the stricter of the two.
    allowed = np.where(linear, VAGUE_RATIO * np.sqrt(fits.dof), MILD_NONLINEARITY)
    return np.asarray((shifts < _MARGIN * np.abs(a) * allowed).all(axis=1))


def _pass_residual_tests(fits: PlainFits) -> Mask:
    passes = np.ones(len(fits.s), dtype=bool)
    for test in _RESIDUAL_TESTS:
        passes &= test.surely_pass(fits, FALSE_ALARMS * SHARES[test])
    return passes
