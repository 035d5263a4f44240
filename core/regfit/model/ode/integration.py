"""Integrals as a system of differential equations, dZ/dx = h(x, Z, A), from Z's value at the lower limit.

The derivatives S = dZ/dA are integrated beside Z, by the sensitivity equations
dS/dx = dh/dZ S + dh/dA. This is the direct method of Dickinson and Gelinas (1976).
S starts from the initial value's derivative, less h dL/dA where an unknown moves the lower limit L.
Whatever cannot be integrated comes out as NaN.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import ArrayFunction, Rates, Values, array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node, symbol
from regfit.model.input_pieces import EXPERIMENT, is_piece, pieces_at
from regfit.model.ode.integrand import Integrand
from regfit.model.ode.piecewise import Piecewise
from regfit.model.ode.stepping import integrate
from regfit.model.ode.switches import with_modes, with_safe_powers
from regfit.model.stages import Context, Plan, Planner, derivative_name, total_derivatives
from regfit.model.system import System, in_order, reachable
from regfit.records.logged_inputs import Log
from regfit.support.arrays import Floats, Ints

# The most times that a run is made again with finer absolute tolerances.
_RESCALINGS = 5
# Where small values count, a state's size is at most this multiple of its smallest.
_ABOVE_SMALLEST = 100
# The integrator refuses a first step as short as this many units in the last place, like that from 0.3 to 0.1 + 0.2.
_SHORTEST_STEP_ULPS = 16
# A base that is negative by this fraction of its largest value is no error of the integrator's.
_BELOW_ZERO = 1e-6
# Raises a sensitivity's absolute tolerance to a tenth of the accuracy wanted. Finer, they would set the step size.
_SENSITIVITY_SLACK = 1e3


class _Smooth(NamedTuple):
    """A trajectory with no switch and no input, which needs none of Piecewise's work."""

    rates_at: Rates
    context: Context
    autonomous: bool

    def run(self, origin: float, start: Floats, stops: Floats, sizes: Floats) -> Floats:
        return integrate(self.rates_at, origin, start, stops, sizes, self.context, self.autonomous)


Trajectory = _Smooth | Piecewise


def _integrals_behind(system: System, wanted: list[str], variable: str) -> list[str]:
    """The wanted integrals, and those of the same variable that they depend on, even through a recursive Y."""
    alongside = {name for name, integral in system.integrals.items() if integral.variable == variable}
    followed = alongside.union(system.recursive)
    needed = reachable(wanted, lambda name: system.inputs(name) if name in followed else ())
    return in_order(needed & alongside)


