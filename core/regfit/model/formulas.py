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

# The cap on the integrator's steps from one record to the next.
_MOST_STEPS = 100_000
# The integrator bounds each step's error, and the errors of many steps add up. So its tolerance is this much
# finer than the accuracy wanted, within these bounds.
_STEP_MARGIN = 100
_FINEST_TOLERANCE, _LOOSEST_TOLERANCE = 1e-13, 1e-4
# An integration to this takes under half the steps, and is close enough to find the way downhill.
_ROUGH_TOLERANCE = 1e-6
_ROUGH_SIZE_MARGIN = 1000.0
# A model has a rough form only if its own tolerance is finer than this.
_WORTH_ROUGHENING = _ROUGH_TOLERANCE / 100

# A dynamic range past that of any measurement.
_WHOLE_RANGE = 1e-40
# Past this dynamic range, the small values of an FFT count, and must be summed directly.
_RANGE_OF_FFT = 1e-5

# The relative error of a calculated value, and the cost of an evaluation in those of a plain formula.
_PRECISION_OF_SUMS = 1e-13
_PRECISION_OF_ROOTS = 4 * EPSILON
_COST_OF_INTEGRALS = 12
_COST_OF_ROOTS = 6
# The rank tolerance is this multiple of the precision, up to the loosest.
_RANK_MARGIN = 20
_LOOSEST_RANK_TOLERANCE = 1e-7

# The relative step of a difference. An integrator's values have fewer right digits, and need a longer one.
_DIFFERENCE_STEP = 1e-6
_DIFFERENCE_STEP_OF_INTEGRALS = 1e-4
# The records at which overflow is looked for, besides those at the ends of each X.
_OVERFLOW_SAMPLE = 2000
# A change point's thresholds are bracketed by these multiples of its size, and by so many points around each X.
_MULTIPLES_OF_SIZE = np.logspace(-4, 3, 57)
_POINTS_AROUND_X = 385
# Two records may give one threshold but for this relative rounding.
_SAME_THRESHOLD = 1e-13


def step_tolerance(accuracy: float) -> float:
    """The integrator's relative tolerance, for a result of this accuracy."""
    return min(max(accuracy / _STEP_MARGIN, _FINEST_TOLERANCE), _LOOSEST_TOLERANCE)


def dynamic_range(spec: FitSpec, records: Records) -> float:
    """The least ratio of two sigmas of one response. A value that much smaller can count as much in S."""
    if not (assemble(spec.model.functions).integrals or _has_sums(spec.model.functions)):
        return 1.0
    ratios = [1.0]
    for response, y, sigma in zip(spec.responses, records.y, records.sigma_y, strict=True):
        if spec.noise.follows_curve:
            sigma = response.sigma_rule.for_calculated().sigma(y)
        sigmas = np.ravel(sigma)[np.ravel(sigma) > 0]
        if len(sigmas):
            ratios.append(float(sigmas.min() / sigmas.max()))
    return min(ratios)


