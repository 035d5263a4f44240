"""A Python function of the X and the unknowns as a Model. Nothing is known of it but its values."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from regfit.model.interface import Cause, Failure, Model, Scale
from regfit.model.python.residual_function import ResidualFunction
from regfit.records.records import Records, members
from regfit.spec.model import Unknown
from regfit.support.arrays import Floats, Mask
from regfit.support.errors import InputError

# Takes records, and a value for every unknown, the fixed ones too.
Curve = Callable[[Records, Floats], Any]

# A difference by X takes the size of X as no more than its spread, and no less than this part of that.
_LEAST_X = 1e-3
# The relative difference that two runs of an integrator may show.
_AGREEMENT = 1e-6


class CurveFunction(ResidualFunction):
    """A function that gives the calculated Y of the `records`.

    It always gets all of them at once, since it may well convolve or integrate along them.
    Such a function has values at other X only if putting those among the records leaves the records' own unchanged.
    """

    # A search tries wild values, which the function's own checks and tables may not expect.
    undefined_by: tuple[type[Exception], ...] = (*ResidualFunction.undefined_by, AssertionError, LookupError)

    def __init__(
        self,
        curve: Curve,
        jacobian: Curve | None,
        unknowns: Sequence[Unknown],
        records: Records,
        most_calls: int | None,
    ) -> None:
        self._curve = curve
        self._curve_jacobian = jacobian
        # The records that are fitted, and those that this variant of the model evaluates.
        self._own = records
        self._records = records
        # Whether the latter must be put among the former.
        self._needs_own = False
        super().__init__(self._values, self._jacobian if jacobian else None, unknowns, "central", most_calls)
        self._was_given = self.started = np.array([unknown.started for unknown in self.free], dtype=bool)
        if not most_calls:  # a search has its allowance, and a bootstrap needs any number
            self.calls.left = math.inf

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = vars(self).copy()
        # These are bound methods, which must belong to the copy.
        other.function = other._values
        other.given_jacobian = other._jacobian if other._curve_jacobian else None
        return other

    def _values(self, every: Floats) -> Floats:
        return self._among(self._records, every) if self._needs_own else self._at(self._records, every)

    def _at(self, records: Records, every: Floats) -> Floats:
        """The function's values, as [response, record]."""
        responses, count = len(records.y), len(records)
        result = self._curve(records, every)
        parts = result if responses > 1 else [result]
        try:
            return np.array([np.broadcast_to(part, count) for part in parts]).reshape(responses, count)
        except (ValueError, TypeError):
            wanted = f"one value for each of the {count} records"
            if responses > 1:
                wanted = f"{responses} arrays, each of {wanted}"
            raise InputError(f"the function must return {wanted}") from None

    def _among(self, records: Records, every: Floats) -> Floats:
        """The values at other records, put among its own. If that changes its own, they are NaN at each new X."""
        own_values = self._at(self._own, every)
        places = np.concatenate([np.column_stack(each.x) for each in (self._own, records)])
        union, positions = np.unique(places, axis=0, return_inverse=True)
        own_positions, other_positions = np.split(positions.ravel(), [len(self._own)])
        values = self._at(replace(self._own, x=list(union.T), rows=range(len(union))), every).astype(float)
        if not _agree(values[:, own_positions], own_values):
            values[:] = np.nan
            values[:, own_positions] = own_values
        return values[:, other_positions]

    def joins_records(self, a: Floats) -> bool:
        every = self._with_fixed(a)
        # This part of the records has both another beginning and another spacing.
        part = np.arange(len(self._own) // 3, len(self._own), 2)
        try:
            with np.errstate(all="ignore"):
                return not _agree(self._at(self._own.take(part), every), self._at(self._own, every)[:, part])
        except self.undefined_by:
            return True

    def _jacobian(self, every: Floats) -> Any:
        assert self._curve_jacobian
        return self._curve_jacobian(self._records, every)

    def _on(self, records: Records, needs_own: bool) -> Self:
        """A variant whose residuals are the function's values at these records."""
        other = copy.copy(self)
        other._needs_own = needs_own
        other._records = records
        other.observations = len(records) * len(records.y)
        return other

    def fresh(self) -> Self:
        other = copy.copy(self)
        other._found_steps = None
        return other

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        is_own = all(map(np.array_equal, records.x, self._own.x))
        joins = (by_x or not is_own) and self.joins_records(a)
        there = self._on(records, joins and not is_own)
        rows = ResidualFunction.evaluate(there, a, records, jacobian)[0]
        if is_own:
            self._found_steps = there._found_steps
        slopes = [self._slope(a, records, k, joins) for k in range(len(records.x))] if by_x else []
        table = np.vstack([rows[:-1], *slopes, rows[-1]])
        return np.array(table.reshape(len(table), len(records.y), len(records)).transpose(1, 0, 2), order="C")

    def _slope(self, a: Floats, records: Records, k: int, joins: bool) -> Floats:
        """The derivative by one X, with every record moved at once; from one side where the other is undefined."""
        x = records.x[k]

        def values_at(moved: Floats) -> Floats:
            there = replace(records, x=[*records.x[:k], moved, *records.x[k + 1 :]])
            return self._on(there, joins).residuals(a).reshape(-1, len(x))

        spread = float(np.ptp(self._records.x[k])) or 1.0
        # The cube root is the best relative step of a central difference.
        step = self.precision ** (1 / 3) * np.clip(np.abs(x), _LEAST_X * spread, spread)
        before, after = x - step, x + step
        below, here, above = values_at(before), values_at(x), values_at(after)
        left = (here - below) / (x - before)
        right = (above - here) / (after - x)
        slopes: Floats = np.where(np.isfinite(left + right), (left + right) / 2, np.fmin(left, right))
        return slopes.ravel()

    def failure(self, a: Floats, record: Records) -> Failure:
        is_defined = np.isfinite(self.residuals(a)).all()
        return Failure(Cause.DERIVATIVE) if is_defined else Failure(Cause.OPERATION, "the function")

    def survey(self, a: Floats, s: float, column_norms: Floats) -> None:
        super().survey(a, s, column_norms)
        self.started = self.started & self._was_given

    def scales(self, records: Records) -> list[Scale]:
        """An unknown with no start may be a position along the first X."""
        span = (float(records.x[0].min()), float(records.x[0].max())) if records.x else None
        pairs = zip(super().scales(records), self.started, strict=True)
        return [scale if started else scale._replace(positions=span) for scale, started in pairs]


def _agree(some: Floats, others: Floats) -> bool:
    """Whether two sets of values agree as nearly as two runs of an integrator would."""
    scale = np.abs(others).max(where=np.isfinite(others), initial=0.0)
    return bool(np.allclose(some, others, rtol=_AGREEMENT, atol=_AGREEMENT * scale, equal_nan=True))


class GroupedFunction(Model):
    """A function that is called once for each group, with that group's records and unknowns.

    `parts` has the function of each combination of groups.
    """

    is_separable = False

    def __init__(self, parts: Mapping[tuple[int, ...], CurveFunction], unknowns: Sequence[Unknown]) -> None:
        super().__init__(unknowns)
        self._parts = parts
        self._counts = [len(slots) for slots in self.slots.values()]
        # The first group's function speaks for all.
        self._first = next(iter(parts.values()))
        self.precision = self._first.precision
        self.rank_tolerance = self._first.rank_tolerance
        self.cost = self._first.cost
        self.jacobian_cost = self._first.jacobian_cost
        self.allowance = self._first.allowance

    @property
    def linear(self) -> Mask:
        return np.repeat(self._first.linear, self._counts)

    def _of_first(self, a: Floats) -> Floats:
        return a[[slots[0] for slots in self.slots.values()]]

    def find_linear(self, a: Floats) -> None:
        self._first.find_linear(self._of_first(a))

    def joins_records(self, a: Floats) -> bool:
        return self._first.joins_records(self._of_first(a))

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        keys, which = records.combinations
        slots = self.slots_of(records)
        rows = members(which)
        tables = []
        for key, own in zip(keys, rows, strict=True):
            values = a if slots is None else a[slots[:, own[0]]]
            function = self._parts.get(key, self._first).fresh()
            tables.append(function.evaluate(values, records.take(own), jacobian, by_x))
        return np.concatenate(tables, axis=2)[:, :, np.argsort(np.concatenate(rows))]

    def scales(self, records: Records) -> list[Scale]:
        pairs = zip(self._first.scales(records), self._counts, strict=True)
        return [scale for scale, count in pairs for _ in range(count)]

    def failure(self, a: Floats, record: Records) -> Failure:
        return Failure(Cause.OPERATION, "the function")

    def fresh(self) -> Self:
        return self

    def with_shared_unknowns(self) -> Self:
        return type(self)(self._parts, self._first.unknowns)
