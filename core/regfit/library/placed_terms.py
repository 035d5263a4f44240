"""The terms of a model that have a place, such as a peak's centre or a decay's rate, and which of them are alike.

A term is a call of a library shape, or the formula of one that is written out, as `exponential 2` writes it.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from regfit.formula.derivative import gradient
from regfit.formula.expansion import Expander
from regfit.formula.tree import Node, rewrite, symbol, walk
from regfit.library.shapes import SHAPES
from regfit.spec.fit import FitSpec

# The symbol for the span of the X, in a term's reach.
SPAN = "SPAN"
# The operations through which a term is still a term.
_ARITHMETIC = ("+", "-", "neg", "*", "/")


class PlacedTerm(NamedTuple):
    """One shape in a function. `arguments` has the tree of each of the shape's variables and unknowns, by its name.

    Its `name` is that of its component, and is empty if it is written out.
    """

    name: str
    model: str
    tree: Node
    arguments: Mapping[str, Node]

    @property
    def place(self) -> tuple[Node, ...]:
        """Where it is: one tree, or two for a spot."""
        shape = SHAPES[self.model]
        return tuple(self.arguments[name] for name in (shape.order, *shape.further_order))

    @property
    def reach(self) -> Node:
        """How far its place may shift while it is still the same feature of the data. The sign means nothing."""
        meanings = {name.upper(): tree for name, tree in self.arguments.items()}
        return Expander().expand(SHAPES[self.model].reach, meanings | {SPAN: symbol(SPAN)})

    @property
    def unknown(self) -> int:
        """The number of the unknown that is its place, or 0 if that is anything else."""
        return unknown_number(self.place[0])


class TermRole(NamedTuple):
    """What a term has to itself, and what another must have too if the two are to exchange their values.

    `own` has the numbers of the unknowns that act through this term alone. `setting` is the rest: the shape, its
    other arguments, and the factor that the term has in each function.
    """

    own: tuple[int, ...]
    setting: tuple[object, ...]


def unknown_number(tree: Node) -> int:
    return int(tree.name[1:]) if tree.name.startswith("A") else 0


def placed_terms(spec: FitSpec) -> list[PlacedTerm]:
    """The components that have a place, and then the shapes that are written out, each as they stand."""
    terms: dict[Node, PlacedTerm] = {}
    for component in spec.statistics.components:
        shape = SHAPES[component.model]
        if shape.order:
            arguments = dict(zip((*shape.variables, *shape.arguments), component.arguments, strict=True))
            terms.setdefault(component.call, PlacedTerm(component.name, component.model, component.call, arguments))
    return [*terms.values(), *_written_out(spec.model.functions, frozenset(terms))]


@lru_cache(maxsize=16)
def _written_out(functions: tuple[Node, ...], calls: frozenset[Node]) -> tuple[PlacedTerm, ...]:
    # A peak is always called by name.
    models = [name for name, shape in SHAPES.items() if shape.order and not shape.peak]
    found = []
    seen = set(calls)
    pending = list(reversed(functions))
    while pending:
        node = pending.pop()
        if node in seen or node.op not in _ARITHMETIC:
            continue
        seen.add(node)
        matches = (PlacedTerm("", name, node, arguments) for name in models if (arguments := as_shape(node, name)))
        if term := next(matches, None):
            found.append(term)
        else:
            pending += reversed(node.args)
    return tuple(found)


@cache
def _pattern(model: str) -> Node:
    shape = SHAPES[model]
    return Expander().expand(
        shape.formula, {name.upper(): symbol(name) for name in (*shape.variables, *shape.arguments)}
    )


def as_shape(tree: Node, model: str) -> dict[str, Node] | None:
    """The arguments with which a shape's formula is this very tree, if there are any."""
    arguments: dict[str, Node] = {}
    for part, counterpart in _side_by_side(_pattern(model), tree):
        if part.op == "name":
            is_same = arguments.setdefault(part.name, counterpart) is counterpart
        else:
            is_same = (part.op, part.value, len(part.args)) == (
                counterpart.op,
                counterpart.value,
                len(counterpart.args),
            )
        if not is_same:
            return None
    for name, argument in arguments.items():
        varies = any(each[0] not in "AQ" for each in argument.names)
        if varies != (name in SHAPES[model].variables):
            return None
    return arguments


def _side_by_side(pattern: Node, tree: Node) -> Iterator[tuple[Node, Node]]:
    yield pattern, tree
    for part, counterpart in zip(pattern.args, tree.args, strict=False):
        yield from _side_by_side(part, counterpart)


def _count_uses(terms: list[PlacedTerm], rests: list[Node]) -> Counter[str]:
    """How often each name is used, in the arguments of the terms and in the rest of each function."""
    uses = Counter(name for term in terms for tree in term.arguments.values() for name in tree.names)
    uses.update(tree.name for rest in rests for node in walk([rest]) for tree in node.args if tree.name)
    return uses


def roles_of(terms: list[PlacedTerm], functions: tuple[Node, ...]) -> list[TermRole]:
    """With a symbol in place of each term, the derivative by that symbol is the term's factor."""
    marks = {term.tree: symbol(f"W{n}") for n, term in enumerate(terms, 1)}
    rests = [rewrite(function, lambda node: marks.get(node, node)) for function in functions]
    if any(node.op == "INT" for node in walk(rests)):
        return [TermRole((), ())] * len(terms)  # an integral has no derivative here, so no factor is known
    factors = [gradient(rest, [mark.name for mark in marks.values()]) for rest in rests]
    uses = _count_uses(terms, rests)

    roles = []
    for term in terms:
        parts = [
            *(term.arguments[name] for name in sorted(term.arguments)),
            *(each[marks[term.tree].name] for each in factors),
        ]
        own = [tree for tree in parts if unknown_number(tree) and uses[tree.name] == 1]
        others = (None if tree in own else tree for tree in parts)
        roles.append(TermRole(tuple(map(unknown_number, own)), (term.model, *others)))
    return roles
