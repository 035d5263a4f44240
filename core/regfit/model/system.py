"""A Spec's functions as one system of equations.

Each Y is written out in terms of X, A, Q and two kinds of hidden variable: an integral, and a Y that
depends on itself. Any mix of plain, recursive and differential equations comes down to this.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from regfit import limits
from regfit.errors import InputError, did_you_mean
from regfit.formula.functions import CALLABLE
from regfit.formula.parser import FormulaError, parse
from regfit.formula.tree import Node, apply, number, rewrite, substitute, symbol
from regfit.par.kinds import Tagged
from regfit.par.settings import DEFINITIONS, END, INITIAL, RATE, Key, Spec, Variable


class Integral(NamedTuple):
    integrand: Node
    lower: Node
    variable: str


def reachable(names: Iterable[str], step: Callable[[str], Iterable[str]]) -> set[str]:
    """The names, and all that repeated steps lead to."""
    found = set(names)
    pending = list(found)
    while pending:
        new = set(step(pending.pop())) - found
        found |= new
        pending += new
    return found


def in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name[0], int(name[1:])))


@dataclass(eq=False)
class System:
    """Symbols are X1, A1, Q1, Y1 and, for integrals, Z1."""

    functions: dict[int, Node] = field(default_factory=dict)
    recursive: dict[str, Node] = field(default_factory=dict)
    integrals: dict[str, Integral] = field(default_factory=dict)
    mentioned: frozenset[str] = frozenset()

    def inputs(self, name: str) -> frozenset[str]:
        """What a hidden variable is computed from, directly."""
        if integral := self.integrals.get(name):
            return integral.integrand.names | integral.lower.names | {integral.variable}
        return self.recursive[name].names if name in self.recursive else frozenset()

    @cached_property
    def sources(self) -> dict[str, set[str]]:
        """What each hidden variable is computed from, at any remove."""
        return {name: reachable(self.inputs(name), self.inputs) for name in [*self.recursive, *self.integrals]}

    def numbers(self, letter: str) -> list[int]:
        return sorted(int(name[1:]) for name in self.mentioned if name[0] == letter)


def resolved(spec: Spec, key: Key, allowed: str = "AQXY") -> Node:
    """A setting's formula, with each name replaced by its symbol."""
    try:
        return resolve_formula(spec, spec.formula(key), allowed)
    except FormulaError as fault:
        raise spec.formula_error(key, fault) from None


def resolve_formula(spec: Spec, text: str, allowed: str) -> Node:
    formula = parse(text)
    meanings = {}
    for mention in formula.mentions:
        variable = spec.variable(mention.text)
        if not variable:
            known = [name for names in spec.aliases.values() for name in names]
            hint = did_you_mean(mention.text, known) or f"To fit it, declare it first: unknown {mention.text};"
            if mention.text.upper() in CALLABLE:
                hint = f"Put its argument in brackets: {mention.text}(X)."
            raise FormulaError(f"{mention.text} is not a declared name", mention.offset, hint)
        if variable.symbol[0] not in allowed:
            raise FormulaError(f"the {variable.role} variable {mention.text} cannot be used here", mention.offset)
        if variable.role == "constant" and not spec.has("Q", variable.number):
            raise FormulaError(f"{mention.text} has no value", mention.offset, f"Give it one: {mention.text}=1")
        if variable.role == "dependent" and variable.number not in spec.numbers("F", RATE):
            raise FormulaError(f"{mention.text} has no function", mention.offset)
        meanings[mention.text.upper()] = symbol(variable.symbol)
    return substitute(formula.tree, meanings)


def function_key(spec: Spec, number: int) -> Key:
    return Key(RATE if spec.has(RATE, number) else "F", number)


def build_system(spec: Spec) -> System:
    """The system, which is kept: many fits in a row share their functions."""
    settings = tuple(each for each in spec.settings.items() if each[0].name in (*DEFINITIONS, "M", "NY", "NUMXCOLS"))
    key = settings, tuple(spec.aliases.items()), tuple(spec.numbers("Q"))
    if (system := _SYSTEMS.get(key)) is None:
        if len(_SYSTEMS) >= _KEPT_SYSTEMS:
            _SYSTEMS.clear()
        system = _SYSTEMS[key] = _built(spec)
    return system


_KEPT_SYSTEMS = 64
_SYSTEMS: dict[object, System] = {}


def _built(spec: Spec) -> System:
    numbers = spec.numbers("F", RATE, INITIAL)
    if not numbers:
        if END in spec.places:
            hint = "A semicolon ends a set: remove it, or put the function before it."
            raise InputError("there is no function in the set that ends here", spec.places[END], hint)
        raise spec.error("there is no function to fit", hint="Add one, as in F='A1 + A2*X'.")
    for k in range(1, max(numbers[-1], len(spec.aliases["dependent"])) + 1):
        if k not in numbers:
            cause = f"{spec.name_of('dependent', k)} has no function"
            raise spec.error(cause, function_key(spec, numbers[-1]), hint="Number the functions from 1, with no gap.")
    try:
        system = _assemble(tuple(_written(spec, k) for k in numbers))
    except _Unsound as fault:
        raise spec.error(fault.args[0], function_key(spec, fault.args[1])) from None
    _check_counts(spec, system)
    return system


