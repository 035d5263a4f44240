"""Integrals as a system of differential equations, dZ/dx = h(x, Z, A), from Z = 0 at the lower limit.

The derivatives S = dZ/dA are integrated beside Z, by the sensitivity equations
dS/dx = dh/dZ S + dh/dA. Whatever cannot be integrated comes out as NaN.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from regfit.arrays import Floats, Ints
from regfit.formula.codegen import Rates, Values, kernel, scalar_rates
from regfit.formula.tree import symbol
from regfit.model.plan import Context, Plan, slope_name, stages_for, total_slopes
from regfit.model.system import System, in_order, reachable

_RESCALINGS = 3


class Integration:
    """Integrals that share a variable and a lower limit, and those of that variable they depend on."""

    def __init__(self, system: System, wanted: list[str], by: tuple[str, ...]) -> None:
        _, lower, self.variable = system.integrals[wanted[0]]
        self.by_variable = self.variable in by

        def alongside(name: str) -> bool:
            return name in system.integrals and system.integrals[name].variable == self.variable

        needed = reachable(wanted, lambda n: system.inputs(n) if alongside(n) or n in system.recursive else ())
        self.integrals = in_order(filter(alongside, needed))
        self.wanted = wanted
        sources = set[str]().union(*(system.sources[name] for name in wanted))
        self.inputs = in_order(sources.difference(system.sources, [self.variable]))
        self.by = tuple(name for name in by if name in self.inputs)
        rates = {name: system.integrals[name].integrand for name in self.integrals}
        self.slopes_of: list[tuple[str, str]] = []
        for name in self.integrals:
            moved_by = [each for each in self.by if each in system.sources[name]]
            slopes = total_slopes(system, rates[name], moved_by)
            rates |= {slope_name(name, each): slope for each, slope in zip(moved_by, slopes, strict=True)}
            self.slopes_of += [(name, each) for each in moved_by]
        self.states = tuple(rates)
        self.kernel = kernel(tuple(rates.values()))
        integrands = frozenset().union(*(rates[name].names for name in self.integrals))
        self.inner = stages_for(system, integrands, self.by, frozenset(self.integrals))
        self.scalar = None if self.inner else scalar_rates(tuple(rates.values()), self.variable, self.states)
        self.lower = Plan(system, [lower], self.by, frozenset())
        self.earlier = [name for name in self.integrals if system.integrals[name].lower is not lower]
        self.head_start = Plan(system, [symbol(name) for name in self.earlier], self.by, frozenset())

    def solve(self, values: Values, context: Context) -> None:
        count = max(np.size(values[name]) for name in (self.variable, *self.inputs))
        times = np.broadcast_to(values[self.variable], count)
        states = np.empty((count, len(self.states)))
        speeds = np.empty((count, len(self.states)))
        for rows, constants in self._groups(values, count):
            rates = self._rates(constants, context)
            states[rows] = self._trajectory(rates, constants, times[rows], context)
            if self.by_variable:
                speeds[rows] = [rates(float(times[row]), states[row]) for row in rows]
        values.update(zip(self.states, states.T, strict=True))
        if self.by_variable:
            values.update({slope_name(name, self.variable): speeds[:, k] for k, name in enumerate(self.integrals)})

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

    def _rates(self, constants: Values, context: Context) -> Rates:
        values = dict(constants)
        own = len(self.integrals)

        def carefully(time: float, state: Floats) -> list[float]:
            values[self.variable] = np.float64(time)
            values.update(zip(self.states, state, strict=True))
            for stage in self.inner:
                stage.solve(values, context)
            results = [float(np.ravel(result)[0]) for result in self.kernel(values)]
            # A derivative that is undefined at one instant, like that of SQRT(Z) at Z = 0, adds nothing.
            return results[:own] + [result if math.isfinite(result) else 0.0 for result in results[own:]]

        if not self.scalar:
            return carefully
        try:
            quick = self.scalar(constants)
        except (ArithmeticError, ValueError):
            return carefully

        def rates(time: float, state: Floats) -> Sequence[float]:
            try:
                return quick(time, state)
            except (ArithmeticError, ValueError):
                return carefully(time, state)

        return rates

    def _trajectory(self, rates: Rates, constants: Values, times: Floats, context: Context) -> Floats:
        *lower_slopes, origin = (float(each) for each in self.lower.run(constants, context))
        initial = dict.fromkeys(self.states, 0.0)
        if self.earlier:
            results = self.head_start.run(constants | {self.variable: np.float64(origin)}, context)
            names = [n for z in self.earlier for n in (*(slope_name(z, by) for by in self.by), z)]
            initial |= {n: float(np.ravel(v)[0]) for n, v in zip(names, results, strict=True) if n in initial}
        if any(lower_slopes):
            speed = dict(zip(self.states, rates(origin, np.array(list(initial.values()))), strict=True))
            for name, by in self.slopes_of:
                if name not in self.earlier:
                    initial[slope_name(name, by)] = -speed[name] * lower_slopes[self.by.index(by)]
        start = np.array(list(initial.values()))
        states = np.full((len(times), len(start)), np.nan)
        states[times == origin] = start
        for direction in (1.0, -1.0):
            side = direction * (times - origin) > 0
            if side.any() and np.isfinite(start).all():
                stops, positions = np.unique(direction * times[side], return_inverse=True)
                states[side] = self._scaled_run(rates, origin, start, direction * stops, context)[positions]
        return states

    def _scaled_run(self, rates: Rates, origin: float, start: Floats, stops: Floats, context: Context) -> Floats:
        """Integrate with each state's tolerance set by its own size, so that units do not matter."""
        sizes = context.sizes.get(self.states, np.ones(len(start)))
        states = _integrate(rates, origin, start, stops, sizes, context)
        for _ in range(_RESCALINGS):
            reached = np.abs(states).max(axis=0)
            if not np.isfinite(reached).all():
                break
            too_coarse = ((reached > 0) & (reached < sizes / 30)).any()
            context.sizes[self.states] = sizes = np.where(reached > 0, reached, sizes)
            if (
                not too_coarse
                or not np.isfinite(finer := _integrate(rates, origin, start, stops, sizes, context)).all()
            ):
                break
            states = finer
        return states


