"""A plan for evaluating expressions of a System, with their total derivatives.

Stages work out the hidden variables and their derivatives, and put them among the values; one
generated function then gives the targets. A stage may hold plans of its own, which is how integrals
nest, and how a recursion is solved inside a differential equation.

The total derivative of a target f by a name A is df/dA + the sum over hidden variables H of df/dH dH/dA.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient, product
from regfit.formula.tree import ZERO, Node, symbol
from regfit.model.system import System, in_order
from regfit.records.logged_inputs import Logs
from regfit.support.arrays import Floats


@dataclass
class Context:
    """The user's tolerances, and what stages remember from one evaluation to the next."""

    recursion_tolerance: float
    recursion_iterations: int
    recursion_factor: float
    integration_tolerance: float
    integration_steps: int
    # The fraction of its largest value down to which a state keeps its relative accuracy.
    dynamic_range: float = 1.0
    logs: Logs | None = None
    # A run is made again if a state proves smaller, by this factor, than its tolerance supposed.
    size_margin: float = 30.0
    # The sizes that each set of states had in its last run, which scale its absolute tolerances.
    sizes: dict[tuple[str, ...], Floats] = field(default_factory=dict)
    # Whether LSODA is running, and how many integrals inside its integrand have failed since it began.
    integrating: bool = False
    nested_failures: int = 0
    # Whether a run was given up because a switch flipped back and forth with no time between.
    chatters: bool = False


class Stage(Protocol):
    def solve(self, values: Values, context: Context) -> None:
        """Put some hidden variables, and their derivatives, among the values."""


# Makes the stages that give some hidden variables, with derivatives by some names, apart from those already known.
Planner = Callable[[System, frozenset[str], tuple[str, ...], frozenset[str]], list[Stage]]


def derivative_name(hidden: str, by: str) -> str:
    return f"d{hidden}/d{by}"


def guess_name(hidden: str) -> str:
    return f"{hidden} guess"


def total_derivatives(system: System, target: Node, by: Sequence[str], held: Iterable[str] = ()) -> list[Node]:
    """Derivatives by the chain rule through each hidden variable that is not `held`."""
    hidden = in_order(target.names.intersection(system.sources).difference(held))
    partial = gradient(target, [*by, *hidden])
    derivatives = []
    for name in by:
        derivative = partial[name]
        for each in hidden:
            if name in system.sources[each]:
                derivative = derivative + product(partial[each], symbol(derivative_name(each, name)))
        derivatives.append(derivative)
    return derivatives


class Plan:
    """Evaluates targets. `run` gives, for each in turn, its derivatives by each name of `by` and then its value."""

    def __init__(self, system: System, targets: Sequence[Node], by: tuple[str, ...], planner: Planner) -> None:
        self.outputs = tuple(node for target in targets for node in (*total_derivatives(system, target, by), target))
        needed = frozenset().union(*(target.names for target in targets))
        self.stages = planner(system, needed, by, frozenset())
        self.function = array_function(self.outputs or (ZERO,))

    def run(self, values: Values, context: Context) -> tuple[Any, ...]:
        for stage in self.stages:
            stage.solve(values, context)
        return self.function(values)
