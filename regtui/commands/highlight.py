"""The spans that get a colour: of .PAR text by its spelling, and of a typed line by how it would be read."""

import re
from collections.abc import Iterator

from regfit.formula.functions import CALLABLE
from regfit.formula.parser import NAME, UNSIGNED
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.equations import OWN
from regfit.frontends.typed.pieces import comments_in
from regfit.frontends.typed.statements import Meaning, Names, TypedStatement
from regfit.par.keywords import ROLES
from regfit.par.settings import RATE, own_key
from regfit.par.targets import TARGET

# From the terminal's own sixteen colours, leaving out those that vanish on a light or a dark ground.
COLOURS = {"comment": "bright_black", "keyword": "cyan", "function": "magenta", "number": "green"}
_MOST_CHARACTERS = 2000
_PIECE = re.compile(rf"(?P<comment>(?:!|//).*|^\s*#.*)|(?P<name>{NAME})|(?P<number>{UNSIGNED})")


def spans(line: str) -> Iterator[tuple[int, int, str]]:
    """The start, the end and the kind of each piece that has a colour."""
    for match in _PIECE.finditer(line, 0, _MOST_CHARACTERS):
        kind = _kind_of_name(line, match) if match.lastgroup == "name" else match.lastgroup
        if kind:
            yield match.start(), match.end(), kind


def _kind_of_name(line: str, name: re.Match[str]) -> str | None:
    if TARGET.match(line, name.start()) or name[0].lower() in (*ROLES, "each", "by"):
        return "keyword"
    if name[0].upper() in CALLABLE and line[name.end() :].lstrip().startswith(("(", "[", "{")):
        return "function"
    return None


def typed_spans(text: str, names: Names) -> list[tuple[int, int, str]]:
    """Those of what is being typed. Its columns and its unknowns differ, so that a misspelt column shows at once."""
    if len(text) > _MOST_CHARACTERS:
        return []
    statements = classify(text, names)
    equations = [each.equation for each in statements if each.equation]
    defined = {each.name.upper() for each in equations if each.kind == OWN}
    responses = {each.name.upper() for each in equations} - defined
    found = [(start, end, "comment") for start, end in comments_in(text)]
    for statement in statements:
        if statement.meaning is Meaning.COMMAND:
            found = [span for span in found if not statement.start <= span[0] < statement.end]
            found.append((statement.start, statement.start + len(statement.left), "command"))
            continue
        for match in _PIECE.finditer(text, statement.start, statement.end):
            if match.lastgroup == "number":
                found.append((*match.span(), "number"))
            elif match.lastgroup == "name" and match[0].upper() not in defined:
                kind = "column" if match[0].upper() in responses else _typed_kind(text, match, statement, names)
                if kind:
                    found.append((*match.span(), kind))
    return sorted(found)


def _typed_kind(text: str, name: re.Match[str], statement: TypedStatement, names: Names) -> str | None:
    word = name[0]
    is_first = name.start() == statement.start
    is_on_left = name.start() < statement.right_start
    match statement.meaning:
        case Meaning.SOURCE:
            return None
        case Meaning.UNCLEAR:
            # A word at the very end may be unfinished.
            return "fault" if is_first and name.end() < len(text) else None
        case Meaning.LIBRARY:
            return "column" if is_on_left else "function"
        case Meaning.DECLARATION | Meaning.EACH | Meaning.COLUMN if is_first or word.lower() == "by":
            return "keyword"
        case Meaning.SETTING if is_first and names.role_of(word) != "unknown":
            return "keyword"
    is_derivative = statement.equation is not None and statement.equation.kind == RATE
    if is_on_left and (is_derivative or statement.meaning is Meaning.COLUMN):
        return "column"
    if text[name.end() :].lstrip().startswith("(") or word.upper() in ("PI", "AND", "OR", "NOT"):
        return "function"
    return _kind_of_variable(word, statement.meaning, names)


def _kind_of_variable(word: str, meaning: Meaning, names: Names) -> str | None:
    role = names.role_of(word)
    if role in ("dependent", "independent") or (not role and names.is_column(word)):
        return "column"
    is_new = not role and own_key(word) not in names.settings.values
    brings_unknowns = meaning in (Meaning.EQUATION, Meaning.ADDED_TERMS, Meaning.EARLY_START, Meaning.DECLARATION)
    return "unknown" if role == "unknown" or (is_new and brings_unknowns) else None
