"""The error for a statement that no rule could read. It offers only what would work."""

import re

from regfit.formula.parser import NAME, FormulaError, parse
from regfit.frontends.typed.statements import Meaning, Names, TypedStatement
from regfit.library.shapes import SHAPES
from regfit.par.keywords import ROLES, SPELLINGS
from regfit.par.reader import with_lines
from regfit.par.settings import located
from regfit.par.targets import UnknownTarget, resolve
from regfit.support.errors import InputError, did_you_mean, listing, locate, nearest_word

_WHAT_CAN_BE_TYPED = "Type a function, as in y = a + b*x, a setting such as k=0.5, or `help` for the commands."
# A shorter word is near too many others to be a slip for any one.
_SHORTEST_SLIP = 3


def unclear_error(text: str, statement: TypedStatement, names: Names) -> InputError:
    place = locate(names.origin.value, text, statement.start)
    typed = statement.right
    if statement.meaning is Meaning.SOURCE:
        return InputError("data cannot be given here", place, "Put it in a file, and name that.")
    word = re.match(rf"({NAME})(?:\s+|$)(?![-+*/^(\s]|\.[*/^])", typed)
    if not word:
        return _error_in_formula(typed, names, statement, text)
    name, rest = word[1], typed[word.end() :]
    if name.lower() == "by":
        unknown = next(iter(names.settings.aliases["unknown"]), "a")
        hint = f"As in: each {unknown} by {rest if names.is_column(rest) else 'COLUMN'}"
        return InputError("by needs the unknowns that differ between the groups", place, hint)
    if name.lower().removesuffix("s") in ROLES and not rest:
        return InputError(f"{name} needs a list of names", place, f"Write it as: {name.lower()} a, b;")
    if hint := _as_setting(name, rest, names):
        return InputError(f"{name} needs '=' and a value", place, hint)
    if names.is_column(name):
        return InputError(f"{name} is a column, and no statement", place, f"To fit it, type a function: {name} = ...")
    return InputError(f"{name} is not a command or a keyword", place, _near_word(name, names) or _WHAT_CAN_BE_TYPED)


def _as_setting(name: str, rest: str, names: Names) -> str:
    """How to set what a name stands for, if that is anything."""
    try:
        key, _ = resolve(name, names.settings)
    except UnknownTarget:
        return ""
    if key.name == "F":
        return ""
    try:
        with_lines(names.settings, [f"{name}={rest}"], "")
    except InputError:
        return f"It takes {key.kind.wants}, as in {name}=..."
    return f"Write it as: {name}={rest}"


def _near_word(name: str, names: Names) -> str:
    if len(name) < _SHORTEST_SLIP:
        return ""
    words = [each for each in (*SPELLINGS, *ROLES, *SHAPES, *names.commands, "each") if len(each) >= _SHORTEST_SLIP]
    nearest = nearest_word(name, words)
    # A near word of another length or beginning is seldom what was meant.
    if nearest and nearest[0].lower() == name[0].lower() and abs(len(nearest) - len(name)) <= 2:
        return f"Did you mean {nearest}?"
    return ""


def _error_in_formula(typed: str, names: Names, statement: TypedStatement, text: str) -> InputError:
    place = locate(names.origin.value, text, statement.right_start)
    try:
        formula = parse(typed)
    except FormulaError as fault:
        return located(fault, typed, place)
    unknowns = names.settings.aliases["unknown"]
    for mention in formula.mentions:
        if not (names.role_of(mention.text) or names.is_column(mention.text)) and not formula.calls:
            hint = did_you_mean(mention.text, unknowns) or (
                f"The unknowns are {listing(unknowns)}." if unknowns else ""
            )
            return located(
                FormulaError(f"{mention.text} is not an unknown or a column", mention.offset, hint), typed, place
            )
    return InputError("this is not a function, a setting or a command", place, _WHAT_CAN_BE_TYPED)
