"""What the names in a set's formulas mean: declared names, the user's own functions, ties and library shapes."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from regfit.disk import files
from regfit.disk.stamps import FileRead, checksum, stamp_of
from regfit.formula.expansion import Expander, Template
from regfit.formula.functions import is_function
from regfit.formula.parser import NAME, FormulaError, Token, equality
from regfit.formula.tree import Node, number, substitute, symbol
from regfit.library.shapes import SHAPES, as_function, shape_named
from regfit.model.system import reachable
from regfit.par.reader import read_definitions
from regfit.par.settings import RATE, Key, Settings, is_own, located
from regfit.par.targets import heading_of
from regfit.par.value_kinds import Tagged
from regfit.support.dates import DATE, with_dates_quoted
from regfit.support.errors import InputError, Place, did_you_mean, locate

# The time of a date until the data is known.
_ANY_TIME = 1.0


class Own(NamedTuple):
    """One of the user's functions, names or ties, and where its formula stands."""

    template: Template
    place: Place


class ShapeCall(NamedTuple):
    model: str
    args: tuple[Node, ...]
    tree: Node


def _written(settings: Settings) -> dict[str, Own]:
    """The functions, names and ties that the settings define themselves, by name in capitals."""
    found = {}
    for key, value in settings.values.items():
        if not (is_own(key) or key.name == "ATIE"):
            continue
        heading = value.tag if isinstance(value, Tagged) else settings.name_of("unknown", key.number)
        name, parameters = heading_of(heading) or (heading, ())
        if is_own(key) and not parameters and settings.declared(name):
            raise settings.error(f"{name} is both declared and a name for a formula", key)
        text = settings.formula(key)
        place = settings.places.get(key) or Place(settings.origin, 0, 1, text)
        found[name.upper()] = Own(Template(name, parameters, text), place)
    return found


@lru_cache(maxsize=16)
def _functions_in(raw: bytes, name: str) -> dict[str, Own]:
    document = read_definitions(files.decode(raw, name), name)
    for par_set in document.sets:
        for statement in par_set.statements:
            if not (statement.key and is_own(statement.key)):
                place = locate(name, document.text, statement.start)
                cause = "an included file can only define functions and names"
                raise InputError(cause, place, "As in: bump(u) = EXP(-u^2);")
    return _written(document.sets[-1].settings)


def _included(settings: Settings) -> list[tuple[Path, bytes]]:
    if not settings.has("INCLUDE"):
        return []
    try:
        paths = files.find_all(settings.get("INCLUDE"), settings.folder, files.PAR_EXTENSIONS)[0]
    except InputError as error:
        raise settings.error(f"there is no file {settings.get('INCLUDE')}", Key("INCLUDE"), hint=error.hint) from None
    return [(path, files.read_bytes(path)) for path in paths]


def included_files(settings: Settings) -> list[FileRead]:
    return [FileRead(path, stamp_of(path), checksum(raw)) for path, raw in _included(settings)]


def own_of(settings: Settings) -> dict[str, Own]:
    """The user's functions, names and ties, by name in capitals. The set's own win over those that it includes."""
    found: dict[str, Own] = {}
    for path, raw in _included(settings):
        functions = _functions_in(raw, str(path))
        found |= {
            name: own for name, own in functions.items() if own.template.parameters or not settings.declared(name)
        }
    return found | _written(settings)


def own_in_new_columns(settings: Settings) -> set[str]:
    """The user's own functions and names that the new columns use, at any remove, in capitals."""
    formulas = [each.text for each in settings.new_columns().values()]
    own = own_of(settings) if formulas else {}

    def names_in(text: str) -> set[str]:
        return own.keys() & re.findall(NAME, text.upper())

    return reachable(names_in(" ".join(formulas)), lambda name: names_in(own[name].template.text))


