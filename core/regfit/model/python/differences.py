"""Derivatives by finite differences, with a step found for each unknown.

The first step is a fixed fraction of the unknown. That is too short for one near zero, where
rounding swamps the change, and too long for one with a large offset, such as a timestamp, where the
function bends within the step. Both show in the samples, and the step is moved until neither does.
The balance of the two errors is that of Gill, Murray, Saunders and Wright (1983).

For a stencil of order n and values of relative error e, the best step is the fraction e^(1/(n+1)) of the distance
over which the function bends. There, bend/change and (rounding/change)^(1/n) are both about that fraction.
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
# The size that is supposed for an unknown of 0.
_SIZE_OF_ZERO = 1e-3
# The most steps that are tried in one direction, and the factors by which one may differ from the last.
_TRIES = 12
_LEAST_FACTOR, _MOST_SHRINKING, _MOST_GROWTH = 10, 1e3, 1e4
# A longer step is at least this multiple of the last one's root, which climbs quickly from a value such as 1e-300.
_ROOT_FACTOR = 1e-10
# A step is good if its error index is within this factor of the best possible, and tells something below this index.
_GOOD_FACTOR = 10
_USEFUL_INDEX = 0.1
# A second difference of this many roundings is a true bend.
_TRUE_BEND = 10
# A forward difference that changes the function by this part of its size may hide a bend.
_LARGE_CHANGE = 1e-4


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
        bounds: tuple[Floats, Floats],
        precision: float,
    ) -> None:
        self.function = function
        self.a = a
        self.here = here
        self.lower, self.upper = bounds
        self.precision = precision
        self.rounding = 0.0

    def derivatives(self, stencil: Stencil) -> list[Derivative]:
        fraction = self.fraction(stencil.order)
        sizes = [abs(value) or _SIZE_OF_ZERO for value in self.a.tolist()]
        firsts = [self.derivative(k, fraction * size, stencil) for k, size in enumerate(sizes)]
        # The function may be a small difference of large terms, whose rounding it keeps.
        terms = sum(abs(value) * norm(first.column) for value, first in zip(self.a, firsts, strict=True))
        self.rounding = self.precision * (norm(self.here) + terms)
        if not math.isfinite(self.rounding):
            return firsts
        # A forward difference cannot see a bend, so a central one takes over where it is not good.
        retry_stencil = stencil if stencil.order > 1 else _CENTRAL
        return [self.improved(k, first, retry_stencil) for k, first in enumerate(firsts)]

    def fraction(self, order: int) -> float:
        """The best step, as a fraction of the distance over which the function bends."""
        return float(self.precision ** (1 / (order + 1)))

    def derivative(self, k: int, step: float, stencil: Stencil) -> Derivative:
        """The derivative by unknown k with this step. It is one-sided next to a bound or an undefined value."""
        a = self.a
        lower, upper = self.lower[k], self.upper[k]
        if lower == upper:  # held for a profile
            lower, upper = -math.inf, math.inf
        # So that two steps fit on one side or the other.
        step = min(step, (upper - lower) / 4)
        for each, sign in ((stencil, 1), (_ONE_SIDED, 1), (_ONE_SIDED, -1)):
            exact = float((a[k] + sign * step) - a[k])  # the step that rounding leaves
            places = [a[k] + multiple * exact for multiple in each.multiples]
            if exact and lower <= min(places) and max(places) <= upper:
                rises = np.array([self.function(np.r_[a[:k], at, a[k + 1 :]]) - self.here for at in places])
                if np.isfinite(rises).all():
                    first = np.dot(each.first, rises)
                    second = np.dot(each.second, rises)
                    return Derivative(first / exact, step, norm(first), norm(second), each.order)
        return Derivative(np.full(len(self.here), math.nan), step, 0.0, math.inf, stencil.order)

    def error_index(self, derivative: Derivative) -> float:
        """How bad a step is: about `fraction` at the best one, and 1 or more at one that tells nothing."""
        if not derivative.change:
            return math.inf
        from_bending = derivative.bend / derivative.change
        from_rounding = (self.rounding / derivative.change) ** (1 / derivative.order)
        return float(max(from_bending, from_rounding))

    def is_good(self, derivative: Derivative) -> bool:
        may_bend = derivative.order == 1 and derivative.change > _LARGE_CHANGE * norm(self.here)
        return not may_bend and self.error_index(derivative) <= _GOOD_FACTOR * self.fraction(derivative.order)

    def bends(self, derivative: Derivative) -> bool:
        """Whether the step errs by being too long."""
        return derivative.bend > _TRUE_BEND * self.rounding

    def improved(self, k: int, first: Derivative, stencil: Stencil) -> Derivative:
        """The first derivative that was taken, if it is good, or else the best that other steps give."""
        if first.order == 1 and not self.is_good(first):
            first = self.derivative(k, first.step * self.fraction(2) / self.fraction(1), stencil)
        if self.is_good(first):
            return first
        best = self.walk(k, first, stencil, shorter=self.bends(first))
        if best is first and self.bends(first):
            # What seemed a bend may be noise in the function, which a longer step overcomes.
            return self.walk(k, first, stencil, shorter=False)
        return best

    def walk(self, k: int, first: Derivative, stencil: Stencil, shorter: bool) -> Derivative:
        """The best derivative of a series whose steps grow ever shorter, or ever longer."""
        best = last = first
        for _ in range(_TRIES):
            last = self.derivative(k, self.next_step(last, stencil, shorter), stencil)
            if self.error_index(last) < min(self.error_index(best), _USEFUL_INDEX):
                best = last
            elif self.error_index(best) < _USEFUL_INDEX or self.bends(last) != shorter:
                break
            if self.is_good(best):
                break
        return best

    def next_step(self, last: Derivative, stencil: Stencil, shorter: bool) -> float:
        excess = self.error_index(last) / self.fraction(stencil.order)
        if shorter:
            return last.step / min(max(excess, _LEAST_FACTOR), _MOST_SHRINKING)
        if self.bends(last):
            return last.step * _LEAST_FACTOR
        # The inner cap keeps the power from overflowing.
        growth = min(min(excess, _MOST_GROWTH) ** stencil.order, _MOST_GROWTH)
        return max(last.step * growth, _ROOT_FACTOR * math.sqrt(last.step))
