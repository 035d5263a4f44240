"""Formulas as a Model. Their derivatives are symbolic, and run through integrals and recursive Y."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import Any, Self

import numpy as np

from regfit.formula.codegen import Values, array_function, first_undefined
from regfit.formula.convolution import EVERY_DIGIT, ROUGH, Kernel
from regfit.formula.derivative import amplitudes, gradient, linear_names
from regfit.formula.tree import Node, walk
from regfit.model.change_points import only_in_steps, step_arguments, zeros_of
from regfit.model.input_pieces import pieces_of_records, with_pieces
from regfit.model.interface import Cause, Failure, Model, Overflow, Scale
from regfit.model.overflow import can_lose_values, find_overflow, round_middle, stable_form
from regfit.model.planning import plan_for
from regfit.model.scales import find_scales
from regfit.model.stages import Context, guess_name
from regfit.model.system import System, assemble, in_order, reachable
from regfit.records.dataset import Kernels
from regfit.records.logged_inputs import Logs
from regfit.records.records import Records
from regfit.spec.fit import FitSpec
from regfit.spec.model import Unknown
from regfit.support.arrays import EPSILON, Floats, Mask
from regfit.support.lazy import lazy

_MOST_STEPS = 100_000
# A dynamic range past that of any measurement.
_WHOLE_RANGE = 1e-40
_RANGE_OF_FFT = 1e-5
_PRECISION_OF_SUMS = 1e-13
# An integration to this takes under half the steps, and is close enough to find the way downhill.
_ROUGH_TOLERANCE, _ROUGH_SIZE_MARGIN = 1e-6, 1000.0


def step_tolerance(accuracy: float) -> float:
    """The integrator bounds each step's error, and the errors of many steps add up."""
    return min(max(accuracy / 100, 1e-13), 1e-4)


def dynamic_range(spec: FitSpec, records: Records) -> float:
    """The least ratio of two sigmas of one response. A value that much smaller can count as much in S."""
    if not (assemble(spec.model.functions).integrals or _has_sums(spec.model.functions)):
        return 1.0
    ratios = [1.0]
    for response, y, sigma in zip(spec.responses, records.y, records.sigma_y, strict=True):
        sigma = sigma if not spec.noise.follows_curve else response.sigma_rule.for_calculated().sigma(y)
        sigmas = np.ravel(sigma)[np.ravel(sigma) > 0]
        ratios += [float(sigmas.min() / sigmas.max())] if len(sigmas) else []
    return min(ratios)


