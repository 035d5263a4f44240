"""Expression trees. Equal expressions are one object, so shared parts are computed once.

Everything here walks with a stack of its own: a sum of a thousand terms is a deep tree.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple
from weakref import WeakValueDictionary

# The variable of a SumBody.
DUMMY = "D0"
_REAL_VALUED = frozenset({"RE", "IM", "ARG", "modulus"})


class SumBody(NamedTuple):
    """What a SUM, INTEGRAL, CONV or BROADEN sums, in DUMMY and its node's last arguments, P0, P1 and so on.

    It uses no other name, so a walk or a substitution needs to know nothing of bound variables.
    """

    tree: Node
    # The name of a CONV's kernel among the values.
    column: str = ""
    # How often a BROADEN's Gaussian is differentiated.
    order: int = 0
    # With a parameter's name, the sum is not of the tree but of its jumps, each times its speed in that parameter.
    jumps_by: str = ""


class Node:
    """A number, a name, or an operation on other nodes. Build one with the functions below."""

    __slots__ = ("__weakref__", "args", "body", "is_complex", "name", "names", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], value: float, name: str, body: SumBody | None) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.name = name
        self.body = body
        inside = (*args, body.tree) if body else args
        self.is_complex: bool = op == "imaginary" or (op not in _REAL_VALUED and any(a.is_complex for a in inside))
        self.names: frozenset[str] = frozenset([name] if name else ()).union(*(a.names for a in args))

    def __reduce__(self) -> tuple[Callable[..., Node], tuple[object, ...]]:
        """Flat, so that a deep tree pickles; and interned again where it arrives."""
        row_of = {node: k for k, node in enumerate(walk([self]))}
        rows = [(node.op, [row_of[arg] for arg in node.args], node.value, node.name, node.body) for node in row_of]
        return _rebuilt, (rows,)

    def __add__(self, other: Node | float) -> Node:
        return apply("+", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("-", self, other)

    def __mul__(self, other: Node | float) -> Node:
        return apply("*", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("/", self, other)

    def __pow__(self, other: Node | float) -> Node:
        return apply("^", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


_NODES: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()


def _intern(
    op: str, args: tuple[Node, ...] = (), value: float = 0.0, name: str = "", body: SumBody | None = None
) -> Node:
    # Arguments are keyed by identity; the node itself keeps them alive.
    key = (op, value, name, body, *map(id, args))
    node = _NODES.get(key)
    if node is None:
        node = _NODES[key] = Node(op, args, value, name, body)
    return node


def _rebuilt(rows: list[tuple[str, list[int], float, str, SumBody | None]]) -> Node:
    nodes: list[Node] = []
    for op, args, value, name, body in rows:
        nodes.append(_intern(op, tuple(nodes[k] for k in args), value, name, body))
    return nodes[-1]


def number(value: float) -> Node:
    # Adding zero turns -0.0 into 0.0. The two are one key, so either could otherwise stand for both.
    return _intern("number", value=float(value) + 0.0)


def symbol(name: str) -> Node:
    return _intern("name", name=name)


ZERO, ONE, TWO = number(0), number(1), number(2)
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "neg": operator.neg,
}


def apply(op: str, *operands: Node | float) -> Node:
    """An operation, simplified only in ways that change no value."""
    args = tuple(a if isinstance(a, Node) else number(a) for a in operands)
    if op in _ARITHMETIC:
        return _folded(op, args) or _simplified(op, args[0], args[-1]) or _intern(op, args)
    if op == "ABS" and args[0].is_complex:
        return _intern("modulus", args)
    return _intern(op, args)


def bound_sum(op: str, leading: Sequence[Node], body: SumBody, meanings: Mapping[str, Node] | None = None) -> Node:
    """The node of a SUM, INTEGRAL, CONV or BROADEN, which binds the DUMMY of its body.

    The body's other names, or their `meanings`, become the arguments that follow the `leading` ones.
    """
    if body.tree is ZERO:
        return ZERO
    meanings = meanings or {}
    names = sorted(body.tree.names - {DUMMY})
    tree = substitute(body.tree, {name: symbol(f"P{k}") for k, name in enumerate(names)})
    jumps_by = f"P{names.index(body.jumps_by)}" if body.jumps_by else ""
    parameters = (meanings.get(name) or symbol(name) for name in names)
    return _intern(op, (*leading, *parameters), body=body._replace(tree=tree, jumps_by=jumps_by))


def leading_count(op: str) -> int:
    """How many arguments a sum has of its own: X for CONV, X and sigma for BROADEN, and otherwise the limits."""
    return 1 if op == "CONV" else 2


def parts_of_bound(node: Node) -> tuple[tuple[Node, ...], dict[str, Node]]:
    """The arguments of the operation itself, and the meaning of each parameter of its body."""
    leading = leading_count(node.op)
    return node.args[:leading], {f"P{k}": arg for k, arg in enumerate(node.args[leading:])}


def opened(node: Node, at: Node) -> Node:
    """A body's tree in the names outside it, at one value of its variable."""
    assert node.body
    _, parameters = parts_of_bound(node)
    return substitute(node.body.tree, parameters | {DUMMY: at})


def _folded(op: str, args: tuple[Node, ...]) -> Node | None:
    """The value of arithmetic on numbers alone, if it is finite."""
    if any(a.op != "number" for a in args):
        return None
    try:
        value = _ARITHMETIC[op](*(a.value for a in args))
    except (ArithmeticError, ValueError):
        return None
    return number(value) if math.isfinite(value) else None


def _simplified(op: str, left: Node, right: Node) -> Node | None:
    """What is left of --x, x + 0, 0 - x, x * 1, x^0 and the like."""
    if op == "neg":
        return left.args[0] if left.op == "neg" else None
    is_additive = op in ("+", "-")
    identity = ZERO if is_additive else ONE
    if right is identity:
        return left
    if is_additive and left is ZERO:
        return right if op == "+" else -right
    if op == "*" and left is ONE:
        return right
    if op == "^" and right is ZERO:
        return ONE
    return None


def walk(roots: Iterable[Node]) -> list[Node]:
    """Every node under the roots once, each after its arguments."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return order


def walk_inside(roots: Iterable[Node]) -> list[Node]:
    """As `walk`, and the nodes of each body too."""
    order = walk(roots)
    bodies = [opened(node, symbol(DUMMY)) for node in order if node.body]
    return order + walk_inside(bodies) if bodies else order


def rewrite(root: Node, change: Callable[[Node], Node]) -> Node:
    """The tree with `change` applied to each node, from the leaves up."""
    done: dict[Node, Node] = {}
    for node in walk([root]):
        args = tuple(done[a] for a in node.args)
        if node.body:
            rebuilt = _intern(node.op, args, body=node.body)
        elif args:
            rebuilt = apply(node.op, *args)
        else:
            rebuilt = node
        done[node] = change(rebuilt)
    return done[root]


def substitute(root: Node, meanings: Mapping[str, Node]) -> Node:
    if root.names.isdisjoint(meanings):
        return root
    return rewrite(root, lambda node: meanings.get(node.name, node))
