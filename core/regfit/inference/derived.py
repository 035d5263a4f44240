"""Quantities that are formulas of the unknowns, with errors propagated through the covariance V.

A quantity with gradient g has the variance g'Vg: the delta method.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.formula.codegen import Values, kernel
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node
from regfit.inference.curve import group_choices
from regfit.inference.solution import Solution
from regfit.spec.outputs import Quantity


class Derived(NamedTuple):
    formula: str
    value: float
    sigma: float
    interval: tuple[float, float]


def value_and_gradient(tree: Node, symbols: tuple[str, ...], values: Values) -> Floats:
    return np.array(kernel((tree, *gradient(tree, symbols).values()))(values), dtype=float)


def by_group(
    solution: Solution, names: Collection[str], quantities: Callable[[Values], Floats]
) -> list[tuple[str, Floats, Floats]]:
    """A label, the quantities' values, and their derivatives as [unknown, quantity].

    They come once, or for each group if one of the names has groups. `quantities` gives a row for each:
    its value, and then its derivative by each of the model's symbols.
    """
    problem, model = solution.problem, solution.problem.model
    grouped = any(f"A{k}" in names and len(slots) > 1 for k, slots in model.slots.items())
    found = []
    for label, choice in group_choices(problem).items() if grouped else [("", {})]:
        slots = [each[choice.get(k, 0)] for k, each in model.slots.items()]
        with np.errstate(all="ignore"):
            points = [solution.values, *[solution.anchor_values] * (solution.anchor is not solution.point)]
            tables = [quantities(model.constants | dict(zip(model.symbols, a[slots], strict=True))) for a in points]
        derivatives = np.zeros((len(solution.values), len(tables[0])))
        derivatives[slots] = tables[-1][:, 1:].T
        found.append((label, tables[0][:, 0], derivatives))
    return found


def linearised(solution: Solution, quantity: Quantity) -> list[tuple[str, float, Floats]]:
    """A formula's label, value and derivatives: once, or for each group if an unknown in it has groups."""
    (text, tree), symbols = quantity, solution.problem.model.symbols
    found = by_group(solution, tree.names, lambda values: value_and_gradient(tree, symbols, values)[None])
    return [(f"{text} [{label}]" if label else text, float(value[0]), rows[:, 0]) for label, value, rows in found]


def derive(solution: Solution, quantity: Quantity) -> list[Derived]:
    found = []
    for label, value, derivatives in linearised(solution, quantity):
        sigma = float(solution.propagate(derivatives[:, None])[0]) if np.isfinite(value) else np.nan
        reach = solution.coverage_factor * sigma
        found.append(Derived(label, value, sigma, (value - reach, value + reach)))
    return found
