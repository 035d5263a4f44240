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


class CurveFunction(ResidualFunction):
    """It always gets all its `records` at once, since it may well convolve or integrate along them.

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
        self._curve, self._curve_jacobian, self._records, self._own = curve, jacobian, records, records
        self._among_own = False
        super().__init__(self._values, jacobian and self._jacobian, unknowns, "central", most_calls)
        self._given = self.started = np.array([unknown.started for unknown in self.free], dtype=bool)
        if not most_calls:  # a search has its allowance, and a bootstrap needs any number
            self.calls.left = math.inf

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = vars(self).copy()
        other.function, other.given_jacobian = other._values, other._curve_jacobian and other._jacobian
        return other

    def _values(self, every: Floats) -> Floats:
        return self._among(self._records, every) if self._among_own else self._at(self._records, every)

    def _at(self, records: Records, every: Floats) -> Floats:
        shape, result = (len(records.y), len(records)), self._curve(records, every)
        parts = result if shape[0] > 1 else [result]
        try:
            return np.array([np.broadcast_to(part, shape[1]) for part in parts]).reshape(shape)
        except (ValueError, TypeError):
            wanted = f"{shape[0]} arrays, each of " * (shape[0] > 1) + f"one value for each of the {shape[1]} records"
            raise InputError(f"the function must return {wanted}") from None

    def _among(self, records: Records, every: Floats) -> Floats:
        """NaN at each X that is not one of its own, and cannot be put among them."""
        own, count = self._at(self._own, every), len(self._own)
        places = np.concatenate([np.column_stack(each.x) for each in (self._own, records)])
        union, which = np.unique(places, axis=0, return_inverse=True)
        values = self._at(replace(self._own, x=list(union.T), rows=range(len(union))), every).astype(float)
        if not _agree(values[:, which.ravel()[:count]], own):
            values[:] = np.nan
            values[:, which.ravel()[:count]] = own
        return values[:, which.ravel()[count:]]

    def joins_records(self, a: Floats) -> bool:
        every, part = self._with_fixed(a), np.arange(len(self._own) // 3, len(self._own), 2)
        try:
            with np.errstate(all="ignore"):
                return not _agree(self._at(self._own.take(part), every), self._at(self._own, every)[:, part])
        except self.undefined_by:
            return True

    def _jacobian(self, every: Floats) -> Any:
        assert self._curve_jacobian
        return self._curve_jacobian(self._records, every)

    def _on(self, records: Records, among_own: bool) -> Self:
        other = copy.copy(self)
        other._among_own = among_own
        other._records, other.observations = records, len(records) * len(records.y)
        return other

    def fresh(self) -> Self:
        other = copy.copy(self)
        other._tuned = None
        return other

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        is_own = all(map(np.array_equal, records.x, self._own.x))
        joins = (by_x or not is_own) and self.joins_records(a)
        there = self._on(records, joins and not is_own)
        rows = ResidualFunction.evaluate(there, a, records, jacobian)[0]
        self._tuned = there._tuned if is_own else self._tuned
        slopes = [self._slope(a, records, k, joins) for k in range(len(records.x) if by_x else 0)]
        table = np.vstack([rows[:-1], *slopes, rows[-1]])
        return np.array(table.reshape(len(table), len(records.y), len(records)).transpose(1, 0, 2), order="C")

    def _slope(self, a: Floats, records: Records, k: int, joins: bool) -> Floats:
        """By one X, with every record moved at once; from one side where the other is undefined."""
        x, spread = records.x[k], float(np.ptp(self._records.x[k])) or 1.0
        step = self.precision ** (1 / 3) * np.clip(np.abs(x), 1e-3 * spread, spread)
        places = x - step, x, x + step
        below, here, above = (
            self._on(replace(records, x=[*records.x[:k], at, *records.x[k + 1 :]]), joins)
            .residuals(a)
            .reshape(-1, len(x))
            for at in places
        )
        left, right = (here - below) / (x - places[0]), (above - here) / (places[2] - x)
        slopes: Floats = np.where(np.isfinite(left + right), (left + right) / 2, np.fmin(left, right))
        return slopes.ravel()

    def failure(self, a: Floats, record: Records) -> Failure:
        is_defined = np.isfinite(self.residuals(a)).all()
        return Failure(Cause.DERIVATIVE) if is_defined else Failure(Cause.OPERATION, "the function")

    def survey(self, a: Floats, s: float, column_norms: Floats) -> None:
        super().survey(a, s, column_norms)
        self.started = self.started & self._given

    def scales(self, records: Records) -> list[Scale]:
        """An unknown with no start may be a position along the first X."""
        span = (float(records.x[0].min()), float(records.x[0].max())) if records.x else None
        pairs = zip(super().scales(records), self.started, strict=True)
        return [scale if started else scale._replace(positions=span) for scale, started in pairs]


def _agree(some: Floats, others: Floats) -> bool:
    """As nearly as two runs of an integrator would."""
    scale = np.abs(others).max(where=np.isfinite(others), initial=0.0)
    return bool(np.allclose(some, others, rtol=1e-6, atol=1e-6 * scale, equal_nan=True))


class GroupedFunction(Model):
    """The function is called once for each group, with that group's records and unknowns.

    `parts` has the function of each combination of groups.
    """

    is_separable = False

    def __init__(self, parts: Mapping[tuple[int, ...], CurveFunction], unknowns: Sequence[Unknown]) -> None:
        super().__init__(unknowns)
        self._parts, self._counts = parts, [len(slots) for slots in self.slots.values()]
        self._first = first = next(iter(parts.values()))
        self.precision, self.rank_tolerance, self.cost = first.precision, first.rank_tolerance, first.cost
        self.jacobian_cost, self.allowance = first.jacobian_cost, first.allowance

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
        (keys, which), slots = records.combinations, self.slots_of(records)
        rows, tables = members(which), []
        for key, own in zip(keys, rows, strict=True):
            values = a if slots is None else a[slots[:, own[0]]]
            tables.append(self._parts.get(key, self._first).fresh().evaluate(values, records.take(own), jacobian, by_x))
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
