"""A plain Python function -> the text of the same formula, by calling it with stand-ins that record what is done.

A formula has exact derivatives, a far better search, and a .PAR spelling. Only a function that can
have no effect but its result is traced, so that nobody ever sees a stand-in.
"""

import dis
import inspect
import math
import numbers
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from regfit.formula.functions import is_function
from regfit.support import caps

_MODULES = ("numpy", "math", "scipy", "scipy.special")
_BUILTINS = {"abs", "pow", "sum", "len", "range", "zip", "enumerate", "reversed", "list", "tuple"}
_SIDE_EFFECTS = ("STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR", "IMPORT_NAME", "DELETE_GLOBAL", "DELETE_ATTR")
_HARMLESS = (np.where, np.ones_like, np.zeros_like)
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
    **{
        name: (f"{{}} {mark} {{}}", _COMPARISON, (_SUM, _SUM))
        for name, mark in {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}.items()
    },
}


class _StandIn:
    def __init__(self, text: str, is_truth: bool = False, rank: int = _WHOLE) -> None:
        if len(text) > caps.FORMULA_LENGTH:
            raise TypeError
        self.text, self.is_truth, self.rank = text, is_truth, rank

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "_StandIn":
        name = ufunc.__name__
        if method != "__call__" or options or not (name in _OPERATORS or is_function(name)):
            raise TypeError
        # numpy's arithmetic on truths alone is logic: their sum is an OR.
        if all(map(_is_truth, operands)) and name != "multiply":
            raise TypeError
        template, rank, least = _OPERATORS.get(name) or ("", _WHOLE, (_COMPARISON,) * len(operands))
        texts = list(map(_text_of, operands, least))
        text = template.format(*texts) if template else f"{name}({', '.join(texts)})"
        return _StandIn(text, rank == _COMPARISON or all(map(_is_truth, operands)), rank)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> "_StandIn":
        if function is np.where and len(operands) == 3:
            return _StandIn(f"if({', '.join(map(_text_of, operands))})", all(map(_is_truth, operands[1:])))
        return _StandIn({np.ones_like: "1", np.zeros_like: "0"}[function], self.is_truth)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError

    # A branch, or an array of stand-ins, would be recorded wrongly.
    __bool__ = __eq__ = __ne__ = __array__ = _refuse


def _method(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., _StandIn]:
    return lambda self, *other: self.__array_ufunc__(
        ufunc, "__call__", *(*other, self) if reflected else (self, *other)
    )


_METHODS = {"sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power", "add": "add"}
for _name, _ufunc in _METHODS.items():
    setattr(_StandIn, f"__r{_name}__", _method(getattr(np, _ufunc), reflected=True))
_METHODS |= {"neg": "negative", "pos": "positive", "abs": "absolute"}
_METHODS |= {"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"}
for _name, _ufunc in _METHODS.items():
    setattr(_StandIn, f"__{_name}__", _method(getattr(np, _ufunc)))


def _is_truth(operand: Any) -> bool:
    return isinstance(operand, bool | np.bool_) or (isinstance(operand, _StandIn) and operand.is_truth)


def _text_of(operand: Any, least: int = _COMPARISON) -> str:
    if isinstance(operand, _StandIn):
        text, rank = operand.text, operand.rank
    elif isinstance(operand, numbers.Real) and math.isfinite(operand):
        text = repr(float(operand)).removesuffix(".0")
        rank = _SIGNED if text.startswith("-") else _WHOLE
    else:
        raise TypeError
    return text if rank >= least else f"({text})"


def _codes(code: CodeType) -> list[CodeType]:
    return [code, *(inner for each in code.co_consts if isinstance(each, CodeType) for inner in _codes(each))]


def _is_pure(value: Any, depth: int = 0) -> bool:
    if isinstance(value, numbers.Real | np.ufunc) or any(value is each for each in _HARMLESS):
        return True
    if isinstance(value, ModuleType):
        return value.__name__ in _MODULES
    if not isinstance(value, FunctionType) or depth > 5:
        return False
    used = list(inspect.getclosurevars(value).nonlocals.values())
    for step in (step for code in _codes(value.__code__) for step in dis.get_instructions(code)):
        if step.opname in _SIDE_EFFECTS or (step.opname == "STORE_DEREF" and step.argval in value.__code__.co_freevars):
            return False
        if step.opname == "LOAD_GLOBAL" and (step.argval in value.__globals__ or step.argval not in _BUILTINS):
            used.append(value.__globals__.get(step.argval))
    defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
    return all(_is_pure(each, depth + 1) for each in [*used, *defaults])


def traced(function: Any, call: Callable[[Sequence[Any]], Any], names: Sequence[str]) -> list[str] | None:
    """A formula for each result of `call`, which passes one value for each name on to the function."""
    try:
        if not _is_pure(function):
            return None
        result = call([_StandIn(name) for name in names])
        return [_text_of(each) for each in (result if isinstance(result, tuple | list) else [result])]
    except Exception:  # whatever it needs that a stand-in lacks, real numbers have
        return None
