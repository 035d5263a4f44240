"""A Python function of the X and the unknowns as a Model. Nothing is known of it but its values."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from regfit.arrays import Floats, Mask
from regfit.data.records import Records, members
from regfit.errors import InputError
from regfit.model.interface import Cause, Failure, Model, Scale
from regfit.model.residual_function import ResidualFunction
from regfit.spec.model import Unknown

# Takes records, and a value for every unknown, the fixed ones too.
Curve = Callable[[Records, Floats], Any]


class CurveFunction(ResidualFunction):
    """It always gets all the records at once, since it may well convolve or integrate along them."""

    def __init__(
        self,
        curve: Curve,
        jacobian: Curve | None,
        unknowns: Sequence[Unknown],
        records: Records,
        most_calls: int | None,
    ) -> None:
        self._curve, self._curve_jacobian, self._records = curve, jacobian, records
        super().__init__(self._values, jacobian and self._jacobian, unknowns, "central", most_calls)
        self._given = self.started = np.array([unknown.started for unknown in self.free], dtype=bool)
        if not most_calls:  # a search has its allowance, and a bootstrap needs any number
            self.calls.left = math.inf

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = vars(self).copy()
        other.function, other.given_jacobian = other._values, other._curve_jacobian and other._jacobian
        return other

    def _values(self, every: Floats) -> Any:
        shape, result = (len(self._records.y), len(self._records)), self._curve(self._records, every)
        parts = result if shape[0] > 1 else [result]
        try:
            return np.array([np.broadcast_to(part, shape[1]) for part in parts]).reshape(shape)
        except (ValueError, TypeError):
            wanted = f"{shape[0]} arrays, each of " * (shape[0] > 1) + f"one value for each of the {shape[1]} records"
            raise InputError(f"the function must return {wanted}") from None

    def _jacobian(self, every: Floats) -> Any:
        assert self._curve_jacobian
        return self._curve_jacobian(self._records, every)

    def _on(self, records: Records) -> Self:
        other = copy.copy(self)
        other._records, other.observations = records, len(records) * len(records.y)
        return other

    def fresh(self) -> Self:
        other = copy.copy(self)
        other._tuned = None
        return other

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        there = self._on(records)
        rows = ResidualFunction.evaluate(there, a, records, jacobian)[0]
        self._tuned = there._tuned if len(records) == len(self._records) else self._tuned
        slopes = [self._slope(a, records, k) for k in range(len(records.x) if by_x else 0)]
        table = np.vstack([rows[:-1], *slopes, rows[-1]])
        return np.array(table.reshape(len(table), len(records.y), len(records)).transpose(1, 0, 2), order="C")

    def _slope(self, a: Floats, records: Records, k: int) -> Floats:
        """By one X, with every record moved at once; from one side where the other is undefined."""
        x, spread = records.x[k], float(np.ptp(self._records.x[k])) or 1.0
        step = self.precision ** (1 / 3) * np.clip(np.abs(x), 1e-3 * spread, spread)
        places = x - step, x, x + step
        below, here, above = (
            self._on(replace(records, x=[*records.x[:k], at, *records.x[k + 1 :]])).residuals(a).reshape(-1, len(x))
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


class GroupedFunction(Model):
    """The function is called once for each group, with that group's records and unknowns."""

    is_separable = False

    def __init__(self, single: CurveFunction, unknowns: Sequence[Unknown]) -> None:
        super().__init__(unknowns)
        self._single, self._counts = single, [len(slots) for slots in self.slots.values()]
        self.precision, self.rank_tolerance, self.cost = single.precision, single.rank_tolerance, single.cost
        self.jacobian_cost, self.allowance = single.jacobian_cost, single.allowance

    @property
    def linear(self) -> Mask:
        return np.repeat(self._single.linear, self._counts)

    def find_linear(self, a: Floats) -> None:
        self._single.find_linear(a[[slots[0] for slots in self.slots.values()]])

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        slots = np.asarray(self.slots_of(records))
        rows = members(np.unique(slots, axis=1, return_inverse=True)[1].ravel())
        tables = [self._single.fresh().evaluate(a[slots[:, own[0]]], records.take(own), jacobian, by_x) for own in rows]
        return np.concatenate(tables, axis=2)[:, :, np.argsort(np.concatenate(rows))]

    def scales(self, records: Records) -> list[Scale]:
        return [
            scale for scale, count in zip(self._single.scales(records), self._counts, strict=True) for _ in range(count)
        ]

    def failure(self, a: Floats, record: Records) -> Failure:
        return Failure(Cause.OPERATION, "the function")

    def fresh(self) -> Self:
        return self

    def pooled(self) -> Model:
        return self._single.fresh()