class FormulaModel(Model):
    has_formula = True

    def __init__(
        self,
        spec: FitSpec,
        unknowns: Sequence[Unknown],
        logs: Logs | None,
        responses: Kernels,
        dynamic_range: float,
    ) -> None:
        super().__init__(unknowns)
        self._arguments = spec, unknowns, logs, dict(responses), dynamic_range
        model, self.inputs = spec.model, spec.model.inputs
        self.system = system = assemble(with_pieces(model.functions, model.inputs))
        self.responses = [response.number for response in spec.responses]
        self.variables = tuple(f"X{variable.number}" for variable in spec.variables)
        self.targets = tuple(system.functions[k] for k in self.responses)
        self.constants |= {f"Q{each.number}": np.float64(each.value) for each in model.constants}
        tolerance = step_tolerance(model.integration.accuracy)
        steps = min(4 * 2**model.integration.depth, _MOST_STEPS)
        if system.integrals and _magnifies_small_states(self.targets, system):
            dynamic_range = _WHOLE_RANGE
        self.context = Context(*model.recursion, tolerance, steps, dynamic_range, logs)
        self.precision = tolerance if system.integrals else 4 * EPSILON if system.recursive else EPSILON
        self.rank_tolerance = min(max(self.rank_tolerance, 20 * self.precision), 1e-7)
        self.cost = 12 if system.integrals else 6 if system.recursive else 1
        self.is_iterative = bool(system.sources)
        self.is_implicit = bool(system.recursive)
        self._by = self.symbols
        self._held: Mapping[int, Floats] = {}
        self._kernels = {name: {key: Kernel(*each) for key, each in own.items()} for name, own in responses.items()}
        self.has_sums, self.has_complex = _has_sums(model.functions), _has_complex(self.targets)
        if self.has_sums:
            self.constants[EVERY_DIGIT] = dynamic_range < _RANGE_OF_FFT or _magnifies_sums(self.targets)
            self.precision, self.cost = max(self.precision, _PRECISION_OF_SUMS), max(self.cost, 12)
            self.rank_tolerance = max(self.rank_tolerance, 20 * self.precision)
            self.is_iterative = self.has_kinks = True
        if system.sources:
            equations = [*self.targets, *(integral.integrand for integral in system.integrals.values())]
            self.has_kinks = any(node.op in ("STEP", "ABS", "MIN", "MAX") for node in walk(equations))
        self.has_rough_form = bool(system.integrals) and tolerance < _ROUGH_TOLERANCE / 100
        self.can_stack = not self.is_iterative
        if stepped := only_in_steps(self.targets).difference(*system.sources.values()):
            self.is_change_point = np.array([f"A{unknown.number}" in stepped for unknown in self.free], dtype=bool)

    def __reduce__(self) -> tuple[Any, ...]:
        """Generated code cannot be sent to a worker, so the worker builds it again."""
        return FormulaModel, self._arguments, {"_held": self._held}

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = vars(self).copy()
        return other

    def fresh(self) -> Self:
        if not self.is_iterative:
            return self
        other = copy.copy(self)
        other.context = replace(self.context, sizes={})
        return other

    def with_shared_unknowns(self) -> Self:
        spec, unknowns, *rest = self._arguments
        firsts = {unknown.number: unknown for unknown in reversed(unknowns)}
        return type(self)(spec, [firsts[k] for k in dict.fromkeys(each.number for each in unknowns)], *rest)  # type: ignore[arg-type]

    def holding(self, by_group: Mapping[int, Floats]) -> Self:
        """A pooled model in which these numbered unknowns keep a value for each group, whatever it is given."""
        other = copy.copy(self)
        other._held = by_group
        return other

    def differentiated_by(self, numbers: Sequence[int]) -> Self:
        other = copy.copy(self)
        other._by = tuple(f"A{k}" for k in numbers)
        return other

    def rough(self) -> Self:
        other = self.fresh()
        if self.has_sums:
            other.constants = self.constants | {ROUGH: True}
        if self.has_rough_form:
            other.precision = other.context.integration_tolerance = _ROUGH_TOLERANCE
            other.rank_tolerance, other.has_rough_form, other.context.size_margin = 1e-7, False, _ROUGH_SIZE_MARGIN
        return other

    def precise(self) -> Self:
        other = self.fresh()
        if self.system.integrals:
            other.context.dynamic_range = min(self.context.dynamic_range, _WHOLE_RANGE)
        if self.has_sums:
            other.constants = self.constants | {EVERY_DIGIT: True}
        return other

    @lazy
    def linear(self) -> Mask:
        hidden = set[str]().union(*self.system.sources.values())
        names = linear_names(self.targets, tuple(name for name in self.symbols if name not in hidden))
        return np.array([f"A{unknown.number}" in names for unknown in self.free], dtype=bool)

    @property
    def amplitudes(self) -> dict[int, int] | None:
        if self.is_iterative or self.has_groups:
            return None
        found = amplitudes(self.targets, self.symbols, frozenset(compress(self.symbols, self.linear)))
        slot = self.symbols.index
        return None if found is None else {slot(name): slot(factor) for name, factor in found.items()}

    def scales(self, records: Records) -> list[Scale]:
        values = self._data_values(records)
        levels = {name: np.nanmax(np.abs(each)) for name, each in values.items() if name[0] == "U"}
        levels |= self.context.logs.largest_doses() if self.context.logs else {}
        xs = {name: values[name] for name in self.variables}
        found = find_scales(self.system, self.targets, self.symbols, self.constants | levels, xs, records)
        return [found[f"A{unknown.number}"] for unknown in self.free]

    def _data_values(self, records: Records) -> Values:
        values: Values = dict(zip(self.variables, records.x, strict=True))
        for name, own in self._kernels.items():
            values[name] = own.get(()) or own.get(
                tuple(int(each[0]) for each in records.groups.values()), next(iter(own.values()))
            )
        if logs := self.context.logs:
            values |= pieces_of_records(logs, self.inputs, logs.experiment_of(records), values)
        return values

    def values(self, a: Floats, records: Records) -> Values:
        values = self.constants | self._data_values(records)
        for name, (k, slots) in zip(self.symbols, self.slots.items(), strict=True):
            if k in self._held:
                values[name] = self._held[k][records.groups[k]]
            elif len(slots) == 1:
                values[name] = a[slots[0]]
            else:
                own = a[slots[0] + records.groups[k]]
                values[name] = own if a.ndim == 1 else own[:, :, 0].T
        if self.system.recursive:
            for k, y in zip(self.responses, records.y, strict=True):
                values[guess_name(f"Y{k}")] = np.where(np.isnan(y), 1.0, y)
        return values

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        if any(() not in own for own in self._kernels.values()) and len(records):
            keys, which = np.unique(np.column_stack(list(records.groups.values())), axis=0, return_inverse=True)
            if len(keys) > 1:  # each group is convolved with its own response
                tables = [self.evaluate(a, records.take(which.ravel() == k), jacobian, by_x) for k in range(len(keys))]
                return np.concatenate(tables, axis=2)[:, :, np.argsort(np.argsort(which.ravel(), kind="stable"))]
        by = (self._by if jacobian else ()) + (self.variables if by_x else ())
        values, shape = self.values(a, records), (*a.shape[1:2], len(records))
        with np.errstate(all="ignore"):
            table = self._run(by, dict(values), shape)
            if by and not math.isfinite(table.ravel() @ table.ravel()):
                self._take_limits(table.reshape(*table.shape[:2], -1), by, values, shape)
        return table

    def _run(self, by: tuple[str, ...], values: Values, shape: tuple[int, ...]) -> Floats:
        results = plan_for(self.system, self.targets, by).run(values, self.context)
        table = np.empty((len(results), *shape))
        for row, result in enumerate(results):
            table[row] = result
        return table.reshape(len(self.targets), len(by) + 1, *shape)

    def _take_limits(self, table: Floats, by: tuple[str, ...], values: Values, shape: tuple[int, ...]) -> None:
        """Where a value is defined but its derivative's formula gives 0/0 or the like, use a difference.

        For X^A at X = 0, and wherever else the value does not move, that is the exact limit.
        """
        undefined = ~np.isfinite(table[:, :-1]) & np.isfinite(table[:, -1:])
        for row in np.flatnonzero(undefined.any(axis=(0, 2))).tolist():
            name, lacking = by[row], undefined[:, row]
            where = np.flatnonzero(lacking.any(axis=0))
            at = np.unravel_index(where, shape)
            local = {key: np.broadcast_to(v, shape)[at] if np.ndim(v) else v for key, v in values.items()}
            usual = np.abs(values[name]).max() if name in self.variables else 0.0
            size = np.where(local[name] == 0, usual or 1.0, np.abs(local[name]))
            step = size * (1e-4 if self.system.integrals else 1e-6)
            above, below = (self._run((), local | {name: local[name] + h}, where.shape)[:, 0] for h in (step, -step))
            here = table[:, -1, where]
            one_sided = np.where(np.isfinite(above), above - here, here - below)
            derivative = np.where(np.isfinite(above - below), (above - below) / 2, one_sided) / step
            table[:, row, where] = np.where(lacking[:, where], derivative, table[:, row, where])

    def second_derivatives(self, a: Floats, records: Records, weights: Floats) -> Floats | None:
        if self.is_iterative or self.has_complex or self.has_groups:
            return None
        total = np.zeros(len(a) ** 2)
        for target, weight in zip(self.targets, weights, strict=True):
            firsts = gradient(target, self.symbols).values()
            seconds = tuple(second for first in firsts for second in gradient(first, self.symbols).values())
            with np.errstate(all="ignore"):
                total += [np.sum(weight * each) for each in array_function(seconds)(self.values(a, records))]
        return total.reshape(len(a), len(a)) if np.isfinite(total).all() else None

    def has_pole(self, a: Floats, records: Records) -> bool:
        """Whether a divisor that the unknowns can move changes sign across the records."""
        divisors = () if self.is_iterative else _divisors(self.targets, self.symbols)
        values = array_function(divisors)(self.values(a, records)) if divisors else ()
        return any(np.min(each) < 0 < np.max(each) for each in values)

    def _all_values(self, a: Floats, records: Records) -> Values:
        """With those of the hidden variables."""
        values = self.values(a, records)
        if self.is_iterative:
            plan_for(self.system, self.targets, ()).run(values, self.fresh().context)
        return values

    def overflow(self, a: Floats, records: Records, only_losses: bool) -> Overflow | None:
        if only_losses and not any(map(can_lose_values, self.targets)):
            return None
        ends = [row for x in records.x for row in (x.argmin(), x.argmax())]
        sample = records.take(np.array([*ends, *records.sample_rows(2000)], dtype=np.intp))
        with np.errstate(all="ignore"):
            values = self._all_values(a, sample)
            for k, target in zip(self.responses, self.targets, strict=True):
                if found := find_overflow(target, values, only_losses):
                    middles = {name: round_middle(values[name]) for name in self.variables}
                    is_plain = target.names.isdisjoint(self.system.sources) and not self.inputs
                    return Overflow(*found, k, *(stable_form(target, found[0], middles) if is_plain else (None, False)))
        return None

    def thresholds(self, a: Floats, k: int, records: Records) -> Floats:
        number = self.free[k].number
        if len(self.slots[number]) > 1:
            records = records.take(records.groups[number] == self.slots[number].index(k))
        sizes = max(abs(a[k]), self.scales(records)[k].size) * np.logspace(-4, 3, 57)
        across = [np.linspace(x.min() - np.ptp(x), x.max() + np.ptp(x), 385) for x in records.x]
        candidates, name = np.unique(np.concatenate([-sizes, sizes, *across])), f"A{number}"
        with np.errstate(all="ignore"):
            values = self._all_values(a, records)
            arguments = (g for g in step_arguments(self.targets) if name in g.names)
            zeros = np.unique(np.concatenate([zeros_of(g, name, values, len(records), candidates) for g in arguments]))
        zeros = zeros[np.isfinite(zeros)]
        # Two records may give one threshold but for rounding.
        return np.asarray(zeros[np.append(True, np.diff(zeros) > 1e-13 * np.abs(zeros[1:]))[: len(zeros)]])

    def share_a_change_point(self, k: int, other: int) -> bool:
        pair = {f"A{self.free[each].number}" for each in (k, other)}
        return len(pair) == 2 and any(pair <= g.names for g in step_arguments(self.targets))

    def failure(self, a: Floats, record: Records) -> Failure:
        values, self.context.chatters = self.values(a, record), False
        with np.errstate(all="ignore"):
            plan_for(self.system, self.targets, ()).run(values, self.context)
        if operation := first_undefined(self.targets, values):
            return Failure(Cause.OPERATION, operation)
        system = self.system
        failed = [name for name in system.sources if name in values and not np.isfinite(values[name]).all()]
        # The hidden variables have no values to show. What is undefined without them is the cause.
        needed = in_order(reachable(failed, system.inputs).intersection(system.sources))
        equations = [system.recursive.get(name) or system.integrals[name].integrand for name in needed]
        parts = [node for node in walk(equations) if node.names.isdisjoint(system.sources)]
        if operation := first_undefined(parts, values):
            return Failure(Cause.OPERATION, operation)
        if any(name in system.integrals for name in failed):
            return Failure(Cause.CHATTER if self.context.chatters else Cause.NO_INTEGRAL)
        return Failure(Cause.NO_ROOT if failed else Cause.DERIVATIVE)


