"""The one place that decides what typed text means. It changes nothing, and raises no error.

The text is cut into commands and statements, and each statement takes the meaning of the first of the `RULES`
that holds for it. The equations are then read together, since one may only name a formula for another.
"""

import re
from collections.abc import Iterator

from regfit.frontends.typed.equation_roles import equation_of, with_roles
from regfit.frontends.typed.pieces import Piece, cut, plain_text
from regfit.frontends.typed.rules import KEYWORD_PHRASE, RULES, RuleContext, is_keyword_phrase
from regfit.frontends.typed.statements import Meaning, Names, Origin, TypedStatement
from regfit.par.reader import DATA_START, FOLDED
from regfit.par.targets import TARGET
from regfit.support.errors import InputError

_COMMAND = re.compile(r"[ \t]*([^\s=~(]+)(?:[ \t]+(.*?))?[ \t]*")
_ASSIGNING = re.compile(r"[-+]?=|~|<-\s")
_ADDING = re.compile(r"(\w+)[ \t]*([-+])=")
_OPERATING = re.compile(r"[-+*/^<>]|\.[*/^]")


def classify(text: str, names: Names) -> list[TypedStatement]:
    """The statements of a line, or of pasted lines, in their order."""
    statements: list[TypedStatement] = []
    stretch_start = 0
    for command in _commands(text, names):
        statements += [*_statements(text, stretch_start, command.start, names), command]
        stretch_start = command.end
    return statements + _statements(text, stretch_start, len(text), names)


def _commands(text: str, names: Names) -> Iterator[TypedStatement]:
    """The lines that begin with a command's name, unless that is being used as a name: y ~ a*x is no answer."""
    for line in re.finditer(r"[^\n]+", text) if names.commands else ():
        match = _COMMAND.fullmatch(text, *line.span())
        if not match or match[1].lower() not in names.commands:
            continue
        word, argument = match[1], match[2] or ""
        is_name = names.settings.declared(word) or names.is_column(word) or len(word) == 1
        if _ASSIGNING.match(argument) or TARGET.match(text, match.start(1)) or (is_name and _OPERATING.match(argument)):
            continue
        argument_start = match.start(2) if argument else line.end()
        yield TypedStatement(Meaning.COMMAND, match.start(1), line.end(), word, argument, argument_start)


def _statements(text: str, start: int, end: int, names: Names) -> list[TypedStatement]:
    """Those of a stretch of the text that has no command."""
    plain = " " * start + plain_text(text[start:end])
    pieces = cut(plain, start, end)
    if any(_begins_data(plain, piece) for piece in pieces):
        return [TypedStatement(Meaning.SOURCE, start, end, "", text[start:end], start)]
    unread = [_sides(plain, piece, names) for piece in pieces]
    context = RuleContext(names, plain, unread)
    statements = []
    for statement in unread:
        meaning = next((rule.meaning for rule in RULES if rule.holds(statement, context)), Meaning.UNCLEAR)
        statement = statement._replace(meaning=meaning)
        if meaning is Meaning.EQUATION:
            try:
                statement = statement._replace(equation=equation_of(statement, context, text))
            except InputError as error:
                statement = statement._replace(error=error)
        statements.append(statement)
    return with_roles(statements, names)


def _begins_data(plain: str, piece: Piece) -> bool:
    follows_semicolon = plain[: piece.start].rstrip().endswith(";")
    if follows_semicolon and FOLDED.match(plain, piece.start):
        return True
    is_number = DATA_START.match(plain, piece.start) and not re.search("[=<>*(]", plain[piece.start : piece.end])
    return follows_semicolon and bool(is_number)


def _names_function(word: str, names: Names) -> bool:
    return names.origin is Origin.PROMPT and (word.lower() == "model" or names.role_of(word) == "dependent")


def _sides(plain: str, piece: Piece, names: Names) -> TypedStatement:
    """A statement with its two sides, and no meaning yet."""
    left_end = right_start = piece.start
    phrase = KEYWORD_PHRASE.match(plain, piece.start, piece.end)
    if phrase and is_keyword_phrase(phrase, names):
        left_end, right_start = phrase.end(1), phrase.end()
    elif (
        piece.sign
        and (adding := _ADDING.match(plain, piece.start, piece.sign[1]))
        and _names_function(adding[1], names)
    ):
        # As in counts += b*t. The statement is the terms, with their sign and without the =.
        added = plain[adding.end() : piece.end].lstrip()
        terms = f"+ {added}" if adding[2] == "+" else f"- ({added})"
        return TypedStatement(
            Meaning.UNCLEAR, piece.start, piece.end, "", terms, max(piece.end - len(terms), piece.start)
        )
    elif piece.sign:
        left_end, right_start = piece.sign
    right = plain[right_start : piece.end]
    right_start += len(right) - len(right.lstrip())
    left = plain[piece.start : left_end].strip()
    return TypedStatement(Meaning.UNCLEAR, piece.start, piece.end, left, right.strip(), right_start)
