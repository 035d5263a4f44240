"""ProblemStack: many small problems of one model, evaluated together so that numpy's cost per call is shared.

The members differ in their unknowns, and perhaps in their records, bounds and the centres of their priors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regfit.linalg.cutoffs import LARGEST_ENTRY
from regfit.linalg.factoring import stacked_factors
from regfit.linalg.stacked import Stacked, lengths, times
from regfit.model.interface import Model
from regfit.problem import LEAST_MAGNITUDE, Problem
from regfit.records.records import Records
from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Ints
from regfit.support.lazy import lazy
from regfit.support.pulse import pulse

# The numbers that are evaluated at a time, so that they stay in the cache.
_CHUNK_NUMBERS = 1 << 16
# A stack gains nothing from more numbers in its Jacobians than this, or from more members.
_STACK_NUMBERS = 1 << 17
_MOST_MEMBERS = 1000
# An amplitude that leaves the residuals as they are at zero, but from which derivatives can be scaled up exactly.
_FAINT = 2.0**-200


def can_stack(problem: Problem) -> bool:
    """Whether a problem is small and plain enough. Constraints, iterations and changing weights rule it out."""
    if problem.constraints or problem.penalty:
        return False
    is_plain = problem.model.can_stack and problem.noise.can_stack and not problem.partition
    return is_plain and len(problem.start) > 0 and len(problem.records) <= problem.block


def members_at_a_time(problem: Problem) -> int:
    """The size past which a larger stack gains nothing."""
    if not can_stack(problem):
        return 1
    numbers_each = problem.observations * len(problem.start)
    return max(min(_STACK_NUMBERS // numbers_each, _MOST_MEMBERS), 1)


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
    """The factors, with a plain one of infinite S for each member that is undefined or too large to square."""
    if not (np.abs(factors).max(initial=0.0) < LARGEST_ENTRY and np.isfinite(a).all()):
        is_defined = (np.abs(factors).max(axis=(1, 2)) < LARGEST_ENTRY) & np.isfinite(a).all(axis=1)
        marker = np.eye(factors.shape[1])
        marker[-1, -1] = np.inf
        factors[~is_defined] = marker
    return factors


def _step_between(model: Stacked, least: Floats, most: Floats) -> Floats:
    """Each member's least-squares step, kept between these two.

    An unknown that would cross a bound is put on it, and the others are solved for again.
    """
    held = least == most
    step = model.holding(held).gauss_newton
    while (crossing := (step < least) | (step > most)).any():
        held |= crossing
        taken = np.where(held, np.clip(step, least, most), 0.0)
        again = np.where(held, taken, model.after(taken).holding(held).gauss_newton)
        step = np.where(crossing.any(axis=1, keepdims=True), again, step)
    return step


class ProblemStack:
    """`count` variants of one `problem`. They have its records, priors and bounds, unless their own are given.

    In the methods, `members` picks some of them by position, and `a` has a row for each of those.
    """

    def __init__(
        self,
        problem: Problem,
        count: int,
        records: Records | None = None,
        prior_centres: Floats | None = None,
        bounds: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.problem = problem
        self.count = count
        self.records = records = problem.records if records is None else records
        centres = np.array([prior.centre for prior in problem.priors]) if prior_centres is None else prior_centres
        self._centres = np.broadcast_to(centres, (count, len(problem.priors)))
        self._bounds = bounds
        self.has_bounds = problem.has_bounds or bounds is not None
        self.observations = np.full(count, problem.observations)
        self.magnitude = np.full(count, problem.magnitude)
        if records is not problem.records:
            weighted = np.concatenate([y / sigma for y, sigma in zip(records.y, records.sigma_y, strict=True)], axis=1)
            self.observations = np.isfinite(weighted).sum(axis=1) + len(problem.priors)
            self.magnitude = np.maximum(lengths(np.where(np.isfinite(weighted), weighted, 0.0)), LEAST_MAGNITUDE)
        # By the slots that are asked for: the numbers of their unknowns, and the model with only those derivatives.
        self._models: dict[bytes, tuple[list[int], Model]] = {}
        # Where all the members have the same records: those records, by the number of members that they are for.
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
        known = self._shared_records
        if known is None:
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
        """The weighted derivatives by the unknowns at `slots`, and then the residual, as [column, member, row]."""
        pulse()
        problem, records = self.problem, self.records_of(members)
        key = slots.tobytes()
        if key not in self._models:
            numbers = list(dict.fromkeys(problem.model.free[k].number for k in slots.tolist()))
            self._models[key] = numbers, problem.model.differentiated_by(numbers)
        numbers, model = self._models[key]
        table = problem.noise.rows(model, a.T[:, :, None], records, True, None)
        parts = list(problem.model.widened(table, records, numbers))
        for (slot, _, sigma), centres in zip(problem.priors, self._centres.T, strict=True):
            prior_row = np.zeros((len(slots) + 1, len(a), 1))
            prior_row[:-1][slots == slot] = 1 / sigma
            prior_row[-1, :, 0] = (centres[members] - a[:, slot]) / sigma
            parts.append(prior_row)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def factors(self, a: Floats, members: Ints, slots: Ints) -> Floats:
        """Each member's [[R, c], [0, e]] in the unknowns at `slots`. Where it is undefined, e is infinite."""
        problem = self.problem
        width = len(slots) + 1
        problem.tally.evaluations += len(a)
        if len(slots):
            problem.tally.jacobians += len(a)
        problem.tally.work += len(a) * problem.work_of(len(slots))
        factors = np.empty((len(a), width, width))
        size = max(_CHUNK_NUMBERS // (width * len(self.records) * len(self.records.y)), 1)
        for first in range(0, len(a), size):
            part = slice(first, first + size)
            factors[part] = stacked_factors(self.rows(a[part], members[part], slots))
        return _with_undefined_marked(factors, a)

    def sums_of_squares(self, a: Floats, members: Ints) -> Floats:
        no_slots = np.zeros(0, dtype=np.intp)
        return np.asarray(self.factors(a, members, no_slots)[:, 0, 0] ** 2)

    def solved_linear(self, a: Floats, members: Ints) -> tuple[Floats, Floats]:
        """The unknowns with the linear ones at their best for the others, and the S that this gives."""
        slots = self.linear
        if not len(slots):
            return a, self.sums_of_squares(a, members)
        # From zero, so that a poor value leaves no rounding error behind.
        a = self.clip(np.where(self.problem.linear, 0.0, a), members)
        model = Stacked(self.factors(a, members, slots))
        if self.has_bounds:
            lower, upper = self.bounds(members, slots)
            step = _step_between(model, lower - a[:, slots], upper - a[:, slots])
        else:
            step = model.holding(None).gauss_newton
        a[:, slots] += step
        s = model.after(step).s
        return self.clip(a, members), np.where(np.isfinite(s), s, np.inf)

    @lazy
    def amplitudes(self) -> dict[int, int] | None:
        """The model's `amplitudes`, or None where they, bounds or priors rule out `projected`."""
        is_free = np.isinf(self.bounds(np.arange(self.count), self.linear)).all()
        return self.problem.model.amplitudes if len(self.linear) and is_free and not self.problem.priors else None

    def projected(self, a: Floats, members: Ints, order: Ints) -> tuple[Floats, Floats]:
        """The unknowns of `solved_linear` and the factors there, from one evaluation. Linear ones lead the `order`.

        A factor's columns scale as the Jacobian's do, so they can be given their `amplitudes` afterwards.
        """
        assert self.amplitudes is not None
        count = len(self.linear)
        a = np.where(self.problem.linear, _FAINT, a)
        factors = self.factors(a, members, order)
        linear_and_residual = [*range(count), -1]
        model = Stacked(factors.take(linear_and_residual, axis=1).take(linear_and_residual, axis=2))
        a[:, self.linear] = step = model.holding(None).gauss_newton
        factors[:, :count, -1] -= times(model.r, step)
        scales = np.ones(a.shape)
        scales[:, list(self.amplitudes)] = a[:, list(self.amplitudes.values())] / _FAINT
        factors[:, :, :-1] *= scales[:, None, order]
        return a, _with_undefined_marked(factors, a)
