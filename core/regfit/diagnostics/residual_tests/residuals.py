"""The residuals of a fit, arranged for testing: by response and group, and along each X, YCALC and record order.

With Q an orthonormal basis of the Jacobian, the residuals have the covariance (I - QQ') sigma^2. A
weighted sum b'r therefore has the variance (b'b - |Q'b|^2) sigma^2, which gives the tests their
power at few records. On large data Q is negligible, and records are summed in cells.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from regfit.inference.solution import Solution
from regfit.linalg.interface import by_unknown, images
from regfit.records.records import members
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.lazy import lazy
from regfit.support.pulse import pulse

# Past this many records, Q is left out and neighbours are summed.
MANY_RECORDS = 20_000
# With many groups Q is narrow, and each group's tests need it: it is kept up to this many numbers.
_FOLDED_NUMBERS = 30_000_000
# On large data, the records along an axis are summed in about this many cells.
_CELLS = 16_384
# Cells of equal width leave this share of the records beyond each end, in the outermost cells.
_OUTERMOST = 1e-3
# A part with fewer degrees of freedom is not tested.
_FEWEST_DOF = 2.5
# A term that keeps less than this part of its square outside the Jacobian adds nothing to the fit.
_NEW_TERM = 1e-10
# What a term leaves of S counts as at least this part of it, since the subtraction may leave only rounding.
LEAST_LEFT = 1e-15
Found = TypeVar("Found")


class Test(NamedTuple, Generic[Found]):
    """One test, with the finding to give if it fails. `log_p` is the log of its chance under a right model."""

    log_p: float
    response: int
    finding: Found


class Along(Enum):
    """The axes that are no X: the calculated Y, the order of the records, and the angle round an implicit curve."""

    CALCULATED = auto()
    ORDER = auto()
    ANGLE = auto()


class ResidualAxis(NamedTuple):
    """A part's residuals in cells of rising `values`: the sums of r and of Q, and the count of records in each.

    `along` is the position of an X, if it is not one of the other two.
    """

    along: int | Along
    values: Floats
    sums: Floats
    counts: Floats
    q: Floats


class PlainFits(NamedTuple):
    """The residuals of a stack of plain fits: one Y, with equal weights, along one X that rises.

    Arrays are [member, record], and `q` is [member, unknown, record].
    """

    x: Floats
    calculated: Floats
    r: Floats
    q: Floats
    leverage: Floats
    s: Floats
    dof: int

    def take(self, chosen: Mask) -> "PlainFits":
        x, calculated, r, q, leverage, s, dof = self
        return PlainFits(x[chosen], calculated[chosen], r[chosen], q[chosen], leverage[chosen], s[chosen], dof)


class Part:
    """The records of one response, or of one group within it. `group` is an unknown's number and a group's position.

    `r` has its residuals, `s` their sum of squares, and `leverage` is None on large data, where Q is left out.
    With many groups, a part that crosses them keeps only the rows of Q from `first_shared` on. Those are of the
    shared unknowns, which errs on the safe side.
    """

    def __init__(
        self,
        solution: Solution,
        response: int,
        rows: Ints | slice,
        scores: Floats,
        jacobian: Floats,
        q: Floats,
        group: tuple[int, int] | None = None,
        first_shared: int = 0,
    ) -> None:
        self.solution = solution
        self.response = response
        self.rows = rows
        self.group = group
        self.r = scores[rows]
        self.s = float(np.einsum("i,i", self.r, self.r))
        self.leverage: Floats | None = None
        if q.shape[1] and (len(self.r) <= MANY_RECORDS or group):
            own_q = q[:, rows]
            self.jacobian = jacobian[:, rows]
            self.q = own_q[first_shared:]
            self.leverage = np.einsum("pn,pn->n", own_q, own_q)
            self.dof = len(self.r) - float(self.leverage.sum())
        else:
            self.jacobian = jacobian[:0, :0]
            self.q = q[:0, :0]
            self.dof = len(self.r) - solution.conditioning.rank

    @property
    def is_whole_fit(self) -> bool:
        return len(self.r) == self.solution.problem.observations

    @property
    def numbers(self) -> Ints:
        return self.solution.problem.records.numbers[self.rows]

    def values(self, along: int | Along) -> Floats:
        if along is Along.ORDER:
            return self.numbers.astype(float)
        places = self.solution.places
        if along is Along.ANGLE:
            u, v = (x[self.rows] - x[self.rows].mean() for x in places)
            return np.asarray(np.degrees(np.arctan2(v / (np.ptp(v) or 1.0), u / (np.ptp(u) or 1.0))))
        whole: Floats = self.solution.calculated[self.response] if along is Along.CALCULATED else places[along]
        return whole[self.rows]

    def gain(self, term: Floats) -> float:
        """The fall in S from adding this weighted term to the function."""
        square = float(term @ term)
        variance = square
        if self.leverage is not None:
            variance -= float(np.square(self.q @ term).sum())
        return float(term @ self.r) ** 2 / variance if variance > _NEW_TERM * square else 0.0

    @lazy
    def axes(self) -> list[ResidualAxis]:
        return self._axes(None)

    @lazy
    def axes_for_terms(self) -> list[ResidualAxis]:
        """The axes with each record weighted as a term of the function would be, less the trend of the sigmas.

        Sigmas from the measured Y carry its noise into the Jacobian. A term without that noise would
        differ from the Jacobian by the residuals themselves, and so seem to explain them all.
        """
        problem = self.solution.problem
        sigma = problem.records.sigma_y[self.response]
        if not isinstance(sigma, np.ndarray) or problem.spec.noise.follows_curve or not (sigma[self.rows] > 0).all():
            return self.axes
        curve = np.abs(self.values(Along.CALCULATED))
        # The trend is a power of the curve, fitted in logarithms, so a zero is put well below all other values.
        floor = 1e-3 * curve.min(where=curve > 0, initial=1.0)
        logs = np.log([sigma[self.rows], np.maximum(curve, floor)])
        log_sigma, log_curve = logs - logs.mean(axis=1, keepdims=True)
        power = float(log_sigma @ log_curve) / (float(log_curve @ log_curve) or 1.0)
        return self._axes(np.exp(power * log_curve - log_sigma))

    def _axes(self, weights: Floats | None) -> list[ResidualAxis]:
        """Each axis that puts the records in an order of its own."""
        pulse()
        records = self.solution.problem.records
        # Where a constant Y stands for a curve, the residuals are the errors of the X, and would seem to follow them.
        candidates: list[int | Along] = [] if self.solution.stands_for_curve else list(range(len(records.x)))
        # Of one X, YCALC is a function, and has nothing more to show.
        has_one_curve = len(records.x) == 1 and (self.group or not records.groups)
        # Where Y is constant, YCALC is the residual itself.
        if not (has_one_curve or records.is_constant(self.response)):
            candidates.append(Along.CALCULATED)
        # A closed curve passes each X twice, and what it misses there may cancel.
        if self.solution.spec.is_implicit_curve and len(records.x) == 2:
            candidates.append(Along.ANGLE)
        axes = []
        has_record_order = False
        for along in candidates:
            values = self.values(along)
            rises = bool((values[1:] >= values[:-1]).all())
            is_constant = rises and values[0] == values[-1]
            if not is_constant:
                axes.append(self._axis(along, values, rises, weights))
                has_record_order |= rises or bool((values[1:] <= values[:-1]).all())
        if not has_record_order:
            axes.append(self._axis(Along.ORDER, self.values(Along.ORDER), True, weights))
        return axes

    def _axis(self, along: int | Along, values: Floats, rises: bool, weights: Floats | None) -> ResidualAxis:
        """The residuals along one axis. A cell has the records of one value or, on large data, many neighbours."""
        is_large = self.leverage is None
        r, q = self.r, self.q
        squared_weights = None
        if weights is not None:
            r = r * weights
            squared_weights = weights**2
            if not is_large:
                q = q * weights
        if not rises:
            if is_large:
                return _in_equal_cells(along, values, r, squared_weights)
            order = np.argsort(values, kind="stable")
            values, r, q = values[order], r[order], q[:, order]
            if squared_weights is not None:
                squared_weights = squared_weights[order]
        if is_large:
            starts = np.arange(0, len(r), len(r) // _CELLS + 1)
            q = np.zeros((0, len(starts)))
        else:
            starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
            if len(starts) == len(r):
                counts = np.ones(len(r)) if squared_weights is None else squared_weights
                return ResidualAxis(along, values, r, counts, q)
            q = np.add.reduceat(q, starts, axis=1)
        if squared_weights is None:
            counts = np.diff(starts, append=len(r)).astype(float)
        else:
            counts = np.add.reduceat(squared_weights, starts)
        return ResidualAxis(along, values[starts], np.add.reduceat(r, starts), counts, q)


def _in_equal_cells(along: int | Along, values: Floats, r: Floats, squared_weights: Floats | None) -> ResidualAxis:
    """Large, unsorted data in cells of equal width, which spares it a sort."""
    sample = values[:: len(values) // MANY_RECORDS + 1]
    low, high = np.quantile(sample, [_OUTERMOST, 1 - _OUTERMOST])
    cells = np.clip((values - low) * (_CELLS / (high - low or 1.0)), 0, _CELLS).astype(np.intp)
    counts = np.bincount(cells, squared_weights).astype(float)
    filled = np.flatnonzero(counts)
    middles = low + (filled + 0.5) * (high - low) / _CELLS
    sums = np.bincount(cells, r)[filled].astype(float)
    return ResidualAxis(along, middles, sums, counts[filled], np.zeros((0, len(filled))))


def parts_of(solution: Solution) -> list[Part]:
    """The parts that have enough scatter to test. Each response comes before its groups."""
    point = solution.point
    if not (point and solution.spec.responses and solution.at_minimum):
        return []
    if solution.is_prediction or point.residuals_are_rounding:
        return []
    # Less than this is rounding, in a response that is fitted exactly beside others that are not.
    least_s = point.resolution**2
    return [part for part in _parts(solution) if part.dof >= _FEWEST_DOF and part.s > least_s]


def _parts(solution: Solution) -> Iterator[Part]:
    problem, records = solution.problem, solution.problem.records
    scores, jacobian, q = _scores_jacobian_and_q(solution)
    partition = problem.partition
    # A folded Q begins with the rows of each group's own unknowns.
    own_rows = partition.own.shape[1] if partition else 0
    # Unknowns that are grouped alike give one set of parts, under the first of them.
    groupings = {index.tobytes(): (k, index) for k, index in reversed(list(records.groups.items()))}
    for i, (y, count) in enumerate(zip(records.y, problem.counts, strict=True)):
        present = slice(None) if count == len(y) else np.flatnonzero(~np.isnan(y))
        yield Part(solution, i, present, scores[i], jacobian[i], q[i], first_shared=own_rows)
        for k, index in groupings.values():
            if len(problem.data.labels[k]) < 2:
                continue
            follows_partition = partition and np.array_equal(index, problem.groups)
            first_shared = 0 if follows_partition else own_rows
            for group, rows_of_group in enumerate(members(index)):
                pulse()
                usable = rows_of_group[~np.isnan(y[rows_of_group])]
                yield Part(solution, i, usable, scores[i], jacobian[i], q[i], (k, group), first_shared)


def _scores_jacobian_and_q(solution: Solution) -> tuple[Floats, Floats, Floats]:
    """For each response: the residuals to test, the weighted Jacobian and Q. On large data the last two are empty."""
    problem, records = solution.problem, solution.problem.records
    scores = problem.noise.normal_scores(solution.fitted)
    root = solution.unit_root
    is_narrow = problem.partition and scores.size * root.shape[1] <= _FOLDED_NUMBERS
    if len(records) > MANY_RECORDS and not is_narrow:
        empty = np.zeros((len(scores), 0, 0))
        return scores, empty, empty
    rows = problem.remembered_rows(solution.anchor.origin) if solution.anchor else None
    if rows is None:
        rows = problem.noise.quadratic.rows(problem.model.fresh(), solution.anchor_values, records, True, None)
    jacobian = np.where(np.isfinite(rows[:, :-1]), rows[:, :-1], 0.0)
    slots = problem.model.slots_of(records)
    q = np.array([images(root, each, slots) for each in jacobian])
    if not problem.priors:
        # What the unknowns could still remove is no fault of the function's shape.
        gradient = by_unknown(np.einsum("ipn,in->pn", jacobian, scores), slots, len(root))
        step = solution.conditioning.inverse_times(root, gradient)
        step_by_record = step[:, None] if slots is None else step[slots]
        scores = scores - (jacobian * step_by_record).sum(axis=1)
    return scores, jacobian, q
