"""Formula text -> tree."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from regfit import limits
from regfit.errors import counted, did_you_mean
from regfit.formula.functions import CALLABLE, Macro
from regfit.formula.tree import Node, apply, number, symbol

NAME = r"[^\W\d]\w*"
UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
NUMBER = re.compile(rf"[+-]?{UNSIGNED}")
# REGRESS disregards blanks, so `A 1`, `LOG 10` and `1.5 E-3` are single tokens. `A1 X` stays an error.
_SPACED = r"(?:[0-9]+(?: [0-9]{3}\b)*\.?[0-9]*|\.[0-9]+)(?: *[eEdD] *[+-]? *[0-9]+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{_SPACED})"
    r"|(?P<subscripted>[AQXTYFaqxtyf](?:\s*\(\s*[0-9]{1,3}\s*\)|\s*\[\s*[0-9]{1,3}\s*\]| +[0-9]{1,3}\b(?!\.)))"
    rf"|(?P<name>(?i:LOG +10\b)|{NAME})|(?P<mark>\* *\*|\S))"
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class FormulaError(Exception):
    """A fault at an offset in the formula; whoever knows the file turns it into an InputError."""

    def __init__(self, cause: str, offset: int, hint: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.offset = offset
        self.hint = hint


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


@dataclass(frozen=True)
class Formula:
    """A parsed formula. The tree's names are in capitals; `mentions` has them as they were typed."""

    tree: Node
    mentions: tuple[Token, ...]


def to_float(text: str) -> float:
    """A number that may have a Fortran exponent, as in 1.5D+02."""
    return float(text.replace("D", "e").replace("d", "e"))


@lru_cache(maxsize=512)
def parse(text: str) -> Formula:
    if len(text) > limits.FORMULA_LENGTH:
        raise FormulaError(f"the formula is longer than the limit of {limits.FORMULA_LENGTH:,} characters", 0)
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("")
    return Formula(tree, tuple(parser.mentions))


class _Parser:
    def __init__(self, text: str) -> None:
        end = len(text.rstrip())
        self.tokens = [
            Token(kind, match[kind].replace(" ", ""), match.start(kind))
            for match in _TOKEN.finditer(text, 0, end)
            if (kind := match.lastgroup)
        ]
        self.tokens.append(Token("end", "", end))
        self.position = 0
        self.depth = 0
        self.mentions: list[Token] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def sum(self) -> Node:
        node = self.term()
        while self.next.text in ("+", "-"):
            node = apply(self.take().text, node, self.term())
        return node

    def term(self) -> Node:
        node = self.signed()
        while self.next.text in ("*", "/"):
            node = apply(self.take().text, node, self.signed())
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            cause = f"the formula is nested deeper than the limit of {limits.FORMULA_NESTING}"
            raise FormulaError(cause, self.next.offset)
        if self.next.text in ("+", "-"):
            node = -self.signed() if self.take().text == "-" else self.signed()
        else:
            node = self.atom()
            if self.next.text in ("^", "**"):
                self.take()
                node = node ** self.signed()
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            if math.isinf(value := to_float(token.text)):
                raise FormulaError(f"{token.text} is too large a number", token.offset)
            return number(value)
        if token.kind == "name" and self.next.text in _CLOSERS:
            return self.call(token)
        if token.kind in ("name", "subscripted"):
            if token.text.upper() in ("PI", "Π"):
                return number(math.pi)
            spelling = re.sub(r"\W", "", token.text)
            self.mentions.append(token._replace(text=spelling))
            return symbol(spelling.upper())
        if token.text in _CLOSERS:
            node = self.sum()
            self.expect(_CLOSERS[token.text], token)
            return node
        found = f"'{token.text}'" if token.text else "the end of the formula"
        raise FormulaError(f"a number, a name or a bracket is needed here, not {found}", token.offset)

    def call(self, token: Token) -> Node:
        name = token.text.upper()
        if name not in CALLABLE:
            hint = did_you_mean(name, CALLABLE) or f"To multiply, write {token.text}*(...)."
            raise FormulaError(f"{token.text} is not a function", token.offset, hint)
        opener = self.take()
        args = [self.sum()]
        while self.next.text == ",":
            self.take()
            args.append(self.sum())
        self.expect(_CLOSERS[opener.text], opener)
        entry = CALLABLE[name]
        if len(args) != entry.arity:
            cause = f"{name} takes {counted(entry.arity, 'argument')}, not {len(args)}"
            raise FormulaError(cause, token.offset, entry.help if entry.arity > 1 else "")
        return entry.expand(*args) if isinstance(entry, Macro) else apply(name, *args)

    def expect(self, closer: str, opener: Token | None = None) -> None:
        token = self.take()
        if token.text == closer:
            return
        if opener and token.kind == "end":
            raise FormulaError(f"'{opener.text}' is never closed", opener.offset, f"Add '{closer}'.")
        if token.text in _CLOSERS.values():
            if opener:
                cause = f"'{token.text}' does not match the opening '{opener.text}'"
                raise FormulaError(cause, token.offset, f"Did you mean '{closer}'?")
            raise FormulaError(f"'{token.text}' closes no bracket", token.offset, "Remove it, or open one.")
        if token.kind != "mark" or token.text in _CLOSERS:
            cause = f"an operator is missing before '{token.text}'"
            raise FormulaError(cause, token.offset, "To multiply, write *.")
        hint = "Write decimals with a point." if token.text == "," else ""
        raise FormulaError(f"'{token.text}' has no meaning here", token.offset, hint)
