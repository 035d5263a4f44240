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
from regfit.support.dates import DATE, DATE_AND_TIME

NAME = r"[^\W\d]\w*"
UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
NUMBER = re.compile(rf"[+-]?{UNSIGNED}")
# REGRESS disregards blanks, so `A 1`, `LOG 10` and `1.5 E-3` are single tokens. `A1 X` stays an error.
_SPACED = r"(?:[0-9]+(?: [0-9]{3}\b)*\.?[0-9]*|\.[0-9]+)(?: *[eEdD] *[+-]? *[0-9]+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<date>{DATE_AND_TIME})|(?P<imaginary>{UNSIGNED}[jJ]\b)|(?P<number>{_SPACED})"
    rf"|(?P<qualified>(?:(?:np|numpy|math|cmath|scipy|sp|special)\.)+{NAME})|(?P<text>\"[^\"\n]*\"|'[^'\n]*')"
    r"|(?P<subscripted>[AQXTYFaqxtyf](?:\s*\(\s*[0-9]{1,3}\s*\)|\s*\[\s*[0-9]{1,3}\s*\]| +[0-9]{1,3}\b(?!\.)))"
    rf"|(?P<name>(?i:LOG +10\b)|{NAME})|(?P<mark>\.[*/^]|\* *\*|[<>=!]=|<>|&&|\|\||\S))"
)
# Each opening bracket, and the one that closes it.
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ENDS_OF_ARGUMENT = (",", *_CLOSERS.values())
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
_AND = ("AND", "&&", "&")
_FOR_STRAY_MARK = {
    ",": "Write decimals with a point.",
    "=": "To compare, write ==.",
    "?": "For a choice, write IF(condition, a, b).",
    "%": "For a remainder, write MOD(a, b). A comment begins with !.",
    "!": "For a factorial, write GAMMA(n + 1). A comment needs a blank before its !.",
    "$": "Call a column by its name alone.",
    ":": "To multiply, write *.",
}
_OR = ("OR", "||", "|")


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
    """A piece of a formula's text.

    Its `kind` is the name of a group of _TOKEN, or `end`. The parser gives three more to a name: `column`
    (the kernel of a CONV), `match` (compared with text) and `bound` (the variable of an INTEGRAL or SUM).
    """

    kind: str
    text: str
    offset: int


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `mentions` has the names as typed, and `tokens` says where each leaf and call first stands."""

    tree: Node
    mentions: tuple[Token, ...]
    tokens: Mapping[Node, Token]

    @property
    def calls(self) -> list[Token]:
        return [token for node, token in self.tokens.items() if node.args]


class Summand(NamedTuple):
    """One term of a sum, and where its text starts and ends. The sign that joins it to the sum is not part of it."""

    tree: Node
    start: int
    end: int
    is_subtracted: bool


def to_float(text: str) -> float:
    """A number that may have a Fortran exponent, as in 1.5D+02."""
    return float(text.replace("D", "e").replace("d", "e"))


@lru_cache(maxsize=512)
def parse(text: str, has_own_sum: bool = False) -> Formula:
    """With `has_own_sum`, SUM is a function of the user's, and so binds no variable."""
    if len(text) > caps.FORMULA_LENGTH:
        raise FormulaError(f"the formula is longer than the limit of {caps.FORMULA_LENGTH:,} characters", 0)
    parser = _Parser(text, has_own_sum)
    tree = parser.disjunction()
    parser.expect("")
    return Formula(tree, tuple(parser.mentions), parser.places)


def sums_in(text: str) -> list[tuple[Node, tuple[Summand, ...]]]:
    """Each sum of several terms in a sound formula, with its terms. An inner sum comes before the one that holds it."""
    parser = _Parser(text, has_own_sum=False)
    parser.disjunction()
    return parser.sums


def is_comparison(text: str) -> bool:
    """Whether a sound formula has a comparison, or a word such as AND, outside all its brackets."""
    parser = _Parser(text, has_own_sum=False)
    parser.sum()
    return parser.next.kind != "end"


def equality(first: Node, second: Node) -> Node:
    return _COMPARISONS["=="](first, second)


def _conjunction(first: Node, second: Node) -> Node:
    return apply("IF", first, apply("IF", second, 1, 0), 0)


def conjuncts(condition: Node) -> list[Node]:
    """The conditions that AND joins at the top of one."""
    found = []
    pending = [condition]
    while pending:
        node = pending.pop()
        if node.op == "IF" and node.args[1].op == "IF":
            first, second = node.args[0], node.args[1].args[0]
            if node is _conjunction(first, second):
                pending += [second, first]
                continue
        found.append(node)
    return found


