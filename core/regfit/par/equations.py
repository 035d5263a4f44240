"""The functions of a set, with every name resolved to its symbol, and checked as a system."""

from regfit.errors import InputError, did_you_mean
from regfit.formula.functions import CALLABLE
from regfit.formula.parser import FormulaError, parse
from regfit.formula.tree import Node, apply, number, substitute, symbol
from regfit.model.system import System, UnsoundSystem, assemble
from regfit.par.kinds import Tagged
from regfit.par.settings import DEFINITIONS, END, INITIAL, RATE, Key, Settings, Variable

_KEPT_FUNCTIONS = 64
_FUNCTIONS: dict[object, tuple[Node, ...]] = {}


def resolved(settings: Settings, key: Key, allowed: str = "AQXY") -> Node:
    """A setting's formula, with each name replaced by its symbol."""
    try:
        return resolve_formula(settings, settings.formula(key), allowed)
    except FormulaError as fault:
        raise settings.formula_error(key, fault) from None


def resolve_formula(settings: Settings, text: str, allowed: str) -> Node:
    formula = parse(text)
    meanings = {}
    for mention in formula.mentions:
        variable = settings.variable(mention.text)
        if not variable:
            known = [name for names in settings.aliases.values() for name in names]
            hint = did_you_mean(mention.text, known) or f"To fit it, declare it first: unknown {mention.text};"
            if mention.text.upper() in CALLABLE:
                hint = f"Put its argument in brackets: {mention.text}(X)."
            raise FormulaError(f"{mention.text} is not a declared name", mention.offset, hint)
        if variable.symbol[0] not in allowed:
            raise FormulaError(f"the {variable.role} variable {mention.text} cannot be used here", mention.offset)
        if variable.role == "constant" and not settings.has("Q", variable.number):
            raise FormulaError(f"{mention.text} has no value", mention.offset, f"Give it one: {mention.text}=1")
        if variable.role == "dependent" and variable.number not in settings.numbers("F", RATE):
            raise FormulaError(f"{mention.text} has no function", mention.offset)
        meanings[mention.text.upper()] = symbol(variable.symbol)
    return substitute(formula.tree, meanings)


def function_key(settings: Settings, number: int) -> Key:
    return Key(RATE if settings.has(RATE, number) else "F", number)


def functions_of(settings: Settings) -> tuple[Node, ...]:
    """One tree for each Y. They are kept, since many fits in a row share their functions."""
    written = tuple(each for each in settings.values.items() if each[0].name in (*DEFINITIONS, "M", "NY", "NUMXCOLS"))
    key = written, tuple(settings.aliases.items()), tuple(settings.numbers("Q"))
    if (functions := _FUNCTIONS.get(key)) is None:
        if len(_FUNCTIONS) >= _KEPT_FUNCTIONS:
            _FUNCTIONS.clear()
        functions = _FUNCTIONS[key] = _checked_functions(settings)
    return functions


def _checked_functions(settings: Settings) -> tuple[Node, ...]:
    numbers = settings.numbers("F", RATE, INITIAL)
    if not numbers:
        if END in settings.places:
            hint = "A semicolon ends a set: remove it, or put the function before it."
            raise InputError("there is no function in the set that ends here", settings.places[END], hint)
        raise settings.error("there is no function to fit", hint="Add one, as in F='A1 + A2*X'.")
    for k in range(1, max(numbers[-1], len(settings.aliases["dependent"])) + 1):
        if k not in numbers:
            cause = f"{settings.name_of('dependent', k)} has no function"
            raise settings.error(
                cause, function_key(settings, numbers[-1]), hint="Number the functions from 1, with no gap."
            )
    functions = tuple(_written(settings, k) for k in numbers)
    try:
        system = assemble(functions)
    except UnsoundSystem as fault:
        raise settings.error(fault.args[0], function_key(settings, fault.args[1])) from None
    _check_counts(settings, system)
    return functions


def _written(settings: Settings, k: int) -> Node:
    """The function of one Y. A differential equation becomes an integral with a fourth argument, its initial value."""
    name = settings.name_of("dependent", k)
    rate, initial = settings.get(RATE, k), settings.get(INITIAL, k)
    if isinstance(rate, Tagged) and isinstance(initial, Tagged) and not settings.has("F", k):
        variable = settings.variable(rate.tag)
        if not variable or variable.role != "independent":
            cause = f"{rate.tag} is not an independent variable"
            raise settings.error(cause, Key(RATE, k), hint=f"Add: independent {rate.tag};")
        limits = number(float(initial.tag)), symbol(variable.symbol)
        return apply("INT", resolved(settings, Key(RATE, k)), *limits, resolved(settings, Key(INITIAL, k), "AQX"))
    if rate and settings.has("F", k):
        raise settings.error(f"{name} has both a function and a differential equation", Key(RATE, k))
    if rate:
        raise settings.error(f"{name} has no initial value", Key(RATE, k), hint=f"Add one, as in {name}(0) = 1")
    if initial:
        raise settings.error(f"{name} has an initial value but no differential equation", Key(INITIAL, k))
    return resolved(settings, Key("F", k))


def _check_counts(settings: Settings, system: System) -> None:
    first = function_key(settings, 1)
    used = system.numbers("X")
    for k in range(len(settings.aliases["independent"]) + 1, max(used, default=0)):
        if k not in used:
            cause = f"the functions use X{used[-1]} but not X{k}"
            raise settings.error(cause, first, hint="Number the X from 1, with no gap; XCOL chooses their columns.")
    for name in ("M", "NUMXCOLS"):
        if settings.has(name) and settings.get(name) < max(used, default=0):
            last = settings.name_of(*Variable("independent", used[-1]))
            raise settings.error(f"{name}={settings.get(name)}, but the functions use {last}", Key(name))
    if settings.has("NY") and settings.get("NY") > len(system.functions):
        raise settings.error(f"NY={settings.get('NY')}, but the functions number {len(system.functions)}", Key("NY"))
    if not system.numbers("A"):
        hint = "Put a name, such as A1, in place of a number that is to be found."
        raise settings.error("the functions have no unknown to fit", first, hint=hint)
