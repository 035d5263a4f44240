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
TYPED_COLOURS = COLOURS | {"column": "blue", "unknown": "yellow", "fault": "red"}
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
    word, meaning = name[0], statement.meaning
    is_on_left = name.start() < statement.right_start
    if meaning in (Meaning.UNCLEAR, Meaning.SOURCE):
        # The last word may be unfinished.
        return (
            "fault"
            if meaning is Meaning.UNCLEAR and name.start() == statement.start and name.end() < len(text)
            else None
        )
    if meaning is Meaning.LIBRARY and not is_on_left:
        return "function"
    opens_statement = meaning in (Meaning.DECLARATION, Meaning.EACH, Meaning.COLUMN) and name.start() == statement.start
    if opens_statement or (meaning is Meaning.EACH and word.lower() == "by"):
        return "keyword"
    role = names.role_of(word)
    if meaning is Meaning.SETTING and not (role == "unknown" or (names.is_column(word) and not is_on_left)):
        return "keyword" if name.start() == statement.start else None
    if text[name.end() :].lstrip().startswith("(") or word.upper() in ("PI", "AND", "OR", "NOT"):
        return "function"
    is_derivative = is_on_left and statement.equation and statement.equation.kind == RATE
    is_new_column = meaning is Meaning.COLUMN and is_on_left
    if role in ("dependent", "independent") or is_derivative or is_new_column or (names.is_column(word) and not role):
        return "column"
    if role == "constant" or meaning is Meaning.CONSTANT or own_key(word) in names.settings.values:
        return None
    can_bring_unknowns = meaning not in (Meaning.RELATION, Meaning.COLUMN, Meaning.EACH)
    return "unknown" if role == "unknown" or can_bring_unknowns else None
