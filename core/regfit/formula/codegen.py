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
ArrayFunction = Callable[[Mapping[str, Any]], tuple[Any, ...]]
# The right side of a system of differential equations, as a function of the time and the states.
Rates = Callable[[float, Floats], Sequence[float]]
RatesMaker = Callable[[Values, Rates | None], Rates]

# The code for the powers that need no call of pow, by their exponent.
_SMALL_POWERS = {2.0: "{0} * {0}", 3.0: "{0} * {0} * {0}", -1.0: "1.0 / {0}"}


def _special() -> ModuleType:
    """scipy.special, which is slow to import, and so is left until a formula calls it."""
    import scipy.special

    module: ModuleType = scipy.special
    return module


def _expression(node: Node, variables: Mapping[Node, str], leaves: list[object], scalar: bool) -> str:
    """The code of one operation, given the variables that hold its arguments."""
    arguments = [variables[arg] for arg in node.args]
    if node.body and node.op == "SUM":
        from regfit.formula.series import Series

        evaluator = _added(leaves, Series(array_function((node.body.tree,))))
        return f"{evaluator}({', '.join(arguments)})"
    if node.body:
        from regfit.formula.sums import BodySum

        evaluator = _added(leaves, BodySum(node.op, node.body, array_function))
        return f"{evaluator}(values, {', '.join(arguments)})"
    function = FUNCTIONS[node.op]
    template = function.code
    if scalar and function.scalar and not node.is_complex:
        template = function.scalar
    if node.op == "^" and node.args[1].op == "number":
        template = _SMALL_POWERS.get(node.args[1].value, template)
    return template.format(*arguments)


def _added(leaves: list[object], leaf: object) -> str:
    """Add an object to the table, and give the code that reads it there."""
    leaves.append(leaf)
    return f"leaves[{len(leaves) - 1}]"


def _build(lines: list[str], leaves: list[object]) -> Any:
    scope = {"np": np, "math": math, "special": _special, "cardinal": cardinal, "leaves": leaves}
    exec(compile("\n".join(lines), "<formula>", "exec"), scope)
    return scope["generated"]


@lru_cache(maxsize=256)
def array_function(outputs: tuple[Node, ...]) -> ArrayFunction:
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
        elif node.name:
            source = f"values[{_added(leaves, node.name)}]"
        else:
            source = _added(leaves, np.float64(node.value))
        variables[node] = spare.pop() if spare else f"v{len(variables)}"
        lines.append(f"    {variables[node]} = {source}")
    lines.append(f"    return ({''.join(variables[node] + ',' for node in outputs)})")
    function: ArrayFunction = _build(lines, leaves)
    return function


@lru_cache(maxsize=64)
def scalar_rates(outputs: tuple[Node, ...], time: str, states: tuple[str, ...]) -> RatesMaker:
    """Plain-float code for an integrator: given the constants, a function of time and state.

    Where numpy would give NaN or infinity, it calls the function given with the constants instead, or else raises.
    """
    # What depends on none of these is worked out once, in the outer function.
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
        variable = moving.get(node.name, f"v{len(variables)}")
        variables[node] = variable
        if node.args:
            line = f"    {variable} = {_expression(node, variables, leaves, scalar=True)}"
            if node.names.isdisjoint(moving):
                outer.append(line)
            else:
                inner.append("    " + line)
        elif not node.name:
            outer.append(f"    {variable} = float({_added(leaves, node.value)})")
        elif node.name not in moving:
            outer.append(f"    {variable} = float(values[{_added(leaves, node.name)}])")
    inner.append(f"        return [{', '.join(variables[node] for node in outputs)}]")
    inner += [
        "      except (ArithmeticError, ValueError):",
        "        if not otherwise: raise",
        "        return otherwise(t, state)",
    ]
    factory: RatesMaker = _build([*outer, *inner, "    return rates"], leaves)
    return factory


def _used(node: Node, results: Mapping[Node, complex]) -> Sequence[Node]:
    """The arguments that a node's value came from."""
    if node.op == "IF":
        condition, if_true, if_false = node.args
        return condition, (if_true if results[condition] else if_false)
    if node.body:  # an infinite limit is no fault
        return [arg for arg in node.args if arg.op != "number"]
    return node.args


def first_undefined(roots: Sequence[Node], values: Values) -> str | None:
    """The operation that first makes a root undefined at one point, written with its arguments."""
    order = walk(roots)
    with np.errstate(all="ignore"):
        arrays = array_function(tuple(order))(values)
    results = {node: np.ravel(array)[0].item() for node, array in zip(order, arrays, strict=True)}
    culprit = None
    suspects = roots
    while undefined := [node for node in suspects if not cmath.isfinite(results[node])]:
        culprit = undefined[0]
        suspects = _used(culprit, results)
    if culprit is None or not culprit.args:
        return None
    return _with_numbers(culprit, results)


def _with_numbers(node: Node, results: Mapping[Node, complex]) -> str:
    """An operation as text, with the values of its arguments."""
    if node.body:
        return f"{node.op}(...)"
    shown = [f"{results[arg]:.6g}" for arg in node.args]
    if node.op in ("+", "-", "*", "/", "^"):
        return f" {node.op} ".join(f"({text})" if text.startswith("-") else text for text in shown)
    return f"{node.op}({', '.join(shown)})"