class Scope(Expander):
    """Gives each name its symbol. `allowed` has the letters of the roles that may be used."""

    def __init__(self, settings: Settings, allowed: str = "AQXY") -> None:
        self.defined = own_of(settings)
        super().__init__({name: own.template for name, own in self.defined.items()})
        self.settings = settings
        self.allowed = allowed
        self.shapes: list[ShapeCall] = []
        # The name of each column that is no variable, by its symbol.
        self.columns: dict[str, str] = {}
        self._inside: list[int] = []
        # Whether 2023-05-21 is a date, and not arithmetic.
        self.reads_bare_dates = bool(settings.times)

    def expand(self, text: str, parameters: Mapping[str, Node] | None = None) -> Node:
        return super().expand(with_dates_quoted(text) if self.reads_bare_dates else text, parameters)

    def date(self, text: str) -> Node:
        return number(self.settings.times.get(text, _ANY_TIME))

    def matches(self, mention: Token, text: str) -> Node:
        if DATE.fullmatch(text):
            return equality(self.expand(mention.text, {}), self.date(text))
        return super().matches(mention, text)

    def resolved(self, key: Key, text: str | None = None, offset: int = 0) -> Node:
        """A setting's formula, or the part of it that begins at `offset`."""
        try:
            return self.expand(self.settings.formula(key) if text is None else text)
        except FormulaError as fault:
            if fault.within:
                raise self.error_within(fault) from None
            fault.offset += offset
            raise self.settings.formula_error(key, fault) from None

    def error_within(self, fault: FormulaError) -> InputError:
        template, place = self.defined[fault.within]
        return located(fault, template.text, place)

    def meaning(self, mention: Token) -> Node:
        settings, name = self.settings, mention.text
        variable = settings.variable(name)
        if not variable:
            raise FormulaError(f"{name} is not a declared name", mention.offset, self._hint_for_undeclared(name))
        if variable.symbol[0] not in self.allowed:
            raise FormulaError(f"the {variable.role} variable {name} cannot be used here", mention.offset)
        if variable.role == "unknown" and settings.has("ATIE", variable.number):
            return self.call(self.own[settings.name_of(*variable).upper()], mention, ())
        if variable.role == "constant" and not settings.has("Q", variable.number):
            raise FormulaError(f"{name} has no value", mention.offset, f"Give it one: {name}=1")
        if variable.role == "dependent" and variable.number not in settings.numbers("F", RATE):
            raise FormulaError(f"{name} has no function", mention.offset)
        if variable.role == "dependent" and (left := settings.left_side(variable.number)):
            raise FormulaError(f"{name} is fitted as {left}, so it cannot stand on the right", mention.offset)
        return symbol(variable.symbol)

    def _hint_for_undeclared(self, name: str) -> str:
        if is_function(name) or name.upper() in self.own:
            return f"Put its argument in brackets: {name}(X)."
        known = [each for names in self.settings.aliases.values() for each in names]
        known += [each.name for each in self.own.values()]
        return did_you_mean(name, known) or f"To fit it, declare it first: unknown {name};"

    def constant_value(self, name: str) -> float | None:
        return self.settings.get("Q", int(name[1:])) if name[0] == "Q" else None

    def column(self, mention: Token) -> str:
        variable = self.settings.variable(mention.text)
        if variable and variable.role != "independent" and self.settings.declared(mention.text):
            raise FormulaError(f"a column is needed here, not the {variable.role} {mention.text}", mention.offset)
        name = f"@{variable.symbol if variable and variable.role == 'independent' else mention.text.upper()}"
        self.columns.setdefault(name, mention.text)
        return name

    def shape(self, call: Token, args: tuple[Node, ...]) -> Node | None:
        name = shape_named(call.text)
        if not name:
            looks_like_product = self.settings.variable(call.text) and len(args) == 1 and call.text.upper() != "F"
            if looks_like_product and not is_function(call.text):
                hint = f"To multiply, write {call.text}*(...)."
                raise FormulaError(f"{call.text} is not a function", call.offset, hint)
            return None
        if is_function(call.text) and call.text.lower() != name:
            return None
        tree = self.call(as_function(name, len(args)), call, args)
        self.shapes.append(ShapeCall(name, args, tree))
        return tree

    def function_names(self) -> list[str]:
        return [*super().function_names(), *(name.replace("-", "_") for name in SHAPES)]

    def written_out(self, tree: Node, call: Token) -> Node:
        meanings = {}
        for k in sorted(int(name[1:]) for name in tree.names if name[0] == "Y"):
            if k in self._inside or not self.settings.has("F", k):
                cause = f"{call.text.upper()} cannot hold {self.settings.name_of('dependent', k)}"
                raise FormulaError(f"{cause}, which is recursive or has a differential equation", call.offset)
            self._inside.append(k)
            meanings[f"Y{k}"] = self.written_out(self.resolved(Key("F", k)), call)
            self._inside.pop()
        return substitute(tree, meanings)
