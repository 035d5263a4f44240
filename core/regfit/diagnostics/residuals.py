"""The residuals of a fit, arranged for testing: by response and group, and along each X, YCALC and record order.

With Q an orthonormal basis of the Jacobian, the residuals have the covariance (I - QQ') sigma^2. A
weighted sum b'r therefore has the variance (b'b - |Q'b|^2) sigma^2, which gives the tests their
power at few records. On large data Q is negligible, and records are summed in cells.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from regfit.arrays import Floats, Ints
from regfit.inference.solution import Solution
from regfit.lazy import lazy

# Past this many records, Q is left out and neighbours are summed.
LARGE = 20_000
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


class Axis(NamedTuple):
    """A part's residuals in cells of rising `values`: the sums of r and of Q, and the count of records in each.

    `along` is the position of an X, if it is not one of the other two.
    """

    along: int | Along
    values: Floats
    sums: Floats
    counts: Floats
    q: Floats


class Part:
    """The records of one response, or of one group within it. `group` is an unknown's number and a group's position."""

    def __init__(
        self,
        solution: Solution,
        response: int,
        rows: Ints | slice,
        scores: Floats,
        jacobian: Floats,
        q: Floats,
        group: tuple[int, int] | None = None,
    ) -> None:
        self.solution = solution
        self.response = response
        self.rows = rows
        self.group = group
        self.r = scores[rows]
        is_small = bool(q.shape[1])
        self.jacobian, self.q = (jacobian[:, rows], q[:, rows]) if is_small else (jacobian, q)
        self.leverage: Floats | None = np.einsum("pn,pn->n", self.q, self.q) if is_small else None
        self.s = float(np.einsum("i,i", self.r, self.r))
        self.dof = len(self.r) - (solution.conditioning.rank if self.leverage is None else float(self.leverage.sum()))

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
    def axes(self) -> list[Axis]:
        """Each that puts the records in an order of its own."""
        count = len(self.solution.problem.records.x)
        # Of one X, YCALC is a function, and has nothing more to show.
        has_one_curve = count == 1 and (self.group or not self.solution.problem.records.groups)
        axes, is_in_order = [], False
        for along in [*range(count), *[Along.CALCULATED] * (not has_one_curve)]:
            values = self.values(along)
            rises = bool((values[1:] >= values[:-1]).all())
            if values[0] != values[-1] or not rises:
                axes.append(self._axis(along, values, rises))
                is_in_order |= rises or bool((values[1:] <= values[:-1]).all())
        return axes if is_in_order else [*axes, self._axis(Along.ORDER, self.values(Along.ORDER), True)]

    def _axis(self, along: int | Along, values: Floats, rises: bool) -> Axis:
        r, q = self.r, self.q
        if self.leverage is None and not rises:
            sample = values[:: len(values) // LARGE + 1]
            low, high = np.quantile(sample, [1e-3, 1 - 1e-3])
            cells = np.clip((values - low) * (_CELLS / (high - low or 1.0)), 0, _CELLS).astype(np.intp)
            counts = np.bincount(cells).astype(float)
            filled = np.flatnonzero(counts)
            middles = low + (filled + 0.5) * (high - low) / _CELLS
            return Axis(
                along, middles, np.bincount(cells, r)[filled].astype(float), counts[filled], np.zeros((0, len(filled)))
            )
        if not rises:
            order = np.argsort(values, kind="stable")
            values, r, q = values[order], r[order], q[:, order]
        if self.leverage is None:
            starts = np.arange(0, len(r), len(r) // _CELLS + 1)
            q = np.zeros((0, len(starts)))
        else:
            starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
            if len(starts) == len(r):
                return Axis(along, values, r, np.ones(len(r)), q)
            q = np.add.reduceat(q, starts, axis=1)
        return Axis(along, values[starts], np.add.reduceat(r, starts), np.diff(starts, append=len(r)).astype(float), q)


def parts_of(solution: Solution) -> list[Part]:
    """Those with enough scatter to test. Each response comes before its groups."""
    point = solution.point
    if not (point and solution.spec.responses and solution.at_minimum) or solution.is_prediction or point.is_exact:
        return []
    # Less than this is rounding, in a response that is fitted exactly beside others that are not.
    return [part for part in _parts(solution) if part.dof >= _FEWEST_DOF and part.s > point.resolution**2]


def _parts(solution: Solution) -> Iterator[Part]:
    problem, records = solution.problem, solution.problem.records
    scores = problem.noise.normal_scores(solution.fitted)
    jacobian = q = np.zeros((len(scores), 0, 0))
    if len(records) <= LARGE:
        rows = problem.noise.quadratic.rows(problem.model.fresh(), solution.anchor_values, records, True, None)
        jacobian = np.where(np.isfinite(rows[:, :-1]), rows[:, :-1], 0.0)
        q = solution.unit_root.T @ jacobian
        if not problem.priors:
            # What the unknowns could still remove is no fault of the function's shape.
            scores = scores - np.einsum("ipn,p->in", q, np.einsum("ipn,in->p", q, scores))
    groupings = {index.tobytes(): (k, index) for k, index in reversed(list(records.groups.items()))}
    for i, (y, count) in enumerate(zip(records.y, problem.counts, strict=True)):
        present = slice(None) if count == len(y) else np.flatnonzero(~np.isnan(y))
        yield Part(solution, i, present, scores[i], jacobian[i], q[i])
        for k, index in groupings.values():
            for group in range(len(problem.data.labels[k]) if len(problem.data.labels[k]) > 1 else 0):
                yield Part(
                    solution,
                    i,
                    np.flatnonzero((index == group) & ~np.isnan(y)),
                    scores[i],
                    jacobian[i],
                    q[i],
                    (k, group),
                )
