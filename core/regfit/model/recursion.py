"""Recursive functions, Y = g(Y), solved by Newton's method for all records at once.

With G = dg/dY, a step solves (I - G) dY = g(Y) - Y, and the derivatives by an unknown follow
from (I - G) dY/dA = dg/dA. A record that does not converge gets NaN.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient, product
from regfit.formula.tree import ONE, ZERO, Node, symbol
from regfit.model.stages import Context, derivative_name, guess_name, total_derivatives
from regfit.model.system import System
from regfit.support.arrays import EPSILON, Floats, Mask

# The most times that a step is halved to stay where g is defined.
_HALVINGS = 12
# The steps allowed past the user's number, in which a record that has converged goes on to full precision.
_POLISH_STEPS = 8
# The rounds of Y = g(Y) from Y = 1 that give the second start.
_SUBSTITUTIONS = 3
# No relative step is small at a root of 0. So this part of its start, and of the record's largest Y, adds to its size.
_LEAST_SIZE = 1e-6
# A relative step that is only rounding.
_SETTLED = 1e4 * EPSILON
# The relative g(Y) - Y that is accepted if the steps run out before they settle.
_LOOSEST_GAP = 1e-8


def stacked(results: Sequence[Any], count: int) -> Floats:
    """An array function's results, scalars among them, as one column each."""
    table = np.empty((count, len(results)))
    for k, result in enumerate(results):
        table[:, k] = result
    return table


def _solve_each(matrices: Floats, right: Floats) -> Floats:
    """Solve one system a record; a singular one gives NaN, and does not spoil the others."""
    if matrices.shape[1] == 1:
        return right / matrices
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    signs, _ = np.linalg.slogdet(matrices[usable])
    usable[usable] = signs != 0
    solution = np.full(right.shape, np.nan)
    solution[usable] = np.linalg.solve(matrices[usable], right[usable])
    return solution


def symbolic_newton(system: System, names: list[str], by: tuple[str, ...]) -> tuple[list[Node], dict[str, Node]]:
    """Newton's steps and the implicit derivatives as formulas, for code that works on one point at a time.

    The elimination cannot pivot, so a formula may divide by zero where `Recursion` finds an answer.
    """
    # Gauss-Jordan elimination on the rows of [I - G, g(Y) - Y, dg/dA].
    size = len(names)
    rows = []
    for name in names:
        function = system.recursive[name]
        coupling = [
            (ONE if other == name else ZERO) - derivative for other, derivative in gradient(function, names).items()
        ]
        rows.append([*coupling, function - symbol(name), *total_derivatives(system, function, by, names)])
    for i in range(size):
        pivot = [entry if entry is ZERO else entry / rows[i][i] for entry in rows[i]]
        rows = [[entry - product(row[i], part) for entry, part in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    derivatives = {
        derivative_name(name, each): derivative
        for name, row in zip(names, rows, strict=True)
        for each, derivative in zip(by, row[size + 1 :], strict=True)
    }
    return [row[size] for row in rows], derivatives


class Recursion:
    """The stage that solves for a set of Y that depend on each other."""

    def __init__(self, system: System, names: list[str], by: tuple[str, ...]) -> None:
        self.names = names
        self.by = by
        functions = [system.recursive[name] for name in names]
        self.inputs = frozenset().union(*(function.names for function in functions)).difference(names)
        coupling = [derivative for function in functions for derivative in gradient(function, names).values()]
        self.newton = array_function((*functions, *coupling))
        self.derivatives = None
        if by:
            direct = tuple(each for g in functions for each in total_derivatives(system, g, by, held=names))
            self.derivatives = array_function(direct)

    def solve(self, values: Values, context: Context) -> None:
        guesses = [values.get(guess_name(name), 1.0) for name in self.names]
        count = max(np.size(each) for each in [*guesses, *(values[name] for name in self.inputs)])
        solution = np.full((count, len(self.names)), np.nan)
        for start in self._starts(values, stacked(guesses, count)):
            found, converged = self._iterate(values, start, context)
            is_new = converged & np.isnan(solution[:, 0])
            solution[is_new] = found[is_new]
            if not np.isnan(solution[:, 0]).any():
                break
        # This also puts the solution among the values.
        _, matrices = self._linearise(values, solution)
        if self.derivatives:
            direct = stacked(self.derivatives(values), count).reshape(count, len(self.names), len(self.by))
            derivatives = _solve_each(matrices, direct)
            for i, name in enumerate(self.names):
                values.update({derivative_name(name, by): derivatives[:, i, k] for k, by in enumerate(self.by)})

    def _starts(self, values: Values, observed: Floats) -> Iterator[Floats]:
        """The observed Y first, since that picks the root the data is near; then plain substitution."""
        yield observed
        start = np.ones_like(observed)
        for _ in range(_SUBSTITUTIONS):
            gap = self._linearise(values, start)[0]
            start = start + gap
        yield start

    def _linearise(self, values: Values, point: Floats) -> tuple[Floats, Floats]:
        """g(Y) - Y and I - G for each record, with Y put among the values."""
        count, size = point.shape
        values.update({name: point[:, i] for i, name in enumerate(self.names)})
        results = stacked(self.newton(values), count)
        return results[:, :size] - point, np.eye(size) - results[:, size:].reshape(count, size, size)

    def _iterate(self, values: Values, point: Floats, context: Context) -> tuple[Floats, Mask]:
        """Where Newton's method leads from a point, and which records have converged there."""
        converged = np.zeros(len(point), dtype=bool)
        gap, matrices = self._linearise(values, point)
        least_size = _LEAST_SIZE * np.abs(point)
        for iteration in range(context.recursion_iterations + _POLISH_STEPS):
            # Where a derivative is undefined, like that of SQRT(Y) at 0, plain substitution takes its place.
            matrices = np.where(np.isfinite(matrices), matrices, np.eye(len(self.names)))
            step = _solve_each(matrices, gap[:, :, None])[:, :, 0]
            size = np.abs(point) + _LEAST_SIZE * np.abs(point).max(axis=1, keepdims=True) + least_size
            if iteration < context.recursion_iterations:
                converged |= (np.abs(step) <= context.recursion_tolerance * size).all(axis=1)
            settled = (np.abs(step) <= _SETTLED * size).all(axis=1)
            hopeless = np.isnan(step).any(axis=1) | (~converged & (iteration >= context.recursion_iterations))
            if (settled | hopeless).all():
                return point + step, converged & settled
            # A record that has met RECEPS takes whole steps on to full precision.
            step *= np.where(converged, 1.0, context.recursion_factor)[:, None]
            for _ in range(_HALVINGS):
                gap, matrices = self._linearise(values, point + step)
                outside = ~np.isfinite(gap).all(axis=1) & ~hopeless
                if not outside.any():
                    break
                step[outside] /= 2
            point = point + step
        return point, converged & (np.abs(gap) <= _LOOSEST_GAP * size).all(axis=1)
