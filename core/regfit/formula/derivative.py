"""Symbolic derivatives, taken from the root down so that all of them share their work."""

from collections.abc import Collection
from functools import lru_cache

from regfit.formula.functions import FUNCTIONS
from regfit.formula.tree import ONE, ZERO, Node, walk


def gradient(root: Node, names: Collection[str]) -> dict[str, Node]:
    """The derivative of `root` by each of the names."""
    wanted = frozenset(names)
    found = dict.fromkeys(names, ZERO)
    derivative_of = {root: ONE}
    for node in reversed(walk([root])):
        outer = derivative_of.get(node)
        if outer is None:
            continue
        if node.name in wanted:
            found[node.name] = outer
        elif node.args:
            for arg, inner in zip(node.args, FUNCTIONS[node.op].derivatives(node, *node.args), strict=True):
                if inner is not ZERO and not wanted.isdisjoint(arg.names):
                    derivative_of[arg] = derivative_of.get(arg, ZERO) + product(outer, inner)
    return found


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
    stepped = {name for node in walk(roots) if node.op == "STEP" for name in node.names}
    coupled = {name: set[str]().union(*(each[name].names for each in gradients)) for name in candidates}
    alone = [name for name in candidates if name not in coupled[name] and name not in stepped]
    chosen: set[str] = set()
    for name in sorted(alone, key=lambda name: len(coupled[name].intersection(alone))):
        if coupled[name].isdisjoint(chosen):
            chosen.add(name)
    return frozenset(chosen)