class FormulaModel(Model):
    """The responses of a FitSpec. `targets` has their trees, in the symbols of its `system`."""

    has_formula = True

    def __init__(
        self,
        spec: FitSpec,
        unknowns: Sequence[Unknown],
        logs: Logs | None,
        kernels: Kernels,
        dynamic_range: float,
    ) -> None:
        super().__init__(unknowns)
        self._arguments = spec, unknowns, logs, dict(kernels), dynamic_range
        model = spec.model
        self.inputs = model.inputs
        self.system = assemble(with_pieces(model.functions, model.inputs))
        self.responses = [response.number for response in spec.responses]
        self.variables = tuple(f"X{variable.number}" for variable in spec.variables)
        self.targets = tuple(self.system.functions[k] for k in self.responses)
        self.constants |= {f"Q{each.number}": np.float64(each.value) for each in model.constants}
        self._by = self.symbols
        self._held: Mapping[int, Floats] = {}
        self._kernels = {name: {key: Kernel(*each) for key, each in own.items()} for name, own in kernels.items()}
        self.has_sums = _has_sums(model.functions)
        self.has_complex = _has_complex(self.targets)

        tolerance = step_tolerance(model.integration.accuracy)
        steps = min(4 * 2**model.integration.depth, _MOST_STEPS)
        if self.system.integrals and _magnifies_small_states(self.targets, self.system):
            dynamic_range = _WHOLE_RANGE
        self.context = Context(*model.recursion, tolerance, steps, dynamic_range, logs)
        if self.has_sums:
            self.constants[EVERY_DIGIT] = dynamic_range < _RANGE_OF_FFT or _magnifies_sums(self.targets)
        self._set_precision_and_cost(tolerance)
        self._set_structure()

    def _set_precision_and_cost(self, tolerance: float) -> None:
        if self.system.integrals:
            self.precision = tolerance
            self.cost = _COST_OF_INTEGRALS
            self.has_rough_form = tolerance < _WORTH_ROUGHENING
        elif self.system.recursive:
            self.precision = _PRECISION_OF_ROOTS
            self.cost = _COST_OF_ROOTS
        if _has_long_series(self.targets):
            self.cost = _COST_OF_INTEGRALS
        self.rank_tolerance = min(max(self.rank_tolerance, _RANK_MARGIN * self.precision), _LOOSEST_RANK_TOLERANCE)
        if self.has_sums:
            self.precision = max(self.precision, _PRECISION_OF_SUMS)
            self.cost = _COST_OF_INTEGRALS
            self.rank_tolerance = max(self.rank_tolerance, _RANK_MARGIN * self.precision)

    def _set_structure(self) -> None:
        """Say what the solver may assume of the function."""
        system = self.system
        self.is_iterative = bool(system.sources) or self.has_sums
        self.is_implicit = bool(system.recursive)
        self.can_stack = not self.is_iterative
        if system.sources:
            equations = [*self.targets, *(integral.integrand for integral in system.integrals.values())]
            self.has_kinks = any(node.op in ("STEP", "ABS", "MIN", "MAX") for node in walk(equations))
        else:
            self.has_kinks = self.has_sums
        # An unknown that a hidden variable depends on has a derivative through that.
        change_points = only_in_steps(self.targets).difference(*system.sources.values())
        if change_points:
            self.is_change_point = np.array([f"A{each.number}" in change_points for each in self.free], dtype=bool)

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
        spec, unknowns, logs, kernels, dynamic_range = self._arguments
        firsts: dict[int, Unknown] = {}
        for unknown in unknowns:
            firsts.setdefault(unknown.number, unknown)
        return type(self)(spec, list(firsts.values()), logs, kernels, dynamic_range)

    def holding(self, by_group: Mapping[int, Floats]) -> Self:
        """A model of shared unknowns in which these keep a value for each group, whatever it is given."""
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
            other.context.size_margin = _ROUGH_SIZE_MARGIN
            other.rank_tolerance = _LOOSEST_RANK_TOLERANCE
            other.has_rough_form = False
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
        behind_hidden = set[str]().union(*self.system.sources.values())
        names = linear_names(self.targets, tuple(name for name in self.symbols if name not in behind_hidden))
        return np.array([f"A{unknown.number}" in names for unknown in self.free], dtype=bool)

    @property
    def amplitudes(self) -> dict[int, int] | None:
        if self.is_iterative or self.has_groups:
            return None
        found = amplitudes(self.targets, self.symbols, frozenset(compress(self.symbols, self.linear)))
        if found is None:
            return None
        return {self.symbols.index(name): self.symbols.index(factor) for name, factor in found.items()}

    def scales(self, records: Records) -> list[Scale]:
        values = self._data_values(records)
        # A logged input, whose value is a U, and a dose count as constants of their largest size.
        levels = {name: np.nanmax(np.abs(each)) for name, each in values.items() if name[0] == "U"}
        if self.context.logs:
            levels |= self.context.logs.largest_doses()
        xs = {name: values[name] for name in self.variables}
        found = find_scales(self.system, self.targets, self.symbols, self.constants | levels, xs, records)
        return [found[f"A{unknown.number}"] for unknown in self.free]

    def _data_values(self, records: Records) -> Values:
        """The X, the kernels and the logged inputs. Where groups have their own kernels, the first record's serves."""
        values: Values = dict(zip(self.variables, records.x, strict=True))
        for name, by_group in self._kernels.items():
            if () in by_group:
                values[name] = by_group[()]
            else:
                group = tuple(int(each[0]) for each in records.groups.values())
                values[name] = by_group.get(group, next(iter(by_group.values())))
        if logs := self.context.logs:
            values |= pieces_of_records(logs, self.inputs, logs.experiment_of(records), values)
        return values

    def values(self, a: Floats, records: Records) -> Values:
        """The value of each symbol but the hidden variables."""
        values = self.constants | self._data_values(records)
        for name, (k, slots) in zip(self.symbols, self.slots.items(), strict=True):
            if k in self._held:
                values[name] = self._held[k][records.groups[k]]
            elif len(slots) == 1:
                values[name] = a[slots[0]]
            else:
                own = a[slots[0] + records.groups[k]]
                # In a stack, [record, member, 1] becomes [member, record].
                values[name] = own if a.ndim == 1 else own[:, :, 0].T
        if self.system.recursive:
            for k, y in zip(self.responses, records.y, strict=True):
                values[guess_name(f"Y{k}")] = np.where(np.isnan(y), 1.0, y)
        return values

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        if any(() not in own for own in self._kernels.values()) and len(records):
            keys, which = np.unique(np.column_stack(list(records.groups.values())), axis=0, return_inverse=True)
            if len(keys) > 1:  # each group is convolved with its own kernel
                groups = which.ravel()
                tables = [self.evaluate(a, records.take(groups == k), jacobian, by_x) for k in range(len(keys))]
                grouped_order = np.argsort(groups, kind="stable")
                return np.concatenate(tables, axis=2)[:, :, np.argsort(grouped_order)]
        by = self._by if jacobian else ()
        if by_x:
            by += self.variables
        values = self.values(a, records)
        shape = (len(records),) if a.ndim == 1 else (a.shape[1], len(records))
        with np.errstate(all="ignore"):
            table = self._run(by, dict(values), shape)
            # One sum of squares shows whether any entry is not finite.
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
            name = by[row]
            lacking = undefined[:, row]
            where = np.flatnonzero(lacking.any(axis=0))
            at = np.unravel_index(where, shape)
            local = {key: np.broadcast_to(v, shape)[at] if np.ndim(v) else v for key, v in values.items()}
            largest_x = np.abs(values[name]).max() if name in self.variables else 0.0
            size = np.where(local[name] == 0, largest_x or 1.0, np.abs(local[name]))
            step = size * (_DIFFERENCE_STEP_OF_INTEGRALS if self.system.integrals else _DIFFERENCE_STEP)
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
        if self.is_iterative:
            return False
        divisors = _divisors(self.targets, self.symbols)
        if not divisors:
            return False
        values = array_function(divisors)(self.values(a, records))
        return any(np.min(each) < 0 < np.max(each) for each in values)

    def _all_values(self, a: Floats, records: Records) -> Values:
        """The value of each symbol, the hidden variables included."""
        values = self.values(a, records)
        if self.is_iterative:
            plan_for(self.system, self.targets, ()).run(values, self.fresh().context)
        return values

    def overflow(self, a: Floats, records: Records, only_losses: bool) -> Overflow | None:
        if only_losses and not any(map(can_lose_values, self.targets)):
            return None
        ends = [row for x in records.x for row in (x.argmin(), x.argmax())]
        sample = records.take(np.array([*ends, *records.sample_rows(_OVERFLOW_SAMPLE)], dtype=np.intp))
        with np.errstate(all="ignore"):
            values = self._all_values(a, sample)
            for k, target in zip(self.responses, self.targets, strict=True):
                found = find_overflow(target, values, only_losses)
                if found is None:
                    continue
                culprit, size = found
                if self.inputs or not target.names.isdisjoint(self.system.sources):
                    return Overflow(culprit, size, k, stable=None, rescaled=False)
                middles = {name: round_middle(values[name]) for name in self.variables}
                stable, rescaled = stable_form(target, culprit, middles)
                return Overflow(culprit, size, k, stable, rescaled)
        return None

    def thresholds(self, a: Floats, k: int, records: Records) -> Floats:
        number = self.free[k].number
        if len(self.slots[number]) > 1:
            records = records.take(records.groups[number] == self.slots[number].index(k))
        sizes = max(abs(a[k]), self.scales(records)[k].size) * _MULTIPLES_OF_SIZE
        around_x = [np.linspace(x.min() - np.ptp(x), x.max() + np.ptp(x), _POINTS_AROUND_X) for x in records.x]
        candidates = np.unique(np.concatenate([-sizes, sizes, *around_x]))
        name = f"A{number}"
        with np.errstate(all="ignore"):
            values = self._all_values(a, records)
            arguments = (g for g in step_arguments(self.targets) if name in g.names)
            zeros = np.unique(np.concatenate([zeros_of(g, name, values, len(records), candidates) for g in arguments]))
        zeros = zeros[np.isfinite(zeros)]
        is_distinct = np.ones(len(zeros), dtype=bool)
        is_distinct[1:] = np.diff(zeros) > _SAME_THRESHOLD * np.abs(zeros[1:])
        return np.asarray(zeros[is_distinct])

    def share_a_change_point(self, k: int, other: int) -> bool:
        pair = {f"A{self.free[each].number}" for each in (k, other)}
        return len(pair) == 2 and any(pair <= g.names for g in step_arguments(self.targets))

    def failure(self, a: Floats, record: Records) -> Failure:
        system = self.system
        values = self.values(a, record)
        self.context.chatters = False
        with np.errstate(all="ignore"):
            plan_for(system, self.targets, ()).run(values, self.context)
        failed = [name for name in system.sources if name in values and not np.isfinite(values[name]).all()]
        operation = first_undefined(self.targets, values) or first_undefined(_explicit_parts(system, failed), values)
        if operation:
            return Failure(Cause.OPERATION, operation)
        if any(name in system.integrals for name in failed):
            return Failure(Cause.CHATTER if self.context.chatters else Cause.NO_INTEGRAL)
        return Failure(Cause.NO_ROOT if failed else Cause.DERIVATIVE)


