"""Problem: records, a model and a noise model, joined into one objective S and its linearisation.

S is the sum of the squares of the noise model's rows, plus ((A - centre) / sigma)^2 for each prior. A variant
with a penalty also has its rows, which stand in for the constraints.
Records are evaluated in blocks, which are folded into a small factor, so a large Jacobian is not held whole,
unless the fit has many groups.
"""

from __future__ import annotations

import copy
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from regfit.data.remarks import DataRemark
from regfit.linalg.cutoffs import LARGEST_NORM, LARGEST_S
from regfit.linalg.dense import Dense
from regfit.linalg.factoring import PANEL, guided_factor, triangular_factor
from regfit.linalg.interface import Linearisation, Partition
from regfit.model.interface import Cause, Failure, Model, Scale
from regfit.noise.choice import noise_for
from regfit.noise.gaussian import weighted_square
from regfit.noise.interface import Noise
from regfit.records.dataset import Dataset
from regfit.records.records import Records
from regfit.spec.fit import FitSpec
from regfit.support import caps
from regfit.support.arrays import Floats, Ints, Mask, norm
from regfit.support.lazy import lazy
from regfit.support.pulse import pulse

if TYPE_CHECKING:
    from regfit.model.constraints import Constraints, Penalty

# A block has at most this many records, and this many numbers in its rows.
_BLOCK_RECORDS = 32 * PANEL
_BLOCK_NUMBERS = 1 << 21
# The operations of about a tenth of a millisecond, in which numpy's cost per call stops counting.
_SMALL_WORK = 150_000
# The operations that evaluating one record is taken to need, for each unknown of the formula.
_OPERATIONS_PER_SYMBOL = 20
# Data of this many blocks, with up to this many unknowns, is factored with the guide of a sample of this size.
_GUIDED_BLOCKS = 4
_GUIDED_UNKNOWNS = 30
_GUIDE_RECORDS = 8 * PANEL
# A recursion may fail at up to one record in this many.
_UNSOLVED_ONE_IN = 3
# Up to this many unknowns, a full matrix is as quick as one that is kept by groups.
FEW_UNKNOWNS = 40
# Up to this many groups can be read about one by one.
FEW_GROUPS = 12
# The relative error and the cost of rows that a noise model finds by iteration.
_ITERATED_PRECISION = 1e-13
_ITERATED_COST = 6
# Stands for the size of data that is all zeros, so that a fit whose solution is zero still ends.
LEAST_MAGNITUDE = 1e-100
# What a problem works out from its records when it is first wanted.
_OF_THE_RECORDS = ["magnitude", "scales", "typical", "_slots", "_guide"]


class Prior(NamedTuple):
    """What is known beforehand of the unknown at position `slot`."""

    slot: int
    centre: float
    sigma: float


class Tally:
    """Counts the work of one fit, on all the variants of its problem."""

    evaluations = 0
    jacobians = 0
    # In evaluations of the model alone, on a few hundred records.
    work = 0


class _Undefined(Exception):
    """The rows have no finite value at these unknowns."""


def _zero_unsolved(table: Floats, records: Records) -> list[int]:
    """Set to zero the rows of the records at which an implicit model has no solution. Gives their numbers."""
    failed = ~np.isfinite(table).all(axis=(0, 1))
    table[:, :, failed] = 0
    return list(records.numbers[failed].tolist())


