"""Quantities that are formulas of the unknowns, with errors propagated through the covariance V.

A quantity with gradient g has the variance g'Vg: the delta method.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node
from regfit.inference.curve import group_choices
from regfit.inference.solution import Solution
from regfit.spec.outputs import Quantity
from regfit.support.arrays import Floats, Ints
from regfit.support.pulse import pulse


class Derived(NamedTuple):
    formula: str
    value: float
    sigma: float
    interval: tuple[float, float]


def value_and_gradient(tree: Node, symbols: tuple[str, ...], values: Values) -> Floats:
    return np.array(array_function((tree, *gradient(tree, symbols).values()))(values), dtype=float)


class Linearised(NamedTuple):
    """Some quantities in one group: their values, and their derivatives as [symbol, quantity]."""

    label: str
    values: Floats
    derivatives: Floats
    slots: Ints


def sigmas_of(solution: Solution, found: list[Linearised]) -> list[list[float]]:
    """The sigmas of each group's quantities, all in one pass over the covariance."""
    values = np.array([each.values for each in found])
    slots = np.repeat(np.array([each.slots for each in found]).T, values.shape[1], axis=1)
    sigmas = solution.propagate(np.concatenate([each.derivatives for each in found], axis=1), slots)
    return list(np.where(np.isfinite(values), sigmas.reshape(values.shape), np.nan).tolist())


def by_group(solution: Solution, names: Collection[str], quantities: Callable[[Values], Floats]) -> list[Linearised]:
    """The quantities once, or for each group if one of the names has groups.

    `quantities` gives a row for each: its value, and then its derivative by each of the model's symbols.
    """
    problem, model = solution.problem, solution.problem.model
    is_grouped = any(f"A{k}" in names and len(slots) > 1 for k, slots in model.slots.items())
    choices = group_choices(problem) if is_grouped else {"": {}}

    def table_at(a: Floats) -> Floats:
        return quantities(model.constants | dict(zip(model.symbols, a, strict=True)))

    found = []
    for label, choice in choices.items():
        pulse()
        slots = np.array([each[choice.get(k, 0)] for k, each in model.slots.items()], dtype=np.intp)
        with np.errstate(all="ignore"):
            at_fit = table_at(solution.values[slots])
            at_anchor = table_at(solution.anchor_values[slots]) if solution.is_beside_runaway else at_fit
        found.append(Linearised(label, at_fit[:, 0], at_anchor[:, 1:].T, slots))
    return found


def linearised(solution: Solution, quantity: Quantity) -> list[Linearised]:
    """A formula's value and derivatives: once, or for each group if an unknown in it has groups."""
    text, tree = quantity
    symbols = solution.problem.model.symbols
    found = by_group(solution, tree.names, lambda values: value_and_gradient(tree, symbols, values)[None])
    return [each._replace(label=f"{text} [{each.label}]" if each.label else text) for each in found]


def derive(solution: Solution, quantity: Quantity) -> list[Derived]:
    groups = linearised(solution, quantity)
    found = []
    for each, (sigma,) in zip(groups, sigmas_of(solution, groups), strict=True):
        value = float(each.values[0])
        reach = solution.coverage_factor * sigma
        found.append(Derived(each.label, value, sigma, (value - reach, value + reach)))
    return found
