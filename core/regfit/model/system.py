"""A model's functions as one system of equations.

Each Y is written out in terms of X, A, Q and two kinds of hidden variable: an integral, and a Y that
depends on itself. Any mix of plain, recursive and differential equations comes down to this.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from regfit.formula.derivative import gradient, product
from regfit.formula.tree import ZERO, Node, apply, rewrite, substitute, symbol, walk
from regfit.support import caps


class Integral(NamedTuple):
    """A hidden variable Z with dZ/d`variable` = `integrand`, which is `initial` where the variable is `lower`."""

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
    """The symbols by letter and then by number, so that A2 comes before A10."""
    return sorted(names, key=lambda name: (name[0], int(name[1:])))


@dataclass(eq=False)
class System:
    """The tree of each numbered Y, and the equation of each hidden variable.

    The symbols are X1 for a variable, A1 for an unknown, Q1 for a constant, Y1 for a recursive Y and Z1 for an
    integral. `mentioned` has those of the functions as they were written.
    """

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
    """Equations that cannot be solved. Its arguments are the cause, and the number of the function at fault."""


@lru_cache(maxsize=64)
def assemble(written: tuple[Node, ...]) -> System:
    """The system of these functions. It is kept, since many fits in a row share them."""
    system = System(mentioned=frozenset().union(*(tree.names for tree in written)))
    hidden: dict[Node, Node] = {}
    # The number of the function in which each integral first stands.
    owner: dict[str, int] = {}

    def hide_integral(k: int, node: Node) -> Node:
        if node.op != "INT":
            return node
        if node not in hidden:
            name = f"Z{len(hidden) + 1}"
            system.integrals[name] = _checked_integral(node, k)
            hidden[node] = symbol(name)
            owner[name] = k
        return hidden[node]

    functions = enumerate(_with_initial_values(written), 1)
    trees = {f"Y{k}": rewrite(tree, partial(hide_integral, k)) for k, tree in functions}
    meanings = _explicit_forms(trees)
    system.recursive = {name: substitute(tree, meanings) for name, tree in trees.items() if name not in meanings}
    system.functions = {k: meanings.get(name, symbol(name)) for k, name in enumerate(trees, 1)}
    for name, integral in system.integrals.items():
        system.integrals[name] = integral._replace(integrand=substitute(integral.integrand, meanings))
    if len(system.integrals) + len(system.recursive) > caps.STATES:
        raise UnsoundSystem(f"there are more integrals and recursive functions than the limit of {caps.STATES}", 1)
    _check_coupling(system, owner)
    return system


def _checked_integral(node: Node, k: int) -> Integral:
    """The equation of an INT in function k. An initial value, and then doses, may follow its three arguments."""
    integrand, lower, upper, *rest = node.args
    if not upper.name.startswith("X"):
        raise UnsoundSystem("the third argument of INT must be an independent variable", k)
    if any(name[0] in "YZ" or name == upper.name for name in lower.names):
        raise UnsoundSystem("the lower limit of INT cannot depend on its variable, on a Y or on another INT", k)
    floored = {name for each in walk([integrand]) if each.op == "FLOOR" for name in each.names}
    if any(name[0] in "AYZ" for name in floored):
        raise UnsoundSystem("in a differential equation, FLOOR and MOD cannot depend on an unknown or a Y: use IF", k)
    initial, *doses = rest or [ZERO]
    return Integral(integrand, lower, upper.name, initial, tuple(doses))


def _needs(tree: Node, trees: Mapping[str, Node]) -> set[str]:
    """The names that a tree uses, directly or through the trees of the Y."""
    return reachable(tree.names, lambda name: trees[name].names if name in trees else ())


def _explicit_forms(trees: Mapping[str, Node]) -> dict[str, Node]:
    """Each Y that does not depend on itself, with the others of that kind written out in it."""
    needs = {name: _needs(tree, trees) for name, tree in trees.items()}
    explicit: dict[str, Node] = {}
    # A Y needs all that those in it need, so this order puts it after them.
    for name in sorted(trees, key=lambda name: len(needs[name] | {name})):
        if name not in needs[name]:
            explicit[name] = substitute(trees[name], explicit)
    return explicit


def _with_initial_values(written: tuple[Node, ...]) -> tuple[Node, ...]:
    """The functions with each initial value inside its INT if the Y depends on itself, and otherwise outside.

    As c + INT, a decay would be the small difference of two large numbers. But in that form the initial
    value of a plain integral stays a linear unknown.
    """
    trees = {f"Y{k}": tree for k, tree in enumerate(written, 1)}
    arranged = []
    for name, tree in trees.items():
        if name in _needs(tree, trees):
            tree = _as_one_integral(tree)
        elif tree.op == "INT" and len(tree.args) == 4:
            integrand, lower, upper, initial = tree.args
            if upper.name not in initial.names:
                tree = initial + apply("INT", integrand, lower, upper)
        arranged.append(tree)
    return tuple(arranged)


def _as_one_integral(tree: Node) -> Node:
    """c + m * INT(h) as the integral of m * h from the value c, if c and m are constants."""
    integrals = [node for node in walk([tree]) if node.op == "INT"]
    if not integrals:
        return tree
    outer = integrals[-1]
    if len(outer.args) > 3:  # it has an initial value already
        return tree
    integrand, lower, upper = outer.args
    shell = rewrite(tree, lambda node: symbol("Z0") if node is outer else node)
    factor = gradient(shell, ["Z0"])["Z0"]
    is_plain = all(node.op not in ("INT", "STEP", "FLOOR") for node in walk([shell]))
    is_linear = "Z0" not in factor.names
    varies = any(name[0] == "Y" or name == upper.name for name in shell.names)
    if not (is_plain and is_linear) or varies:
        return tree
    return apply("INT", product(factor, integrand), lower, upper, substitute(shell, {"Z0": ZERO}))


def _check_coupling(system: System, owner: Mapping[str, int]) -> None:
    for name, integral in system.integrals.items():
        for other in system.sources[name].intersection(system.integrals):
            if name in system.sources[other] and system.integrals[other].limits != integral.limits:
                cause = "integrals that depend on each other must share their lower limit and their variable"
                raise UnsoundSystem(cause, owner[name])