class Problem:
    """The objective S as a function of the unknowns `a`, with their starts and bounds.

    `precision` is the relative error of a calculated value, and `magnitude` the length of the weighted data. It is
    `reweighted` if the weights follow the unknowns, and has a `partition` if it is factored group by group. Each
    `with_` method gives a variant, and leaves this problem as it is.

    The `constraints` are no part of S, and it is for a descent to obey them. It does so through variants that have a
    `penalty` in their place.
    """

    def __init__(self, spec: FitSpec, data: Dataset, model: Model, noise: Noise | None = None) -> None:
        self.spec = spec
        self.data = data
        records = data.records
        self.model = model
        self.noise = noise = noise or noise_for(spec, records)
        self.names = [unknown.name for unknown in model.free]
        self.start = np.array([unknown.start for unknown in model.free], dtype=float)
        lower = np.array([unknown.lower for unknown in model.free], dtype=float)
        upper = np.array([unknown.upper for unknown in model.free], dtype=float)
        self._set_bounds(lower, upper)
        self.priors = [Prior(k, u.prior_centre, u.prior_sigma) for k, u in enumerate(model.free) if u.prior_sigma]
        self.penalty: Penalty | None = None
        self.reweighted = noise.reweighted
        self.is_iterative = model.is_iterative or noise.is_iterative
        self.precision = model.precision
        self.cost = model.cost
        if noise.is_iterative:
            self.precision = max(self.precision, _ITERATED_PRECISION)
            self.cost = max(self.cost, _ITERATED_COST)
        self.partition = self._partition(records)
        self._set_records(records)
        self.block = self._records_per_block()
        self.tally = Tally()
        self._weights_at: Floats | None = None
        # The unknowns and the rows of the last linearisation, where it was one block.
        self._latest: tuple[Floats, Floats] | None = None
        # The records at which an implicit model had no solution, at the last evaluation.
        self.unsolved: frozenset[int] = frozenset()

    def _partition(self, records: Records) -> Partition | None:
        """The groups by which the Jacobian is factored, or None if one full matrix serves better."""
        if len(self.start) <= FEW_UNKNOWNS or not self.model.has_groups:
            return None
        partition = Partition.of(self.model.slots, records.groups)
        is_mostly_shared = 2 * partition.own.size < partition.size
        grouped = {f"A{k}" for k, slots in self.model.slots.items() if len(slots) > 1}
        constrains_groups = any(each.names & grouped for each in self.spec.constraints)
        if (self.model.change_point_count or is_mostly_shared or constrains_groups) and self.has_full_matrices:
            return None
        return partition

    @lazy
    def constraints(self) -> Constraints | None:
        if not self.spec.constraints:
            return None
        from regfit.model.constraints import Constraints

        return Constraints(self.spec.constraints, self.model, self.records)

    def _records_per_block(self) -> int:
        if not self.model.is_separable:
            return sys.maxsize
        derivatives = len(self.model.symbols) if self.partition else len(self.start)
        that_fit = _BLOCK_NUMBERS // (len(self.records.y) * (derivatives + 1))
        in_whole_panels = that_fit // PANEL * PANEL
        return max(PANEL, min(_BLOCK_RECORDS, in_whole_panels))

    def _set_records(self, records: Records) -> None:
        self.records = records
        self.counts = [len(y) - int(np.count_nonzero(np.isnan(y))) for y in records.y]
        self.observations = sum(self.counts) + len(self.priors)

    @lazy
    def magnitude(self) -> float:
        records = self.records
        measured = (records.x, records.sigma_x) if self.spec.is_implicit_curve else (records.y, records.sigma_y)
        return math.sqrt(sum(map(weighted_square, *measured))) or LEAST_MAGNITUDE

    def _set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self.has_bounds = any(map(math.isfinite, [*lower.tolist(), *upper.tolist()]))

    @property
    def response_names(self) -> list[str]:
        return [response.name for response in self.spec.responses]

    @property
    def x_names(self) -> list[str]:
        return [variable.name for variable in self.spec.variables]

    @property
    def linear(self) -> Mask:
        """The unknowns in which S is exactly quadratic."""
        if not self.noise.is_ordinary:
            return np.zeros(len(self.start), dtype=bool)
        if self.constraints:
            return self.model.linear & ~self.constraints.involved
        return self.model.linear & ~self.penalty.constraints.bent if self.penalty else self.model.linear

    @property
    def started(self) -> Mask:
        """The unknowns for which the user gave a start."""
        return self.model.started

    @lazy
    def scales(self) -> list[Scale]:
        return self.model.scales(self.records)

    @lazy
    def typical(self) -> Floats:
        """The plausible size of each unknown."""
        return np.array([scale.size for scale in self.scales])

    def work_of(self, columns: int) -> int:
        """What an evaluation with so many derivatives costs, as a multiple of a small one's."""
        if not self.model.is_separable:
            return 1
        size = len(self.model.symbols)
        factored = min(columns, size) if self.partition else columns
        return 1 + self.observations * (_OPERATIONS_PER_SYMBOL * size + factored**2) // _SMALL_WORK

    def clip(self, a: Floats) -> Floats:
        return np.minimum(np.maximum(a, self.lower), self.upper) if self.has_bounds else a

    def fresh(self) -> Problem:
        """The same problem with a memory and a tally of its own, so that using it can change no other fit."""
        other = copy.copy(self)
        other.model, other.tally = self.model.fresh(), Tally()
        return other

    def with_model(self, model: Model) -> Problem:
        """The problem with a variant of its own model, such as a rough or a precise one."""
        if model is self.model:
            return self
        other = copy.copy(self)
        other.model, other.precision = model, max(model.precision, self.precision)
        return other

    def precise(self) -> Problem:
        """A fresh problem for values that are to be printed or drawn."""
        return self.fresh().with_model(self.model.precise())

    def with_spec(self, spec: FitSpec) -> Problem:
        """The problem with a spec that differs only in how it is solved or reported."""
        other = copy.copy(self)
        other.spec = spec
        return other

    def with_bounds(self, lower: Floats, upper: Floats) -> Problem:
        other = copy.copy(self)
        other._set_bounds(lower, upper)
        return other

    def with_weights_held(self, a: Floats) -> Problem:
        """The problem with its weights held as they are at `a`, so that a fit that ended there is the least S."""
        other = copy.copy(self)
        if self.reweighted:
            other._weights_at = a
        other.reweighted = False
        return other

    def with_priors(self, priors: list[Prior]) -> Problem:
        other = copy.copy(self)
        other.priors = priors
        return other

    def with_penalty(self, penalty: Penalty | None) -> Problem:
        """The problem with these rows in place of its constraints, or with neither."""
        other = copy.copy(self)
        other.constraints, other.penalty = None, penalty
        return other

    def with_records(self, records: Records, noise: Noise | None = None, note: DataRemark | None = None) -> Problem:
        """The problem on other records, with the same bounds and tally. `note` says why they differ."""
        remarks = (*self.data.remarks, note) if note else self.data.remarks
        data = self.data._replace(records=records, remarks=remarks)
        other = Problem(self.spec, data, self.model.fresh(), noise or self.noise)
        other._set_bounds(self.lower, self.upper)
        other.constraints, other.penalty = self.constraints, self.penalty
        other.tally = self.tally
        return other

    def with_like_records(self, records: Records) -> Problem:
        """A fit of its own, of records that suit the same noise model. It is quick, for a batch of thousands."""
        other = object.__new__(Problem)
        other.__dict__ = vars(self).copy()
        for name in _OF_THE_RECORDS:
            other.__dict__.pop(name, None)
        other.data, other.tally = Dataset(records, *self.data[1:]), Tally()
        other._set_records(records)
        return other

    def with_shared_unknowns(self) -> Problem:
        """The problem with one value of each unknown for all the groups, and with no constraints."""
        other = Problem(self.spec, self.data, self.model.with_shared_unknowns(), self.noise)
        other.constraints, other.tally = None, self.tally
        return other

    def without(self, numbers: frozenset[int]) -> Problem:
        """The problem without the records that have these numbers."""
        return self.with_records(self.records.take(~np.isin(self.records.numbers, list(numbers))))

    def sample(self, size: int) -> Problem:
        """The same problem on at most this many records, where the model allows it."""
        if len(self.records) <= size or not self.model.is_separable or self.partition:
            return self
        return self.with_records(self.records.take(self.records.sample_rows(size)))

    def blocks(self, records: Records | None = None) -> Iterator[Records]:
        records = self.records if records is None else records
        if len(records) <= self.block:
            yield records
        else:
            yield from (records.take(slice(k, k + self.block)) for k in range(0, len(records), self.block))

    def calculate(self, a: Floats, records: Records | None = None) -> Floats:
        """The calculated Y, as [response, record]."""
        records = self.records if records is None else records
        calculated = np.empty((len(records.y), len(records)))
        for k, block in enumerate(self.blocks(records)):
            calculated[:, k * self.block : (k + 1) * self.block] = self.noise.calculated(self.model, a, block)
        return calculated

    def places(self, a: Floats) -> list[Floats]:
        """Where the records lie along each X. For an implicit curve it is their nearest points on it.

        Its measured columns hold the very errors that its residuals do, and so would seem to explain them.
        """
        if not (self.spec.is_implicit_curve and self.records.has_x_errors):
            return self.records.x
        from regfit.noise.distances import nearest_points

        return list(nearest_points(self.model, a, self.records).x)

    def remembered_rows(self, a: Floats) -> Floats | None:
        """The rows of the last linearisation, if that was of this very array, and was small enough to keep."""
        return self._latest[1] if self._latest and self._latest[0] is a else None

    def residuals(self, a: Floats) -> Floats:
        """The standardised residuals, as [response, record]; zero where Y is missing."""
        if (table := self.remembered_rows(a)) is not None:
            return table[:, -1].copy()
        with np.errstate(all="ignore"):
            return np.concatenate([self.noise.residuals(self.model, a, block) for block in self.blocks()], axis=1)

    def _rows(self, a: Floats, jacobian: bool, weights_at: Floats | None, lost: list[int]) -> Iterator[Floats]:
        """The rows of each response in each block. The numbers of records with no solution go into `lost`."""
        if self._weights_at is not None:
            weights_at = self._weights_at
        for records in self.blocks():
            pulse()
            table = self.noise.rows(self.model, a, records, jacobian, weights_at)
            if self.model.is_implicit:
                lost += _zero_unsolved(table, records)
            if not math.isfinite(table[:, -1].sum()):
                raise _Undefined
            if not jacobian or self.partition:
                yield from table
                continue
            if records is self.records and self.noise.is_ordinary and not lost:
                self._latest = a, table
            yield from self.model.widened(table, records)

    def _inflation(self, lost: list[int]) -> float:
        """The factor that scales S up as if the `lost` records fitted like the rest. It notes them as `unsolved`."""
        self.unsolved = frozenset(lost)
        if not lost:
            return 1.0
        if _UNSOLVED_ONE_IN * len(lost) > len(self.records):
            raise _Undefined
        return len(self.records) / (len(self.records) - len(lost))

    def prior_residuals(self, a: Floats) -> Floats:
        return np.array([(centre - a[slot]) / sigma for slot, centre, sigma in self.priors])

    def _prior_rows(self, a: Floats) -> Floats:
        rows = np.zeros((len(a) + 1, len(self.priors)))
        for column, prior in enumerate(self.priors):
            rows[prior.slot, column] = 1 / prior.sigma
        rows[-1] = self.prior_residuals(a)
        return rows

    def linearise(self, a: Floats) -> Linearisation | None:
        """The linear model of S at these unknowns, or None where the model or its Jacobian is undefined."""
        linear = self._without_penalty(a)
        if not (linear and self.penalty):
            return linear
        with np.errstate(all="ignore"):
            rows = self.penalty.rows(a)
            return linear.with_rows(rows) if norm(rows.ravel()) < LARGEST_NORM else None

    def _without_penalty(self, a: Floats) -> Linearisation | None:
        self.tally.evaluations += 1
        self.tally.jacobians += 1
        self.tally.work += self.model.jacobian_cost * self.work_of(len(a))
        if not math.isfinite(norm(a)):
            return None
        lost: list[int] = []
        try:
            with np.errstate(all="ignore"):
                if self.partition:
                    return self._by_groups(a, self.partition)
                factor = self._guided_factor(a)
                if factor is None:
                    factor = triangular_factor(self._rows(a, True, None, lost), len(a) + 1)
                factor *= math.sqrt(self._inflation(lost))
                if self.priors:
                    factor = triangular_factor([factor.T, self._prior_rows(a)], len(a) + 1)
        except (_Undefined, np.linalg.LinAlgError):
            return None
        return Dense(factor, self.model.rank_tolerance) if norm(factor.ravel()) < LARGEST_NORM else None

    def _by_groups(self, a: Floats, partition: Partition) -> Linearisation | None:
        from regfit.linalg.grouped import grouped_factor, laid_out

        lost: list[int] = []
        responses = len(self.records.y)
        # The rows come block by block, and are wanted response by response.
        blocks = list(self._rows(a, True, None, lost))
        table = np.concatenate([block for i in range(responses) for block in blocks[i::responses]], axis=1)
        table *= math.sqrt(self._inflation(lost))
        rows, groups = laid_out(table, self._slots, partition)
        if self.priors:
            slots, _, sigmas = map(np.array, zip(*self.priors, strict=True))
            prior_table = np.array([1 / sigmas, self.prior_residuals(a)])
            prior_rows, prior_groups = laid_out(prior_table, slots[None], partition)
            rows = np.concatenate([rows, prior_rows], axis=1)
            groups = np.append(groups, prior_groups)
        linear = grouped_factor(rows, groups, partition, self.model.rank_tolerance)
        return linear if linear.s < LARGEST_S and np.isfinite(linear.column_norms).all() else None

    @lazy
    def _slots(self) -> Ints:
        """The position of the unknown that each symbol stands for in each row, as [symbol, row]."""
        return np.tile(np.asarray(self.model.slots_of(self.records)), len(self.records.y))

    @property
    def groups(self) -> Ints:
        """Each record's group of the `partition`."""
        assert self.partition
        return self.records.groups[self.model.free[self.partition.own[0, 0]].number]

    @property
    def has_full_matrices(self) -> bool:
        """Whether there are few enough unknowns for a matrix with a row and a column for each."""
        return len(self.start) <= caps.UNKNOWNS

    @property
    def has_many_groups(self) -> bool:
        """Whether there are too many to read about one by one, so that reports sum them up."""
        most = max(map(len, self.data.labels.values()), default=0)
        return most > FEW_GROUPS and len(self.model.unknowns) > FEW_UNKNOWNS

    @lazy
    def _guide(self) -> Problem:
        return self.sample(_GUIDE_RECORDS)

    def _guided_factor(self, a: Floats) -> Floats | None:
        """The factor of large data by the quicker way, or None where that does not serve."""
        if len(self.records) < _GUIDED_BLOCKS * self.block or self.is_iterative or len(a) > _GUIDED_UNKNOWNS:
            return None
        guide = triangular_factor(self._guide._rows(a, True, None, []), len(a) + 1)
        return guided_factor(self._rows(a, True, None, []), guide)

    def sum_of_squares(self, a: Floats, weights_at: Floats | None = None) -> float:
        """S, or infinity where it is undefined. Weights that follow the unknowns can be held at other values."""
        self.tally.evaluations += 1
        self.tally.work += self.work_of(0)
        if not np.isfinite(a).all():
            return math.inf
        lost: list[int] = []
        try:
            with np.errstate(all="ignore"):
                total = sum(float(rows[0] @ rows[0]) for rows in self._rows(a, False, weights_at, lost))
                total *= self._inflation(lost)
                if self.priors:
                    total += norm(self.prior_residuals(a)) ** 2
                if self.penalty:
                    total += norm(self.penalty.residuals(a)) ** 2
                return math.inf if self.penalty and math.isnan(total) else total
        except (_Undefined, OverflowError):
            return math.inf

    def second_order(self, a: Floats) -> Floats | None:
        """What half the Hessian of S has beyond J'J, where formulas give it directly."""
        if not self.noise.is_ordinary or (self.penalty and not self.penalty.constraints.are_straight):
            return None
        total = np.zeros((len(a), len(a)))
        for records in self.blocks():
            with np.errstate(all="ignore"):
                residuals = self.noise.residuals(self.model, a, records)
                weights = np.nan_to_num([row / sigma for row, sigma in zip(residuals, records.sigma_y, strict=True)])
            if (second := self.model.second_derivatives(a, records, weights)) is None:
                return None
            total -= second
        return total

    def undefined_records(self, a: Floats) -> Mask:
        with np.errstate(all="ignore"):
            tables = (self.noise.rows(self.model, a, block, True, None) for block in self.blocks())
            return np.concatenate([~np.isfinite(table).all(axis=(0, 1)) for table in tables])

    def failure(self, a: Floats) -> Failure:
        """Why there is no linearisation here."""
        rows = np.flatnonzero(self.undefined_records(a))
        if not len(rows):
            return Failure(Cause.TOO_LARGE)
        failure = self.model.failure(a, self.records.take(rows[:1]))
        if self.spec.is_implicit_curve and failure.cause is Cause.DERIVATIVE:
            failure = Failure(Cause.NO_CURVE)
        return failure._replace(records=self.records.numbers[rows].tolist(), total=len(self.records))
