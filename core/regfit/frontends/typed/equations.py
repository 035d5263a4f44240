"""The equations of a one-line model, and which of them are responses."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from regfit.compile.scope import own_of
from regfit.data.table import Table
from regfit.disk.files import plain_typography
from regfit.formula.functions import is_function
from regfit.formula.parser import Formula, FormulaError, Token, parse
from regfit.library.shapes import with_call_names
from regfit.model.system import reachable
from regfit.par.library_terms import terms_named
from regfit.par.settings import DEFINITIONS, INITIAL, RATE, Settings, located, own_key
from regfit.par.targets import TARGET, heading_of
from regfit.par.value_kinds import Tagged, plain_comparisons
from regfit.support.errors import InputError, Place

OWN = "OWN"
_EQUALS = re.compile(r"(?<![<>=])=(?!=)|~")
_EACH = re.compile(r"(?:^|(?<=[;\n]))\s*each\s+[^\W\d][^;\n=]*", re.IGNORECASE)


class Equation(NamedTuple):
    """`kind` is F, RATE, INITIAL or OWN. `tag` is the t of dC/dt, the 0 of C(0), or all of LOG(C) or bump(u, s)."""

    name: str
    kind: str
    tag: str
    text: str
    place: Place

    def parsed(self) -> Formula:
        try:
            return parse(self.text)
        except FormulaError as fault:
            raise located(fault, self.text, self.place) from None

    def mentions(self) -> list[Token]:
        """Without its own parameters, and without a measured response, which is found by its column's name."""
        bound = {each.upper() for each in (heading_of(self.tag) or ("", ()))[1]} if self.kind == OWN else set()
        own = [each for each in self.parsed().mentions if each.text.upper() not in bound and each.kind != "column"]
        return [Token("name", self.tag, 0), *own] if self.kind == RATE else own

    def error(self, cause: str, offset: int, hint: str = "") -> InputError:
        return located(FormulaError(cause, offset, hint), self.text, self.place)


def split_statements(line: str) -> tuple[str, list[str]]:
    """The line with blanks in place of each EACH statement, and those statements."""
    return _EACH.sub(lambda match: " " * len(match[0]), line), [each.strip() for each in _EACH.findall(line)]


def split_equations(line: str, source: str) -> list[Equation]:
    """Equations separated by semicolons. One with no left side is for y."""
    equations, plain = [], with_call_names(plain_comparisons(plain_typography(split_statements(line)[0])))
    for piece in re.finditer(r"[^;\n\s][^;\n]*", plain):
        equals = _EQUALS.search(piece[0])
        start = piece.start() + (equals.end() if equals else 0)
        rest = plain[start : piece.end()]
        start += len(rest) - len(rest.lstrip(" '\""))
        equation = Equation("y", "F", "", rest.strip(" '\""), Place(source, 1, start + 1, line))
        left = piece[0][: equals.start()].strip() if equals else "y"
        equations.append(_with_left_side(equation, left, Place(source, 1, piece.start() + 1, line)))
    if not equations:
        raise InputError("there is no function to fit", Place(source), "Give one, as in 'y = a + b*x'.")
    return equations


def _with_left_side(equation: Equation, left: str, place: Place) -> Equation:
    target = TARGET.match(left + "=")
    target = target if target and target.end() == len(left) else None
    if target and not target["call"]:
        at = target["round"] or target["square"]
        kind = RATE if target["of"] else INITIAL if at else "F"
        return equation._replace(name=target["of"] or target["name"], kind=kind, tag=target["by"] or at or "")
    if heading := heading_of(left):
        name, parameters = heading
        own = equation._replace(name=name, kind=OWN, tag=f"{name}({', '.join(parameters)})" if parameters else name)
        if not parameters or len(own.mentions()) < len(equation.mentions()):
            return own
    try:
        mentions = list({each.text.upper(): each.text for each in parse(left).mentions}.values())
    except FormulaError as fault:
        raise located(fault, left, place) from None
    if len(mentions) != 1:
        hint = "It can be a function of one column alone, such as LOG(y) or 1/y. Move the other names to the right."
        raise InputError("this cannot be the left side of a function", place, hint)
    reads_back = target and (not heading or is_function(heading[0]))
    if not reads_back and not TARGET.match((left := f"({left})") + "="):
        raise InputError("this left side has too many brackets", place, "Define it as a function of your own first.")
    return equation._replace(name=mentions[0], tag=left)


