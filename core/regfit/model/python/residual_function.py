"""A Python function of the unknowns as a Model, with a Jacobian that is given or taken by differences.

Its residuals stand as the calculated values of one response, whose data are all zero.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from regfit.model.interface import Cause, Failure, Model, OutOfCalls, Scale
from regfit.model.python.differences import STENCILS, Derivative, Differences, Stencil
from regfit.records.records import Records
from regfit.spec.model import Unknown
from regfit.support.arrays import EPSILON, Floats, Mask, norm
from regfit.support.errors import InputError

OfUnknowns = Callable[[Floats], Any]

# The cap on calls where the caller sets none.
_CALLS_AN_UNKNOWN = 5000
# The part of the cap, as a divisor, that a search may spend: of that one, and of one that the caller set.
_SEARCH_SHARE, _SEARCH_SHARE_OF_GIVEN = 10, 2
# The rank tolerance is a multiple of the error of the differences, tuned or forward, up to the loosest.
_RANK_MARGIN, _ROUGH_RANK_MARGIN = 30, 10
_LOOSEST_RANK_TOLERANCE = 1e-3

# The steps of differences stay good within this relative distance. Near zero, they do within so many steps,
# if that is under this part of the unknown's size.
_NEARBY = 0.02
_NEARBY_STEPS, _NEARBY_SIZE = 10, 1e-4
# The relative step that is kept for an unknown that had no effect.
_DEFAULT_STEP = 1e-6
# A forward difference takes an unknown as no smaller than this part of its size.
_LEAST_SIZE = 1e-3
# A start says nothing if it is under this part of the size at which the unknown would matter.
_NEGLIGIBLE_START = 1e-6

# A given Jacobian is also checked with the unknowns moved by up to this part of themselves.
_NUDGE = 0.013
# It may differ from a difference by these multiples of that one's change, bend and rounding.
_ALLOWED_OF_CHANGE, _ALLOWED_OF_BEND, _ALLOWED_OF_ROUNDING = 1e-4, 10, 100

# The test of linearity moves each unknown to the other sign, by its own multiple from this range, and looks
# this far along the way. The function must be straight there to within so many roundings.
_REFLECTIONS = (0.6, 1.1)
_PART_WAY = 0.3
_STRAIGHT = 1e4


class _FoundSteps(NamedTuple):
    """The step and the stencil that served for each unknown at the point `a`."""

    a: Floats
    steps: Floats
    stencils: list[Stencil]


class _CallBudget:
    """The calls of the function that are left. All the variants of one model share them."""

    def __init__(self, left: float) -> None:
        self.left = left

    def spend(self) -> None:
        if self.left <= 0:
            raise OutOfCalls
        self.left -= 1


class ResidualFunction(Model):
    """A function that gives residuals. It and its Jacobian take every unknown, the fixed ones too."""

    is_separable = False
    # The errors that mean that the function is undefined at a point.
    undefined_by: tuple[type[Exception], ...] = (ArithmeticError, ValueError)

    def __init__(
        self,
        function: OfUnknowns,
        jacobian: OfUnknowns | None,
        unknowns: Sequence[Unknown],
        differences: str,
        most_calls: int | None,
    ) -> None:
        if differences not in STENCILS:
            raise InputError(f"differences takes 'forward', 'central' or 'five-point', not {differences!r}")
        super().__init__(unknowns)
        self.function = function
        self.calls = _CallBudget(most_calls or _CALLS_AN_UNKNOWN * (len(self.free) + 1))
        self._found_steps: _FoundSteps | None = None
        # Set in the cheaper variants: the unknowns to take one forward difference of, and its relative step.
        self._forward: tuple[Mask, float] | None = None
        self.given_jacobian = jacobian
        self.stencil = STENCILS[differences]
        self.positions = [k for k, unknown in enumerate(unknowns) if not unknown.fixed]
        self.start = np.array([unknown.start for unknown in self.free], dtype=float)
        self.lower = np.array([unknown.lower for unknown in self.free], dtype=float)
        self.upper = np.array([unknown.upper for unknown in self.free], dtype=float)
        first = self._first_residuals()
        self.observations = first.size
        if first.dtype.kind == "f":
            # Single-precision results need longer steps, and allow a coarser minimum.
            self.precision = max(EPSILON, float(np.finfo(first.dtype).eps))
        if jacobian is None:
            order = self.stencil.order
            error_of_differences = self.precision ** (order / (order + 1))
            self.rank_tolerance = min(_RANK_MARGIN * error_of_differences, _LOOSEST_RANK_TOLERANCE)
            self.cost = 2
            self.has_rough_form = True
            self.jacobian_cost = len(self.stencil.multiples) * len(self.start) + 1
        share = _SEARCH_SHARE_OF_GIVEN if most_calls else _SEARCH_SHARE
        self.allowance = self.cost * int(self.calls.left) // share
        self.started = self.start != 0
        self._sizes = np.where(self.started, np.abs(self.start), 1.0)
        self._linear = np.zeros(len(self.start), dtype=bool)

    def _first_residuals(self) -> Floats:
        """The residuals at the start, in the function's own type. An error there reaches the caller."""
        self.calls.spend()
        with np.errstate(all="ignore"):
            first = np.asarray(self.function(self._with_fixed(self.start)))
        if first.dtype.kind not in "biuf" or not first.size:
            raise InputError("the function must return one or more real residuals")
        return first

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
        other._forward = unknowns, step
        other.jacobian_cost = int(unknowns.sum()) + 1
        return other

    def rough(self) -> Self:
        # The best relative step of a forward difference is also its error.
        step = math.sqrt(self.precision)
        other = self._with_forward_differences(np.ones(len(self.start), dtype=bool), step)
        if other is not self:
            other.rank_tolerance = min(_ROUGH_RANK_MARGIN * step, _LOOSEST_RANK_TOLERANCE)
        return other

    def in_linear_unknowns(self) -> Self:
        return self._with_forward_differences(self.linear, 1.0)

    def _forward_columns(self, a: Floats, here: Floats, unknowns: Mask, fraction: float) -> Floats:
        columns = np.zeros((len(a), len(here)))
        for k in np.flatnonzero(unknowns):
            if self.linear[k]:  # a long step is exact, and keeps clear of rounding
                step = self._sizes[k] + abs(a[k])
            else:
                step = fraction * max(abs(a[k]), _LEAST_SIZE * self._sizes[k])
            to_upper, to_lower = self.upper[k] - a[k], self.lower[k] - a[k]
            moved = a.copy()
            if step <= to_upper:
                moved[k] += step
            else:
                to_further_bound = max(to_upper, to_lower, key=abs)
                moved[k] += np.clip(to_further_bound, -step, step)
            columns[k] = (self.residuals(moved) - here) / (moved[k] - a[k])
        return columns

    def _clip(self, a: Floats) -> Floats:
        return np.clip(a, self.lower, self.upper)

    def _with_fixed(self, a: Floats) -> Floats:
        every = np.array([unknown.start for unknown in self.unknowns], dtype=float)
        every[self.positions] = a
        return every

    def _call(self, function: OfUnknowns, a: Floats) -> Floats | None:
        """The function's result; None where Python finds it undefined, as in math.log(-1) or (-1) ** 0.5."""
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
        """The differences by each unknown. Finding the steps can cost ten times as much, so nearby ones are reused."""
        differences = self._differences(a, here)
        known = self._found_steps
        if known and self._is_near(a, known):
            pairs = zip(known.steps, known.stencils, strict=True)
            return [differences.derivative(k, step, stencil) for k, (step, stencil) in enumerate(pairs)]
        found = differences.derivatives(self.stencil)
        steps, stencils = [], []
        for derivative, value in zip(found, a, strict=True):
            steps.append(derivative.step if derivative.change > 0 else _DEFAULT_STEP * (abs(value) or 1.0))
            stencils.append(self.stencil if derivative.order == self.stencil.order else STENCILS["central"])
        self._found_steps = _FoundSteps(a, np.array(steps), stencils)
        return found

    def _is_near(self, a: Floats, known: _FoundSteps) -> bool:
        reach = _NEARBY * np.abs(a) + np.minimum(_NEARBY_STEPS * known.steps, _NEARBY_SIZE * self._sizes)
        return bool(np.all(np.abs(a - known.a) <= reach))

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
        is_lone_row_or_column = min(shape) == 1 and matrix.size == max(shape)
        if matrix.shape != shape and not is_lone_row_or_column:
            raise InputError(f"the Jacobian has shape {matrix.shape}, not {shape}")
        return matrix.reshape(shape).T[self.positions]

    def verify(self) -> None:
        """Compare the given Jacobian with differences, at the start and near it: 0 and 1 hide mistakes."""
        nudge = _NUDGE * np.arange(1, len(self.start) + 1) / max(len(self.start), 1)
        nearby = np.where(self.start == 0, nudge / 10, self.start * (1 + nudge))
        self._verify_at(self.start)
        self._verify_at(self._clip(nearby))

    def _verify_at(self, a: Floats) -> None:
        here = self.residuals(a)
        differences = self._differences(a, here)
        with np.errstate(all="ignore"):
            derivatives = differences.derivatives(STENCILS["central"])
            for k, (given, derivative) in enumerate(zip(self.columns(a, here), derivatives, strict=True)):
                error = np.abs(given - derivative.column)
                allowed = (
                    _ALLOWED_OF_CHANGE * derivative.change
                    + _ALLOWED_OF_BEND * derivative.bend
                    + _ALLOWED_OF_ROUNDING * differences.rounding
                )
                if norm(error) * derivative.step > allowed:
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
        residual = self.residuals(a)[record.numbers[0] - 1]
        return Failure(Cause.DERIVATIVE if np.isfinite(residual) else Cause.RESIDUAL)

    def survey(self, a: Floats, s: float, column_norms: Floats) -> None:
        """Take each unknown's size from its start, unless that is too small to have any effect, as 1e-20 may be."""
        with np.errstate(all="ignore"):
            # The size, up to 1, at which an unknown would move the function as much as all else does.
            effective = np.fmin((math.sqrt(s) + np.abs(a) @ column_norms) / column_norms, 1.0)
        self.started = np.abs(a) > _NEGLIGIBLE_START * np.where(column_norms > 0, effective, 0.0)
        self._sizes = np.where(self.started, np.abs(a), np.where(effective > 0, effective, 1.0))

    def find_linear(self, a: Floats) -> None:
        """Take each unknown in turn as linear, if the function is straight when it moves with those already taken."""
        here = self.residuals(a)
        linear = np.zeros(len(a), dtype=bool)
        # Past zero, since ABS and the like are straight on either side of it.
        sizes = np.where(a == 0, self._sizes, a)
        beyond = self._clip(-sizes * np.linspace(*_REFLECTIONS, len(sizes)))
        for k in range(len(linear)):
            linear[k] = True
            end = np.where(linear, beyond, a)
            rise = self.residuals(end) - here
            partial_rise = self.residuals(a + _PART_WAY * (end - a)) - here
            moved_alone = np.where(np.arange(len(linear)) == k, beyond, a)
            own_effect = norm(self.residuals(moved_alone) - here)
            bend = norm(partial_rise - _PART_WAY * rise)
            linear[k] = bend < _STRAIGHT * self.precision * own_effect < math.inf
        self._linear = linear

    def scales(self, records: Records) -> list[Scale]:
        return [Scale(size) for size in self._sizes.tolist()]
