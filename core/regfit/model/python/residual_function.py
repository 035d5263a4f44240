"""A Python function of the unknowns as a Model, with a Jacobian that is given or taken by differences.

Its residuals stand as the calculated values of one response, whose data are all zero.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from regfit.model.interface import Cause, Failure, Model, OutOfCalls, Scale
from regfit.model.python.differences import STENCILS, Derivative, Differences, Stencil
from regfit.records.records import Records
from regfit.spec.model import Unknown
from regfit.support.arrays import EPSILON, Floats, Mask, norm
from regfit.support.errors import InputError

Function = Callable[[Floats], Any]
# The bound on calls where the caller sets none, and the part of it, as a divisor, that a search may then spend.
_CALLS_AN_UNKNOWN, _SEARCH_SHARE = 5000, 10
# The relative distance within which the steps of differences stay good.
_NEARBY = 0.02


class _Calls:
    """Shared by all the variants of one model."""

    def __init__(self, left: float) -> None:
        self.left = left

    def spend(self) -> None:
        if self.left <= 0:
            raise OutOfCalls
        self.left -= 1


class ResidualFunction(Model):
    """The functions take every unknown, the fixed ones too."""

    is_separable = False
    undefined_by: tuple[type[Exception], ...] = (ArithmeticError, ValueError)

    def __init__(
        self,
        function: Function,
        jacobian: Function | None,
        unknowns: Sequence[Unknown],
        differences: str,
        most_calls: int | None,
    ) -> None:
        if differences not in STENCILS:
            raise InputError(f"differences takes 'forward', 'central' or 'five-point', not {differences!r}")
        super().__init__(unknowns)
        self.function = function
        self.calls = _Calls(most_calls or _CALLS_AN_UNKNOWN * (len(self.free) + 1))
        self.calls.spend()
        self._tuned: tuple[Floats, Floats, list[Stencil]] | None = None
        # Set in the cheaper variants: the unknowns to take one forward difference of, and its relative step.
        self._forward: tuple[Mask, float] | None = None
        self.given_jacobian = jacobian
        self.stencil = STENCILS[differences]
        self.positions = [k for k, unknown in enumerate(unknowns) if not unknown.fixed]
        self.start = np.array([unknown.start for unknown in self.free], dtype=float)
        self.lower = np.array([unknown.lower for unknown in self.free], dtype=float)
        self.upper = np.array([unknown.upper for unknown in self.free], dtype=float)
        with np.errstate(all="ignore"):
            first = np.asarray(function(self._with_fixed(self.start)))
        if first.dtype.kind not in "biuf" or not first.size:
            raise InputError("the function must return one or more real residuals")
        self.observations = first.size
        # Single-precision results need longer steps, and allow a coarser minimum.
        self.precision = max(EPSILON, float(np.finfo(first.dtype).eps) if first.dtype.kind == "f" else 0.0)
        if jacobian is None:
            order = self.stencil.order
            self.rank_tolerance = min(30 * self.precision ** (order / (order + 1)), 1e-3)
            self.cost, self.has_rough_form = 2, True
            self.jacobian_cost = len(self.stencil.multiples) * len(self.start) + 1
        self.allowance = self.cost * int(self.calls.left) // (2 if most_calls else _SEARCH_SHARE)
        self.started = self.start != 0
        self._sizes = np.where(self.started, np.abs(self.start), 1.0)
        self._linear = np.zeros(len(self.start), dtype=bool)

    @property
    def linear(self) -> Mask:
        return self._linear

    def records(self) -> Records:
        """The data that the residuals are fitted to."""
        return Records([], [np.zeros(self.observations)], [], [1.0], rows=range(self.observations))

    def fresh(self) -> Self:
        return self

    def _with_forward_differences(self, unknowns: Mask, step: float) -> Self:
        if self.given_jacobian:
            return self
        other = copy.copy(self)
        other._forward, other.jacobian_cost = (unknowns, step), int(unknowns.sum()) + 1
        return other

    def rough(self) -> Self:
        other = self._with_forward_differences(np.ones(len(self.start), dtype=bool), math.sqrt(self.precision))
        other.rank_tolerance = self.rank_tolerance if other is self else min(10 * math.sqrt(self.precision), 1e-3)
        return other

    def in_linear_unknowns(self) -> Self:
        return self._with_forward_differences(self.linear, 1.0)

    def _forward_columns(self, a: Floats, here: Floats, unknowns: Mask, fraction: float) -> Floats:
        columns = np.zeros((len(a), len(here)))
        for k in np.flatnonzero(unknowns):
            # A long step is exact for a linear unknown, and keeps clear of rounding.
            step = self._sizes[k] + abs(a[k]) if self.linear[k] else fraction * max(abs(a[k]), 1e-3 * self._sizes[k])
            room = self.upper[k] - a[k], self.lower[k] - a[k]
            moved = a.copy()
            moved[k] += step if step <= room[0] else np.clip(max(room, key=abs), -step, step)
            columns[k] = (self.residuals(moved) - here) / (moved[k] - a[k])
        return columns

    def _clip(self, a: Floats) -> Floats:
        return np.clip(a, self.lower, self.upper)

    def _with_fixed(self, a: Floats) -> Floats:
        every = np.array([unknown.start for unknown in self.unknowns], dtype=float)
        every[self.positions] = a
        return every

    def _call(self, function: Function, a: Floats) -> Floats | None:
        """None where Python's arithmetic finds the function undefined, as in math.log(-1) or (-1) ** 0.5."""
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(self._with_fixed(a)))
        except self.undefined_by:
            return None
        return None if values.dtype.kind == "c" else values.astype(float)

    def residuals(self, a: Floats) -> Floats:
        self.calls.spend()
        if (values := self._call(self.function, a)) is None:
            return np.full(self.observations, math.nan)
        if values.size != self.observations:
            raise InputError(f"the function returned {self.observations} residuals at first, and now {values.size}")
        return values.ravel()

    def _differences(self, a: Floats, here: Floats) -> Differences:
        return Differences(self.residuals, a, here, (self.lower, self.upper), self.precision)

    def _derivatives(self, a: Floats, here: Floats) -> list[Derivative]:
        """Finding the steps can cost ten times the differences, so those found nearby are used again."""
        differences = self._differences(a, here)
        if self._tuned and np.all(
            np.abs(a - self._tuned[0]) <= _NEARBY * np.abs(a) + np.minimum(10 * self._tuned[1], 1e-4 * self._sizes)
        ):
            return [
                differences.derivative(k, step, stencil)
                for k, (step, stencil) in enumerate(zip(*self._tuned[1:], strict=True))
            ]
        found = differences.derivatives(self.stencil)
        steps = np.array(
            [each.step * (each.change > 0) or 1e-6 * (abs(value) or 1.0) for each, value in zip(found, a, strict=True)]
        )
        self._tuned = (
            a,
            steps,
            [self.stencil if each.order == self.stencil.order else STENCILS["central"] for each in found],
        )
        return found

    def columns(self, a: Floats, here: Floats) -> Floats:
        """The Jacobian, as [free unknown, residual]."""
        if self._forward:
            return self._forward_columns(a, here, *self._forward)
        if self.given_jacobian is None:
            derivatives = self._derivatives(a, here)
            return np.array([derivative.column for derivative in derivatives]).reshape(len(a), len(here))
        shape = len(here), len(self.unknowns)
        if (matrix := self._call(self.given_jacobian, a)) is None:
            matrix = np.full(shape, math.nan)
        if matrix.shape != shape and not (min(shape) == 1 and matrix.size == max(shape)):
            raise InputError(f"the Jacobian has shape {matrix.shape}, not {shape}")
        return matrix.reshape(shape).T[self.positions]

    def verify(self) -> None:
        """Compare the given Jacobian with differences, at the start and near it: 0 and 1 hide mistakes."""
        nudge = 0.013 * np.arange(1, len(self.start) + 1) / max(len(self.start), 1)
        for a in (self.start, self._clip(self.start * (1 + nudge) + nudge * (self.start == 0) / 10)):
            here = self.residuals(a)
            differences = self._differences(a, here)
            with np.errstate(all="ignore"):
                derivatives = differences.derivatives(STENCILS["central"])
                for k, (given, derivative) in enumerate(zip(self.columns(a, here), derivatives, strict=True)):
                    error = np.abs(given - derivative.column)
                    if (
                        norm(error) * derivative.step
                        > 1e-4 * derivative.change + 10 * derivative.bend + 100 * differences.rounding
                    ):
                        row = int(error.argmax())
                        where = f"for {self.free[k].name}, in row {row}, column {self.positions[k]}"
                        found = f"it gives {given[row]:.6g}, and differences give {derivative.column[row]:.6g}"
                        raise InputError(f"the Jacobian is wrong {where}: {found}")

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        here = self.residuals(a)
        if not jacobian:
            return here[None, None]
        self.latest = here[None]
        with np.errstate(all="ignore"):
            columns = self.columns(a, here) if np.isfinite(here).all() else np.zeros((len(a), len(here)))
        return np.vstack([columns, here])[None]

    def failure(self, a: Floats, record: Records) -> Failure:
        return Failure(Cause.DERIVATIVE if np.isfinite(self.residuals(a)[record.numbers[0] - 1]) else Cause.RESIDUAL)

    def survey(self, a: Floats, s: float, column_norms: Floats) -> None:
        """A start too small to have any effect, such as 1e-20, says no more about an unknown's size than 0."""
        with np.errstate(all="ignore"):
            telling = np.fmin((math.sqrt(s) + np.abs(a) @ column_norms) / column_norms, 1.0)
        self.started = np.abs(a) > 1e-6 * np.where(column_norms > 0, telling, 0.0)
        self._sizes = np.where(self.started, np.abs(a), np.where(telling > 0, telling, 1.0))

    def find_linear(self, a: Floats) -> None:
        here, linear = self.residuals(a), np.zeros(len(a), dtype=bool)
        # Past zero, since ABS and the like are straight on either side of it.
        sizes = np.where(a == 0, self._sizes, a)
        beyond = self._clip(-sizes * np.linspace(0.6, 1.1, len(sizes)))
        for k in range(len(linear)):
            linear[k] = True
            end = np.where(linear, beyond, a)
            rise, part = (self.residuals(b) - here for b in (end, a + 0.3 * (end - a)))
            alone = norm(self.residuals(np.where(np.arange(len(linear)) == k, beyond, a)) - here)
            linear[k] = norm(part - 0.3 * rise) < 1e4 * self.precision * alone < math.inf
        self._linear = linear

    def scales(self, records: Records) -> list[Scale]:
        return [Scale(size) for size in self._sizes.tolist()]