def classify_equations(
    settings: Settings, table: Table, equations: Sequence[Equation], addressed: Collection[int] = ()
) -> list[Equation]:
    """Tell responses from names for formulas, which have no column and do not depend on themselves.

    Such a name used to count among the Y. It still does if each Y that keywords have `addressed` is then measured.
    """

    def is_response(name: str) -> bool:
        variable = settings.variable(name)
        is_known = bool(variable and variable.role == "dependent" and (settings.declared(name) or name[0] in "Yy"))
        return is_known or table.find(name) is not None

    called = {call.text.upper() for each in equations for call in each.parsed().calls}

    def with_brackets(each: Equation) -> Equation:
        name, parameters = heading_of(each.tag) or ("", ())
        if parameters and is_response(name):  # counts(t) = ...
            return each._replace(kind="F", tag="")
        if (
            len(equations) == len(parameters) == 1
            and is_function(name)
            and name.upper() not in called
            and is_measured(parameters[0])
        ):
            return each._replace(name=parameters[0], kind="F")  # LOG(y) = ... with y on the right too
        return each

    def is_measured(name: str) -> bool:
        variable = settings.variable(name)
        return variable.role == "dependent" if variable else is_response(name) and not settings.numbers(*DEFINITIONS)

    found = [with_brackets(each) if each.kind == OWN else each for each in equations]
    uses = {each.name.upper(): {m.text.upper() for m in each.mentions()} for each in found if each.kind in ("F", OWN)}
    names = list(dict.fromkeys(each.name.upper() for each in found if each.kind != OWN))
    has_response = any(each.kind in (RATE, INITIAL) or (each.kind == "F" and is_response(each.name)) for each in found)
    counts_them = bool(addressed) and all(k <= len(names) and is_response(names[k - 1]) for k in addressed)
    # With no header, the Y are told by their order.
    is_positional = not table.headings and not any(each.name.upper() == "Y" for each in found)

    def is_named(each: Equation) -> bool:
        reach = reachable(uses[each.name.upper()], lambda name: uses.get(name, ()))
        if each.tag or is_response(each.name) or each.name.upper() in reach:
            return False
        if is_positional and any(re.fullmatch("[XT][1-9]?", name) for name in reach):
            return False
        has_others = has_response or (is_positional and len(names) > 1)
        return own_key(each.name) in settings.values or (has_others and not counts_them)

    found = [each._replace(kind=OWN, tag=each.name) if each.kind == "F" and is_named(each) else each for each in found]
    if all(each.kind == OWN for each in found) and "(" in found[-1].tag and not settings.numbers(*DEFINITIONS):
        # gnuplot's f(x) = ... is the model, if its arguments are the variables.
        parameters = (heading_of(found[-1].tag) or ("", ()))[1]
        if all(table.find(each) is not None or (each in "xX" and not table.headings) for each in parameters):
            found[-1] = found[-1]._replace(name="y", kind="F", tag="")
    return found


def written_equations(settings: Settings) -> list[Equation]:
    """The functions that the settings have already."""
    tags = {key: value.tag if isinstance(value, Tagged) else "" for key, value in settings.values.items()}
    place = Place(settings.origin)
    keys = (
        key for key in settings.values if key.name in DEFINITIONS and not terms_named(settings.formula(key), settings)
    )
    return [Equation(f"Y{key.number}", key.name, tags[key], settings.formula(key), place) for key in keys]


def _own_equations(settings: Settings, typed: Sequence[Equation]) -> dict[str, Equation]:
    own = {
        name: Equation(each.name, OWN, each.heading, each.text, place)
        for name, (each, place) in own_of(settings).items()
    }
    return own | {each.name.upper(): each for each in typed if each.kind == OWN}


def own_reached(settings: Settings, equations: Sequence[Equation]) -> set[str]:
    """The user's own functions, names and ties that the responses use, at any remove."""
    own = _own_equations(settings, equations)

    def needs(equation: Equation) -> set[str]:
        tokens = [*equation.mentions(), *equation.parsed().calls]
        names = {each.text.upper() for each in tokens} | {
            each.text[0].upper() for each in tokens if each.kind == "subscripted"
        }
        return names.intersection(own)

    return reachable(
        {name for each in equations if each.kind != OWN for name in needs(each)}, lambda name: needs(own[name])
    )


def names_used(settings: Settings, equations: Sequence[Equation]) -> list[str]:
    """The names that the responses reach, as they first appear, but for the user's own names for formulas."""
    own, reached = _own_equations(settings, equations), own_reached(settings, equations)
    functions = {name for name, each in own.items() if "(" in each.tag}
    formulas = own.keys() - functions - {settings.name_of("unknown", k).upper() for k in settings.numbers("ATIE")}
    listed = [each for each in (*equations, *own.values()) if each.kind != OWN or each.name.upper() in reached]
    names: dict[str, str] = {}
    for kind, text, _ in (mention for each in listed for mention in each.mentions()):
        if text.upper() not in formulas and not (kind == "subscripted" and text[0].upper() in functions):
            names.setdefault(text.upper(), text)
    return list(names.values())
