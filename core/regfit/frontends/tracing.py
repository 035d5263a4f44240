"""A plain Python function -> the text of the same formula, by calling it with stand-ins that record what is done.

A formula has exact derivatives, a far better search, and a .PAR spelling. Only a function that can
have no effect but its result is traced, so that nobody ever sees a stand-in.
"""

import dis
import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from regfit.formula.functions import is_function
from regfit.support import caps

# What a traced function may use, and the instructions that it may not have.
_MODULES = ("numpy", "math", "scipy", "scipy.special")
_BUILTINS = {"abs", "pow", "sum", "len", "range", "zip", "enumerate", "reversed", "list", "tuple"}
_SIDE_EFFECTS = ("STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR", "IMPORT_NAME", "DELETE_GLOBAL", "DELETE_ATTR")
_HARMLESS = (np.where, np.ones_like, np.zeros_like)
# Functions that call each other deeper than this are not traced, which also stops the check of a recursive one.
_DEEPEST_CALLS = 5
# How tightly a piece of text binds, so that the formula has only the brackets that a person would write.
_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _WHOLE = range(6)
# Each operator's template, its own rank, and the least rank of each operand that needs no brackets.
_OPERATORS = {
    "add": ("{} + {}", _SUM, (_SUM, _PRODUCT)),
    "subtract": ("{} - {}", _SUM, (_SUM, _PRODUCT)),
    "multiply": ("{}*{}", _PRODUCT, (_PRODUCT, _POWER)),
    "divide": ("{}/{}", _PRODUCT, (_PRODUCT, _POWER)),
    "power": ("{}^{}", _POWER, (_WHOLE, _WHOLE)),
    "negative": ("-{}", _SIGNED, (_POWER,)),
    "positive": ("{}", _WHOLE, (_WHOLE,)),
    "less": ("{} < {}", _COMPARISON, (_SUM, _SUM)),
    "less_equal": ("{} <= {}", _COMPARISON, (_SUM, _SUM)),
    "greater": ("{} > {}", _COMPARISON, (_SUM, _SUM)),
    "greater_equal": ("{} >= {}", _COMPARISON, (_SUM, _SUM)),
}


class _StandIn:
    """Takes an array's place, and holds the formula that gave it. What it cannot record raises an error."""

    def __init__(self, text: str, is_boolean: bool = False, rank: int = _WHOLE) -> None:
        if len(text) > caps.FORMULA_LENGTH:
            raise TypeError
        self.text = text
        self.is_boolean = is_boolean
        self.rank = rank

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "_StandIn":
        name = ufunc.__name__
        if method != "__call__" or options or not (name in _OPERATORS or is_function(name)):
            raise TypeError
        # numpy's arithmetic on booleans alone is logic: their sum is an OR.
        all_boolean = all(map(_is_boolean, operands))
        if all_boolean and name != "multiply":
            raise TypeError
        if name not in _OPERATORS:
            return _StandIn(f"{name}({', '.join(map(_text_of, operands))})")
        template, rank, least_ranks = _OPERATORS[name]
        text = template.format(*map(_text_of, operands, least_ranks))
        return _StandIn(text, rank == _COMPARISON or all_boolean, rank)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> "_StandIn":
        if function is np.where and len(operands) == 3:
            branches = operands[1:]
            return _StandIn(f"if({', '.join(map(_text_of, operands))})", all(map(_is_boolean, branches)))
        return _StandIn({np.ones_like: "1", np.zeros_like: "0"}[function], self.is_boolean)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError

    # A branch, or an array of stand-ins, would be recorded wrongly.
    __bool__ = __eq__ = __ne__ = __array__ = _refuse


def _method(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., _StandIn]:
    """An operator's method, which records the ufunc that does the same."""

    def method(self: _StandIn, *other: Any) -> _StandIn:
        operands = (*other, self) if reflected else (self, *other)
        return self.__array_ufunc__(ufunc, "__call__", *operands)

    return method


# The name of each of Python's operators, and that of its ufunc.
_BINARY = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
_UNARY = {"neg": "negative", "pos": "positive", "abs": "absolute"}
_ORDERINGS = {"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"}
for _name, _ufunc in (_BINARY | _UNARY | _ORDERINGS).items():
    setattr(_StandIn, f"__{_name}__", _method(getattr(np, _ufunc)))
for _name, _ufunc in _BINARY.items():
    setattr(_StandIn, f"__r{_name}__", _method(getattr(np, _ufunc), reflected=True))


def _is_boolean(operand: Any) -> bool:
    return isinstance(operand, bool | np.bool_) or (isinstance(operand, _StandIn) and operand.is_boolean)


def _text_of(operand: Any, least: int = _COMPARISON) -> str:
    if isinstance(operand, _StandIn):
        text, rank = operand.text, operand.rank
    elif isinstance(operand, numbers.Real) and math.isfinite(operand):
        text = repr(float(operand)).removesuffix(".0")
        rank = _SIGNED if text.startswith("-") else _WHOLE
    else:
        raise TypeError
    return text if rank >= least else f"({text})"


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of a function, and of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _has_side_effect(instruction: dis.Instruction, function: FunctionType) -> bool:
    if instruction.opname == "STORE_DEREF":
        return instruction.argval in function.__code__.co_freevars
    return instruction.opname in _SIDE_EFFECTS


def _outside_values(function: FunctionType, instructions: Sequence[dis.Instruction]) -> list[Any]:
    """What a function reads besides its arguments. A builtin that is not known to be harmless comes as None."""
    values = list(inspect.getclosurevars(function).nonlocals.values())
    global_names = [each.argval for each in instructions if each.opname == "LOAD_GLOBAL"]
    for name in global_names:
        if name in function.__globals__ or name not in _BUILTINS:
            values.append(function.__globals__.get(name))
    return [*values, *(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def _is_pure(value: Any, depth: int = 0) -> bool:
    """Whether a value is a number, a mathematical module, or a function that uses only such and changes nothing."""
    if isinstance(value, numbers.Real | np.ufunc) or any(value is each for each in _HARMLESS):
        return True
    if isinstance(value, ModuleType):
        return value.__name__ in _MODULES
    if not isinstance(value, FunctionType) or depth > _DEEPEST_CALLS:
        return False
    instructions = list(_instructions(value.__code__))
    if any(_has_side_effect(each, value) for each in instructions):
        return False
    return all(_is_pure(each, depth + 1) for each in _outside_values(value, instructions))


def traced(function: Any, call: Callable[[Sequence[Any]], Any], names: Sequence[str]) -> list[str] | None:
    """A formula for each result of `call`, which passes one value for each name on to the function."""
    try:
        if not _is_pure(function):
            return None
        result = call([_StandIn(name) for name in names])
        results = result if isinstance(result, tuple | list) else [result]
        return [_text_of(each) for each in results]
    except Exception:  # whatever it needs that a stand-in lacks, real numbers have
        return None
