"""Integrals as a system of differential equations, dZ/dx = h(x, Z, A), from Z = 0 at the lower limit.

The derivatives S = dZ/dA are integrated beside Z, by the sensitivity equations
dS/dx = dh/dZ S + dh/dA. This is the direct method of Dickinson and Gelinas (1976).
Whatever cannot be integrated comes out as NaN.
"""

import math
from collections.abc import Iterator

import numpy as np

from regfit.arrays import Floats, Ints
from regfit.formula.codegen import Rates, Values
from regfit.formula.tree import symbol
from regfit.model.ode.integrand import Integrand
from regfit.model.ode.stepping import integrate
from regfit.model.stages import Context, Plan, Planner, derivative_name, total_derivatives
from regfit.model.system import System, in_order, reachable

_RESCALINGS = 3


class Integration:
    """Integrals that share a variable and a lower limit, and those of that variable they depend on."""

    def __init__(self, system: System, wanted: list[str], by: tuple[str, ...], planner: Planner) -> None:
        _, lower, self.variable = system.integrals[wanted[0]]
        self.by_variable = self.variable in by

        def alongside(name: str) -> bool:
            return name in system.integrals and system.integrals[name].variable == self.variable

        needed = reachable(wanted, lambda n: system.inputs(n) if alongside(n) or n in system.recursive else ())
        self.integrals = in_order(filter(alongside, needed))
        sources = set[str]().union(*(system.sources[name] for name in wanted))
        self.inputs = in_order(sources.difference(system.sources, [self.variable]))
        self.by = tuple(name for name in by if name in self.inputs)
        rates = {name: system.integrals[name].integrand for name in self.integrals}
        self.derivatives_of: list[tuple[str, str]] = []
        for name in self.integrals:
            moved_by = [each for each in self.by if each in system.sources[name]]
            derivatives = total_derivatives(system, rates[name], moved_by)
            rates |= {
                derivative_name(name, each): derivative for each, derivative in zip(moved_by, derivatives, strict=True)
            }
            self.derivatives_of += [(name, each) for each in moved_by]
        self.states = tuple(rates)
        self.feeds_back = np.array([name in system.sources.get(name, ()) for name in self.states])
        self.integrand = Integrand(system, rates, self.integrals, self.variable, self.by, planner)
        self.lower = Plan(system, [lower], self.by, planner)
        self.earlier = [name for name in self.integrals if system.integrals[name].lower is not lower]
        self.head_start = Plan(system, [symbol(name) for name in self.earlier], self.by, planner)
        self.values_only = Integration(system, wanted, (), planner) if lower.names.intersection(by) else None

    def solve(self, values: Values, context: Context) -> None:
        count = max(np.size(values[name]) for name in (self.variable, *self.inputs))
        times = np.broadcast_to(values[self.variable], count)
        states = np.empty((count, len(self.states)))
        speeds = np.empty((count, len(self.states)))
        for rows, constants in self._groups(values, count):
            rates = self.integrand.rates(constants, context)
            states[rows] = self._trajectory(rates, constants, times[rows], context)
            if self.by_variable:
                speeds[rows] = [rates(float(times[row]), states[row]) for row in rows]
        values.update(zip(self.states, states.T, strict=True))
        if self.by_variable:
            values.update({derivative_name(name, self.variable): speeds[:, k] for k, name in enumerate(self.integrals)})

    def _groups(self, values: Values, count: int) -> Iterator[tuple[Ints, Values]]:
        """Records that differ in nothing but the variable lie on one trajectory."""
        varying = [values[name] for name in self.inputs if np.size(values[name]) > 1]
        groups = [np.arange(count)]
        if varying:
            labels = np.unique(np.column_stack(varying), axis=0, return_inverse=True)[1].ravel()
            groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        for rows in groups:
            chosen = {n: v[rows[0] if len(v) > 1 else 0] if np.ndim(v) else v for n, v in values.items()}
            yield rows, chosen

    def _trajectory(self, rates: Rates, constants: Values, times: Floats, context: Context) -> Floats:
        *lower_derivatives, origin = (float(each) for each in self.lower.run(constants, context))
        initial = dict.fromkeys(self.states, 0.0)
        if self.earlier:
            results = self.head_start.run(constants | {self.variable: np.float64(origin)}, context)
            names = [n for z in self.earlier for n in (*(derivative_name(z, by) for by in self.by), z)]
            initial |= {n: float(np.ravel(v)[0]) for n, v in zip(names, results, strict=True) if n in initial}
        if any(lower_derivatives):
            speed = dict(zip(self.states, rates(origin, np.array(list(initial.values()))), strict=True))
            for name, by in self.derivatives_of:
                if name not in self.earlier:
                    initial[derivative_name(name, by)] = -speed[name] * lower_derivatives[self.by.index(by)]
        start = np.array(list(initial.values()))
        if self.values_only and not np.isfinite(start).all():
            # The integrand is undefined at a limit that moves: Model takes the derivatives by differences.
            plain = self.values_only
            states = plain._trajectory(plain.integrand.rates(constants, context), constants, times, context)
            return np.pad(states, [(0, 0), (0, len(start) - len(plain.states))], constant_values=np.nan)
        states = np.full((len(times), len(start)), np.nan)
        # The integrator refuses a first step as short as rounding, like that from 0.3 to 0.1 + 0.2.
        rounding = 16 * math.ulp(origin)
        states[np.abs(times - origin) <= rounding] = start
        for direction in (1.0, -1.0):
            side = direction * (times - origin) > rounding
            if side.any() and np.isfinite(start).all():
                stops, positions = np.unique(direction * times[side], return_inverse=True)
                states[side] = self._scaled_run(rates, origin, start, direction * stops, context)[positions]
        return states

    def _scaled_run(self, rates: Rates, origin: float, start: Floats, stops: Floats, context: Context) -> Floats:
        """Integrate with each state's tolerance set by its own size, so that units do not matter.

        The sizes are known only afterwards. Those of the last run are tried first, and mostly serve.
        """
        remembered = context.sizes.pop(self.states, None)
        sizes = np.ones(len(start)) if remembered is None else remembered
        states = integrate(rates, origin, start, stops, sizes, context)
        if not np.isfinite(states).all():
            return states if remembered is None else self._scaled_run(rates, origin, start, stops, context)
        first_change = np.abs(rates(origin, start)) * abs(stops[0] - origin)
        for _ in range(_RESCALINGS):
            due = self._sizes(np.abs(states), first_change, sizes)
            if (due >= sizes / 30).all():
                sizes = due
                break
            finer = integrate(rates, origin, start, stops, due, context)
            if not np.isfinite(finer).all():
                break
            states, sizes = finer, due
        context.sizes[self.states] = sizes
        return states

    def _sizes(self, reached: Floats, first_change: Floats, otherwise: Floats) -> Floats:
        """A state's largest value; or its first, if it feeds on itself, since an early error then grows with it."""
        early = np.where(first_change > 0, first_change, reached[0])
        largest = reached.max(axis=0)
        sizes = np.where(self.feeds_back & (early > 0), np.minimum(early, largest), largest)
        return np.where(sizes > 0, sizes, otherwise)