@lru_cache(maxsize=64)
def _has_sums(functions: tuple[Node, ...]) -> bool:
    return any(node.body for node in walk(functions))


@lru_cache(maxsize=64)
def _has_complex(functions: tuple[Node, ...]) -> bool:
    return any(node.is_complex for node in walk(functions))


def _magnified(targets: tuple[Node, ...]) -> list[Node]:
    """What a response takes the logarithm, a root or the inverse of."""
    operations = ("LOG", "LOG10", "LOG2", "SQRT", "^", "/")
    return [node.args[-1 if node.op == "/" else 0] for node in walk(targets) if node.op in operations]


def _magnifies_sums(targets: tuple[Node, ...]) -> bool:
    return _has_sums(tuple(_magnified(targets)))


def _magnifies_small_states(targets: tuple[Node, ...], system: System) -> bool:
    return any(not node.names.isdisjoint(system.integrals) for node in _magnified(targets))


@lru_cache(maxsize=64)
def _divisors(targets: tuple[Node, ...], symbols: tuple[str, ...]) -> tuple[Node, ...]:
    # A branch of an IF may well have a pole where it is not taken.
    certain = set(walk(targets)).difference(
        walk(arg for node in walk(targets) if node.op == "IF" for arg in node.args[1:])
    )
    below = (node.args[1] for node in walk(targets) if node.op == "/" and not node.is_complex and node in certain)
    return tuple(node for node in below if not node.names.isdisjoint(symbols) and any(n[0] == "X" for n in node.names))
