"""A model's functions as one system of equations.

Each Y is written out in terms of X, A, Q and two kinds of hidden variable: an integral, and a Y that
depends on itself. Any mix of plain, recursive and differential equations comes down to this.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from regfit.formula.derivative import gradient, product
from regfit.formula.tree import ZERO, Node, apply, rewrite, substitute, symbol, walk
from regfit.support import caps


class Integral(NamedTuple):
    integrand: Node
    lower: Node
    variable: str
    initial: Node = ZERO
    # Amounts that are added at some records. Their columns are symbols that begin with @.
    doses: tuple[Node, ...] = ()

    @property
    def trees(self) -> tuple[Node, ...]:
        return self.integrand, self.lower, self.initial, *self.doses

    @property
    def limits(self) -> tuple[Node, str]:
        return self.lower, self.variable


def reachable(names: Iterable[str], step: Callable[[str], Iterable[str]]) -> set[str]:
    """The names, and all that repeated steps lead to."""
    found = set(names)
    pending = list(found)
    while pending:
        new = set(step(pending.pop())) - found
        found |= new
        pending += new
    return found


def in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name[0], int(name[1:])))


@dataclass(eq=False)
class System:
    """Symbols are X1, A1, Q1, Y1 and, for integrals, Z1."""

    functions: dict[int, Node] = field(default_factory=dict)
    recursive: dict[str, Node] = field(default_factory=dict)
    integrals: dict[str, Integral] = field(default_factory=dict)
    mentioned: frozenset[str] = frozenset()

    def inputs(self, name: str) -> frozenset[str]:
        """What a hidden variable is computed from, directly."""
        if integral := self.integrals.get(name):
            return frozenset([integral.variable]).union(*(tree.names for tree in integral.trees))
        return self.recursive[name].names if name in self.recursive else frozenset()

    @cached_property
    def sources(self) -> dict[str, set[str]]:
        """What each hidden variable is computed from, at any remove."""
        return {name: reachable(self.inputs(name), self.inputs) for name in [*self.recursive, *self.integrals]}

    @cached_property
    def variables_of(self) -> dict[int, frozenset[int]]:
        """The numbers of the X that each Y depends on."""
        names = {k: reachable(tree.names, self.inputs) for k, tree in self.functions.items()}
        return {k: frozenset(int(name[1:]) for name in each if name[0] == "X") for k, each in names.items()}

    def numbers(self, letter: str) -> list[int]:
        return sorted(int(name[1:]) for name in self.mentioned if name[0] == letter)


class UnsoundSystem(Exception):
    """A cause, and the number of the function that it lies in."""


@lru_cache(maxsize=64)
def assemble(written: tuple[Node, ...]) -> System:
    """The system of these functions. It is kept, since many fits in a row share them."""
    system = System(mentioned=frozenset().union(*(tree.names for tree in written)))
    written = _with_initial_values(written)
    hidden: dict[Node, Node] = {}
    owner: dict[str, int] = {}

    def hide(node: Node, k: int) -> Node:
        if node.op != "INT":
            return node
        integrand, lower, upper, *rest = node.args
        if not upper.name.startswith("X"):
            raise UnsoundSystem("the third argument of INT must be an independent variable", k)
        if any(name[0] in "YZ" or name == upper.name for name in lower.names):
            raise UnsoundSystem("the lower limit of INT cannot depend on its variable, on a Y or on another INT", k)
        if any(each.op == "FLOOR" and any(name[0] in "AYZ" for name in each.names) for each in walk([integrand])):
            raise UnsoundSystem("in a differential equation, FLOOR cannot depend on an unknown or a Y: use IF", k)
        if node not in hidden:
            hidden[node] = symbol(name := f"Z{len(hidden) + 1}")
            system.integrals[name] = Integral(integrand, lower, upper.name, rest[0] if rest else ZERO, tuple(rest[1:]))
            owner[name] = k
        return hidden[node]

    trees = {f"Y{k}": rewrite(tree, lambda node, k=k: hide(node, k)) for k, tree in enumerate(written, 1)}  # type: ignore[misc]
    needs = {
        name: reachable(tree.names, lambda n: trees[n].names if n in trees else ()) for name, tree in trees.items()
    }
    meanings: dict[str, Node] = {}
    for name in sorted(trees, key=lambda name: len(needs[name] | {name})):
        if name not in needs[name]:
            meanings[name] = substitute(trees[name], meanings)
    system.recursive = {name: substitute(tree, meanings) for name, tree in trees.items() if name not in meanings}
    system.functions = {k: meanings.get(name, symbol(name)) for k, name in enumerate(trees, 1)}
    for name, integral in system.integrals.items():
        system.integrals[name] = integral._replace(integrand=substitute(integral.integrand, meanings))
    if len(system.integrals) + len(system.recursive) > caps.STATES:
        raise UnsoundSystem(f"there are more integrals and recursive functions than the limit of {caps.STATES}", 1)
    _check_coupling(system, owner)
    return system


def _with_initial_values(written: tuple[Node, ...]) -> tuple[Node, ...]:
    """A Y that feeds on itself is integrated as it is, and any other as a change from its initial value.

    As c + INT, a decay would be the small difference of two large numbers. As a change, the initial
    value of a plain integral stays a linear unknown.
    """
    trees = {f"Y{k}": tree for k, tree in enumerate(written, 1)}
    arranged = []
    for name, tree in trees.items():
        if name in reachable(tree.names, lambda n: trees[n].names if n in trees else ()):
            tree = _as_one_integral(tree)
        elif tree.op == "INT" and len(tree.args) == 4 and tree.args[2].name not in tree.args[3].names:
            tree = tree.args[3] + apply("INT", *tree.args[:3])
        arranged.append(tree)
    return tuple(arranged)


def _as_one_integral(tree: Node) -> Node:
    """c + m * INT(h) as the integral of m * h from the value c, if c and m are constants."""
    integrals = [node for node in walk([tree]) if node.op == "INT"]
    if not integrals or len((outer := integrals[-1]).args) > 3:
        return tree
    integrand, lower, upper = outer.args
    shell = rewrite(tree, lambda node: symbol("Z0") if node is outer else node)
    factor = gradient(shell, ["Z0"])["Z0"]
    is_plain = all(node.op not in ("INT", "STEP", "FLOOR") for node in walk([shell]))
    if not is_plain or "Z0" in factor.names or any(name[0] == "Y" or name == upper.name for name in shell.names):
        return tree
    return apply("INT", product(factor, integrand), lower, upper, substitute(shell, {"Z0": ZERO}))


def _check_coupling(system: System, owner: Mapping[str, int]) -> None:
    for name, integral in system.integrals.items():
        for other in system.sources[name].intersection(system.integrals):
            if name in system.sources[other] and system.integrals[other].limits != integral.limits:
                cause = "integrals that depend on each other must share their lower limit and their variable"
                raise UnsoundSystem(cause, owner[name])