def _tokens(text: str) -> list[Token]:
    end = len(text.rstrip())
    tokens = []
    for match in _TOKEN.finditer(text, 0, end):
        kind = match.lastgroup
        assert kind
        spelling = match[kind] if kind in ("text", "date") else match[kind].replace(" ", "")
        if kind == "mark" and len(spelling) == 2:
            spelling = spelling.removeprefix(".")  # MATLAB's .* ./ and .^
        tokens.append(Token(kind, spelling, match.start(kind)))
    return [*tokens, Token("end", "", end)]


def _literal(token: Token) -> Node:
    value = to_float(token.text.rstrip("jJ"))
    if math.isinf(value):
        raise FormulaError(f"{token.text} is too large a number", token.offset)
    return number(value) if token.kind == "number" else apply("imaginary", value)


def _module_constant(token: Token) -> Node:
    """A constant that is spelt as in Python, such as np.pi."""
    name = token.text.rpartition(".")[2].upper()
    if name not in _CONSTANTS:
        raise FormulaError(f"{token.text} is not a constant", token.offset, "A function needs brackets.")
    return number(_CONSTANTS[name])


def _described(token: Token) -> str:
    if token.kind == "text":
        return "text"
    return f"'{token.text}'" if token.text else "the end of the formula"


def _begins_operand(token: Token) -> bool:
    return token.kind not in ("mark", "end") or token.text in _CLOSERS


