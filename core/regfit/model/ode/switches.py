"""Where an integrand is not smooth: the STEP, ABS, MIN and MAX in it, and the powers of a state that reaches zero.

Each switch happens where a function g of the time, the states and the unknowns passes through zero.
A STEP is replaced by a symbol, its mode, which the integrator holds fixed from one switch to the next.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from regfit.formula.codegen import ArrayFunction, array_function
from regfit.formula.derivative import gradient, is_straight, zero_at_switch
from regfit.formula.tree import Node, apply, number, rewrite, substitute, symbol
from regfit.model.input_pieces import is_piece
from regfit.model.stages import total_derivatives
from regfit.model.system import System


class Switch(NamedTuple):
    """One place where an integrand jumps or has a kink. A kink has no `mode`.

    `value` gives g with the modes held, and `plain` with each STEP in it worked out. `derivatives`
    gives those of g by time, by each integral, and then in total by each unknown.
    """

    mode: str
    on_state: bool
    is_linear: bool
    value: ArrayFunction
    plain: ArrayFunction
    derivatives: ArrayFunction


def with_modes(
    system: System, integrands: Mapping[str, Node], variable: str, by: Sequence[str]
) -> tuple[dict[str, Node], list[Switch]]:
    """The integrands with a mode for each STEP, and their switches, inner ones first."""
    modes: dict[Node, str] = {}
    steps: dict[str, Node] = {}
    arguments: dict[Node, Node] = {}

    def freeze(node: Node) -> Node:
        if (g := zero_at_switch(node)) is None:
            return node
        plain = substitute(g, steps)
        hidden = plain.names.intersection(system.sources)
        if not hidden.issubset(integrands) or not (hidden or variable in plain.names):
            return node
        arguments[g] = plain
        if node.op != "STEP":
            return node
        mode = modes.setdefault(g, f"W{len(modes) + 1}")
        steps[mode] = apply("STEP", plain)
        return symbol(mode)

    frozen = {name: rewrite(integrand, freeze) for name, integrand in integrands.items()}
    switches = []
    for g, plain in arguments.items():
        partial = gradient(g, [variable, *integrands])
        speed = partial[variable]
        is_linear = g is plain and is_straight(g, variable) and not any(map(is_piece, g.names))
        derivatives = array_function((*partial.values(), *total_derivatives(system, g, by)))
        on_state = not plain.names.isdisjoint(integrands)
        with_speed = array_function((plain, speed))
        switches.append(Switch(modes.get(g, ""), on_state, is_linear, array_function((g,)), with_speed, derivatives))
    return frozen, switches


def with_safe_powers(system: System, integrands: Mapping[str, Node]) -> tuple[dict[str, Node], list[Node]]:
    """The integrands with each fractional power of a state taken as 0 below zero, and those powers.

    The integrator tries states that are wrong by its tolerance, so one that starts or ends at zero
    would be undefined. The caller must check that no base is truly negative.
    """
    powers: dict[Node, None] = {}

    def make_safe(node: Node) -> Node:
        if node.op not in ("^", "SQRT"):
            return node
        base, exponent = node.args if node.op == "^" else (node.args[0], number(0.5))
        hidden = node.names.intersection(system.sources)
        is_checkable = hidden.issubset(integrands) and not any(is_piece(name) or name[0] == "W" for name in node.names)
        is_whole_power = exponent.op == "number" and exponent.value % 1 == 0
        if base.names.isdisjoint(integrands) or not is_checkable or is_whole_power:
            return node
        safe = apply("power+", base, exponent)
        powers[safe] = None
        return safe

    return {name: rewrite(integrand, make_safe) for name, integrand in integrands.items()}, list(powers)
