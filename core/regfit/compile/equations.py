"""The functions of a set, with every name resolved to its symbol, and checked as a system."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from regfit.compile.components import components_of
from regfit.compile.doses import CompiledDose, doses_of
from regfit.compile.scope import Scope, own_of
from regfit.formula.expansion import needs_real
from regfit.formula.parser import FormulaError, Token
from regfit.formula.tree import Node, apply, number, parts_of_bound, symbol, walk_inside
from regfit.library.sums import formula_of
from regfit.model.system import System, UnsoundSystem, assemble
from regfit.par.library_terms import terms_named
from regfit.par.settings import DEFINITIONS, END, IMPLICIT, INITIAL, RATE, Key, Settings, Variable, own_key
from regfit.par.value_kinds import Tagged
from regfit.spec.model import Definition, Dose, SideColumn
from regfit.spec.outputs import Component, Quantity
from regfit.support.errors import InputError

_KEPT = 64
# The settings that the equations depend on, besides the user's own functions and the names.
_SHAPING = (*DEFINITIONS, "M", "NY", "NUMXCOLS", "DOSE", "Q")


class Equations(NamedTuple):
    """A set's formulas as trees, with one of the `functions` for each Y.

    `named` are the names and ties that are formulas of the unknowns alone.
    """

    functions: tuple[Node, ...]
    transforms: Mapping[int, Node]
    side_columns: tuple[SideColumn, ...]
    doses: tuple[Dose, ...]
    components: tuple[Component, ...]
    named: tuple[Quantity, ...]
    own: tuple[Definition, ...]
    # The names for formulas of X that no function uses.
    unused: tuple[str, ...]


_EQUATIONS: dict[object, Equations] = {}


def function_key(settings: Settings, number: int) -> Key:
    return Key(RATE if settings.has(RATE, number) else "F", number)


def equations_of(settings: Settings) -> Equations:
    """The equations of a set. They are kept, since many fits in a row share their functions."""
    written = tuple(each for each in settings.values.items() if each[0].name in _SHAPING)
    own = tuple(each.template for each in own_of(settings).values())
    key = written, own, tuple(settings.aliases.items()), tuple(settings.times.items())
    if (equations := _EQUATIONS.get(key)) is None:
        if len(_EQUATIONS) >= _KEPT:
            _EQUATIONS.clear()
        equations = _EQUATIONS[key] = _checked(settings)
    return equations


def _checked(settings: Settings) -> Equations:
    numbers = _function_numbers(settings)
    scope = Scope(settings)
    doses = doses_of(settings)
    functions = tuple(_written(scope, k, [each.amount for each in doses if each.state == k]) for k in numbers)
    try:
        system = assemble(functions)
    except UnsoundSystem as fault:
        raise settings.error(fault.args[0], function_key(settings, fault.args[1])) from None
    side_columns = _side_columns(scope, functions, doses)
    _check_counts(settings, system, side_columns)
    _check_real(settings, system)
    components = components_of(settings, system.functions, scope.shapes)
    used = scope.used()
    named = _named(scope, system)
    own, unused = _own_definitions(scope, used, {quantity.text for quantity in named})
    return Equations(
        functions,
        {k: _transform(settings, k) for k in numbers if settings.left_side(k) not in ("", IMPLICIT)},
        side_columns,
        tuple(each.dose for each in doses),
        components,
        named,
        own,
        unused,
    )


def _function_numbers(settings: Settings) -> list[int]:
    """The numbers of the Y, which must run from 1 with no gap."""
    numbers = settings.numbers("F", RATE, INITIAL)
    if not numbers:
        if END in settings.places:
            hint = "A semicolon ends a set: remove it, or put the function before it."
            raise InputError("there is no function in the set that ends here", settings.places[END], hint)
        raise settings.error("there is no function to fit", hint="Add one, as in F='A1 + A2*X'.")
    for k in range(1, max(numbers[-1], len(settings.aliases["dependent"])) + 1):
        if k not in numbers:
            cause = f"{settings.name_of('dependent', k)} has no function"
            hint = "Number the functions from 1, with no gap."
            raise settings.error(cause, function_key(settings, numbers[-1]), hint=hint)
    return numbers


def _side_columns(scope: Scope, functions: tuple[Node, ...], doses: list[CompiledDose]) -> tuple[SideColumn, ...]:
    """The columns of the doses and of CONV's kernels, each with the X that it is listed against."""
    settings = scope.settings
    found = {name: (each.column_names[name], each.dose.time) for each in doses for name in each.dose.columns}
    for node in walk_inside(functions):
        if node.op == "CONV":
            assert node.body
            x = parts_of_bound(node)[0][0].name
            if not x.startswith("X"):
                raise settings.error("CONV cannot lie inside another sum along the same X", function_key(settings, 1))
            found[node.body.column] = scope.columns[node.body.column], int(x[1:])
    return tuple(SideColumn(name, text, _x_number(settings, text), x) for name, (text, x) in found.items())


