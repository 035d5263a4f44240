"""Model: the calculated Y and their derivatives, for a vector of unknowns and a block of records."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regfit import limits
from regfit.arrays import EPSILON, Floats, Mask
from regfit.data.records import Records
from regfit.formula.codegen import Values, first_undefined, kernel
from regfit.formula.derivative import gradient, linear_names
from regfit.formula.tree import walk
from regfit.model.plan import Context, guess_name, plan_for
from regfit.model.system import System, in_order, reachable
from regfit.par.names import spell
from regfit.par.settings import Key, Spec

_DEFAULT_INTEPS = 1e-8
_MOST_STEPS = 100_000


class Unknown(NamedTuple):
    """`number` is the k of A(k); under EACH, several unknowns share one."""

    name: str
    number: int
    start: float
    lower: float
    upper: float
    fixed: bool
    prior_sigma: float | None
    prior_centre: float


def list_unknowns(spec: Spec, system: System, labels: Mapping[int, Sequence[str]]) -> list[Unknown]:
    unknowns = []
    for k in system.numbers("A"):
        name, start, fixed = spec.name_of("unknown", k), spec.get("A0", k), spec.on("AFIX", k)
        lower = spec.get("AMIN", k) if spec.has("AMIN", k) else -np.inf
        upper = spec.get("AMAX", k) if spec.has("AMAX", k) else np.inf
        if lower > upper:
            low, high = (spell(Key(limit, k), spec) for limit in ("AMIN", "AMAX"))
            raise spec.error(f"{low}={lower:g} is above {high}={upper:g}", Key("AMIN", k), hint="Swap or clear them.")
        centre = spec.get("ACENTRE", k) if spec.has("ACENTRE", k) else start
        start = min(max(start, lower), upper)
        unknown = Unknown(name, k, start, lower, upper, fixed or lower == upper, spec.get("SIGA0", k), centre)
        if k in labels and not unknown.fixed:
            unknowns += [unknown._replace(name=f"{name}[{label}]") for label in labels[k]]
        else:
            unknowns.append(unknown)
    if len(unknowns) > limits.UNKNOWNS:
        cause = f"there are {len(unknowns):,} unknowns, and the limit is {limits.UNKNOWNS}"
        raise spec.error(cause, hint="To fit many groups one by one, use regtui batch --by." if labels else "")
    return unknowns


class Model:
    """`responses` are the numbers of the measured Y. Vectors of unknowns hold the free ones only."""

    def __init__(self, spec: Spec, system: System, responses: list[int], unknowns: list[Unknown]) -> None:
        self.system = system
        self.responses = responses
        self.unknowns = unknowns
        self.free = [unknown for unknown in unknowns if not unknown.fixed]
        self.targets = tuple(system.functions[k] for k in responses)
        self.constants: Values = {f"Q{k}": np.float64(spec.get("Q", k)) for k in spec.numbers("Q")}
        self.constants |= {f"A{unknown.number}": np.float64(unknown.start) for unknown in unknowns if unknown.fixed}
        self.slots: dict[int, list[int]] = {}
        for slot, unknown in enumerate(self.free):
            self.slots.setdefault(unknown.number, []).append(slot)
        self.symbols = tuple(f"A{k}" for k in self.slots)
        # The integrator bounds each step's error, and the errors of many steps add up.
        tolerance = min(max((spec.get("INTEPS") or _DEFAULT_INTEPS) / 100, 1e-13), 1e-4)
        steps = min(4 * 2 ** spec.get("MAXDEPTH"), _MOST_STEPS)
        recursion = spec.get("RECEPS") or spec.get("EPS"), spec.get("NUMRECIT"), spec.get("RAF")
        self.context = Context(*recursion, tolerance, steps)
        self.noise = tolerance if system.integrals else 4 * EPSILON if system.recursive else EPSILON

    @cached_property
    def linear(self) -> Mask:
        """Which free unknowns the functions are linear in, all together."""
        system = self.system
        hidden = set[str]().union(*system.sources.values())
        names = linear_names(self.targets, tuple(name for name in self.symbols if name not in hidden))
        return np.array([f"A{unknown.number}" in names for unknown in self.free], dtype=bool)

    def values(self, a: Floats, records: Records) -> Values:
        values = dict(self.constants)
        for name, (k, slots) in zip(self.symbols, self.slots.items(), strict=True):
            values[name] = a[slots[0]] if len(slots) == 1 else a[slots][records.groups[k]]
        for k, x in enumerate(records.x, 1):
            values[f"X{k}"] = x
        if self.system.recursive:
            for k, y in zip(self.responses, records.y, strict=True):
                values[guess_name(f"Y{k}")] = np.where(np.isnan(y), 1.0, y)
        return values

    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        """An array [response, row, record]. Its rows are the derivatives by the free unknowns
        (with `jacobian`), then those by each X (with `by_x`), and last the calculated Y."""
        by = (self.symbols if jacobian else ()) + tuple(f"X{k + 1}" for k in range(len(records.x)) if by_x)
        values = self.values(a, records)
        with np.errstate(all="ignore"):
            table = self._run(by, dict(values), len(records))
            if by and not math.isfinite(table.sum()):
                self._take_limits(table, by, values)
        return self._spread(table, records) if jacobian and len(self.symbols) < len(self.free) else table

    def _run(self, by: tuple[str, ...], values: Values, count: int) -> Floats:
        results = plan_for(self.system, self.targets, by).run(values, self.context)
        table = np.empty((len(results), count))
        for row, result in enumerate(results):
            table[row] = result
        return table.reshape(len(self.targets), len(by) + 1, count)

    def _take_limits(self, table: Floats, by: tuple[str, ...], values: Values) -> None:
        """Where a value is defined but its derivative's formula gives 0/0 or the like, use a difference.

        For X^A at X = 0, and wherever else the value does not move, that is the exact limit.
        """
        for row, name in enumerate(by):
            lacking = ~np.isfinite(table[:, row]) & np.isfinite(table[:, -1])
            where = np.flatnonzero(lacking.any(axis=0))
            if not len(where):
                continue
            local = {key: value[where] if np.ndim(value) else value for key, value in values.items()}
            size = np.where(local[name] == 0, np.abs(values[name]).max() or 1.0, np.abs(local[name]))
            step = size * (1e-4 if self.system.integrals else 1e-6)
            above, below = (self._run((), local | {name: local[name] + h}, len(where))[:, 0] for h in (step, -step))
            here = table[:, -1, where]
            one_sided = np.where(np.isfinite(above), above - here, here - below)
            slope = np.where(np.isfinite(above - below), (above - below) / 2, one_sided) / step
            table[:, row, where] = np.where(lacking[:, where], slope, table[:, row, where])

    def _spread(self, table: Floats, records: Records) -> Floats:
        """Give each group's unknown a row of its own, which is zero outside the group."""
        shared = len(self.symbols)
        spread = np.zeros((len(table), table.shape[1] - shared + len(self.free), len(records)))
        spread[:, len(self.free) :] = table[:, shared:]
        for row, (k, slots) in enumerate(self.slots.items()):
            spread[:, slots[0] + records.groups.get(k, 0), np.arange(len(records))] = table[:, row]
        return spread

    def second_derivatives(self, a: Floats, records: Records, weights: Floats) -> Floats | None:
        """The sum over responses and records of weight * d2Y/dAdA, where formulas give it directly."""
        if self.system.sources or len(self.symbols) < len(self.free):
            return None
        total = np.zeros(len(a) ** 2)
        for target, weight in zip(self.targets, weights, strict=True):
            firsts = gradient(target, self.symbols).values()
            seconds = tuple(second for first in firsts for second in gradient(first, self.symbols).values())
            with np.errstate(all="ignore"):
                total += [np.sum(weight * each) for each in kernel(seconds)(self.values(a, records))]
        return total.reshape(len(a), len(a)) if np.isfinite(total).all() else None

    def why_undefined(self, a: Floats, record: Records) -> str:
        values = self.values(a, record)
        with np.errstate(all="ignore"):
            plan_for(self.system, self.targets, ()).run(values, self.context)
        if operation := first_undefined(self.targets, values):
            return f"{operation} has no finite value"
        system = self.system
        failed = [name for name in system.sources if name in values and not np.isfinite(values[name]).all()]
        # The hidden variables have no values to show. What is undefined without them is the cause.
        needed = in_order(reachable(failed, system.inputs).intersection(system.sources))
        equations = [system.recursive.get(name) or system.integrals[name].integrand for name in needed]
        parts = [node for node in walk(equations) if node.names.isdisjoint(system.sources)]
        if operation := first_undefined(parts, values):
            return f"{operation} has no finite value"
        if any(name in system.integrals for name in failed):
            return "INT cannot reach this X: the solution blows up or is undefined, or MAXDEPTH is too low"
        return "the recursion finds no solution" if failed else "a derivative or a weight has no finite value"
