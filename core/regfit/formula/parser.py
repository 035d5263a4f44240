"""Formula text -> a tree as it was typed. `expansion.py` then gives its names and calls their meanings.

A comparison is written with STEP, so whatever knows a step knows it too. The tree's leaves are
names in capitals, and a call is an operation whose name ends in a bracket.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from regfit.formula.tree import ONE, Node, apply, number, substitute, symbol
from regfit.support import caps

NAME = r"[^\W\d]\w*"
UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
NUMBER = re.compile(rf"[+-]?{UNSIGNED}")
# REGRESS disregards blanks, so `A 1`, `LOG 10` and `1.5 E-3` are single tokens. `A1 X` stays an error.
_SPACED = r"(?:[0-9]+(?: [0-9]{3}\b)*\.?[0-9]*|\.[0-9]+)(?: *[eEdD] *[+-]? *[0-9]+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<imaginary>{UNSIGNED}[jJ]\b)|(?P<number>{_SPACED})"
    rf"|(?P<qualified>(?:(?:np|numpy|math|cmath|scipy|sp|special)\.)+{NAME})|(?P<text>\"[^\"\n]*\"|'[^'\n]*')"
    r"|(?P<subscripted>[AQXTYFaqxtyf](?:\s*\(\s*[0-9]{1,3}\s*\)|\s*\[\s*[0-9]{1,3}\s*\]| +[0-9]{1,3}\b(?!\.)))"
    rf"|(?P<name>(?i:LOG +10\b)|{NAME})|(?P<mark>\* *\*|[<>=!]=|<>|&&|\|\||\S))"
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS = {"PI": math.pi, "E": math.e, "INF": math.inf}
_COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    ">=": lambda a, b: apply("STEP", a - b),
    "<=": lambda a, b: apply("STEP", b - a),
    "<": lambda a, b: ONE - apply("STEP", a - b),
    ">": lambda a, b: ONE - apply("STEP", b - a),
    "==": lambda a, b: apply("STEP", a - b) * apply("STEP", b - a),
    "<>": lambda a, b: ONE - apply("STEP", a - b) * apply("STEP", b - a),
}
_COMPARISONS["!="] = _COMPARISONS["<>"]
_AND, _OR = ("AND", "&&", "&"), ("OR", "||", "|")


class FormulaError(Exception):
    """A fault at an offset in the formula; whoever knows the file turns it into an InputError."""

    def __init__(self, cause: str, offset: int, hint: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.offset = offset
        self.hint = hint
        # The user's own function or name in whose formula the offset lies, if not in the one that was given.
        self.within = ""


class Token(NamedTuple):
    """The kind of a mention is name, subscripted, column (the response of a CONV) or match (compared with text)."""

    kind: str
    text: str
    offset: int


@dataclass(frozen=True)
class Formula:
    """`mentions` has the names as they were typed, and `tokens` says where each leaf and call first stands."""

    tree: Node
    mentions: tuple[Token, ...]
    tokens: Mapping[Node, Token]

    @property
    def calls(self) -> list[Token]:
        return [token for node, token in self.tokens.items() if node.args]


def to_float(text: str) -> float:
    """A number that may have a Fortran exponent, as in 1.5D+02."""
    return float(text.replace("D", "e").replace("d", "e"))


@lru_cache(maxsize=512)
def parse(text: str) -> Formula:
    if len(text) > caps.FORMULA_LENGTH:
        raise FormulaError(f"the formula is longer than the limit of {caps.FORMULA_LENGTH:,} characters", 0)
    parser = _Parser(text)
    tree = parser.either()
    parser.expect("")
    return Formula(tree, tuple(parser.mentions), parser.places)


def _conjunction(first: Node, second: Node) -> Node:
    return apply("IF", first, apply("IF", second, 1, 0), 0)


def conjuncts(condition: Node) -> list[Node]:
    """The conditions that AND joins at the top of one."""
    found, pending = [], [condition]
    while pending:
        node = pending.pop()
        if node.op == "IF" and node.args[1].op == "IF" and node is _conjunction(node.args[0], node.args[1].args[0]):
            pending += [node.args[1].args[0], node.args[0]]
        else:
            found.append(node)
    return found


def _begins_operand(token: Token) -> bool:
    return token.kind not in ("mark", "end") or token.text in _CLOSERS


class _Parser:
    def __init__(self, text: str) -> None:
        end = len(text.rstrip())
        self.tokens = [
            Token(kind, match[kind] if kind == "text" else match[kind].replace(" ", ""), match.start(kind))
            for match in _TOKEN.finditer(text, 0, end)
            if (kind := match.lastgroup)
        ]
        self.tokens.append(Token("end", "", end))
        self.position = 0
        self.depth = 0
        self.mentions: list[Token] = []
        self.places: dict[Node, Token] = {}

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def either(self) -> Node:
        node = self.both()
        while self.next.text.upper() in _OR:
            self.take()
            node = apply("IF", node, 1, apply("IF", self.both(), 1, 0))
        return node

    def both(self) -> Node:
        node = self.negated()
        while self.next.text.upper() in _AND:
            self.take()
            node = _conjunction(node, self.negated())
        return node

    def negated(self) -> Node:
        """NOT is a name like any other, unless an operand follows it."""
        count = 0
        while self.next.text.upper() == "NOT" and _begins_operand(self.tokens[self.position + 1]):
            self.take()
            count += 1
        node = self.comparison()
        return apply("IF", node, count % 2 == 0, count % 2) if count else node

    def comparison(self) -> Node:
        """In a chain such as a < x < b, each pair must hold."""
        ahead = self.tokens[self.position : self.position + 3]
        if len(ahead) == 3 and ahead[1].text in ("==", "<>", "!=") and "text" in (ahead[0].kind, ahead[2].kind):
            name, text = sorted(ahead[::2], key=lambda token: token.kind == "text")
            if name.kind == "name":
                self.position += 3
                matches = self.leaf(f"{name.text.upper()}={text.text[1:-1]}", name._replace(kind="match"))
                return matches if ahead[1].text == "==" else ONE - matches
        left, node = self.sum(), None
        while self.next.text in _COMPARISONS:
            holds = _COMPARISONS[self.take().text](left, left := self.sum())
            node = holds if node is None else _conjunction(node, holds)
        return node or left

    def leaf(self, name: str, token: Token) -> Node:
        self.mentions.append(token)
        self.places.setdefault(node := symbol(name), token)
        return node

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
        if self.depth > caps.FORMULA_NESTING:
            cause = f"the formula is nested deeper than the limit of {caps.FORMULA_NESTING}"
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
        if token.kind in ("number", "imaginary"):
            if math.isinf(value := to_float(token.text.rstrip("jJ"))):
                raise FormulaError(f"{token.text} is too large a number", token.offset)
            return number(value) if token.kind == "number" else apply("imaginary", value)
        if token.kind in ("name", "qualified") and self.next.text in _CLOSERS:
            return self.call(token)
        if token.kind == "qualified":
            if (constant := _CONSTANTS.get(token.text.rpartition(".")[2].upper())) is None:
                raise FormulaError(f"{token.text} is not a constant", token.offset, "A function needs brackets.")
            return number(constant)
        if token.kind in ("name", "subscripted"):
            if token.text.upper() in ("PI", "Π"):
                return number(math.pi)
            # The bracket stays in the leaf, since f(2) may turn out to be a call of the user's own f.
            return self.leaf(re.sub(r"\s", "", token.text).upper(), token._replace(text=re.sub(r"\W", "", token.text)))
        if token.text in _CLOSERS:
            node = self.either()
            self.expect(_CLOSERS[token.text], token)
            return node
        found = "text" if token.kind == "text" else f"'{token.text}'" if token.text else "the end of the formula"
        raise FormulaError(f"a number, a name or a bracket is needed here, not {found}", token.offset)

    def call(self, token: Token) -> Node:
        module, _, name = token.text.upper().rpartition(".")
        opener, first_mention = self.take(), len(self.mentions)
        args = [self.either()]
        while self.next.text == ",":
            self.take()
            if len(args) == 1 and name in ("INTEGRAL", "CONV"):
                args = self.with_name(name, args[0], first_mention)
            else:
                args.append(self.limit() if name == "INTEGRAL" else self.either())
        self.expect(_CLOSERS[opener.text], opener)
        if name == "SINC" and module:  # numpy's and scipy's is SIN(PI*x)/(PI*x)
            args[0] = args[0] * math.pi
        self.places.setdefault(node := apply(f"{name}(", *args), token._replace(text=token.text.rpartition(".")[2]))
        return node

    def with_name(self, function: str, first: Node, first_mention: int) -> list[Node]:
        """The first two arguments, where the second is a bare name: a column, or a variable that the first binds."""
        token = self.take()
        if token.kind != "name" or self.next.text not in (",", *_CLOSERS.values(), ""):
            wanted = "the name of a column" if function == "CONV" else "the name of its variable"
            raise FormulaError(f"the second argument of {function} is {wanted}", token.offset)
        name = token.text.upper()
        if function == "CONV":
            return [first, self.leaf(f"@{name}", token._replace(kind="column"))]
        self.mentions[first_mention:] = [each for each in self.mentions[first_mention:] if each.text.upper() != name]
        variable = symbol(f"#{token.offset}")
        self.places[variable] = token._replace(kind="bound")
        calls = {node: each for node, each in self.places.items() if name in node.names and node.args}
        self.places |= {substitute(node, {name: variable}): each for node, each in calls.items()}
        if outside := [each for each in self.mentions if each.text.upper() == name]:
            self.places[symbol(name)] = outside[0]
        else:
            self.places.pop(symbol(name), None)
        return [substitute(first, {name: variable}), variable]

    def limit(self) -> Node:
        """INF is infinity only here, and so stays free as a name."""
        words = [token.text.upper() for token in self.tokens[self.position : self.position + 3]]
        signed = words[0] in ("+", "-")
        if words[signed] == "INF" and words[signed + 1] in (",", *_CLOSERS.values()):
            self.position += signed + 1
            return number(-math.inf if words[0] == "-" else math.inf)
        return self.either()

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
        if token.text == "," and self.tokens[self.position - 2].text in _CLOSERS.values():
            cause = "',' stands outside a function's brackets"
            raise FormulaError(cause, token.offset, "The bracket before it may close too soon.")
        hint = {",": "Write decimals with a point.", "=": "To compare, write ==."}.get(token.text, "")
        raise FormulaError(f"'{token.text}' has no meaning here", token.offset, hint)
