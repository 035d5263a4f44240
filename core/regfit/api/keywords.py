"""Python keyword arguments -> lines of .PAR text, so that both are read and checked alike."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from regfit.errors import InputError, counted
from regfit.par.keywords import SPELLINGS
from regfit.par.kinds import spell_value
from regfit.par.names import spell
from regfit.par.settings import Key, Spec


def _text(value: Any) -> str:
    if value is None:
        return "NONE"
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return spell_value(float(value))
    if isinstance(value, str):
        return spell_value(value)
    if not isinstance(value, Iterable):
        raise InputError(f"{value!r} cannot be the value of a keyword")
    items = (":".join(map(_text, item)) if np.ndim(item) else _text(item).strip("'") for item in value)
    return spell_value(", ".join(items))


def _setting(name: str, value: Any) -> str:
    """An infinite limit is no limit."""
    unlimited = isinstance(value, numbers.Real) and value == {"AMIN": -math.inf, "AMAX": math.inf}.get(name)
    return _text(None if unlimited else value)


def check_lists(keywords: Mapping[str, Any], counts: Mapping[str, int]) -> None:
    """`counts` has the number of names in each role. A longer list is some mistake, such as a column of data."""
    for name, value in keywords.items():
        keyword = SPELLINGS.get(name.upper())
        if keyword and keyword.subscript in counts and _is_list(value) and len(value) > counts[keyword.subscript]:
            wanted = counted(counts[keyword.subscript], f"{keyword.subscript} name")
            raise InputError(f"{name} has {len(value)} values, but the model has {wanted}")


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1


def plain_lines(keywords: Mapping[str, Any]) -> list[str]:
    """Those whose meaning does not depend on the model's names. A list gives the subscripts 1, 2, ..."""
    lines = []
    for name, value in keywords.items():
        keyword = SPELLINGS.get(name.upper())
        if name == "each":
            if not isinstance(value, Mapping):
                raise InputError("each takes unknowns with their columns", hint='Write each={"vm": "state"}.')
            lines += [f"each {unknown} by {_text(column)}" for unknown, column in value.items()]
        elif keyword and keyword.subscript and _is_list(value):
            lines += [f"{keyword.name}({k})={_setting(keyword.name, item)}" for k, item in enumerate(value, 1)]
        elif not isinstance(value, Mapping):
            lines.append(f"{keyword.name}(1)={_setting(keyword.name, value)}" if keyword else f"{name}={_text(value)}")
    return lines


def named_lines(keywords: Mapping[str, Any], spec: Spec) -> list[str]:
    """Those given by name, as in amin={"k": 0}."""
    lines = []
    for name, values in keywords.items():
        if isinstance(values, Mapping) and name != "each":
            keyword = SPELLINGS.get(name.upper())
            if not keyword or not keyword.subscript:
                raise InputError(f"{name} is not a keyword that takes a value for each name")
            for target, value in values.items():
                variable = spec.variable(target)
                if not variable or variable.role != keyword.subscript:
                    known = ", ".join(spec.aliases.get(keyword.subscript, ()))
                    raise InputError(f"{target} is not among the model's {keyword.subscript} names: {known}")
                lines.append(f"{spell(Key(keyword.name, variable.number), spec)}={_setting(keyword.name, value)}")
    return lines
