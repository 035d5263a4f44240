"""Symbolic derivatives, taken from the root down so that all of them share their work.

An IF, or a part of a complex number, passes no factor down: it needs its arguments' own derivatives first.
A sum is differentiated under its sign, by Leibniz's rule, with a term for the jumps that a parameter moves.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from regfit.formula.entries import Conditioned, Function
from regfit.formula.functions import FUNCTIONS
from regfit.formula.tree import (
    DUMMY,
    ONE,
    ZERO,
    Node,
    apply,
    bound,
    number,
    opened,
    parts_of_bound,
    symbol,
    walk,
    walk_inside,
)

Gradient = dict[str, Node]
JUMPING = ("STEP", "FLOOR")


def gradient(root: Node, names: Collection[str]) -> Gradient:
    """The derivative of `root` by each of the names."""
    wanted, order = frozenset(names), walk([root])
    conditioned: dict[Node, Gradient] = {}
    for node in order:
        if isinstance(entry := FUNCTIONS.get(node.op), Conditioned):
            inner = [_backward(walk([arg]), wanted, conditioned) for arg in node.args]
            conditioned[node] = {
                name: entry.derivative(node, *node.args, *(each.get(name, ZERO) for each in inner))
                for name in sorted(set[str]().union(*inner))
            }
    found = _backward(order, wanted, conditioned)
    return {name: found.get(name, ZERO) for name in names}


def _backward(order: list[Node], wanted: frozenset[str], conditioned: Mapping[Node, Gradient]) -> Gradient:
    found: Gradient = {}
    derivative_of = {order[-1]: ONE}
    for node in reversed(order):
        outer = derivative_of.get(node)
        if outer is None or wanted.isdisjoint(node.names):
            continue
        if node.name or node in conditioned:
            for name, inner in conditioned.get(node, {node.name: ONE}).items():
                found[name] = found.get(name, ZERO) + product(outer, inner)
            continue
        for arg, inner in zip(node.args, _partials(node), strict=True):
            if inner is not ZERO and not wanted.isdisjoint(arg.names):
                derivative_of[arg] = derivative_of.get(arg, ZERO) + product(outer, inner)
    return found


def _partials(node: Node) -> tuple[Node, ...]:
    if not (body := node.body):
        entry = FUNCTIONS[node.op]
        assert isinstance(entry, Function)
        return entry.derivatives(node, *node.args)
    if body.jumps_by:  # no rule is needed, since second derivatives of a sum are taken by differences
        return (number(math.nan),) * len(node.args)
    leading, parameters = parts_of_bound(node)

    def like(tree: Node, order: int = body.order, jumps_by: str = "") -> Node:
        return bound(node.op, leading, body._replace(tree=tree, order=order, jumps_by=jumps_by), parameters)

    inner = gradient(body.tree, [DUMMY, *parameters])
    if node.op == "CONV":
        return tuple(map(like, inner.values()))
    moving = {name for each in walk([body.tree]) if each.op in JUMPING and DUMMY in each.names for name in each.names}
    by_parameters = [like(inner[p]) + (like(body.tree, jumps_by=p) if p in moving else ZERO) for p in parameters]
    if node.op == "INTEGRAL":
        return -opened(node, leading[0]), opened(node, leading[1]), *by_parameters
    # A Gaussian obeys the heat equation: its derivative by sigma is sigma times its second by x.
    return like(body.tree, body.order + 1), leading[1] * like(body.tree, body.order + 2), *by_parameters


def zero_at_switch(node: Node) -> Node | None:
    """For an operation that jumps or has a kink, a function that passes through zero there."""
    if node.op == "FLOOR":
        return apply("SIN", node.args[0] * math.pi)
    if node.op in ("MIN", "MAX"):
        return node.args[0] - node.args[1]
    return node.args[0] if node.op in ("STEP", "ABS") else None


def is_straight(tree: Node, name: str) -> bool:
    jumps = any(node.op in JUMPING and name in node.names for node in walk([tree]))
    return not jumps and name not in gradient(tree, [name])[name].names


def product(left: Node, right: Node) -> Node:
    """A product with signs drawn out, where they can cancel, and zeros dropped."""
    if left is ZERO or right is ZERO:
        return ZERO
    negative = False
    factors = []
    for factor in (left, right):
        flips = factor.op == "neg" or (factor.op == "number" and factor.value < 0)
        negative ^= flips
        factors.append(-factor if flips else factor)
    return -(factors[0] * factors[1]) if negative else factors[0] * factors[1]


@lru_cache(maxsize=64)
def linear_names(roots: tuple[Node, ...], candidates: tuple[str, ...]) -> frozenset[str]:
    """A largest set of the candidates in which all the roots are linear together."""
    gradients = [gradient(root, candidates) for root in roots]
    stepped = {name for node in walk_inside(roots) if node.op in JUMPING for name in node.names}
    coupled = {name: set[str]().union(*(each[name].names for each in gradients)) for name in candidates}
    alone = [name for name in candidates if name not in coupled[name] and name not in stepped]
    chosen: set[str] = set()
    for name in sorted(alone, key=lambda name: len(coupled[name].intersection(alone))):
        if coupled[name].isdisjoint(chosen):
            chosen.add(name)
    return frozenset(chosen)


@lru_cache(maxsize=64)
def amplitudes(roots: tuple[Node, ...], names: tuple[str, ...], linear: frozenset[str]) -> dict[str, str] | None:
    """The linear name to which the derivatives by each other name are proportional, for those that have one.

    None if some derivative depends on the linear names in another way.
    """
    gradients, found = [gradient(root, names) for root in roots], {}
    for name in (name for name in names if name not in linear):
        derivatives = [each[name] for each in gradients]
        for amplitude in set[str]().union(*(each.names for each in derivatives)) & linear:
            if name in found or not _vanish_with(derivatives, amplitude):
                return None
            found[name] = amplitude
    return found


def _vanish_with(roots: list[Node], name: str) -> bool:
    zeros = {ZERO, symbol(name)}
    for node in walk(roots):
        are_zero = [arg in zeros for arg in node.args]
        needed = {"+": are_zero, "-": are_zero, "neg": are_zero, "/": are_zero[:1], "*": [any(are_zero)]}
        if all(needed.get(node.op, [False])):
            zeros.add(node)
    return zeros.issuperset(roots)
