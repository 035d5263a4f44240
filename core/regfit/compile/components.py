"""The library shapes that are terms of a function, and the formulas of each peak's figures."""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import partial

from regfit.compile.scope import ShapeCall
from regfit.formula.derivative import gradient
from regfit.formula.expansion import Expander
from regfit.formula.tree import ONE, ZERO, Node, rewrite, substitute, symbol, walk
from regfit.library.shapes import SHAPES
from regfit.par.settings import Settings
from regfit.spec.outputs import FIGURES, Component


def components_of(settings: Settings, functions: dict[int, Node], calls: Sequence[ShapeCall]) -> tuple[Component, ...]:
    """The calls of shapes that are added to a function, with no more than a constant factor, and lie along an X."""
    if not calls:
        return ()
    found = []
    for k, function in functions.items():
        present = set(walk([function]))
        unique = {call.tree: call for call in calls if call.tree in present}
        # With a symbol in place of each call, the derivative by that symbol is the call's factor.
        marks = {tree: symbol(f"W{n}") for n, tree in enumerate(unique, 1)}
        factors = gradient(rewrite(function, partial(_marked, marks)), [mark.name for mark in marks.values()])
        for tree, call in unique.items():
            factor = factors[marks[tree].name]
            parameters = call.args[len(SHAPES[call.model].variables) :]
            is_term = factor is not ZERO and all(map(_is_constant, (factor, *parameters)))
            if is_term and (x := _axis_of(call)):
                found.append(_component(settings, k, call, factor, x))
    return _named_apart(found)


def _marked(marks: dict[Node, Node], node: Node) -> Node:
    return marks.get(node, node)


def _is_constant(tree: Node) -> bool:
    """Whether it is the same in every record."""
    return all(name[0] in "AQ" for name in tree.names)


def _axis_of(call: ShapeCall) -> str | None:
    """The X that a shape lies along, if its first argument is that X with no more than a shift."""
    xs = [name for name in call.args[0].names if name[0] == "X"]
    if len(xs) == 1 and gradient(call.args[0], xs)[xs[0]] is ONE:
        return xs[0]
    return None


def _component(settings: Settings, k: int, call: ShapeCall, factor: Node, x: str) -> Component:
    shape = SHAPES[call.model]
    arguments = dict(zip(map(str.upper, (*shape.variables, *shape.arguments)), call.args, strict=False))
    figures: dict[str, Node | None] = {}
    near = None
    if shape.peak:
        shift = substitute(call.args[0], {x: ZERO})
        for name in FIGURES:
            text = getattr(shape.peak, name)
            if text:
                figures[name] = _placed(name, Expander().expand(text, arguments), shift, factor)
            elif text is not None:
                figures[name] = None  # it has no formula, and is measured on the curve
        if "CENTRE" in arguments:
            near = arguments["CENTRE"] - shift
    number = "" if shape.sized else _number_in_name(settings, call)
    name = f"{call.model} {number}".strip()
    return Component(name, call.model, k, factor * call.tree, x, figures, near, call.tree, call.args)


def _placed(figure: str, of_shape: Node, shift: Node, factor: Node) -> Node:
    """A figure of the bare shape, as it is once the shape has been shifted along X and multiplied."""
    if figure == "centre":
        return of_shape - shift
    if figure == "fwhm":
        return of_shape
    return factor * of_shape


def _number_in_name(settings: Settings, call: ShapeCall) -> str:
    """The digits that end the name of a shape's centre, or else of its first unknown, so that the two match."""
    centre_first = (*call.args[2:3], *call.args[1:])
    unknowns = [arg.name for arg in centre_first if arg.name.startswith("A")]
    if not (unknowns and settings.aliases["unknown"]):
        return ""
    name = settings.name_of("unknown", int(unknowns[0][1:]))
    return name[len(name.rstrip("0123456789")) :]


def _named_apart(components: list[Component]) -> tuple[Component, ...]:
    """The components, numbered in order wherever two would have one name. One with a number of its own keeps that."""
    names = Counter(each.name for each in components)
    clashing = {each.model for each in components if names[each.name] > 1}
    kept = {each.name for each in components if names[each.name] == 1 and each.name != each.model}
    taken = set(kept)
    for k, each in enumerate(components):
        if each.model in clashing and each.name not in kept:
            name = next(name for n in itertools.count(1) if (name := f"{each.model} {n}") not in taken)
            taken.add(name)
            components[k] = each._replace(name=name)
    return tuple(components)
