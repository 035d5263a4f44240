"""Python keyword arguments -> Settings. Each value is checked by its keyword's kind, as one in a file is."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

import numpy as np

from regfit.compile.fit_spec import compile_for_function
from regfit.disk.files import plain_typography
from regfit.formula.parser import NAME, FormulaError
from regfit.frontends.one_line import Change
from regfit.frontends.typed.respelling import respelt, respelt_in, standing_respellings
from regfit.par import value_kinds
from regfit.par.keywords import SECTIONS, SPELLINGS, Keyword
from regfit.par.settings import Key, Settings, column_key, located
from regfit.par.targets import UnknownTarget, is_tie, resolve
from regfit.spec.fit import FitSpec
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place, counted, did_you_mean

SOURCE = "keywords"
# The keywords that mean something with no data and no formula.
_FOR_LEAST_SQUARES = {keyword.name for keyword in SECTIONS["Solver"]} - {
    "NUMRECIT",
    "RECEPS",
    "RAF",
    "INTEPS",
    "MAXDEPTH",
}
_FOR_LEAST_SQUARES |= {
    "AMIN",
    "AMAX",
    "AFIX",
    "SIGMAS",
    "CONFIDENCE",
    "CORRELATION",
    "AXES",
    "PROFILE",
    "TRACE",
    "DEBUG",
}
_FOR_LEAST_SQUARES |= {"DISPLAY", "CONDITION", "PRINT_INVERSE"}
# Keywords that take no number, so that dose=5 can only be the start of an unknown.
_ALSO_UNKNOWNS = ("CONSTRAINT", "DOSE", "HELD", "INCLUDE", "INPUT", "COVARIATE", "NOISE", "WHERE", "TRANSPOSE")
_UNBOUNDED = {"AMIN": -math.inf, "AMAX": math.inf}


def series_as_mapping(value: Any) -> Any:
    """A pandas Series whose labels are names as a dict, lest it be taken for a list. Any other value is unchanged."""
    is_series = hasattr(value, "to_dict") and np.ndim(value) == 1
    if is_series and all(isinstance(label, str) for label in value.index):
        return value.to_dict()
    return value


def changes_of(keywords: Mapping[str, Any], start: Any = None) -> list[Change]:
    """The changes of settings that keyword arguments make.

    A list gives the subscripts 1, 2 and so on. Values given by name come last, so they win.
    """
    if start is not None:
        keywords = {**keywords, "a0": start}
    ordered = sorted(keywords.items(), key=lambda item: isinstance(item[1], Mapping))
    return [change for name, value in ordered for change in _changes(name, value)]


def _changes(name: str, value: Any) -> Iterator[Change]:
    keyword = SPELLINGS.get(name.upper())
    is_start = keyword and keyword.name in _ALSO_UNKNOWNS and isinstance(value, numbers.Real)
    if name == "each":
        if not isinstance(value, Mapping):
            raise InputError("each takes unknowns with their columns", hint='Write each={"vm": "state"}.')
        yield Change(name, partial(_grouped, value))
    elif name == "column" and isinstance(value, Mapping):
        yield Change(name, partial(_with_columns, value))
    elif isinstance(value, Mapping):
        if not keyword or not keyword.subscript:
            raise InputError(f"{name} is not a keyword that takes a value for each name")
        yield Change("", partial(_by_name, name, keyword, value))
    elif keyword and keyword.subscript and not is_start:
        items = value if _is_list(value) else [value]
        for k, item in enumerate(items, 1):
            yield Change(keyword.name, partial(_assigned, name, Key(keyword.name, k), item))
    elif keyword and not is_start:
        yield Change(keyword.name, partial(_assigned, name, Key(keyword.name), value))
    else:
        yield Change(name, partial(_by_alias, name, value))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1


def _as_text(value: Any) -> str:
    """A value as a keyword's kind reads it. A list has commas between its items, and colons inside them."""
    if isinstance(value, numbers.Real | np.bool_):
        return value_kinds.spell_value(float(value))
    if isinstance(value, str):
        return value
    if isinstance(value, date | np.datetime64):
        return date_text(value)
    if not isinstance(value, Iterable):
        raise InputError(f"{value!r} cannot be the value of a keyword")
    items = (":".join(map(_as_text, item)) if np.ndim(item) else _as_text(item) for item in value)
    return ", ".join(items)


def date_text(value: date | np.datetime64) -> str:
    """A date or a time as the language spells it. One with a time zone is given in UTC, as such a column is read."""
    if isinstance(value, np.datetime64):
        text = str(value.astype("datetime64[us]"))
    elif isinstance(value, datetime) and value.tzinfo:
        text = value.astimezone(UTC).replace(tzinfo=None).isoformat()
    else:
        text = value.isoformat()
    return text.removesuffix(".000000").removesuffix("T00:00:00")


def _with_columns(formulas: Mapping[str, Any], settings: Settings) -> Settings:
    """The settings with new columns, as in column={"u": "1/t"}."""
    for name, formula in formulas.items():
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise InputError(f"{name!r} cannot name a column", Place(SOURCE), "Use letters, digits and _.")
        if not (formula is None or isinstance(formula, str | numbers.Real)):
            raise InputError(f"the column {name} takes a formula", Place(SOURCE), "Put a column of values in the data.")
        settings = _assigned(f"the column {name}", column_key(name), formula, settings, name)
    return settings