def _own_definitions(
    scope: Scope, used: Container[str], reported: Container[str]
) -> tuple[tuple[Definition, ...], tuple[str, ...]]:
    """The user's own functions and names that the report lists, and those of the names that serve no purpose."""
    listed, unused = [], []
    for name, template in scope.own.items():
        has_purpose = name in used or template.name in reported
        if has_purpose or own_key(name) in scope.settings.values:
            listed.append(Definition(template.heading, template.text))
            if not (has_purpose or template.parameters):
                unused.append(template.name)
    return tuple(listed), tuple(unused)


def _x_number(settings: Settings, name: str) -> int:
    variable = settings.variable(name)
    return variable.number if variable and variable.role == "independent" else 0


def _written(scope: Scope, k: int, doses: list[Node]) -> Node:
    """The function of one Y. A differential equation becomes an integral, with its initial value and doses last."""
    settings = scope.settings
    name = settings.name_of("dependent", k)
    rate, initial = settings.get(RATE, k), settings.get(INITIAL, k)
    if isinstance(rate, Tagged) and isinstance(initial, Tagged) and not settings.has("F", k):
        variable = settings.variable(rate.tag)
        if not variable or variable.role != "independent":
            cause = f"{rate.tag} is not an independent variable"
            raise settings.error(cause, Key(RATE, k), hint=f"Add: independent {rate.tag};")
        limits = number(float(initial.tag)), symbol(variable.symbol)
        first = Scope(settings, "AQX").resolved(Key(INITIAL, k))
        return apply("INT", scope.resolved(Key(RATE, k)), *limits, first, *doses)
    if rate and settings.has("F", k):
        raise settings.error(f"{name} has both a function and a differential equation", Key(RATE, k))
    if rate:
        raise settings.error(f"{name} has no initial value", Key(RATE, k), hint=f"Add one, as in {name}(0) = 1")
    if initial:
        raise settings.error(f"{name} has an initial value but no differential equation", Key(INITIAL, k))
    if terms := terms_named(settings.formula(Key("F", k)), settings):
        if len(settings.numbers("F", RATE)) > 1:
            hint = "Call its shapes, as in gaussian(x, height, centre, width)."
            raise settings.error("a library model must be the only function", Key("F", k), hint=hint)
        # A spline's ends wait for the data.
        x, y = (settings.name_of("independent", n) for n in (1, 2))
        return scope.resolved(Key("F", k), formula_of(terms, {"x": x, "y": y, "first": "0", "last": "1"}))
    return scope.resolved(Key("F", k))


def _transform(settings: Settings, k: int) -> Node:
    """A left side, in the symbol Y for its own column, the constants' symbols, and @ before any other column's name."""
    key, left = Key("F", k), settings.left_side(k)
    scope = _LeftSide(settings, k)
    try:
        tree = scope.expand(left)
    except FormulaError as fault:
        raise settings.error(f"on the left side, {fault.cause}", key, hint=fault.hint) from None
    is_plain = not tree.is_complex and not any(node.body or node.op == "INT" for node in walk_inside([tree]))
    if "Y" not in tree.names or not is_plain:
        raise settings.error("a left side must be a plain, real function of its column", key)
    return tree


