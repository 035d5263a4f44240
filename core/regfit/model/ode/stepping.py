"""One trajectory of dZ/dx = h(x, Z), by scipy's integrators. From where they give up, it is NaN.

LSODA (Petzold, 1983) switches between Adams and backward-difference formulas as the equations stiffen.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from regfit.formula.codegen import Rates
from regfit.model.stages import Context
from regfit.support.arrays import Floats

# Fractions of the span at which an integrand that is undefined at the lower limit is tried.
_CLEARANCES = (1e-100, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
# What is skipped next to that limit may be this part of a state's largest value.
_MOST_SKIPPED = 1e-4
# A state's absolute tolerance is the relative one times this part of its size, and is never zero.
_ABSOLUTE_PART, _LEAST_TOLERANCE = 1e-2, 1e-300
_MOST_CRITICAL_TIMES = 256
# A critical time lies this far from one stop to the next: the golden section, which is no round number.
_GOLDEN_SECTION = 0.382
_NESTED_FAILURES = 2
# scipy raises a finer tolerance to this, with a warning.
_FINEST_NESTED = 100 * math.ulp(1.0)


def integrate(
    rates: Rates, origin: float, start: Floats, stops: Floats, sizes: Floats, context: Context, autonomous: bool = False
) -> Floats:
    """The states at the stops, which lead away from the origin. `sizes` scale the absolute tolerances.

    Rates that are `autonomous` do not depend on x itself, so that no peak can lie in wait, and they need no tcrit.
    """
    span = float(stops[-1]) - origin
    if not all(map(math.isfinite, rates(origin, start))):
        return _from_singularity(rates, origin, start, stops, sizes, context)
    if span > 0:
        return _advance(rates, origin, start, stops, sizes, context, autonomous)

    def mirrored(time: float, state: Floats) -> list[float]:
        return [-rate for rate in rates(-time, state)]

    # odeint keeps to its critical times only when it runs forward.
    return _advance(mirrored, -origin, start, -stops, sizes, context)


def _from_singularity(
    rates: Rates, origin: float, start: Floats, stops: Floats, sizes: Floats, context: Context
) -> Floats:
    """Integrate what is undefined at the origin. It is tamed by x = origin + span * u^4, from just past u = 0."""
    span = float(stops[-1]) - origin

    def mapped(u: float, state: Floats) -> list[float]:
        return [rate * 4 * span * u**3 for rate in rates(origin + span * u**4, state)]

    # Rounding can spread the trouble: EXP(X) - 1 is 0 for every X below 1e-16.
    first = math.nan
    for clearance in reversed(_CLEARANCES):
        nearer = max(clearance, 4 * math.ulp(origin) / abs(span)) ** 0.25
        if not all(map(math.isfinite, mapped(nearer, start))):
            break
        first = nearer
    if math.isfinite(first):
        marks = np.maximum(((stops - origin) / span) ** 0.25, first)
        states = _advance(mapped, first, start, marks, sizes, context)
        skipped = np.abs(mapped(first, start)) * first
        if (skipped <= _MOST_SKIPPED * np.abs(states).max(axis=0)).all():
            return states
    return np.full((len(stops), len(start)), np.nan)


@cache
def _silent_odeint() -> Callable[..., Any]:
    """A copy of scipy's odeint that cannot warn. Its report says the same, and the filters belong to all threads."""
    from inspect import unwrap

    from scipy.integrate import odeint

    plain = unwrap(odeint)
    names = plain.__globals__ | {"warnings": SimpleNamespace(warn=lambda *_, **__: None)}
    silent = FunctionType(plain.__code__, names, None, plain.__defaults__, plain.__closure__)
    silent.__kwdefaults__ = plain.__kwdefaults__
    return silent


def _advance(
    rates: Rates, origin: float, start: Floats, stops: Floats, sizes: Floats, context: Context, autonomous: bool = False
) -> Floats:
    rtol = context.integration_tolerance
    atol = np.maximum(rtol * _ABSOLUTE_PART * sizes, _LEAST_TOLERANCE)
    if context.integrating:
        return _advance_nested(rates, origin, start, stops, atol, context)
    context.integrating, context.nested_failures = True, 0
    try:
        with np.errstate(all="ignore"):
            states, report = _silent_odeint()(
                rates,
                start,
                np.concatenate([[origin], stops]),
                rtol=rtol,
                atol=atol,
                tcrit=stops[-1:] if autonomous else _critical_times(stops),
                mxstep=context.integration_steps,
                full_output=True,
                tfirst=True,
            )
    finally:
        context.integrating = False
    found: Floats = states[1:]
    if report["message"] != "Integration successful.":  # odeint gives its status in no other form
        first_missed = int(np.argmax(report["tcur"] < stops))
        found[first_missed:] = np.nan
    return found


def _critical_times(stops: Floats) -> Floats:
    """Places that no step may pass, so that a long flat stretch cannot hide a peak that the data shows.

    They lie between the stops, since an integrand such as SIN(X)/X is undefined just at a round number.
    """
    between = stops[:-1] + _GOLDEN_SECTION * (stops[1:] - stops[:-1])
    stride = len(stops) // _MOST_CRITICAL_TIMES + 1
    return np.concatenate([between[::stride], stops[-1:]])


def _advance_nested(
    rates: Rates, origin: float, start: Floats, stops: Floats, atol: Floats, context: Context
) -> Floats:
    """Integrate by Runge-Kutta, for an integral inside an integrand: LSODA cannot be entered while it is running."""
    from scipy.integrate import DOP853

    states = np.full((len(stops), len(start)), np.nan)
    # Each failure spends every step allowed, and the outer integrator would ask for thousands.
    if context.nested_failures >= _NESTED_FAILURES:
        return states
    rtol = max(context.integration_tolerance, _FINEST_NESTED)
    with contextlib.suppress(ArithmeticError, ValueError):
        for row, stop in enumerate(stops):
            first_step = (stop - origin) / 2  # its own choice takes five steps to grow from a state of 0
            solver = DOP853(rates, origin, start, stop, first_step=first_step, rtol=rtol, atol=atol)
            for _ in range(context.integration_steps):
                solver.step()
                if solver.status != "running":
                    break
            if solver.status != "finished":
                context.nested_failures += 1
                break
            origin, start = stop, solver.y
            states[row] = start
    return states
