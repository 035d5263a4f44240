"""Quantities that are formulas of the unknowns, with errors propagated through the covariance."""

from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.errors import InputError
from regfit.formula.codegen import kernel
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node, walk
from regfit.inference.curve import group_choices, problem_of
from regfit.inference.distributions import coverage_factor
from regfit.solve.solution import Solution


class Derived(NamedTuple):
    formula: str
    value: float
    sigma: float
    interval: tuple[float, float]


def check_quantity(tree: Node, known: frozenset[str]) -> str:
    """What is wrong with a formula as a quantity of a fit with these symbols; nothing if it is sound."""
    if any(node.op == "INT" for node in walk([tree])):
        return "INT cannot be used here"
    return "this uses an unknown that the functions do not" if any(n[0] == "A" for n in tree.names - known) else ""


def linearised(solution: Solution, text: str, tree: Node) -> list[tuple[str, float, Floats]]:
    """A formula's label, value and derivatives: once, or for each group if it uses an unknown under EACH."""
    problem = problem_of(solution)
    model = problem.model
    if fault := check_quantity(tree, model.system.mentioned):
        raise InputError(f"{text}: {fault}")
    function = kernel((tree, *gradient(tree, model.symbols).values()))
    grouped = any(f"A{k}" in tree.names and len(slots) > 1 for k, slots in model.slots.items())
    found = []
    for label, choice in group_choices(problem).items() if grouped else [("", {})]:
        slots = [each[choice.get(k, 0)] for k, each in model.slots.items()]
        with np.errstate(all="ignore"):
            value, *partials = function(model.constants | dict(zip(model.symbols, solution.values[slots], strict=True)))
        derivatives = np.zeros(len(solution.values))
        derivatives[slots] = partials
        found.append((f"{text} [{label}]" if label else text, float(value), derivatives))
    return found


def derive(solution: Solution, text: str, tree: Node) -> list[Derived]:
    found = []
    for label, value, derivatives in linearised(solution, text, tree):
        sigma = float(solution.propagate(derivatives[:, None])[0]) if np.isfinite(value) else np.nan
        reach = coverage_factor(solution) * sigma
        found.append(Derived(label, value, sigma, (value - reach, value + reach)))
    return found