def _assigned(name: str, key: Key, value: Any, settings: Settings, tag: str = "") -> Settings:
    """The settings with one value read and set. None unsets the key, and so does an infinite bound."""
    if value is None or (isinstance(value, numbers.Real) and value == _UNBOUNDED.get(key.name)):
        return settings.assigned(key, None)
    kind = key.kind
    if isinstance(value, bool | np.bool_) and {"Y", "N"} <= set(kind.choices):
        value = "Y" if value else "N"
    text = _as_text(value)
    if kind not in (value_kinds.TEXT, value_kinds.COLUMN):
        text = plain_typography(text)
    if kind in (value_kinds.FORMULA, value_kinds.CONSTRAINT):
        text = respelt_in(text, standing_respellings(settings))
    try:
        read = kind.read(text)
    except FormulaError as fault:
        raise located(fault, text, Place(SOURCE, 0, 1, text)) from None
    except ValueError:
        cause = f"{name} takes {kind.wants}, not {text[:40] or 'nothing'}"
        raise InputError(cause, Place(SOURCE), did_you_mean(text, kind.choices)) from None
    return settings.assigned(key, value_kinds.Tagged(tag, str(read)) if tag else read)


def _by_alias(name: str, value: Any, settings: Settings) -> Settings:
    """The settings with a value whose name depends on the model, as in k=0.5, kmin=0 or a02=1."""
    try:
        key, tag = resolve(respelt(name, standing_respellings(settings)), settings)
    except UnknownTarget as fault:
        raise InputError(fault.cause, Place(SOURCE), fault.hint) from None
    if key.name == "A0" and isinstance(value, str) and is_tie(value, settings):
        key = Key("ATIE", key.number)
    return _assigned(name, key, value, settings, tag)


def _number_of(name: str, role: str, settings: Settings) -> int:
    variable = settings.variable(respelt(name, standing_respellings(settings)))
    if not variable or variable.role != role:
        raise InputError(f"{name} is not among the model's {role} names: {', '.join(settings.aliases.get(role, ()))}")
    return variable.number


def _by_name(name: str, keyword: Keyword, values: Mapping[str, Any], settings: Settings) -> Settings:
    """The settings with a keyword set for each of several names, as in amin={"k": 0}."""
    for target, value in values.items():
        key = Key(keyword.name, _number_of(target, keyword.subscript, settings))
        settings = _assigned(f"the {name} of {target}", key, value, settings)
    return settings


def _grouped(columns: Mapping[str, Any], settings: Settings) -> Settings:
    """The settings with unknowns given to the groups of columns, as in each={"vm, km": "state"}."""
    each = dict(settings.each)
    for names, column in columns.items():
        for name in names.split(","):
            k = _number_of(name.strip(), "unknown", settings)
            if column is None:
                each.pop(k, None)
            else:
                text = _as_text(column)
                each[k] = int(text) if text.isdecimal() else text
    return replace(settings, each=each)


def check_lists(keywords: Mapping[str, Any], start: Any, spec: FitSpec) -> None:
    """Refuse a list that is longer than the model has names. It is some mistake, such as a column of data."""
    counts = {
        "unknown": max(spec.unknowns[-1].number, len(spec.aliases["unknown"])),
        "dependent": len(spec.model.functions),
    }
    for name, value in {**keywords, "a0": start}.items():
        keyword = SPELLINGS.get(name.upper())
        if keyword and keyword.subscript in counts and _is_list(value) and len(value) > counts[keyword.subscript]:
            wanted = counted(counts[keyword.subscript], f"{keyword.subscript} name")
            raise InputError(f"{name} has {len(value)} values, but the model has {wanted}")


def _numbers(what: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers") from None


def _bounds_of_each(name: str, given: Any, count: int) -> list[float | None]:
    """A bound for each unknown, from a list or from one that serves for all. NaN is none."""
    bounds = _numbers(name, given)
    if len(bounds) not in (1, count):
        raise InputError(f"{name} has {len(bounds)} limits for {count} unknowns")
    return [None if np.isnan(bound) else bound for bound in np.resize(bounds, count)]


def function_spec(start: Sequence[float] | Floats | Mapping[str, float], keywords: Mapping[str, Any]) -> FitSpec:
    """The spec that the arguments of `least_squares` give."""
    names = list(start) if isinstance(start, Mapping) else []
    values = _numbers("the start", list(start.values()) if isinstance(start, Mapping) else start)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("the start must be one or more finite numbers")
    keywords = dict(keywords)
    for name in ("amin", "amax"):
        given = keywords.get(name)
        if given is not None and not isinstance(given, Mapping):
            keywords[name] = _bounds_of_each(name, given, len(values))
    settings = Settings(origin=SOURCE).with_aliases("unknown", names)
    for change in changes_of(keywords):
        settings = change.apply(settings)
    for key in settings.dated_keys():
        raise settings.error(f"{key} is a date, and least_squares has no column of dates", key)
    for key in settings.values:
        if key.name not in _FOR_LEAST_SQUARES or (key.role and key.number > len(values)):
            raise settings.error(f"{key} does not apply to least_squares", key)
    return compile_for_function(settings, values.tolist())