class _Parser:
    """Recursive descent, with a method for each level of precedence, from `disjunction` down to `atom`."""

    def __init__(self, text: str, has_own_sum: bool) -> None:
        self.has_own_sum = has_own_sum
        self.text = text
        self.tokens = _tokens(text)
        self.position = 0
        self.depth = 0
        self.mentions: list[Token] = []
        self.places: dict[Node, Token] = {}
        self.sums: list[tuple[Node, tuple[Summand, ...]]] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def disjunction(self) -> Node:
        node = self.conjunction()
        while self.next.text.upper() in _OR:
            self.take()
            node = apply("IF", node, 1, apply("IF", self.conjunction(), 1, 0))
        return node

    def conjunction(self) -> Node:
        node = self.negation()
        while self.next.text.upper() in _AND:
            self.take()
            node = _conjunction(node, self.negation())
        return node

    def negation(self) -> Node:
        """A comparison after any number of NOT. NOT is a name like any other, unless an operand follows it."""
        count = 0
        while self.next.text.upper() == "NOT" and _begins_operand(self.tokens[self.position + 1]):
            self.take()
            count += 1
        node = self.comparison()
        if count == 0:
            return node
        if count % 2:
            return apply("IF", node, 0, 1)
        return apply("IF", node, 1, 0)

    def comparison(self) -> Node:
        """A sum, or a chain such as a < x < b, in which each pair must hold."""
        if matches := self.text_comparison():
            return matches
        left = self.sum()
        chain = None
        while self.next.text in _COMPARISONS:
            compare = _COMPARISONS[self.take().text]
            right = self.sum()
            holds = compare(left, right)
            chain = holds if chain is None else _conjunction(chain, holds)
            left = right
        return chain or left

    def text_comparison(self) -> Node | None:
        """A name compared with quoted text, if that comes next. The comparison is one leaf, named NAME=text."""
        ahead = self.tokens[self.position : self.position + 3]
        if len(ahead) < 3:
            return None
        name, relation, quoted = ahead
        if name.kind == "text":
            name, quoted = quoted, name
        if relation.text not in ("==", "<>", "!=") or name.kind != "name" or quoted.kind != "text":
            return None
        self.position += 3
        matches = self.leaf(f"{name.text.upper()}={quoted.text[1:-1]}", name._replace(kind="match"))
        return matches if relation.text == "==" else ONE - matches

    def leaf(self, name: str, token: Token) -> Node:
        self.mentions.append(token)
        node = symbol(name)
        self.places.setdefault(node, token)
        return node

    def sum(self) -> Node:
        summands = [self.summand(self.next.offset, self.term(), is_subtracted=False)]
        node = summands[0].tree
        while self.next.text in ("+", "-"):
            sign = self.take().text
            summands.append(self.summand(self.next.offset, self.term(), is_subtracted=sign == "-"))
            node = apply(sign, node, summands[-1].tree)
        if len(summands) > 1:
            self.sums.append((node, tuple(summands)))
        return node

    def summand(self, start: int, tree: Node, is_subtracted: bool) -> Summand:
        """The term that has just been read."""
        end = self.next.offset
        while self.text[end - 1].isspace():
            end -= 1
        return Summand(tree, start, end, is_subtracted)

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
            sign = self.take().text
            operand = self.signed()
            node = -operand if sign == "-" else operand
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
            return _literal(token)
        if token.kind in ("date", "text") and DATE.fullmatch(date := token.text.strip("'\"")):
            node = symbol(f'"{date}"')
            self.places.setdefault(node, Token("date", date, token.offset))
            return node
        if token.kind in ("name", "qualified") and self.next.text in _CLOSERS:
            return self.call(token)
        if token.kind == "qualified":
            return _module_constant(token)
        if token.kind in ("name", "subscripted"):
            if token.text.upper() in ("PI", "Π"):
                return number(math.pi)
            # The bracket stays in the leaf, since f(2) may turn out to be a call of the user's own f.
            with_brackets = re.sub(r"\s", "", token.text).upper()
            without_brackets = re.sub(r"\W", "", token.text)
            return self.leaf(with_brackets, token._replace(text=without_brackets))
        if token.text in _CLOSERS:
            node = self.disjunction()
            self.expect(_CLOSERS[token.text], token)
            return node
        raise FormulaError(f"a number, a name or a bracket is needed here, not {_described(token)}", token.offset)

    def call(self, token: Token) -> Node:
        module, _, spelling = token.text.rpartition(".")
        name = spelling.upper()
        opener = self.take()
        first_mention = len(self.mentions)
        args = [self.disjunction()]
        binds = name == "INTEGRAL" or (name == "SUM" and self.is_at_variable_of_series(args[0]))
        while self.next.text == ",":
            self.take()
            if name == "CONV" and len(args) == 1:
                args.append(self.kernel_column())
            elif binds and len(args) == 1:
                args = self.bind_variable(name, args[0], first_mention)
            elif binds:
                args.append(self.limit())
            else:
                args.append(self.disjunction())
        self.expect(_CLOSERS[opener.text], opener)
        if name == "SINC" and module:  # numpy's and scipy's is SIN(PI*x)/(PI*x)
            args[0] = args[0] * math.pi
        node = apply(f"{name}(", *args)
        self.places.setdefault(node, token._replace(text=spelling))
        return node

    def is_at_variable_of_series(self, term: Node) -> bool:
        """Whether a name that the term uses comes next, and then two limits. Otherwise SUM may be the user's own."""
        if self.has_own_sum or self.arguments_left() != 3:
            return False
        variable, after = self.tokens[self.position + 1 : self.position + 3]
        return variable.text.upper() in term.names and after.text == ","

    def arguments_left(self) -> int:
        """How many more arguments the call that is being read has."""
        count = depth = 0
        for token in self.tokens[self.position :]:
            if token.text in _CLOSERS:
                depth += 1
            elif token.text in _CLOSERS.values():
                depth -= 1
            elif token.text == "," and depth == 0:
                count += 1
            if depth < 0:
                break
        return count

    def bare_name(self, function: str, wanted: str) -> Token:
        """A second argument that must be a name and no more."""
        token = self.take()
        if token.kind != "name" or self.next.text not in (*_ENDS_OF_ARGUMENT, ""):
            raise FormulaError(f"the second argument of {function} is {wanted}", token.offset)
        return token

    def kernel_column(self) -> Node:
        token = self.bare_name("CONV", "the name of a column")
        return self.leaf(f"@{token.text.upper()}", token._replace(kind="column"))

    def bind_variable(self, function: str, integrand: Node, first_mention: int) -> list[Node]:
        """The integrand of an INTEGRAL or SUM, and its variable, which gets a symbol that nothing outside has.

        The integrand was read before its variable was known, so the mentions from `first_mention` on are put right.
        """
        token = self.bare_name(function, "the name of its variable")
        name = token.text.upper()
        self.mentions[first_mention:] = [each for each in self.mentions[first_mention:] if each.text.upper() != name]
        variable = symbol(f"#{token.offset}")
        self.places[variable] = token._replace(kind="bound")
        calls = {node: each for node, each in self.places.items() if name in node.names and node.args}
        self.places |= {substitute(node, {name: variable}): each for node, each in calls.items()}
        outside = [each for each in self.mentions if each.text.upper() == name]
        if outside:
            self.places[symbol(name)] = outside[0]
        else:
            self.places.pop(symbol(name), None)
        return [substitute(integrand, {name: variable}), variable]

    def limit(self) -> Node:
        """A limit of an INTEGRAL or SUM. INF is infinity only here, and so stays free as a name."""
        sign = self.next.text
        after_sign = self.position + 1 if sign in ("+", "-") else self.position
        if self.tokens[after_sign].text.upper() == "INF" and self.tokens[after_sign + 1].text in _ENDS_OF_ARGUMENT:
            self.position = after_sign + 1
            return number(-math.inf if sign == "-" else math.inf)
        return self.disjunction()

    def expect(self, closer: str, opener: Token | None = None) -> None:
        """Take the bracket that closes the opener, or with no opener the end, or else say what is wrong."""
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
        raise FormulaError(f"'{token.text}' has no meaning here", token.offset, _FOR_STRAY_MARK.get(token.text, ""))
