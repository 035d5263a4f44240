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
from regfit.support.arrays import Floats, Ints
from regfit.support.lazy import lazy
from regfit.support.pulse import pulse

# Past this many records, Q is left out and neighbours are summed.
LARGE = 20_000
# With many groups Q is narrow, and each group's tests need it: it is kept up to this many numbers.
_FOLDED_NUMBERS = 30_000_000
_CELLS = 16_384
_FEWEST_DOF = 2.5
Found = TypeVar("Found")


class Test(NamedTuple, Generic[Found]):
    """`log_p` is the log of the chance of such a result from a right model."""

    log_p: float
    response: int
    finding: Found


class Along(Enum):
    CALCULATED = auto()
    ORDER = auto()


class ResidualAxis(NamedTuple):
    """A part's residuals in cells of rising `values`: the sums of r and of Q, and the count of records in each.

    `along` is the position of an X, if it is not one of the other two.
    """

    along: int | Along
    values: Floats
    sums: Floats
    counts: Floats
    q: Floats


class Plain(NamedTuple):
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


class Part:
    """The records of one response, or of one group within it. `group` is an unknown's number and a group's position.

    With many groups, a part that crosses them gets only the `shared` rows of Q, which errs on the safe side.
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
        shared: int = 0,
    ) -> None:
        self.solution = solution
        self.response = response
        self.rows = rows
        self.group = group
        self.r = scores[rows]
        is_small = bool(q.shape[1]) and (len(self.r) <= LARGE or bool(group))
        self.jacobian, self.q = (jacobian[:, rows], q[:, rows]) if is_small else (jacobian[:0, :0], q[:0, :0])
        self.leverage: Floats | None = np.einsum("pn,pn->n", self.q, self.q) if is_small else None
        self.q = self.q[shared:]
        self.s = float(np.einsum("i,i", self.r, self.r))
        self.dof = len(self.r) - (solution.conditioning.rank if self.leverage is None else float(self.leverage.sum()))

    @property
    def is_whole_fit(self) -> bool:
        return len(self.r) == self.solution.problem.observations

    @property
    def numbers(self) -> Ints:
        return self.solution.problem.records.numbers[self.rows]

    def values(self, along: int | Along) -> Floats:
        if along is Along.ORDER:
            return self.numbers.astype(float)
        records = self.solution.problem.records
        whole: Floats = self.solution.calculated[self.response] if along is Along.CALCULATED else records.x[along]
        return whole[self.rows]

    def gain(self, term: Floats) -> float:
        """The fall in S from adding this weighted term to the function."""
        variance = (
            float(term @ term - np.square(self.q @ term).sum()) if self.leverage is not None else float(term @ term)
        )
        return float(term @ self.r) ** 2 / variance if variance > 1e-10 * float(term @ term) else 0.0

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
        logs = np.log([sigma[self.rows], np.maximum(curve, 1e-3 * curve.min(where=curve > 0, initial=1.0))])
        log_sigma, log_curve = logs - logs.mean(axis=1, keepdims=True)
        power = float(log_sigma @ log_curve) / (float(log_curve @ log_curve) or 1.0)
        return self._axes(np.exp(power * log_curve - log_sigma))

    def _axes(self, weights: Floats | None) -> list[ResidualAxis]:
        """Each that puts the records in an order of its own."""
        pulse()
        count = len(self.solution.problem.records.x)
        # Of one X, YCALC is a function, and has nothing more to show.
        has_one_curve = count == 1 and (self.group or not self.solution.problem.records.groups)
        axes, is_in_order = [], False
        for along in [*range(count), *[Along.CALCULATED] * (not has_one_curve)]:
            values = self.values(along)
            rises = bool((values[1:] >= values[:-1]).all())
            if values[0] != values[-1] or not rises:
                axes.append(self._axis(along, values, rises, weights))
                is_in_order |= rises or bool((values[1:] <= values[:-1]).all())
        return axes if is_in_order else [*axes, self._axis(Along.ORDER, self.values(Along.ORDER), True, weights)]

    def _axis(self, along: int | Along, values: Floats, rises: bool, weights: Floats | None) -> ResidualAxis:
        r, q, squares = self.r, self.q, None
        if weights is not None:
            r, q, squares = r * weights, q if self.leverage is None else q * weights, weights**2
        if self.leverage is None and not rises:
            sample = values[:: len(values) // LARGE + 1]
            low, high = np.quantile(sample, [1e-3, 1 - 1e-3])
            cells = np.clip((values - low) * (_CELLS / (high - low or 1.0)), 0, _CELLS).astype(np.intp)
            counts = np.bincount(cells, squares).astype(float)
            filled = np.flatnonzero(counts)
            middles = low + (filled + 0.5) * (high - low) / _CELLS
            return ResidualAxis(
                along, middles, np.bincount(cells, r)[filled].astype(float), counts[filled], np.zeros((0, len(filled)))
            )
        if not rises:
            order = np.argsort(values, kind="stable")
            values, r, q = values[order], r[order], q[:, order]
            squares = None if squares is None else squares[order]
        if self.leverage is None:
            starts = np.arange(0, len(r), len(r) // _CELLS + 1)
            q = np.zeros((0, len(starts)))
        else:
            starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
            if len(starts) == len(r):
                return ResidualAxis(along, values, r, np.ones(len(r)) if squares is None else squares, q)
            q = np.add.reduceat(q, starts, axis=1)
        counts = np.diff(starts, append=len(r)).astype(float) if squares is None else np.add.reduceat(squares, starts)
        return ResidualAxis(along, values[starts], np.add.reduceat(r, starts), counts, q)


def parts_of(solution: Solution) -> list[Part]:
    """Those with enough scatter to test. Each response comes before its groups."""
    point = solution.point
    if (
        not (point and solution.spec.responses and solution.at_minimum)
        or solution.is_prediction
        or point.residuals_are_rounding
    ):
        return []
    # Less than this is rounding, in a response that is fitted exactly beside others that are not.
    return [part for part in _parts(solution) if part.dof >= _FEWEST_DOF and part.s > point.resolution**2]


def _parts(solution: Solution) -> Iterator[Part]:
    problem, records = solution.problem, solution.problem.records
    scores = problem.noise.normal_scores(solution.fitted)
    jacobian = q = np.zeros((len(scores), 0, 0))
    partition, root = problem.partition, solution.unit_root
    if len(records) <= LARGE or (partition and scores.size * root.shape[1] <= _FOLDED_NUMBERS):
        rows = problem.remembered_rows(solution.anchor.origin) if solution.anchor else None
        if rows is None:
            rows = problem.noise.quadratic.rows(problem.model.fresh(), solution.anchor_values, records, True, None)
        jacobian, slots = np.where(np.isfinite(rows[:, :-1]), rows[:, :-1], 0.0), problem.model.slots_of(records)
        q = np.array([images(root, each, slots) for each in jacobian])
        if not problem.priors:
            # What the unknowns could still remove is no fault of the function's shape.
            gradient = by_unknown(np.einsum("ipn,in->pn", jacobian, scores), slots, len(root))
            step = solution.conditioning.inverse_times(root, gradient)
            scores = scores - (jacobian * (step[:, None] if slots is None else step[slots])).sum(axis=1)
    own = partition.own.shape[1] if partition else 0
    groupings = {index.tobytes(): (k, index) for k, index in reversed(list(records.groups.items()))}
    for i, (y, count) in enumerate(zip(records.y, problem.counts, strict=True)):
        present = slice(None) if count == len(y) else np.flatnonzero(~np.isnan(y))
        yield Part(solution, i, present, scores[i], jacobian[i], q[i], shared=own)
        for k, index in groupings.values():
            shared = 0 if partition and np.array_equal(index, problem.groups) else own
            for group, rows_of_group in enumerate(members(index) if len(problem.data.labels[k]) > 1 else ()):
                pulse()
                usable = rows_of_group[~np.isnan(y[rows_of_group])]
                yield Part(solution, i, usable, scores[i], jacobian[i], q[i], (k, group), shared)
