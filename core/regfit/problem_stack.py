"""ProblemStack: many small problems of one model, evaluated together so that numpy's cost per call is shared.

The members differ in their unknowns, and perhaps in their records, bounds and the centres of their priors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regfit.linalg.factoring import stacked_factors
from regfit.linalg.stacked import Stacked, lengths, times
from regfit.model.interface import Model
from regfit.problem import Problem
from regfit.records.records import Records
from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Ints
from regfit.support.lazy import lazy
from regfit.support.pulse import pulse

# The numbers that are evaluated at a time, so that they stay in the cache.
_CHUNK_NUMBERS = 1 << 16
_STACK_NUMBERS = 1 << 17
# An amplitude that leaves the residuals as they are at zero, but from which derivatives can be scaled up exactly.
_FAINT = 2.0**-200


def can_stack(problem: Problem) -> bool:
    """Weights that follow the curve, and values found by iteration, make each member's path its own."""
    is_plain = problem.model.can_stack and problem.noise.can_stack and not problem.partition
    return is_plain and len(problem.start) > 0 and len(problem.records) <= problem.block


def members_at_a_time(problem: Problem) -> int:
    """The size past which a larger stack gains nothing."""
    return max(min(_STACK_NUMBERS // (problem.observations * len(problem.start)), 1000), 1) if can_stack(problem) else 1


def stacked_records(members: Sequence[Records]) -> Records:
    """Records of one length and the same groups, as arrays [member, record]."""
    size = len(members[0])

    def sigmas(each: Sequence[Sigma]) -> Sigma:
        is_one_number = all(isinstance(sigma, float | int) and sigma == each[0] for sigma in each)
        return each[0] if is_one_number else np.array([np.broadcast_to(sigma, size) for sigma in each])

    return replace(
        members[0],
        x=[np.array(each) for each in zip(*(member.x for member in members), strict=True)],
        y=[np.array(each) for each in zip(*(member.y for member in members), strict=True)],
        sigma_y=[sigmas(each) for each in zip(*(member.sigma_y for member in members), strict=True)],
    )


def _with_undefined_marked(factors: Floats, a: Floats) -> Floats:
    # The square of a larger number overflows.
    if not (np.abs(factors).max(initial=0.0) < 1e148 and np.isfinite(a).all()):
        undefined = ~((np.abs(factors).max(axis=(1, 2)) < 1e148) & np.isfinite(a).all(axis=1))
        factors[undefined] = np.diag([1.0] * (factors.shape[1] - 1) + [np.inf])
    return factors


class ProblemStack:
    """What is not given is the `problem`'s own. `members` picks some of the `count`, by position."""

    def __init__(
        self,
        problem: Problem,
        count: int,
        records: Records | None = None,
        prior_centres: Floats | None = None,
        bounds: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.problem, self.count = problem, count
        self.records = records = problem.records if records is None else records
        centres = np.array([prior.centre for prior in problem.priors]) if prior_centres is None else prior_centres
        self._centres = np.broadcast_to(centres, (count, len(problem.priors)))
        self._bounds, self.has_bounds = bounds, problem.has_bounds or bounds is not None
        self.observations = np.full(count, problem.observations)
        self.magnitude = np.full(count, problem.magnitude)
        if records is not problem.records:
            weighted = np.concatenate([y / sigma for y, sigma in zip(records.y, records.sigma_y, strict=True)], axis=1)
            self.observations = np.isfinite(weighted).sum(axis=1) + len(problem.priors)
            self.magnitude = np.maximum(lengths(np.where(np.isfinite(weighted), weighted, 0.0)), 1e-100)
        self._models: dict[bytes, tuple[list[int], Model]] = {}
        self._shared_records: dict[int, Records] | None = {} if records is problem.records else None
        self.linear = np.flatnonzero(problem.linear)

    def bounds(self, members: Ints, slots: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        if self._bounds is None:
            return self.problem.lower[slots], self.problem.upper[slots]
        return self._bounds[0][members][:, slots], self._bounds[1][members][:, slots]

    def clip(self, a: Floats, members: Ints) -> Floats:
        lower, upper = self.bounds(members)
        return np.minimum(np.maximum(a, lower), upper) if self.has_bounds else a

    def records_of(self, members: Ints) -> Records:
        if (known := self._shared_records) is None:
            return self._taken(members)
        if len(members) not in known:
            known[len(members)] = self._taken(members)
        return known[len(members)]

    def _taken(self, members: Ints) -> Records:
        def part(values: Sigma) -> Sigma:
            return values[members] if isinstance(values, np.ndarray) and values.ndim == 2 else values

        records = self.records
        ys = [y[members] if y.ndim == 2 else np.broadcast_to(y, (len(members), len(y))) for y in records.y]
        xs = [x[members] if x.ndim == 2 else x for x in records.x]
        groups = {k: index[members] if index.ndim == 2 else index for k, index in records.groups.items()}
        return Records(xs, ys, records.sigma_x, list(map(part, records.sigma_y)), groups, records.rows)

    def rows(self, a: Floats, members: Ints, slots: Ints) -> Floats:
        """As [column, member, row]: the weighted derivatives by the unknowns at `slots`, and then the residual."""
        pulse()
        problem, records = self.problem, self.records_of(members)
        if (key := slots.tobytes()) not in self._models:
            numbers = list(dict.fromkeys(problem.model.free[k].number for k in slots.tolist()))
            self._models[key] = numbers, problem.model.differentiated_by(numbers)
        numbers, model = self._models[key]
        table = problem.noise.rows(model, a.T[:, :, None], records, True, None)
        parts = list(problem.model.widened(table, records, numbers))
        for (slot, _, sigma), centres in zip(problem.priors, self._centres.T, strict=True):
            parts.append(np.zeros((len(slots) + 1, len(a), 1)))
            parts[-1][:-1][slots == slot], parts[-1][-1, :, 0] = 1 / sigma, (centres[members] - a[:, slot]) / sigma
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def factors(self, a: Floats, members: Ints, slots: Ints) -> Floats:
        """Each member's [[R, c], [0, e]] in the unknowns at `slots`. Where it is undefined, e is infinite."""
        width, problem = len(slots) + 1, self.problem
        problem.tally.evaluations += len(a)
        problem.tally.jacobians += len(a) * bool(len(slots))
        problem.tally.work += len(a) * problem.work_of(len(slots))
        factors = np.empty((len(a), width, width))
        size = max(_CHUNK_NUMBERS // (width * len(self.records) * len(self.records.y)), 1)
        for part in (slice(first, first + size) for first in range(0, len(a), size)):
            factors[part] = stacked_factors(self.rows(a[part], members[part], slots))
        return _with_undefined_marked(factors, a)

    def sums_of_squares(self, a: Floats, members: Ints) -> Floats:
        return np.asarray(self.factors(a, members, self.linear[:0])[:, 0, 0] ** 2)

    def solved_linear(self, a: Floats, members: Ints) -> tuple[Floats, Floats]:
        """The unknowns with the linear ones at their best for the others, and the S that this gives."""
        if not len(slots := self.linear):
            return a, self.sums_of_squares(a, members)
        # From zero, so that a poor value leaves no rounding error behind.
        a = self.clip(np.where(self.problem.linear, 0.0, a), members)
        model = Stacked(self.factors(a, members, slots))
        lower, upper = self.bounds(members, slots)
        room = lower - a[:, slots], upper - a[:, slots]
        held = room[0] == room[1]
        step = model.holding(held if self.has_bounds else None).gauss_newton
        # An unknown that would cross a limit is put on it, and the others are solved for again.
        while self.has_bounds and (crossing := (step < room[0]) | (step > room[1])).any():
            held |= crossing
            taken = np.where(held, np.clip(step, *room), 0.0)
            again = np.where(held, taken, model.after(taken).holding(held).gauss_newton)
            step = np.where(crossing.any(axis=1, keepdims=True), again, step)
        a[:, slots] += step
        s = model.after(step).s
        return self.clip(a, members), np.where(np.isfinite(s), s, np.inf)

    @lazy
    def amplitudes(self) -> dict[int, int] | None:
        """Those of the model, where nothing else stands in the way of `projected`."""
        is_free = np.isinf(self.bounds(np.arange(self.count), self.linear)).all()
        return self.problem.model.amplitudes if len(self.linear) and is_free and not self.problem.priors else None

    def projected(self, a: Floats, members: Ints, order: Ints) -> tuple[Floats, Floats]:
        """The unknowns of `solved_linear` and the factors there, from one evaluation. Linear ones lead the `order`.

        A factor's columns scale as the Jacobian's do, so they can be given their `amplitudes` afterwards.
        """
        assert self.amplitudes is not None
        count, a = len(self.linear), np.where(self.problem.linear, _FAINT, a)
        factors = self.factors(a, members, order)
        own = [*range(count), -1]
        model = Stacked(factors.take(own, axis=1).take(own, axis=2))
        a[:, self.linear] = step = model.holding(None).gauss_newton
        factors[:, :count, -1] -= times(model.r, step)
        scales = np.ones(a.shape)
        scales[:, list(self.amplitudes)] = a[:, list(self.amplitudes.values())] / _FAINT
        factors[:, :, :-1] *= scales[:, None, order]
        return a, _with_undefined_marked(factors, a)
