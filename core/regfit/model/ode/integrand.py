"""The right side of a system of differential equations, as a function for the integrator.

It is called thousands of times, so plain-float code does the work. Where that code raises, numpy
and the general stages take over for the one call.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from regfit.formula.codegen import Rates, Values, array_function, scalar_rates
from regfit.formula.tree import Node, substitute
from regfit.model.recursion import Recursion, symbolic_newton
from regfit.model.stages import Context, Planner, guess_name
from regfit.model.system import System
from regfit.support.arrays import Floats

_NEWTON_STEPS = 6
# Convergence is quadratic: after a relative step this small, only rounding is left.
_LAST_STEP = 1e-7
_MOST_SYMBOLIC_ROOTS = 20
# A recursion that fails is slow, and the integrator would creep up to the place for thousands of calls.
_MOST_FAILURES = 30


class Integrand:
    """The compiled right side.

    `rates` gives each state's derivative, those of the `integrals` first. `roots` are the recursive Y in them.
    """

    def __init__(
        self,
        system: System,
        rates: Mapping[str, Node],
        integrals: list[str],
        variable: str,
        by: tuple[str, ...],
        planner: Planner,
    ) -> None:
        self.variable = variable
        self.states = tuple(rates)
        self.integral_count = len(integrals)
        self.array_rates = array_function(tuple(rates.values()))
        names = frozenset().union(*(rates[name].names for name in integrals))
        self.stages = planner(system, names, by, frozenset(integrals))
        self.roots = [name for stage in self.stages if isinstance(stage, Recursion) for name in stage.names]
        self.scalar = None
        if all(isinstance(stage, Recursion) for stage in self.stages) and len(self.roots) <= _MOST_SYMBOLIC_ROOTS:
            steps, derivatives = symbolic_newton(system, self.roots, by)
            trees = tuple(substitute(rate, derivatives) for rate in rates.values())
            self.scalar = [scalar_rates(each, variable, (*self.states, *self.roots)) for each in (trees, tuple(steps))]

    def rates(self, constants: Values, context: Context) -> Rates:
        follower = _RootFollower(self, constants, context)
        if not self.scalar:
            return follower.general_rates
        try:
            if not self.roots:
                return self.scalar[0](constants, follower.general_rates)
            quick, newton = (make(constants, None) for make in self.scalar)
        except (ArithmeticError, ValueError):
            return follower.general_rates
        return lambda time, state: follower.following_roots(quick, newton, time, state)


class _RootFollower:
    """Keeps the roots from call to call: each is the start for the next, so that one branch is followed."""

    def __init__(self, integrand: Integrand, constants: Values, context: Context) -> None:
        self.integrand = integrand
        self.values = dict(constants)
        self.context = context
        self.guesses = [constants.get(guess_name(name), 1.0) for name in integrand.roots]
        self.origin: float | None = None
        self.roots: list[float] = []
        self.failures = 0

    def general_rates(self, time: float, state: Floats) -> list[float]:
        integrand, values = self.integrand, self.values
        if self.origin is None or time == self.origin:
            self.origin, self.roots, self.failures = time, [], 0
        if self.failures > _MOST_FAILURES:
            return [math.nan] * len(state)
        values[integrand.variable] = np.float64(time)
        values.update(zip(integrand.states, state, strict=True))
        values.update(zip(map(guess_name, integrand.roots), self.roots or self.guesses, strict=True))
        for stage in integrand.stages:
            stage.solve(values, self.context)
        roots = [float(values[name][0]) for name in integrand.roots]
        if all(map(math.isfinite, roots)):
            self.roots = roots
        else:
            self.failures += 1
        results = [float(np.ravel(result)[0]) for result in integrand.array_rates(values)]
        integral_count = integrand.integral_count
        # A derivative that is undefined at one instant, like that of SQRT(Z) at Z = 0, adds nothing.
        return [result if k < integral_count or math.isfinite(result) else 0.0 for k, result in enumerate(results)]

    def following_roots(self, quick: Rates, newton: Rates, time: float, state: Floats) -> Sequence[float]:
        if self.roots and time != self.origin:
            known, roots = state.tolist(), self.roots
            try:
                for _ in range(_NEWTON_STEPS):
                    steps = newton(time, np.array(known + roots))
                    roots = [root + step for root, step in zip(roots, steps, strict=True)]
                    if all(abs(step) <= _LAST_STEP * abs(root) for root, step in zip(roots, steps, strict=True)):
                        self.roots = roots
                        return quick(time, np.array(known + roots))
            except (ArithmeticError, ValueError):
                pass
        return self.general_rates(time, state)