class Integration:
    """The stage for integrals that share a variable and a lower limit, and those of that variable they depend on."""

    def __init__(self, system: System, wanted: list[str], by: tuple[str, ...], planner: Planner) -> None:
        lower, self.variable = system.integrals[wanted[0]].limits
        self.by_variable = self.variable in by
        self.integrals = _integrals_behind(system, wanted, self.variable)

        sources = set[str]().union(*(system.sources[name] for name in wanted))
        self.logged = {int(name[1:]) for name in sources if is_piece(name)}
        self.has_logs = bool(self.logged) or any(name[0] == "@" for name in sources)
        self.inputs = self._constant_inputs(system, sources)
        self.by = tuple(name for name in by if name in self.inputs)
        self.doses = self._compiled_doses(system)

        integrands = {name: system.integrals[name].integrand for name in self.integrals}
        integrands, self.switches = with_modes(system, integrands, self.variable, self.by)
        rates, powers = with_safe_powers(system, integrands)
        self.powers = array_function(tuple(part for power in powers for part in power.args)) if powers else None
        sensitivity_rates, self.sensitivities = self._sensitivity_equations(system, rates)
        rates |= sensitivity_rates
        self.states = tuple(rates)
        # Short steps also help where a root of a state reaches zero.
        self.is_autonomous = self._is_timeless(system, integrands) and not powers
        self.feeds_back = np.array([name in system.sources.get(name, ()) for name in self.states])
        self.slack = np.where(np.arange(len(self.states)) < len(self.integrals), 1.0, _SENSITIVITY_SLACK)
        self.integrand = Integrand(system, rates, self.integrals, self.variable, self.by, planner)

        self.lower = Plan(system, [lower], self.by, planner)
        # An integral from another lower limit has a value of its own at this one.
        self.is_earlier = [system.integrals[name].lower is not lower for name in self.integrals]
        self.initial = Plan(system, self._initial_values(system), self.by, planner)
        self.values_only = Integration(system, wanted, (), planner) if lower.names.intersection(by) else None

    def _constant_inputs(self, system: System, sources: set[str]) -> list[str]:
        """The names whose values pick out one trajectory."""
        outside = sources.difference(system.sources, [self.variable])
        names = [name for name in outside if not is_piece(name) and name[0] != "@"]
        if self.has_logs:
            names.append(EXPERIMENT)
        return in_order(names)

    def _compiled_doses(self, system: System) -> list[tuple[int, frozenset[str], ArrayFunction]]:
        """For each dose: its integral's position, its columns, and a function for its amount and derivatives."""
        doses = []
        for i, name in enumerate(self.integrals):
            for dose in system.integrals[name].doses:
                columns = frozenset(each for each in dose.names if each[0] == "@")
                doses.append((i, columns, array_function((dose, *gradient(dose, self.by).values()))))
        return doses

    def _sensitivity_equations(
        self, system: System, rates: Mapping[str, Node]
    ) -> tuple[dict[str, Node], list[tuple[int, int]]]:
        """The rate of each dZ/dA that is not always zero, and the positions of its integral and its unknown."""
        equations: dict[str, Node] = {}
        positions = []
        for i, name in enumerate(self.integrals):
            moved_by = [each for each in self.by if each in system.sources[name]]
            for each, derivative in zip(moved_by, total_derivatives(system, rates[name], moved_by), strict=True):
                equations[derivative_name(name, each)] = derivative
                positions.append((i, self.by.index(each)))
        return equations, positions

    def _is_timeless(self, system: System, integrands: Mapping[str, Node]) -> bool:
        """Whether the integrands use neither the variable nor another hidden variable, which might."""
        hidden = set(system.sources).difference(self.integrals)
        return all(rate.names.isdisjoint([self.variable, *hidden]) for rate in integrands.values())

    def _initial_values(self, system: System) -> list[Node]:
        pairs = zip(self.integrals, self.is_earlier, strict=True)
        return [symbol(name) if is_earlier else system.integrals[name].initial for name, is_earlier in pairs]

    def solve(self, values: Values, context: Context) -> None:
        count = max(np.size(values[name]) for name in (self.variable, *self.inputs))
        times = values[self.variable]
        times = times if np.shape(times) == (count,) else np.broadcast_to(times, count)
        states = np.full((count, len(self.states)), np.nan)
        speeds = states.copy()
        for rows, constants in self._groups(values, count):
            if self.has_logs and constants[EXPERIMENT] < 0:
                continue
            trajectory = self._trajectory(constants, context)
            states[rows] = self._states(trajectory, constants, times[rows], context)
            if self.by_variable:
                speeds[rows] = [trajectory.rates_at(float(times[row]), states[row]) for row in rows]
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
            chosen = {n: v[rows[0] if len(v) > 1 else 0] if getattr(v, "ndim", 0) else v for n, v in values.items()}
            yield rows, chosen

    def _logs(self, constants: Values, context: Context) -> dict[int, Log]:
        if not (self.logged and context.logs):
            return {}
        return {k: context.logs.experiments[int(constants[EXPERIMENT])][k] for k in self.logged}

    def _trajectory(self, constants: Values, context: Context) -> Trajectory:
        if not (self.switches or self.logged or self.doses):
            return _Smooth(self.integrand.rates(constants, context), context, self.is_autonomous)
        logs = self._logs(constants, context)
        return Piecewise(
            self.integrand,
            self.switches,
            self.sensitivities,
            logs,
            self._boluses(constants, context),
            constants,
            context,
        )

    def _boluses(self, constants: Values, context: Context) -> list[tuple[float, Floats]]:
        """The time of each dose, and what it adds to the states: its amount, and that amount's derivatives."""
        found: list[tuple[float, Floats]] = []
        for i, columns, amounts in self.doses:
            assert context.logs
            times, cells = context.logs.doses[int(constants[EXPERIMENT])][columns]
            amount, *derivatives = amounts({**constants, **cells})
            jumps = np.zeros((len(times), len(self.states)))
            jumps[:, i] = amount
            for position, (integral, k) in enumerate(self.sensitivities, len(self.integrals)):
                jumps[:, position] = derivatives[k] if integral == i else 0.0
            found += [(time, jump) for time, jump in zip(times.tolist(), jumps, strict=True) if jump.any()]
        return found

    def _start(self, trajectory: Trajectory, constants: Values, context: Context) -> tuple[float, Floats]:
        """The lower limit, and the states there."""
        *lower_derivatives, origin = (float(each) for each in self.lower.run(constants, context))
        logs = self._logs(constants, context)
        pieces = {name: each[0] for name, each in pieces_at(logs, np.array([origin])).items()} if logs else {}
        results = self.initial.run(constants | pieces | {self.variable: np.float64(origin)}, context)
        table, width = [each[0] if getattr(each, "ndim", 0) else each for each in results], len(self.by) + 1
        start = np.array([*table[width - 1 :: width], *(table[i * width + k] for i, k in self.sensitivities)])
        if any(lower_derivatives):
            speeds = trajectory.rates_at(origin, start)
            for position, (i, k) in enumerate(self.sensitivities, len(self.integrals)):
                start[position] -= 0.0 if self.is_earlier[i] else speeds[i] * lower_derivatives[k]
        return origin, start

    def _states(self, trajectory: Trajectory, constants: Values, times: Floats, context: Context) -> Floats:
        origin, start = self._start(trajectory, constants, context)
        is_defined = all(map(math.isfinite, start.tolist()))
        if self.values_only and not is_defined:
            # The integrand is undefined at a limit that moves: the model takes the derivatives by differences.
            plain = self.values_only
            states = plain._states(plain._trajectory(constants, context), constants, times, context)
            return np.pad(states, [(0, 0), (0, len(start) - len(plain.states))], constant_values=np.nan)
        states = np.full((len(times), len(start)), np.nan)
        rounding = _SHORTEST_STEP_ULPS * math.ulp(origin)
        ahead = times - origin
        states[np.abs(ahead) <= rounding] = start
        for direction, side in ((1.0, ahead > rounding), (-1.0, ahead < -rounding)):
            if is_defined and np.count_nonzero(side):
                stops, positions = direction * times[side], slice(None)
                if not (stops[1:] > stops[:-1]).all():
                    stops, positions = np.unique(stops, return_inverse=True)  # type: ignore[assignment]
                reached = self._scaled_run(trajectory, origin, start, direction * stops, context)
                if self.powers:
                    path = np.append(origin, direction * stops), np.vstack([start, reached])
                    reached[self._defined(constants, *path) :] = np.nan
                states[side] = reached[positions]
        return states

    def _defined(self, constants: Values, times: Floats, states: Floats) -> int:
        """How many stops come before a power's base is negative by more than the integrator's error."""
        values = constants | {self.variable: times} | dict(zip(self.states, states.T, strict=True))
        parts = self.powers(values) if self.powers else ()
        negative = np.zeros(len(times), dtype=bool)
        for base, exponent in zip(parts[::2], parts[1::2], strict=True):
            negative |= (base < -_BELOW_ZERO * np.fmax.reduce(np.abs(base))) & (exponent % 1 != 0)
        return max(int(negative.argmax()) - 1, 0) if negative.any() else len(times)

    def _scaled_run(
        self, trajectory: Trajectory, origin: float, start: Floats, stops: Floats, context: Context
    ) -> Floats:
        """Integrate with each state's tolerance set by its own size, so that units do not matter.

        The sizes are known only afterwards. Those of the last run are tried first, and mostly serve.
        """
        remembered = context.sizes.pop(self.states, None)
        sizes = np.where(start != 0, np.abs(start), 1.0) if remembered is None else remembered
        states = trajectory.run(origin, start, stops, sizes)
        if not np.isfinite(states).all():
            return states if remembered is None else self._scaled_run(trajectory, origin, start, stops, context)
        first = np.where(start != 0, np.abs(start), np.abs(trajectory.rates_at(origin, start)) * abs(stops[0] - origin))
        for _ in range(_RESCALINGS):
            due = self._sizes(np.abs(np.concatenate([start[None], states])), first, sizes, context.dynamic_range)
            if (due >= sizes / context.size_margin).all():
                sizes = due
                break
            finer = trajectory.run(origin, start, stops, due)
            if not np.isfinite(finer).all():
                break
            states, sizes = finer, due
        context.sizes[self.states] = sizes
        return states

    def _sizes(self, reached: Floats, first: Floats, otherwise: Floats, dynamic_range: float) -> Floats:
        """A state's largest value; or its first, if it feeds on itself, since an early error then grows with it.

        Where small values count as much as large ones, it is the smallest, within the dynamic range.
        """
        early = np.where(first > 0, first, reached[1])
        largest = reached.max(axis=0)
        sizes = np.where(self.feeds_back & (early > 0), np.minimum(early, largest), largest)
        if dynamic_range < 1:
            smallest = np.where(reached > 0, reached, np.inf).min(axis=0)
            sizes = np.minimum(sizes, _ABOVE_SMALLEST * np.maximum(smallest, dynamic_range * largest))
        return np.where(sizes > 0, sizes * self.slack, otherwise)
