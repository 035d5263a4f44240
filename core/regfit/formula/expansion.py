"""A formula as it was typed -> a tree of built-in operations, with the user's own functions written out."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from regfit.formula.entries import Macro, Sum
from regfit.formula.functions import CALLABLE, FUNCTIONS, SYNONYMS
from regfit.formula.parser import FormulaError, Token, parse
from regfit.formula.tree import DUMMY, Node, SumBody, apply, bound_sum, number, substitute, symbol, walk
from regfit.support import caps
from regfit.support.errors import counted


class Template(NamedTuple):
    """A function that is defined by a formula. With no parameters, it is a name for that formula."""

    name: str
    parameters: tuple[str, ...]
    text: str

    @property
    def heading(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})" if self.parameters else self.name


class Expander:
    """Writes formulas out. `own` has the user's functions and names, in capitals; a subclass says what others mean."""

    def __init__(self, own: Mapping[str, Template] | None = None) -> None:
        self.own = own or {}
        self._has_own_sum = "SUM" in self.own and bool(self.own["SUM"].parameters)
        self._written: dict[tuple[Template, tuple[Node, ...]], Node] = {}
        # The user's own definitions that are being written out, the outermost first.
        self._call_stack: list[str] = []
        self._parts = 0
        self._variable_numbers = itertools.count()

    def meaning(self, mention: Token) -> Node:
        return symbol(mention.text.upper())

    def column(self, mention: Token) -> str:
        """The name under which a CONV's kernel will be among the values."""
        return f"@{mention.text.upper()}"

    def matches(self, mention: Token, text: str) -> Node:
        """The meaning of a name's comparison with text."""
        hint = "To give each value of a column its own unknown, use EACH."
        raise FormulaError("a column can be compared with text only in WHERE and in a new column", mention.offset, hint)

    def date(self, text: str) -> Node:
        """The meaning of a date."""
        return symbol(f'"{text}"')

    def shape(self, call: Token, args: tuple[Node, ...]) -> Node | None:
        """A function from outside the table, if there is one of this name."""
        return None

    def function_names(self) -> Iterable[str]:
        return [*CALLABLE, *(each.name for each in self.own.values() if each.parameters)]

    def is_variable(self, name: str) -> bool:
        """Whether a symbol is an X."""
        return name[0] == "X"

    def written_out(self, tree: Node, call: Token) -> Node:
        """A tree that is about to be summed, with nothing left in it that hides a use of X."""
        return tree

    def constant_value(self, name: str) -> float | None:
        """The value of a symbol, if it is a constant."""
        return None

    def used(self) -> set[str]:
        """The user's own functions and names that have been written out so far."""
        return {template.name.upper() for template, _ in self._written}

    def expand(self, text: str, parameters: Mapping[str, Node] | None = None) -> Node:
        """The tree of a formula; or, with the meanings of its `parameters`, that of a function within one."""
        formula = parse(text, self._has_own_sum)
        if parameters is None:
            self._parts = 0
        order = walk([formula.tree])
        self._parts += len(order)
        if self._parts > caps.FORMULA_LENGTH:
            cause = f"with its functions written out, the formula has over {caps.FORMULA_LENGTH:,} parts"
            raise FormulaError(cause, 0)
        done: dict[Node, Node] = {}
        for node in order:
            args = tuple(done[arg] for arg in node.args)
            if node.op.endswith("("):
                done[node] = self._call(formula.tokens[node], args)
            elif node.name:
                done[node] = self._leaf(node.name, formula.tokens[node], parameters or {})
            else:
                done[node] = apply(node.op, *args) if args else node
        return done[formula.tree]

    def _leaf(self, name: str, token: Token, parameters: Mapping[str, Node]) -> Node:
        if token.kind == "bound":
            return symbol(f"#{next(self._variable_numbers)}")
        if token.kind == "column":
            return symbol(self.column(token))
        if token.kind == "date":
            return self.date(token.text)
        if token.kind == "match":
            return self.matches(token, name.partition("=")[2])
        if name.endswith((")", "]")):
            # F(2) was read as a subscripted name, but is a call if the user has a function F.
            letter, subscript = name[0], name[2:-1]
            own = self.own.get(letter)
            if own and own.parameters:
                return self.call(own, token, (number(int(subscript)),))
        name = token.text.upper()
        if name in parameters:
            return parameters[name]
        own = self.own.get(name)
        if own and not own.parameters:
            return self.call(own, token, ())
        return self.meaning(token)

    def _call(self, token: Token, args: tuple[Node, ...]) -> Node:
        name = token.text.upper()
        # The user's own come first, so that a function which a later release adds cannot change a model.
        own = self.own.get(name)
        if own and own.parameters:
            return self.call(own, token, args)
        # POWER is numpy's with two arguments, and otherwise the library's shape.
        name = "POW" if name == "POWER" and len(args) == 2 else SYNONYMS.get(name, name)
        entry = CALLABLE.get(name)
        if entry is None:
            if shape := self.shape(token, args):
                return shape
            raise FormulaError(f"{token.text} is not a function", token.offset, self._hint(name))
        most = entry.arity
        if isinstance(entry, Macro | Sum):
            most += entry.optional
        if len(args) > most and (shape := self.shape(token, args)):
            return shape
        if not entry.arity <= len(args) <= most:
            takes = counted(most, "argument") if most == entry.arity else f"{entry.arity} to {most} arguments"
            hint = entry.help if most > 1 else ""
            raise FormulaError(f"{name} takes {takes}, not {len(args)}", token.offset, hint)
        if name == "SUM":
            return self._series(token, *args)
        if isinstance(entry, Sum):
            return self._sum(name, token, args)
        return entry.expand(*args) if isinstance(entry, Macro) else apply(name, *args)

    def _hint(self, name: str) -> str:
        """What to say of a name that is no function.

        A near name may be another function, as SECH is to SINH. Only swapped or doubled letters are a slip.
        """
        undoubled = name[:-1] if name.endswith(name[-1] * 2) else name
        letters = sorted(name), sorted(undoubled)
        hint = "`help functions` lists the functions."
        for known in self.function_names():
            if sorted(known.upper()) in letters:
                return f"Did you mean {known}? {hint}"
        return hint

    def call(self, template: Template, token: Token, args: tuple[Node, ...]) -> Node:
        """The template's formula, with the arguments in place of its parameters."""
        if len(args) != len(template.parameters):
            cause = f"{template.name} takes {counted(len(template.parameters), 'argument')}, not {len(args)}"
            raise FormulaError(cause, token.offset, f"It is {template.heading}.")
        if (template, args) in self._written:
            return self._written[template, args]
        name = template.name.upper()
        is_own = self.own.get(name) is template
        if is_own and name in self._call_stack:
            raise FormulaError(self._circularity(template), token.offset)
        if len(self._call_stack) >= caps.FORMULA_NESTING:
            raise FormulaError(f"functions are nested deeper than the limit of {caps.FORMULA_NESTING}", 0)
        if is_own:
            self._call_stack.append(name)
        try:
            meanings = dict(zip(map(str.upper, template.parameters), args, strict=True))
            self._written[template, args] = self.expand(template.text, meanings)
        except FormulaError as fault:
            # The caret must point into text that the user wrote.
            if is_own:
                fault.within = fault.within or name
            elif not fault.within:
                fault.offset = token.offset
            raise
        finally:
            if is_own:
                self._call_stack.pop()
        return self._written[template, args]

    def _circularity(self, template: Template) -> str:
        """Says how a definition that is being written out comes back to itself."""
        verb = "calls" if template.parameters else "is defined by"
        cause = f"{template.name} {verb} itself"
        position = self._call_stack.index(template.name.upper())
        between = [self.own[name].name for name in self._call_stack[position + 1 :]]
        if between:
            cause += f", through {', '.join(between)}"
        return cause

    def _series(self, token: Token, term: Node, variable: Node, *limits: Node) -> Node:
        from regfit.formula.series import BadSeries, settled

        if not variable.name.startswith("#"):
            cause = "the second argument of SUM is the name of its variable, which the first must use"
            raise FormulaError(cause, token.offset, "As in SUM(x^n/n, n, 1, 20).")
        constants = {}
        for name in limits[0].names | limits[1].names:
            if (value := self.constant_value(name)) is not None:
                constants[name] = number(value)
            elif name[0] != "#":  # the variable of a SUM around this one takes its values later
                cause = "the limits of SUM fix its number of terms, so they cannot depend on an unknown or on the data"
                hint = "Use numbers or constants. To end a series early, write its term as IF(n <= last, term, 0)."
                raise FormulaError(cause, token.offset, hint)
        first, last = (substitute(limit, constants) for limit in limits)
        if first.op == last.op == "number" and last.value < first.value - 1:
            raise FormulaError(f"this SUM runs backwards, from {first.value:g} to {last.value:g}", token.offset)
        body = SumBody(substitute(term, {variable.name: symbol(DUMMY)}))
        try:
            return settled(bound_sum("SUM", [first, last], body))
        except BadSeries as fault:
            raise FormulaError(fault.args[0], token.offset) from None

    def _sum(self, name: str, token: Token, args: tuple[Node, ...]) -> Node:
        tree = self.written_out(args[0], token)
        if any(node.op == "INT" for node in walk([tree])):
            raise FormulaError(f"{name} cannot hold INT or a differential equation", token.offset)
        if any(node.op == "SUM" and (node.args[0].names or node.args[1].names) for node in walk([tree])):
            raise FormulaError(
                f"the limits of a SUM inside {name} cannot depend on a variable outside it", token.offset
            )
        if _nesting(tree) >= caps.NESTED_SUMS:
            cause = f"INTEGRAL, CONV and BROADEN are nested deeper than the limit of {caps.NESTED_SUMS}"
            raise FormulaError(cause, token.offset)
        if name == "INTEGRAL":
            _, variable, lower, upper = args
            return bound_sum(name, [lower, upper], SumBody(substitute(tree, {variable.name: symbol(DUMMY)})))
        x = self._axis(name, token, tree, args)
        body = SumBody(substitute(tree, {x.name: symbol(DUMMY)}))
        if name == "CONV":
            return bound_sum(name, [x], body._replace(column=args[1].name))
        return bound_sum(name, [x, args[1]], body)

    def _axis(self, name: str, token: Token, tree: Node, args: tuple[Node, ...]) -> Node:
        """The X that a CONV or BROADEN runs along: its third argument, or else the only X in its tree."""
        candidates = [args[2].name] if len(args) == 3 else tree.names
        variables = [each for each in candidates if each and self.is_variable(each)]
        if len(variables) != 1:
            second = "irf" if name == "CONV" else "sigma"
            hint = f"Name it last, as in {name}(f, {second}, x)."
            raise FormulaError(f"{name} needs one independent variable to run along", token.offset, hint)
        return symbol(variables[0])


def _nesting(tree: Node) -> int:
    """How many of INTEGRAL, CONV and BROADEN lie one inside another."""
    bodies = [node.body.tree for node in walk([tree]) if node.body and node.op != "SUM"]
    return max((1 + _nesting(body) for body in bodies), default=0)


def needs_real(root: Node) -> str | None:
    """The first operation that is given a complex argument and can take only a real one."""
    for node in walk([root]):
        allowed = FUNCTIONS[node.op].complex_arguments if node.op in FUNCTIONS else ()
        if any(arg.is_complex and k not in allowed for k, arg in enumerate(node.args)):
            return node.op
        if node.body and (inner := needs_real(node.body.tree)):
            return inner
    return None