class _LeftSide(Scope):
    def __init__(self, settings: Settings, k: int) -> None:
        super().__init__(settings)
        self.response = Variable("dependent", k)

    def meaning(self, mention: Token) -> Node:
        variable = self.settings.variable(mention.text)
        if variable == self.response:
            return symbol("Y")
        is_declared = self.settings.declared(mention.text)
        if variable and variable.role == "constant" and (is_declared or self.settings.has("Q", variable.number)):
            return super().meaning(mention)
        if variable and variable.role == "dependent" and is_declared:
            hint = f"To use its measured values, copy them: column measured = {mention.text}"
            raise FormulaError(f"{mention.text} has a function of its own", mention.offset, hint)
        if variable and variable.role == "unknown" and is_declared:
            hint = "Move it to the right side, or write 0 = ..."
            raise FormulaError(f"the unknown {mention.text} cannot be used", mention.offset, hint)
        return symbol(f"@{self.columns.setdefault(mention.text.upper(), mention.text)}")


def _named(scope: Scope, system: System) -> tuple[Quantity, ...]:
    """The names and ties that are real formulas of the unknowns. An included file's count only where they are used."""
    found = []
    settings, used = scope.settings, scope.used()
    for name, template in scope.own.items():
        is_wanted = name in used or own_key(name) in settings.values or settings.variable(name)
        if template.parameters or not is_wanted:
            continue
        try:
            tree = scope.call(template, Token("name", name, 0), ())
        except FormulaError as fault:
            raise scope.error_within(fault) from None
        variables = {each for each in tree.names if each[0] != "Q"}
        is_of_unknowns = bool(variables) and all(each[0] == "A" and each in system.mentioned for each in variables)
        if is_of_unknowns and not (tree.is_complex or needs_real(tree)):
            found.append(Quantity(template.name, tree))
    return tuple(found)


def _check_real(settings: Settings, system: System) -> None:
    solved = [*system.recursive.values(), *(part for each in system.integrals.values() for part in each.trees)]
    if any(tree.is_complex for tree in solved):
        hint = "Write the real and imaginary parts as two equations."
        raise settings.error(
            "an integrated or recursive quantity cannot be complex", function_key(settings, 1), hint=hint
        )
    for k, tree in [*system.functions.items(), *((1, tree) for tree in solved)]:
        if operation := needs_real(tree):
            if operation == "STEP":
                what = "a comparison, STEP or SIGN"
            elif operation.isupper():
                what = operation
            else:
                what = "this"
            cause = f"{what} needs real numbers, and is given a complex one"
            raise settings.error(cause, function_key(settings, k), hint="Take RE, IM, ABS or ARG of it.")


def _check_counts(settings: Settings, system: System, side_columns: tuple[SideColumn, ...]) -> None:
    first = function_key(settings, 1)
    used = sorted({*system.numbers("X"), *(each.number for each in side_columns)} - {0})
    for k in range(len(settings.aliases["independent"]) + 1, max(used, default=0)):
        if k not in used:
            cause = f"the functions use X{used[-1]} but not X{k}"
            raise settings.error(cause, first, hint="Number the X from 1, with no gap; XCOL chooses their columns.")
    for name in ("M", "NUMXCOLS"):
        if settings.has(name) and settings.get(name) < max(used, default=0):
            last = settings.name_of(*Variable("independent", used[-1]))
            raise settings.error(f"{name}={settings.get(name)}, but the functions use {last}", Key(name))
    if settings.has("NY") and settings.get("NY") > len(system.functions):
        raise settings.error(f"NY={settings.get('NY')}, but the functions number {len(system.functions)}", Key("NY"))
    if not system.numbers("A"):
        hint = "Put a name, such as A1, in place of a number that is to be found."
        raise settings.error("the functions have no unknown to fit", first, hint=hint)