def _written(spec: Spec, k: int) -> Node:
    name = spec.name_of("dependent", k)
    rate, initial = spec.get(RATE, k), spec.get(INITIAL, k)
    if isinstance(rate, Tagged) and isinstance(initial, Tagged) and not spec.has("F", k):
        variable = spec.variable(rate.tag)
        if not variable or variable.role != "independent":
            cause = f"{rate.tag} is not an independent variable"
            raise spec.error(cause, Key(RATE, k), hint=f"Add: independent {rate.tag};")
        change = apply("INT", resolved(spec, Key(RATE, k)), number(float(initial.tag)), symbol(variable.symbol))
        return resolved(spec, Key(INITIAL, k), "AQX") + change
    if rate and spec.has("F", k):
        raise spec.error(f"{name} has both a function and a differential equation", Key(RATE, k))
    if rate:
        raise spec.error(f"{name} has no initial value", Key(RATE, k), hint=f"Add one, as in {name}(0) = 1")
    if initial:
        raise spec.error(f"{name} has an initial value but no differential equation", Key(INITIAL, k))
    return resolved(spec, Key("F", k))


class _Unsound(Exception):
    """A cause, and the number of the function that it lies in."""


def _assemble(written: tuple[Node, ...]) -> System:
    system = System(mentioned=frozenset().union(*(tree.names for tree in written)))
    hidden: dict[Node, Node] = {}
    owner: dict[str, int] = {}

    def hide(node: Node, k: int) -> Node:
        if node.op != "INT":
            return node
        integrand, lower, upper = node.args
        if not upper.name.startswith("X"):
            raise _Unsound("the third argument of INT must be an independent variable", k)
        if any(name[0] in "YZ" or name == upper.name for name in lower.names):
            raise _Unsound("the lower limit of INT cannot depend on its variable, on a Y or on another INT", k)
        if node not in hidden:
            hidden[node] = symbol(name := f"Z{len(hidden) + 1}")
            system.integrals[name] = Integral(integrand, lower, upper.name)
            owner[name] = k
        return hidden[node]

    trees = {f"Y{k}": rewrite(tree, lambda node, k=k: hide(node, k)) for k, tree in enumerate(written, 1)}  # type: ignore[misc]
    needs = {
        name: reachable(tree.names, lambda n: trees[n].names if n in trees else ()) for name, tree in trees.items()
    }
    meanings: dict[str, Node] = {}
    for name in sorted(trees, key=lambda name: len(needs[name] | {name})):
        if name not in needs[name]:
            meanings[name] = substitute(trees[name], meanings)
    system.recursive = {name: substitute(tree, meanings) for name, tree in trees.items() if name not in meanings}
    system.functions = {k: meanings.get(name, symbol(name)) for k, name in enumerate(trees, 1)}
    for name, integral in system.integrals.items():
        system.integrals[name] = integral._replace(integrand=substitute(integral.integrand, meanings))
    if len(system.integrals) + len(system.recursive) > limits.STATES:
        raise _Unsound(f"there are more integrals and recursive functions than the limit of {limits.STATES}", 1)
    _check_coupling(system, owner)
    return system


def _check_coupling(system: System, owner: Mapping[str, int]) -> None:
    for name, integral in system.integrals.items():
        for other in system.sources[name].intersection(system.integrals):
            if name in system.sources[other] and system.integrals[other][1:] != integral[1:]:
                cause = "integrals that depend on each other must share their lower limit and their variable"
                raise _Unsound(cause, owner[name])


def _check_counts(spec: Spec, system: System) -> None:
    first = function_key(spec, 1)
    used = system.numbers("X")
    for k in range(len(spec.aliases["independent"]) + 1, max(used, default=0)):
        if k not in used:
            cause = f"the functions use X{used[-1]} but not X{k}"
            raise spec.error(cause, first, hint="Number the X from 1, with no gap; XCOL chooses their columns.")
    for name in ("M", "NUMXCOLS"):
        if spec.has(name) and spec.get(name) < max(used, default=0):
            last = spec.name_of(*Variable("independent", used[-1]))
            raise spec.error(f"{name}={spec.get(name)}, but the functions use {last}", Key(name))
    if spec.has("NY") and spec.get("NY") > len(system.functions):
        raise spec.error(f"NY={spec.get('NY')}, but the functions number {len(system.functions)}", Key("NY"))
    if not system.numbers("A"):
        hint = "Put a name, such as A1, in place of a number that is to be found."
        raise spec.error("the functions have no unknown to fit", first, hint=hint)
