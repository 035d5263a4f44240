"""Typed names that the .PAR language cannot keep as they are: x², and a k beside a K.

The language ignores letter case, so of two unknowns that differ only in case, one gains an underscore.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

from regfit.formula.parser import NAME
from regfit.frontends.typed.equations import OWN
from regfit.frontends.typed.rules import names_in
from regfit.frontends.typed.statements import Meaning, Names, TypedStatement
from regfit.par.keywords import SUFFIXES
from regfit.par.settings import RATE, Settings

_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_REGRESS_NAME = re.compile("[XY]|[AXYTQ][0-9]+")
# A name that is no call, or else text to be passed over: a number such as 1e3, or a label in double quotes.
_NAME_IN_FORMULA = re.compile(rf"==\s*\"[^\"]*\"|[0-9.]+\w*|(?P<name>{NAME})\b(?!\s*\()")
_TAKES_FORMULA = re.compile(r"(?:derive|design|constraint|atie|\w+tie)\b", re.IGNORECASE)


def with_carets(text: str, names: Names) -> str:
    """x² is x^2, unless a column has that name."""

    def plain(match: re.Match[str]) -> str:
        return match[0] if names.is_column(match[0]) else f"{match[1]}^{match[2].translate(_SUPERSCRIPTS)}"

    return text if text.isascii() else re.sub(r"(\w{0,80}?)(⁻?[⁰¹²³⁴-⁹]+)", plain, text)


def standing_respellings(settings: Settings) -> dict[str, str]:
    """The respelt unknowns that the settings have, by how they were typed: k for the k_ beside a K."""
    declared = {name.upper(): name for names in settings.aliases.values() for name in names}
    found = {}
    for name in settings.aliases["unknown"]:
        typed = name.removesuffix("_")
        if typed != name and declared.get(typed.upper(), typed) != typed:
            found[typed] = name
    return found


def respelt(name: str, respellings: Mapping[str, str]) -> str:
    """A name as the settings have it. It may end in a suffix, as kmin does."""
    for typed, kept in respellings.items():
        if name.startswith(typed) and name[len(typed) :].upper() in SUFFIXES.keys() - {"0"}:
            return kept + name[len(typed) :]
    return name


def new_respellings(statements: Sequence[TypedStatement], names: Names) -> dict[str, tuple[str, str]]:
    """For each name that differs from another of the equations only in case: its new spelling, and that other."""
    spellings: dict[str, dict[str, None]] = {}
    for name in _names_side_by_side(statements, names.settings):
        spellings.setdefault(name.upper(), {})[name] = None
    found = {}
    for upper, variants in spellings.items():
        if len(variants) < 2 or _REGRESS_NAME.fullmatch(upper) or not (kept := _kept(list(variants), names)):
            continue
        others = [name for name in variants if name != kept]
        for count, name in enumerate(others, 1):
            new = name + "_" * count
            while new.upper() in spellings or names.is_column(new):
                new += "_"
            found[name] = new, kept
    return found


def _names_side_by_side(statements: Sequence[TypedStatement], settings: Settings) -> Iterator[str]:
    """The names that the model will have: those of the equations, and those of a model that they add to."""
    is_system = bool(settings.numbers(RATE))
    for statement in statements:
        equation = statement.equation
        if statement.meaning is Meaning.ADDED_TERMS:
            yield from settings.aliases["unknown"]
            yield from names_in(statement.right)
        elif equation:
            if is_system:
                # From one line to the next, a longer name in another case is more likely the same one.
                yield from (name for name in settings.aliases["unknown"] if len(name) == 1)
            if not (equation.kind == OWN and "(" in equation.tag):
                yield equation.name
            yield from (mention.text for mention in equation.mentions())


def _kept(variants: list[str], names: Names) -> str | None:
    """Which of the spellings of one name stays. None if the others are more likely slips, as Time is for time."""
    declared = names.settings.declared(variants[0])
    if declared and declared.role in ("unknown", "constant"):
        alias = names.settings.name_of(*declared)
        return alias if alias in variants else variants[0]
    if not (declared or names.is_column(variants[0])):
        return variants[0]
    headings = names.table.identifiers() if names.table else []
    exact = [name for name in variants if name in headings]
    if len(variants[0]) > 1 or len(exact) > 1:
        return None
    if declared and names.settings.name_of(*declared) in variants:
        return names.settings.name_of(*declared)
    return (exact or variants)[0]


def respelt_in(formula: str, respellings: Mapping[str, str]) -> str:
    def name_respelt(match: re.Match[str]) -> str:
        return respelt(match["name"], respellings) if match["name"] else match[0]

    return _NAME_IN_FORMULA.sub(name_respelt, formula)


def with_respellings(text: str, statements: Sequence[TypedStatement], respellings: Mapping[str, str]) -> str:
    """The text with these names respelt, wherever they stand for unknowns."""
    for statement in reversed(statements):
        start, end = statement.start, statement.end
        if statement.meaning in (Meaning.COLUMN, Meaning.LIBRARY, Meaning.SOURCE, Meaning.COMMAND):
            continue
        if statement.meaning is Meaning.SETTING:
            is_unknown = statement.left.upper() in {name.upper() for name in respellings}
            if not (is_unknown or _TAKES_FORMULA.match(statement.left)):
                end = statement.right_start
        text = text[:start] + respelt_in(text[start:end], respellings) + text[end:]
    return text
