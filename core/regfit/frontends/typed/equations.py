"""Equation: one typed function, and the names that some equations reach through the user's own functions."""

from collections.abc import Sequence
from typing import NamedTuple

from regfit.compile.scope import own_of
from regfit.formula.parser import Formula, FormulaError, Token, parse
from regfit.model.system import reachable
from regfit.par.library_terms import terms_named
from regfit.par.settings import DEFINITIONS, RATE, Settings, located
from regfit.par.targets import heading_of
from regfit.par.value_kinds import Tagged
from regfit.support.errors import InputError, Place

OWN = "OWN"


class Equation(NamedTuple):
    """A formula with its left side. `kind` is F, RATE, INITIAL or OWN.

    `tag` is the t of dC/dt, the 0 of C(0) or of an implicit curve, or all of LOG(C) or bump(u, s).
    """

    name: str
    kind: str
    tag: str
    text: str
    place: Place

    def parsed(self, has_own_sum: bool = False) -> Formula:
        try:
            return parse(self.text, has_own_sum)
        except FormulaError as fault:
            raise located(fault, self.text, self.place) from None

    def mentions(self, has_own_sum: bool = False) -> list[Token]:
        """The names that it uses, but for its own parameters and a kernel, which is found by its column's name."""
        bound = {each.upper() for each in (heading_of(self.tag) or ("", ()))[1]} if self.kind == OWN else set()
        mentions = self.parsed(has_own_sum).mentions
        own = [each for each in mentions if each.text.upper() not in bound and each.kind != "column"]
        return [Token("name", self.tag, 0), *own] if self.kind == RATE else own

    def error(self, cause: str, offset: int, hint: str = "") -> InputError:
        return located(FormulaError(cause, offset, hint), self.text, self.place)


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
    for kind, text, _ in (mention for each in listed for mention in each.mentions("SUM" in functions)):
        if text.upper() not in formulas and not (kind == "subscripted" and text[0].upper() in functions):
            names.setdefault(text.upper(), text)
    return list(names.values())
