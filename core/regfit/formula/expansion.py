"""A formula as it was typed -> a tree of built-in operations, with the user's own functions written out."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from regfit.formula.entries import Macro, Sum
from regfit.formula.functions import CALLABLE, FUNCTIONS, SYNONYMS
from regfit.formula.parser import FormulaError, Token, parse
from regfit.formula.tree import DUMMY, Node, SumBody, apply, bound, number, substitute, symbol, walk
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
    """`own` has the user's functions and names, in capitals. A subclass says what the other names mean."""

    def __init__(self, own: Mapping[str, Template] | None = None) -> None:
        self.own = own or {}
        self._written: dict[tuple[Template, tuple[Node, ...]], Node] = {}
        self._open: list[str] = []
        self._parts = 0
        self._fresh = itertools.count()

    def meaning(self, mention: Token) -> Node:
        return symbol(mention.text.upper())

    def column(self, mention: Token) -> str:
        """The name under which a CONV's measured response will be among the values."""
        return f"@{mention.text.upper()}"

    def matches(self, mention: Token, text: str) -> Node:
        hint = "To give each value of a column its own unknown, use EACH."
        raise FormulaError("a column can be compared with text only in WHERE", mention.offset, hint)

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

    def used(self) -> set[str]:
        """The user's own functions and names that have been written out so far."""
        return {template.name.upper() for template, _ in self._written}

    def expand(self, text: str, parameters: Mapping[str, Node] | None = None) -> Node:
        formula, done = parse(text), dict[Node, Node]()
        self._parts *= parameters is not None
        order = walk([formula.tree])
        self._parts += len(order)
        if self._parts > caps.FORMULA_LENGTH:
            cause = f"with its functions written out, the formula has over {caps.FORMULA_LENGTH:,} parts"
            raise FormulaError(cause, 0)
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
            return symbol(f"#{next(self._fresh)}")
        if token.kind == "column":
            return symbol(self.column(token))
        if token.kind == "match":
            return self.matches(token, name.partition("=")[2])
        if name[-1] in ")]" and (own := self.own.get(name[0])) and own.parameters:
            return self.call(own, token, (number(int(name[2:-1])),))
        if (name := token.text.upper()) in parameters:
            return parameters[name]
        if (own := self.own.get(name)) and not own.parameters:
            return self.call(own, token, ())
        return self.meaning(token)

    def _call(self, token: Token, args: tuple[Node, ...]) -> Node:
        name = token.text.upper()
        # The user's own come first, so that a function which a later release adds cannot change a model.
        if (own := self.own.get(name)) and own.parameters:
            return self.call(own, token, args)
        name = "POW" if name == "POWER" and len(args) == 2 else SYNONYMS.get(name, name)
        if (entry := CALLABLE.get(name)) is None:
            if found := self.shape(token, args):
                return found
            raise FormulaError(f"{token.text} is not a function", token.offset, self._hint(name))
        most = entry.arity + (entry.optional if isinstance(entry, Macro | Sum) else 0)
        if not entry.arity <= len(args) <= most:
            if len(args) > most and (found := self.shape(token, args)):
                return found
            takes = counted(most, "argument") if most == entry.arity else f"{entry.arity} to {most} arguments"
            raise FormulaError(f"{name} takes {takes}, not {len(args)}", token.offset, entry.help * (most > 1))
        if isinstance(entry, Sum):
            return self._sum(name, token, args)
        return entry.expand(*args) if isinstance(entry, Macro) else apply(name, *args)

    def _hint(self, name: str) -> str:
        """A near name may be another function, as SECH is to SINH. Only swapped or doubled letters are a slip."""
        spellings = sorted(name), sorted(name.removesuffix(name[-1]) if name[-2:] == name[-1] * 2 else name)
        slips = [each for each in self.function_names() if sorted(each.upper()) in spellings]
        return (f"Did you mean {slips[0]}? " if slips else "") + "`help functions` lists the functions."

    def call(self, template: Template, token: Token, args: tuple[Node, ...]) -> Node:
        name = template.name.upper()
        if len(args) != len(template.parameters):
            cause = f"{template.name} takes {counted(len(template.parameters), 'argument')}, not {len(args)}"
            raise FormulaError(cause, token.offset, f"It is {template.heading}.")
        if (template, args) not in self._written:
            is_own = self.own.get(name) is template
            if is_own and name in self._open:
                cause = f"{template.name} {'calls' if args else 'is defined by'} itself"
                through = [self.own[each].name for each in self._open[self._open.index(name) + 1 :]]
                raise FormulaError(cause + f", through {', '.join(through)}" * bool(through), token.offset)
            if len(self._open) >= caps.FORMULA_NESTING:
                raise FormulaError(f"functions are nested deeper than the limit of {caps.FORMULA_NESTING}", 0)
            self._open += [name] * is_own
            try:
                meanings = dict(zip(map(str.upper, template.parameters), args, strict=True))
                self._written[template, args] = self.expand(template.text, meanings)
            except FormulaError as fault:
                if is_own:
                    fault.within = fault.within or name
                elif not fault.within:
                    fault.offset = token.offset
                raise
            finally:
                del self._open[len(self._open) - is_own :]
        return self._written[template, args]

    def _sum(self, name: str, token: Token, args: tuple[Node, ...]) -> Node:
        tree = self.written_out(args[0], token)
        if any(node.op == "INT" for node in walk([tree])):
            raise FormulaError(f"{name} cannot hold INT or a differential equation", token.offset)
        if _nesting(tree) >= caps.NESTED_SUMS:
            cause = f"INTEGRAL, CONV and BROADEN are nested deeper than the limit of {caps.NESTED_SUMS}"
            raise FormulaError(cause, token.offset)
        if name == "INTEGRAL":
            return bound(name, args[2:], SumBody(substitute(tree, {args[1].name: symbol(DUMMY)})))
        variables = sorted(filter(self.is_variable, tree.names)) if len(args) < 3 else [args[2].name]
        if len(variables) != 1 or not (variables[0] and self.is_variable(variables[0])):
            hint = f"Name it last, as in {name}(f, {'irf' if name == 'CONV' else 'sigma'}, x)."
            raise FormulaError(f"{name} needs one independent variable to run along", token.offset, hint)
        body, x = SumBody(substitute(tree, {variables[0]: symbol(DUMMY)})), symbol(variables[0])
        return (
            bound(name, [x], body._replace(column=args[1].name)) if name == "CONV" else bound(name, [x, args[1]], body)
        )


def _nesting(tree: Node) -> int:
    return max((1 + _nesting(node.body.tree) for node in walk([tree]) if node.body), default=0)


def needs_real(root: Node) -> str | None:
    """The first operation that is given a complex argument and can take only a real one."""
    for node in walk([root]):
        allowed = FUNCTIONS[node.op].complex_arguments if node.op in FUNCTIONS else ()
        if any(arg.is_complex and k not in allowed for k, arg in enumerate(node.args)):
            return node.op
        if node.body and (inner := needs_real(node.body.tree)):
            return inner
    return None