def _explicit_parts(system: System, hidden: Sequence[str]) -> list[Node]:
    """The parts of the equations behind some hidden variables that use none, and so have values when those fail."""
    needed = in_order(reachable(hidden, system.inputs).intersection(system.sources))
    equations = [system.recursive.get(name) or system.integrals[name].integrand for name in needed]
    return [node for node in walk(equations) if node.names.isdisjoint(system.sources)]


@lru_cache(maxsize=64)
def _has_sums(functions: tuple[Node, ...]) -> bool:
    return any(node.body and node.op != "SUM" for node in walk(functions))


@lru_cache(maxsize=64)
def _has_long_series(functions: tuple[Node, ...]) -> bool:
    return any(node.op == "SUM" for node in walk(functions))


@lru_cache(maxsize=64)
def _has_complex(functions: tuple[Node, ...]) -> bool:
    return any(node.is_complex for node in walk(functions))


def _magnified(targets: tuple[Node, ...]) -> list[Node]:
    """What a response takes the logarithm, a power or the inverse of, so that its smallest values count."""
    found = []
    for node in walk(targets):
        if node.op == "/":
            found.append(node.args[1])
        elif node.op in ("LOG", "LOG10", "LOG2", "SQRT", "^"):
            found.append(node.args[0])
    return found


def _magnifies_sums(targets: tuple[Node, ...]) -> bool:
    return _has_sums(tuple(_magnified(targets)))


def _magnifies_small_states(targets: tuple[Node, ...], system: System) -> bool:
    return any(not node.names.isdisjoint(system.integrals) for node in _magnified(targets))


@lru_cache(maxsize=64)
def _divisors(targets: tuple[Node, ...], symbols: tuple[str, ...]) -> tuple[Node, ...]:
    """The real divisors that depend both on an X and on one of the symbols."""
    order = walk(targets)
    # A branch of an IF may well have a pole where it is not taken.
    in_branches = set(walk(arg for node in order if node.op == "IF" for arg in node.args[1:]))
    divisors = [node.args[1] for node in order if node.op == "/" and not node.is_complex and node not in in_branches]
    movable = [node for node in divisors if not node.names.isdisjoint(symbols)]
    return tuple(node for node in movable if any(name[0] == "X" for name in node.names))
