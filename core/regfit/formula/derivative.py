"""Symbolic derivatives, taken from the root down (in reverse mode) so that all of them share their work.

An IF, or a part of a complex number, passes no factor down: it needs its arguments' own derivatives first.
A sum is differentiated under its sign, by Leibniz's rule, with a term for the jumps that a parameter moves.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from regfit.formula.entries import Function, NonAnalytic
from regfit.formula.functions import FUNCTIONS
from regfit.formula.tree import (
    DUMMY,
    ONE,
    ZERO,
    Node,
    SumBody,
    apply,
    bound_sum,
    number,
    opened,
    parts_of_bound,
    symbol,
    walk,
    walk_inside,
)

Gradient = dict[str, Node]
# The operations whose values jump.
JUMPING = ("STEP", "FLOOR")


def gradient(root: Node, names: Collection[str]) -> Gradient:
    """The derivative of `root` by each of the names."""
    wanted = frozenset(names)
    order = walk([root])
    non_analytic: dict[Node, Gradient] = {}
    for node in order:
        entry = FUNCTIONS.get(node.op)
        if isinstance(entry, NonAnalytic):
            inner = [_backward(walk([arg]), wanted, non_analytic) for arg in node.args]
            non_analytic[node] = {
                name: entry.derivative(node, *node.args, *(each.get(name, ZERO) for each in inner))
                for name in sorted(set[str]().union(*inner))
            }
    found = _backward(order, wanted, non_analytic)
    return {name: found.get(name, ZERO) for name in names}


def _backward(order: list[Node], wanted: frozenset[str], non_analytic: Mapping[Node, Gradient]) -> Gradient:
    """The gradient of the last node of a walk, by the chain rule, given those of the non-analytic nodes in it."""
    found: Gradient = {}
    derivative_of = {order[-1]: ONE}
    for node in reversed(order):
        outer = derivative_of.get(node)
        if outer is None or wanted.isdisjoint(node.names):
            continue
        if node.name or node in non_analytic:
            for name, inner in non_analytic.get(node, {node.name: ONE}).items():
                found[name] = found.get(name, ZERO) + product(outer, inner)
            continue
        for arg, inner in zip(node.args, _partials(node), strict=True):
            if inner is not ZERO and not wanted.isdisjoint(arg.names):
                derivative_of[arg] = derivative_of.get(arg, ZERO) + product(outer, inner)
    return found


def _partials(node: Node) -> tuple[Node, ...]:
    """The derivative of a node by each of its arguments."""
    if node.body:
        return _partials_of_sum(node, node.body)
    entry = FUNCTIONS[node.op]
    assert isinstance(entry, Function)
    return entry.derivatives(node, *node.args)


def _partials_of_sum(node: Node, body: SumBody) -> tuple[Node, ...]:
    if body.jumps_by:  # no rule is needed, since second derivatives of a sum are taken by differences
        return (number(math.nan),) * len(node.args)
    leading, parameters = parts_of_bound(node)

    def sum_of(tree: Node, order: int = body.order, jumps_by: str = "") -> Node:
        return bound_sum(node.op, leading, body._replace(tree=tree, order=order, jumps_by=jumps_by), parameters)

    if node.op == "SUM":
        return ZERO, ZERO, *map(sum_of, gradient(body.tree, parameters).values())
    inner = gradient(body.tree, [DUMMY, *parameters])
    if node.op == "CONV":
        return tuple(map(sum_of, inner.values()))
    jumps = [each for each in walk([body.tree]) if each.op in JUMPING and DUMMY in each.names]
    by_parameters = []
    for name in parameters:
        derivative = sum_of(inner[name])
        if any(name in jump.names for jump in jumps):
            derivative = derivative + sum_of(body.tree, jumps_by=name)
        by_parameters.append(derivative)
    if node.op == "INTEGRAL":
        lower, upper = leading
        return -opened(node, lower), opened(node, upper), *by_parameters
    # A Gaussian obeys the heat equation: its derivative by sigma is sigma times its second by x.
    _, sigma = leading
    by_x = sum_of(body.tree, body.order + 1)
    by_sigma = sigma * sum_of(body.tree, body.order + 2)
    return by_x, by_sigma, *by_parameters


def zero_at_switch(node: Node) -> Node | None:
    """For an operation that jumps or has a kink, a function that passes through zero there."""
    if node.op == "FLOOR":
        return apply("SIN", node.args[0] * math.pi)
    if node.op in ("MIN", "MAX"):
        return node.args[0] - node.args[1]
    return node.args[0] if node.op in ("STEP", "ABS") else None


def is_straight(tree: Node, name: str) -> bool:
    """Whether the tree is a straight line in the name."""
    jumps = any(node.op in JUMPING and name in node.names for node in walk([tree]))
    return not jumps and name not in gradient(tree, [name])[name].names


def product(left: Node, right: Node) -> Node:
    """A product with signs drawn out, where they can cancel, and zeros dropped."""
    if left is ZERO or right is ZERO:
        return ZERO
    negative = False
    factors = []
    for factor in (left, right):
        if factor.op == "neg" or (factor.op == "number" and factor.value < 0):
            negative = not negative
            factors.append(-factor)
        else:
            factors.append(factor)
    unsigned = factors[0] * factors[1]
    return -unsigned if negative else unsigned


@lru_cache(maxsize=64)
def linear_names(roots: tuple[Node, ...], candidates: tuple[str, ...]) -> frozenset[str]:
    """A largest set of the candidates in which all the roots are linear together."""
    gradients = [gradient(root, candidates) for root in roots]
    in_jumps = {name for node in walk_inside(roots) if node.op in JUMPING for name in node.names}
    # The names that the derivatives by each candidate depend on.
    coupled = {name: set[str]().union(*(each[name].names for each in gradients)) for name in candidates}
    linear_alone = [name for name in candidates if name not in coupled[name] and name not in in_jumps]
    # In a*b*x either is linear, but not both. Those that rule out the fewest others are chosen first.
    chosen: set[str] = set()
    for name in sorted(linear_alone, key=lambda name: len(coupled[name].intersection(linear_alone))):
        if coupled[name].isdisjoint(chosen):
            chosen.add(name)
    return frozenset(chosen)


@lru_cache(maxsize=64)
def amplitudes(roots: tuple[Node, ...], names: tuple[str, ...], linear: frozenset[str]) -> dict[str, str] | None:
    """The linear name to which the derivatives by each other name are proportional, for those that have one.

    None if some derivative depends on the linear names in another way.
    """
    gradients = [gradient(root, names) for root in roots]
    found = {}
    for name in names:
        if name in linear:
            continue
        derivatives = [each[name] for each in gradients]
        for amplitude in set[str]().union(*(each.names for each in derivatives)) & linear:
            if name in found or not _vanish_with(derivatives, amplitude):
                return None
            found[name] = amplitude
    return found


def _vanish_with(roots: list[Node], name: str) -> bool:
    """Whether the form of each root shows that it is zero when the name is."""
    zeros = {ZERO, symbol(name)}
    for node in walk(roots):
        if node.op in ("+", "-", "neg"):
            vanishes = zeros.issuperset(node.args)
        elif node.op == "*":
            vanishes = not zeros.isdisjoint(node.args)
        else:
            vanishes = node.op == "/" and node.args[0] in zeros
        if vanishes:
            zeros.add(node)
    return zeros.issuperset(roots)
