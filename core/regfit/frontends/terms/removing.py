"""Taking one term out of a function. The parser says where each term stands, so the others keep their spelling."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from regfit.compile.scope import Scope
from regfit.formula.parser import FormulaError, Summand, parse, sums_in
from regfit.formula.tree import Node, walk
from regfit.frontends.terms.dependants import without_lost_unknowns
from regfit.frontends.terms.function import editable_function
from regfit.frontends.terms.uses import Used, Uses
from regfit.library.placed_terms import as_shape, unknown_number
from regfit.library.shapes import SHAPES, shape_named
from regfit.par.settings import Key, Settings, own_key
from regfit.problem import Problem
from regfit.support.errors import InputError, did_you_mean, listing

_NUMBER_AT_END = re.compile(r"(.*?)[\s_-]*([0-9]{1,6})")
# The operations that act on a sum as on each of its terms, with the positions at which the sum may stand.
_DISTRIBUTING = {"+": 2, "-": 2, "neg": 1, "*": 2, "/": 1, "CONV(": 1, "BROADEN(": 1}


class _Cut(NamedTuple):
    """A term that can be taken out: the sum that it is in, its position there, and its text."""

    summands: tuple[Summand, ...]
    position: int
    text: str

    @property
    def summand(self) -> Summand:
        return self.summands[self.position]


class _Shape(NamedTuple):
    """A library shape in the function, as `remove` knows it. `number` is 1 if its name has none."""

    name: str
    model: str
    number: int
    tree: Node


def without_term(
    settings: Settings, problem: Problem, name: str, response: int, values: Mapping[str, float]
) -> tuple[Settings, list[str]]:
    """The settings without one term of a response's function, and notes on that.

    `name` is a component's, or its number, or an unknown or own name of the term. With none, the last component goes.
    """
    settings, number = editable_function(settings, problem, response)
    text = settings.formula(Key("F", number))
    cuts = _cuts(text)
    label, holds = _wanted(settings, problem, number, name, cuts)
    holding = [cut for cut in cuts if holds(cut.text)]
    if not holding:
        raise InputError(f"{label} is the whole function, or a factor of it", hint="Type the function that you want.")
    cut = min(holding, key=lambda each: len(each.text))
    shorter = _without(text, cut)
    if holds(shorter):
        raise InputError(f"{label} is in several terms", hint="Name an unknown that only one of them has.")
    edited = settings.with_function(number, shorter)
    _check_no_other_shape_goes(settings, problem, number, cut, label)
    edited, notes = without_lost_unknowns(edited, settings, values)
    return edited, [f"Removed {' '.join(cut.text.split())}.", *notes]


def _cuts(text: str) -> list[_Cut]:
    """The terms of the function's sum, and of each sum that is a factor of one or holds a shape."""
    spread, pending = set(), [parse(text).tree]
    while pending:
        node = pending.pop()
        if node not in spread:
            spread.add(node)
            pending += node.args[: _DISTRIBUTING.get(node.op, 0)]
    cuts = []
    for whole, summands in sums_in(text):
        for position, summand in enumerate(summands):
            has_shape = any(node.op.endswith("(") and _is_shape(node.op[:-1]) for node in walk([summand.tree]))
            if whole in spread or has_shape:
                cuts.append(_Cut(summands, position, text[summand.start : summand.end]))
    return cuts


def _is_shape(call: str) -> bool:
    """Whether a call is by a shape's full name. EXP and SIN are also short for shapes, but not in a formula."""
    return call.lower().replace("_", "-") in SHAPES


def _without(text: str, cut: _Cut) -> str:
    summand = cut.summand
    if cut.position:
        return text[: cut.summands[cut.position - 1].end] + text[summand.end :]
    following = cut.summands[1]
    return text[: summand.start] + ("-" if following.is_subtracted else "") + text[following.start :]


def _tree_of(settings: Settings, text: str) -> Node | None:
    """None for a part that has no meaning alone, such as one that uses the variable of an INTEGRAL."""
    try:
        return Scope(settings).expand(text)
    except FormulaError:
        return None


