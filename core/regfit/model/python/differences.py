"""Derivatives by finite differences, with a step found for each unknown.

The first step is a fixed fraction of the unknown. That is too short for one near zero, where
rounding swamps the change, and too long for one with a large offset, such as a timestamp, where the
function bends within the step. Both show in the samples, and the step is moved until neither does.
The balance of the two errors is that of Gill, Murray, Saunders and Wright (1983).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats, norm


class Stencil(NamedTuple):
    """Where to sample, in steps; the weights of the first and second differences; the order of the error."""

    multiples: tuple[int, ...]
    first: tuple[float, ...]
    second: tuple[float, ...]
    order: int


_CENTRAL = Stencil((-1, 1), (-0.5, 0.5), (1, 1), 2)
_ONE_SIDED = Stencil((1, 2), (2, -0.5), (-2, 1), 2)
STENCILS = {
    "forward": Stencil((1,), (1,), (0,), 1),
    "central": _CENTRAL,
    "five-point": Stencil((-2, -1, 1, 2), (1 / 12, -8 / 12, 8 / 12, -1 / 12), (0, 1, 1, 0), 4),
}
_TRIES = 12


class Derivative(NamedTuple):
    """A column of the Jacobian. `change` and `bend` are the lengths of the first and second differences."""

    column: Floats
    step: float
    change: float
    bend: float
    order: int


class Differences:
    """The derivatives of a function at `a`, where its value is `here` and its relative error `precision`."""

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        a: Floats,
        here: Floats,
        limits: tuple[Floats, Floats],
        precision: float,
    ) -> None:
        self.function = function
        self.a = a
        self.here = here
        self.lower, self.upper = limits
        self.precision = precision
        self.rounding = 0.0

    def derivatives(self, stencil: Stencil) -> list[Derivative]:
        fraction = self.fraction(stencil.order)
        firsts = [
            self.derivative(k, fraction * (abs(value) or 1e-3), stencil) for k, value in enumerate(self.a.tolist())
        ]
        terms = sum(abs(value) * norm(first.column) for value, first in zip(self.a, firsts, strict=True))
        self.rounding = self.precision * (norm(self.here) + terms)
        if not math.isfinite(self.rounding):
            return firsts
        # A forward difference cannot see a bend, so any doubt about it is settled by a central one.
        return [self.improved(k, first, stencil if stencil.order > 1 else _CENTRAL) for k, first in enumerate(firsts)]

    def fraction(self, order: int) -> float:
        """The best step, as a fraction of the distance over which the function bends."""
        return float(self.precision ** (1 / (order + 1)))

    def derivative(self, k: int, step: float, stencil: Stencil) -> Derivative:
        """From one side only, where a limit or an undefined value bars the other."""
        a, lower, upper = self.a, self.lower[k], self.upper[k]
        if lower == upper:  # held for a profile
            lower, upper = -math.inf, math.inf
        step = min(step, (upper - lower) / 4)
        for each, sign in ((stencil, 1), (_ONE_SIDED, 1), (_ONE_SIDED, -1)):
            exact = float((a[k] + sign * step) - a[k])
            places = [a[k] + multiple * exact for multiple in each.multiples]
            if exact and lower <= min(places) and max(places) <= upper:
                rises = np.array([self.function(np.r_[a[:k], at, a[k + 1 :]]) - self.here for at in places])
                if np.isfinite(rises).all():
                    first = np.dot(each.first, rises)
                    return Derivative(first / exact, step, norm(first), norm(np.dot(each.second, rises)), each.order)
        return Derivative(np.full(len(self.here), math.nan), step, 0.0, math.inf, stencil.order)

    def doubt(self, derivative: Derivative) -> float:
        """About `fraction` at the best step, and 1 or more at one that tells nothing."""
        if not derivative.change:
            return math.inf
        return float(
            max(derivative.bend / derivative.change, (self.rounding / derivative.change) ** (1 / derivative.order))
        )

    def is_good(self, derivative: Derivative) -> bool:
        may_bend = derivative.order == 1 and derivative.change > 1e-4 * norm(self.here)
        return not may_bend and self.doubt(derivative) <= 10 * self.fraction(derivative.order)

    def bends(self, derivative: Derivative) -> bool:
        """Whether the step errs by being too long."""
        return derivative.bend > 10 * self.rounding

    def improved(self, k: int, first: Derivative, stencil: Stencil) -> Derivative:
        if first.order == 1 and not self.is_good(first):
            first = self.derivative(k, first.step * self.fraction(2) / self.fraction(1), stencil)
        if self.is_good(first):
            return first
        best = self.walk(k, first, stencil, shorter=self.bends(first))
        # What seemed a bend may be noise in the function, which a longer step overcomes.
        return self.walk(k, first, stencil, shorter=False) if best is first and self.bends(first) else best

    def walk(self, k: int, first: Derivative, stencil: Stencil, shorter: bool) -> Derivative:
        best = last = first
        for _ in range(_TRIES):
            excess = self.doubt(last) / self.fraction(stencil.order)
            if shorter:
                step = last.step / min(max(excess, 10), 1e3)
            elif self.bends(last):
                step = last.step * 10
            else:  # the root climbs quickly from a value such as 1e-300
                step = max(last.step * min(min(excess, 1e4) ** stencil.order, 1e4), 1e-10 * math.sqrt(last.step))
            last = self.derivative(k, step, stencil)
            if self.doubt(last) < min(self.doubt(best), 0.1):
                best = last
            elif self.doubt(best) < 0.1 or self.bends(last) != shorter:
                break
            if self.is_good(best):
                break
        return best
