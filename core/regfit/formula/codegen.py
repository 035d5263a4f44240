"""Trees -> Python functions.

The generated source holds only our own templates and numbered variables. Names and numbers
reach it through a table, so nothing that a user typed is ever run.
"""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from regfit.formula.functions import FUNCTIONS
from regfit.formula.spline import cardinal
from regfit.formula.tree import Node, walk
from regfit.support.arrays import Floats

# Each value is a numpy scalar, or an array with one element a record.
Values = dict[str, Any]
Kernel = Callable[[Mapping[str, Any]], tuple[Any, ...]]
Rates = Callable[[float, Floats], Sequence[float]]
RatesMaker = Callable[[Values, Rates | None], Rates]

_SMALL_POWERS = {2.0: "{0} * {0}", 3.0: "{0} * {0} * {0}", -1.0: "1.0 / {0}"}


def _special() -> ModuleType:
    import scipy.special

    module: ModuleType = scipy.special
    return module


def _expression(node: Node, variables: Mapping[Node, str], leaves: list[object], scalar: bool) -> str:
    if node.body:
        from regfit.formula.sums import BodySum

        leaves.append(BodySum(node.op, node.body, array_function))
        return f"leaves[{len(leaves) - 1}](values, {', '.join(variables[arg] for arg in node.args)})"
    function = FUNCTIONS[node.op]
    scalar = scalar and not node.is_complex
    template = (scalar and function.scalar) or function.code
    if node.op == "^" and node.args[1].op == "number":
        template = _SMALL_POWERS.get(node.args[1].value, template)
    return template.format(*(variables[arg] for arg in node.args))


def _build(lines: list[str], leaves: list[object]) -> Any:
    scope = {"np": np, "math": math, "special": _special, "cardinal": cardinal, "leaves": leaves}
    exec(compile("\n".join(lines), "<formula>", "exec"), scope)
    return scope["generated"]


@lru_cache(maxsize=256)
def array_function(outputs: tuple[Node, ...]) -> Kernel:
    """A numpy function from the values of the names to the values of the outputs."""
    order = walk(outputs)
    last_use = {arg: node for node in order for arg in node.args}
    kept = set(outputs)
    variables: dict[Node, str] = {}
    leaves: list[object] = []
    spare: list[str] = []
    lines = ["def generated(values):"]
    for node in order:
        if node.args:
            source = _expression(node, variables, leaves, scalar=False)
            # Reusing a variable frees its array, which keeps a block's work inside the cache.
            spare += [variables[a] for a in dict.fromkeys(node.args) if last_use[a] is node and a not in kept]
        else:
            source = f"values[leaves[{len(leaves)}]]" if node.name else f"leaves[{len(leaves)}]"
            leaves.append(node.name or np.float64(node.value))
        variables[node] = spare.pop() if spare else f"v{len(variables)}"
        lines.append(f"    {variables[node]} = {source}")
    lines.append(f"    return ({''.join(variables[node] + ',' for node in outputs)})")
    function: Kernel = _build(lines, leaves)
    return function


@lru_cache(maxsize=64)
def scalar_rates(outputs: tuple[Node, ...], time: str, states: tuple[str, ...]) -> RatesMaker:
    """Plain-float code for an integrator: given the constants, a function of time and state.

    Where numpy would give NaN or infinity, it calls the function given with the constants instead, or else raises.
    """
    moving = {time: "t"} | {name: f"s{k}" for k, name in enumerate(states)}
    variables: dict[Node, str] = {}
    leaves: list[object] = []
    outer = ["def generated(values, otherwise):"]
    inner = [
        "    def rates(t, state):",
        "      try:",
        f"        {''.join(moving[s] + ',' for s in states)} = state.tolist()",
    ]
    for node in walk(outputs):
        variables[node] = variable = moving.get(node.name, f"v{len(variables)}")
        if node.args:
            line = f"    {variable} = {_expression(node, variables, leaves, scalar=True)}"
            if node.names.isdisjoint(moving):
                outer.append(line)
            else:
                inner.append("    " + line)
        elif node.name not in moving:
            source = f"values[leaves[{len(leaves)}]]" if node.name else f"leaves[{len(leaves)}]"
            outer.append(f"    {variable} = float({source})")
            leaves.append(node.name or node.value)
    inner.append(f"        return [{', '.join(variables[node] for node in outputs)}]")
    inner += [
        "      except (ArithmeticError, ValueError):",
        "        if not otherwise: raise",
        "        return otherwise(t, state)",
    ]
    factory: RatesMaker = _build([*outer, *inner, "    return rates"], leaves)
    return factory


def _used(node: Node, results: Mapping[Node, complex]) -> Sequence[Node]:
    """The arguments that a node's value came from. An infinite limit is no fault."""
    if node.op == "IF":
        return node.args[0], node.args[1 if results[node.args[0]] else 2]
    return [arg for arg in node.args if arg.op != "number"] if node.body else node.args


def first_undefined(roots: Sequence[Node], values: Values) -> str | None:
    """The operation that first makes a root undefined at one point, written with its arguments."""
    order = walk(roots)
    with np.errstate(all="ignore"):
        results = dict(zip(order, (np.ravel(v)[0].item() for v in array_function(tuple(order))(values)), strict=True))
    node = next((root for root in roots if not cmath.isfinite(results[root])), None)
    while node and (culprits := [arg for arg in _used(node, results) if not cmath.isfinite(results[arg])]):
        node = culprits[0]
    if node is None or not node.args:
        return None
    if node.body:
        return f"{node.op}(...)"
    shown = [f"{results[arg]:.6g}" for arg in node.args]
    if node.op in "+-*/^":
        return f" {node.op} ".join(f"({text})" if text.startswith("-") else text for text in shown)
    return f"{node.op}({', '.join(shown)})"