def _shapes(settings: Settings, problem: Problem, number: int, cuts: list[_Cut]) -> list[_Shape]:
    """The function's components, and the terms that are a shape written out."""
    shapes = []
    for component in problem.spec.statistics.components:
        if component.response == number:
            own_number = component.name.removeprefix(component.model).strip()
            shapes.append(_Shape(component.name, component.model, int(own_number or 1), component.call))
    called = {shape.tree for shape in shapes}
    written_out: list[_Shape] = []
    for cut in cuts:
        tree = _tree_of(settings, cut.text)
        if tree is not None and tree not in called and (model := _model_of(cut, tree)):
            name = settings.name_of("unknown", min(int(each[1:]) for each in tree.names if each[0] == "A"))
            match = _NUMBER_AT_END.fullmatch(name) if model not in ("constant", "spline") else None
            position = int(match[2]) if match else 1 + sum(each.model == model for each in written_out)
            written_out.append(_Shape(f"{model} {position}" if match or position > 1 else model, model, position, tree))
    return [*written_out, *shapes]


def _model_of(cut: _Cut, tree: Node) -> str | None:
    if not any(name[0] == "A" for name in tree.names):
        return None
    if unknown_number(tree):
        return "constant"
    if cut.summand.tree.op == "SPLINE(":
        return "spline"
    return next((name for name, shape in SHAPES.items() if shape.order and as_shape(tree, name)), None)


def _shape_called(name: str, shapes: list[_Shape]) -> _Shape | None:
    """The last shape that answers to a model's name, a number, or both. A number after polynomial is its size."""
    model, number = shape_named(name), None
    if model is None and (match := _NUMBER_AT_END.fullmatch(name)):
        model, number = shape_named(match[1]), int(match[2])
        if match[1] and model is None:
            return None
        if model and SHAPES[model].sized:
            number = None
    elif model is None and name:
        return None
    fitting = [each for each in shapes if model in (None, each.model) and number in (None, each.number)]
    # A constant or a spline goes only by its name, since it is a background.
    fitting = [each for each in fitting if model or each.model not in ("constant", "spline")]
    return fitting[-1] if fitting else None


def _holding_tree(settings: Settings, wanted: Node) -> Callable[[str], bool]:
    def holds(text: str) -> bool:
        tree = _tree_of(settings, text)
        return tree is not None and wanted in walk([tree])

    return holds


def _wanted(
    settings: Settings, problem: Problem, number: int, name: str, cuts: list[_Cut]
) -> tuple[str, Callable[[str], bool]]:
    """What a name stands for, in words and as a test of whether some text holds it."""
    shapes = _shapes(settings, problem, number, cuts)
    shape = _shape_called(name, shapes)
    used: Used | None = own_key(name) if own_key(name) in settings.values else settings.variable(name)
    # The model hill has an unknown of that name; but line1 or exp2 is the user's own before it is a component.
    if shape and (used is None or shape_named(name)):
        return shape.name, _holding_tree(settings, shape.tree)
    uses = Uses(settings)
    text = settings.formula(Key("F", number))
    if used in uses.of_text(text):
        # An unknown belongs to the term that names it, and not to one that has it through a tie.
        through_ties = used not in uses.of_text(text, through_ties=False)
        return name, lambda part: used in uses.of_text(part, through_ties)
    names = [each.name for each in shapes]
    hint = did_you_mean(name, [*names, *settings.aliases["unknown"]]) if name and used is None else ""
    listed = f"It has {listing(names)}." if names else "Name an unknown of the term to take out."
    raise InputError(f"the function has no component {name}".strip(), hint=hint or listed)


def _check_no_other_shape_goes(settings: Settings, problem: Problem, number: int, cut: _Cut, label: str) -> None:
    """Several components may lie in one term, inside the user's own function or name."""
    tree = _tree_of(settings, cut.text)
    parts = set(walk([tree])) if tree else set()
    inside = [
        each.name for each in problem.spec.statistics.components if each.response == number and each.call in parts
    ]
    if label in inside and len(inside) > 1:
        hint = "Type its definition again without it, or remove that whole term by its name."
        raise InputError(f"{label} is one of several components in {cut.text}", hint=hint)