def _integrate(rates: Rates, origin: float, start: Floats, stops: Floats, sizes: Floats, context: Context) -> Floats:
    if all(map(math.isfinite, rates(origin, start))):
        return _advance(rates, origin, start, stops, sizes, context)
    # The integrand is undefined at the lower limit: x = origin + span * u^4 tames it, from just past u = 0.
    span = float(stops[-1]) - origin
    first = max(4 * math.ulp(origin) / abs(span), 1e-100) ** 0.25

    def mapped(u: float, state: Floats) -> list[float]:
        return [rate * 4 * span * u**3 for rate in rates(origin + span * u**4, state)]

    marks = np.maximum(((stops - origin) / span) ** 0.25, first)
    states = _advance(mapped, first, start, marks, sizes, context)
    skipped = np.abs(mapped(first, start)) * first
    return states if (skipped <= 1e-4 * np.abs(states).max(axis=0)).all() else states * np.nan


def _advance(rates: Rates, origin: float, start: Floats, stops: Floats, sizes: Floats, context: Context) -> Floats:
    """The states at the stops, which lead away from the origin; NaN from where the integrator gave up."""
    from scipy.integrate import odeint

    rtol = context.integration_tolerance
    atol = np.maximum(rtol * 1e-2 * sizes, 1e-300)
    if context.integrating:
        return _advance_nested(rates, origin, start, stops, atol, context)
    context.integrating = True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            states, report = odeint(
                rates,
                start,
                np.concatenate([[origin], stops]),
                rtol=rtol,
                atol=atol,
                tcrit=stops[-1:],
                mxstep=context.integration_steps,
                full_output=True,
                tfirst=True,
            )
    finally:
        context.integrating = False
    found: Floats = states[1:]
    if report["message"] != "Integration successful.":
        behind = np.sign(stops[-1] - origin) * (report["tcur"] - stops) < 0
        found[int(np.argmax(behind)) :] = np.nan
    return found


def _advance_nested(
    rates: Rates, origin: float, start: Floats, stops: Floats, atol: Floats, context: Context
) -> Floats:
    """For an integral inside an integrand: LSODA cannot be entered while it is running."""
    from scipy.integrate import DOP853

    states = np.full((len(stops), len(start)), np.nan)
    with contextlib.suppress(ArithmeticError, ValueError):
        for row, stop in enumerate(stops):
            solver = DOP853(rates, origin, start, stop, rtol=max(context.integration_tolerance, 1e-13), atol=atol)
            for _ in range(context.integration_steps):
                if solver.status == "running":
                    solver.step()
            if solver.status != "finished":
                break
            origin, start = stop, solver.y
            states[row] = start
    return states
