"""The library shapes that are terms of a function, and the formulas of each peak's figures."""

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
    """A call counts if it is added to the function, with no more than a constant factor, and is along an X itself."""
    found = []
    for k, function in functions.items():
        present = set(walk([function])) if calls else set()
        unique = {call.tree: call for call in calls if call.tree in present}
        marks = {tree: symbol(f"W{n}") for n, tree in enumerate(unique, 1)}
        factors = gradient(rewrite(function, partial(_marked, marks)), [m.name for m in marks.values()])
        for tree, call in unique.items():
            factor, xs = factors[marks[tree].name], sorted(name for name in call.args[0].names if name[0] == "X")
            is_constant = all(
                name[0] in "AQ"
                for each in (factor, *call.args[len(SHAPES[call.model].variables) :])
                for name in each.names
            )
            if factor is not ZERO and is_constant and len(xs) == 1 and gradient(call.args[0], xs)[xs[0]] is ONE:
                found.append(_component(settings, k, call, factor, xs[0]))
    return _named_apart(found)


def _marked(marks: dict[Node, Node], node: Node) -> Node:
    return marks.get(node, node)


def _component(settings: Settings, k: int, call: ShapeCall, factor: Node, x: str) -> Component:
    shape, figures, near = SHAPES[call.model], dict[str, Node | None](), None
    arguments = dict(zip(map(str.upper, (*shape.variables, *shape.arguments)), call.args, strict=False))
    if shape.peak:
        shift = substitute(call.args[0], {x: ZERO})
        for name in FIGURES:
            if (text := getattr(shape.peak, name)) is not None:
                tree = Expander().expand(text, arguments) if text else None
                figures[name] = tree and (
                    tree - shift if name == "centre" else tree if name == "fwhm" else factor * tree
                )
        near = arguments["CENTRE"] - shift if "CENTRE" in arguments else None
    # A peak takes the number of its centre, so that the two can be matched however the peaks are listed.
    own = [arg.name for arg in (*call.args[2:3], *call.args[1:]) if arg.name[:1] == "A"]
    name = settings.name_of("unknown", int(own[0][1:])) if own and settings.aliases["unknown"] else ""
    number = "" if shape.sized else name[len(name.rstrip("0123456789")) :]
    return Component(f"{call.model} {number}".strip(), call.model, k, factor * call.tree, x, figures, near)


def _named_apart(components: list[Component]) -> tuple[Component, ...]:
    names, models = (Counter(getattr(each, field) for each in components) for field in ("name", "model"))
    clashing = {each.model for each in components if names[each.name] > 1}
    seen = Counter[str]()
    for k, each in enumerate(components):
        seen[each.model] += 1
        if each.model in clashing and models[each.model] > 1:
            components[k] = each._replace(name=f"{each.model} {seen[each.model]}")
    return tuple(components)
