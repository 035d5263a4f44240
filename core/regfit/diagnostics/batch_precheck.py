"""Which members of a stack surely leave AUTO no doubt and draw no finding, so that they can be spared the checks.

It only ever clears a fit. One that comes near any limit, or is not of the plainest kind, is checked alone.
"""

import numpy as np

from regfit.diagnostics.residual_tests import missed_feature, outliers, pattern, unequal_scatter
from regfit.diagnostics.residual_tests.residuals import LARGE, Plain
from regfit.diagnostics.verdict import FALSE_ALARMS, SHARES
from regfit.linalg.stacked import Stacked, lengths
from regfit.problem_stack import ProblemStack
from regfit.solve.local.hessian import MILD_NONLINEARITY
from regfit.solve.local.stacked_descent import Ends, rounding_errors
from regfit.solve.search.triggers import MOST_UNEXPLAINED, most_serial_correlation
from regfit.spec.noise import SigmaType
from regfit.support.arrays import Floats, Ints, Mask

_FEWEST_DOF = 4
_MARGIN = 0.99


def _is_plain(stack: ProblemStack) -> bool:
    problem, records = stack.problem, stack.records
    if len(records.y) != 1 or len(records.x) != 1 or records.groups or problem.priors or len(records) > LARGE:
        return False
    rule = problem.spec.responses[0].sigma_rule
    has_equal_weights = rule.type in (SigmaType.UNIT, SigmaType.CONSTANT) and not rule.from_column
    is_scaled = problem.noise.is_ordinary and not problem.noise.absolute
    return has_equal_weights and is_scaled and len(records) - len(problem.start) >= _FEWEST_DOF


def surely_clean(stack: ProblemStack, ends: Ends, members: Ints, roots: Floats) -> Mask:
    """For polished `members` that are clear of their limits. `roots` has the inverse of each one's R."""
    if not (_is_plain(stack) and len(members)):
        return np.zeros(len(members), dtype=bool)
    problem, records, a = stack.problem, stack.records_of(members), ends.a[members]
    count, size = len(records), a.shape[1]
    rows = stack.rows(a, members, np.arange(size)).transpose(1, 0, 2)
    x, y, sigma = np.broadcast_to(records.x[0], rows[:, -1].shape), records.y[0], records.sigma_y[0]
    falling = x[:, :1] > x[:, -1:]
    if falling.any():
        x, y = (np.where(falling, each[:, ::-1], each) for each in (x, y))
        rows = np.where(falling[:, None], rows[:, :, ::-1], rows)
    r, q = np.ascontiguousarray(rows[:, -1]), roots.swapaxes(1, 2) @ rows[:, :-1]
    fits = Plain(x, y - r * sigma, r, q, np.square(q).sum(axis=1), np.vecdot(r, r), count - size)

    norms, spread = Stacked(ends.factors[members]).column_norms, lengths(roots) * np.sqrt(fits.s)[:, None]
    clean = (np.diff(x) > 0).all(axis=1) & (np.ptp(np.abs(fits.calculated), axis=1) > 0)
    clean &= np.sqrt(fits.s) > 1e4 * rounding_errors(stack, members, a, norms)
    # Well conditioned, with no value that is vague, and too little bent to be a saddle.
    clean &= (lengths(roots) * norms).sum(axis=1) < 1e6
    clean &= (spread < _MARGIN * np.abs(a) * np.where(problem.linear, 10 * np.sqrt(fits.dof), MILD_NONLINEARITY)).all(
        axis=1
    )
    clean &= fits.s < _MARGIN * MOST_UNEXPLAINED * count * np.var(y, axis=1) / sigma**2
    clean &= np.vecdot(r[:, 1:], r[:, :-1]) < _MARGIN * most_serial_correlation(count) * fits.s
    fits = Plain(x[clean], fits.calculated[clean], r[clean], q[clean], fits.leverage[clean], fits.s[clean], fits.dof)
    passes = np.ones(len(fits.s), dtype=bool)
    for check in (pattern, outliers, unequal_scatter, missed_feature) if clean.any() else ():
        passes &= check.surely_pass(fits, FALSE_ALARMS * SHARES[check])
    clean[clean] = passes
    return np.asarray(clean)
