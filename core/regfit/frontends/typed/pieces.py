"""Typed text -> its statements' spans, by punctuation alone. What each one means is left to `classify.py`.

A statement ends at a semicolon, at the end of a line that completes it, or where the next plainly begins,
as in `a=1 b=2` and `k > 0, c > 0`.
"""

import re
from typing import NamedTuple

from regfit.disk.files import plain_typography
from regfit.formula.parser import NAME
from regfit.library.shapes import with_call_names
from regfit.par.keywords import ROLES
from regfit.par.targets import NEW_COLUMN, TARGET

# A quote opens a value only where one can stand, so that the prime of y' opens none.
_QUOTED = r"""(?<![\w)\]])(?:'[^']*'|"[^"]*")"""
# A mark begins a comment only after a blank, since n! and x//2 are more likely formulas from elsewhere.
# MATLAB's % begins one only where it cannot be a remainder: first, after a semicolon, or before two words.
_COMMENT = (
    r"(?:(?<![^\s;])(?:!(?!=)|#|//(?!\s*[0-9(])|%(?=[ \t]*[^\W\d]+[ \t]+[^\W\d]))"
    r"|(?<=;)[ \t]*%|(?<![^\n])[ \t]*(?:%|!|//))[^\n]*"
)
_QUOTED_OR_COMMENT = re.compile(rf"(?P<quoted>{_QUOTED})|{_COMMENT}")
_TOKEN = re.compile(rf"{_QUOTED}|{NAME}|[0-9.]+(?:[eEdD][+-]?[0-9]+)?|<-(?=\s)|[<>=!]=|<>|\S")
_ASSIGNS = ("=", "~", "<-")
_COMPARES = ("<", ">", "<=", ">=", "==", "<>", "!=")
_JOINS = (*_ASSIGNS, *_COMPARES, *"+-*/^,&|", "AND", "OR", "NOT")
_OPENS_LIST = re.compile(rf"(?:each|(?:{'|'.join(ROLES)})s?)[ \t]+{NAME}", re.IGNORECASE)
_OPENS_COMPARISON = re.compile(rf"(?:{NAME}|[-+]?[0-9.]+)[ \t]*(?:[<>]|==)")
_ARROW = re.compile(rf"{NAME}[ \t]*(?:<-\s|~)")


class Piece(NamedTuple):
    """One statement's span, and that of the first =, ~ or <- outside its brackets, if it has one."""

    start: int
    end: int
    sign: tuple[int, int] | None


def comments_in(text: str) -> list[tuple[int, int]]:
    return [match.span() for match in _QUOTED_OR_COMMENT.finditer(text) if not match["quoted"]]


def plain_text(text: str) -> str:
    """The text with plain quotes and operators, and blanks for its comments. Every character keeps its place."""
    text = text if text.isascii() else plain_typography(text)
    text = _QUOTED_OR_COMMENT.sub(lambda match: match["quoted"] or " " * len(match[0]), text)
    return with_call_names(text)


def begins_assignment(plain: str, offset: int) -> bool:
    return bool(TARGET.match(plain, offset) or NEW_COLUMN.match(plain, offset) or _ARROW.match(plain, offset))


def cut(plain: str, start: int, end: int) -> list[Piece]:
    """The statements in a stretch of `plain_text`."""
    pieces: list[Piece] = []
    current: _OpenPiece | None = None
    for token in _TOKEN.finditer(plain, start, end):
        if current and (token[0] == ";" or current.ends_before(plain, token)):
            pieces.append(current.closed())
            current = None
        if token[0] != ";":
            current = current or _OpenPiece(plain, token.start())
            current.take(token)
    return [*pieces, current.closed()] if current else pieces


class _OpenPiece:
    """A statement whose end has not been found yet."""

    def __init__(self, plain: str, start: int) -> None:
        self.start = self.end = self.end_before_comma = start
        self.sign: tuple[int, int] | None = None
        self.depth = 0
        self.last = ""
        # Whether it already says something, so that another statement can follow on its line.
        self.is_statement = bool(_OPENS_LIST.match(plain, start))

    def take(self, token: re.Match[str]) -> None:
        self.last, self.end = token[0].upper(), token.end()
        if self.last != ",":
            self.end_before_comma = self.end
        if self.last in ("(", "[", "{"):
            self.depth += 1
        elif self.last in (")", "]", "}"):
            self.depth -= 1
        elif self.depth <= 0 and self.last in (*_ASSIGNS, *_COMPARES):
            if self.last in _ASSIGNS and not self.sign:
                self.sign = token.span()
            self.is_statement = True

    def ends_before(self, plain: str, token: re.Match[str]) -> bool:
        gap = plain[self.end : token.start()]
        if "\n" in gap:
            goes_on = self.depth > 0 or self.last in _JOINS or token[0] in "+-*/^"
            return not goes_on or begins_assignment(plain, token.start())
        if self.depth > 0 or not self.is_statement or not (gap or self.last == ","):
            return False
        if self.last in (*_ASSIGNS, *_COMPARES, "AND", "OR", "NOT", "&"):
            return False
        if begins_assignment(plain, token.start()):
            return True
        if self.last != "," and self.last in _JOINS:
            return False
        is_joint = token[0].upper() in ("AND", "OR")
        return not is_joint and any(opening.match(plain, token.start()) for opening in (_OPENS_LIST, _OPENS_COMPARISON))

    def closed(self) -> Piece:
        # A comma that is a value by itself stays, as in DECIMAL=,
        is_value = self.sign and self.end_before_comma == self.sign[1]
        return Piece(self.start, self.end if is_value else self.end_before_comma, self.sign)
