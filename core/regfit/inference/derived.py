"""Quantities that are formulas of the unknowns, with errors propagated through the covariance V.

A quantity with gradient g has the variance g'Vg: the delta method.
"""

from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.formula.codegen import kernel
from regfit.formula.derivative import gradient
from regfit.inference.curve import group_choices
from regfit.inference.solution import Solution
from regfit.spec.outputs import Quantity


class Derived(NamedTuple):
    formula: str
    value: float
    sigma: float
    interval: tuple[float, float]


def linearised(solution: Solution, quantity: Quantity) -> list[tuple[str, float, Floats]]:
    """A formula's label, value and derivatives: once, or for each group if an unknown in it has groups."""
    (text, tree), problem, model = quantity, solution.problem, solution.problem.model
    function = kernel((tree, *gradient(tree, model.symbols).values()))
    grouped = any(f"A{k}" in tree.names and len(slots) > 1 for k, slots in model.slots.items())
    found = []
    for label, choice in group_choices(problem).items() if grouped else [("", {})]:
        slots = [each[choice.get(k, 0)] for k, each in model.slots.items()]
        with np.errstate(all="ignore"):
            (value, *_), (_, *partials) = (
                function(model.constants | dict(zip(model.symbols, a[slots], strict=True)))
                for a in (solution.values, solution.anchor_values)
            )
        derivatives = np.zeros(len(solution.values))
        derivatives[slots] = partials
        found.append((f"{text} [{label}]" if label else text, float(value), derivatives))
    return found


def derive(solution: Solution, quantity: Quantity) -> list[Derived]:
    found = []
    for label, value, derivatives in linearised(solution, quantity):
        sigma = float(solution.propagate(derivatives[:, None])[0]) if np.isfinite(value) else np.nan
        reach = solution.coverage_factor * sigma
        found.append(Derived(label, value, sigma, (value - reach, value + reach)))
    return found
