"""A Python function and its table -> Problem, through the same settings as a formula.

A function that `formula/tracing.py` can write out becomes that formula. Any other stands behind a
formula that only mentions its arguments, and its own Model then takes that one's place.
"""

import contextlib
import inspect
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from regfit.binding.bind import bind
from regfit.binding.columns import column_named
from regfit.binding.sources import reading_of
from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Table, identifier
from regfit.formula.parser import NAME
from regfit.formula.tracing import traced
from regfit.frontends import python_arguments
from regfit.model.python.curve_function import Curve, CurveFunction, GroupedFunction
from regfit.par.keywords import ROLES
from regfit.par.settings import Key, Settings
from regfit.problem import Problem
from regfit.records.records import Records, members
from regfit.spec.model import Unknown
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place, listing

_RESERVED = {"PI", "INF", "EACH", "AND", "OR", "NOT", *(role.upper() + end for role in ROLES for end in ("", "S"))}
_NEED_A_FORMULA = ("INPUT", "HELD", "DOSE", "COVARIATE", "INCLUDE", "ATIE")


class PythonModel(NamedTuple):
    """`call` takes one value for each of the `variables`, and then one for each of the `unknowns`.

    `variables` gives each one's column. `curve` is the same function for records.
    """

    function: Any
    call: Callable[[Sequence[Any]], Any]
    variables: Mapping[str, int]
    unknowns: Sequence[str]
    starts: Mapping[str, float]
    curve: Curve
    jacobian: Curve | None = None
    most_calls: int | None = None
    may_trace: bool = True


@dataclass
class _Call:
    """Passes values on in the order and manner that the function's signature wants. It pickles if the function does."""

    function: Callable[..., Any]
    positional: Sequence[int]
    by_name: Mapping[str, int]

    def __call__(self, values: Sequence[Any]) -> Any:
        return self.function(*(values[k] for k in self.positional), **{n: values[k] for n, k in self.by_name.items()})

    def on_records(self, records: Records, every: Floats) -> Any:
        # Copies, in case the function changes its arguments.
        return self([*(x.copy() for x in records.x), *every])


def read_signature(function: Callable[..., Any], table: Table, start: Any, keywords: Mapping[str, Any]) -> PythonModel:
    """Arguments that name columns are variables, or else the first is. A default that is a number is a start."""
    try:
        given = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError("the function's arguments cannot be read", hint="Wrap it in a lambda.") from None
    bound = getattr(function, "keywords", {})  # of a functools.partial
    named = [
        each
        for each in given
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and each.name not in bound
        and (
            each.default is each.empty
            or (isinstance(each.default, numbers.Real) and not isinstance(each.default, bool))
        )
    ]
    headings = table.identifiers()
    variables = {each.name: headings.index(each.name) for each in named if each.name in headings}
    if not variables:
        if not named:
            raise InputError("the function needs an argument for X, and one for each unknown")
        xcol = keywords.get("xcol")
        column = table.find(named[0].name) if xcol is None else column_named(Settings(), table, xcol, Key("XCOL", 1))
        if column is None and table.headings and named[0].name.lower() != "x":
            cause = f"no argument of the function names a column: they are {listing([each.name for each in named])}"
            raise InputError(cause, Place(table.name), table.suggest(named[0].name))
        variables = {named[0].name: _first_spare(table, keywords) if column is None else column}
    unknowns = [each.name for each in named if each.name not in variables]
    starts = {
        each.name: float(each.default) for each in named if each.name in unknowns and each.default is not each.empty
    }
    spread = [each.name for each in given if each.kind is each.VAR_POSITIONAL]
    if spread and not isinstance(start, Mapping) and start is not None:
        unknowns += (extra := [f"{spread[0]}_{k}" for k in range(len(start) - len(unknowns))])
    else:
        extra = [name for name in start or () if name not in unknowns] if spread else []
        unknowns += extra
    if not unknowns:
        raise InputError(
            "the function has no unknown", hint="Give `start` for those of *" + spread[0] if spread else ""
        )
    order = [*variables, *unknowns]
    # After an argument that is left to its default, the rest must go by name.
    leading = next(
        (k for k, each in enumerate(given) if each not in named or each.kind is each.KEYWORD_ONLY), len(given)
    )
    positional = [order.index(name) for name in [*(each.name for each in given[:leading]), *extra]]
    by_name = {each.name: order.index(each.name) for each in named[leading:]}
    call = _Call(function, positional, by_name)
    return PythonModel(function, call, variables, unknowns, starts, call.on_records)


def _first_spare(table: Table, keywords: Mapping[str, Any]) -> int:
    """The first column of numbers that is not the Y, and that no keyword names."""
    ycol = keywords.get("ycol")
    listed = ycol if isinstance(ycol, list | tuple) else [ycol] if ycol else []
    taken = {*(column_named(Settings(), table, each, Key("YCOL", 1)) for each in listed), *_named(table, keywords)}
    taken |= set() if listed else {table.find("y")}
    for column in (k for k in range(table.width) if k not in taken and table.is_numeric(k)):
        return column
    raise InputError("no column is left for X", Place(table.name))


def _named(table: Table, keywords: Mapping[str, Any]) -> set[int | None]:
    values = [
        item for value in keywords.values() for item in (value.values() if isinstance(value, Mapping) else [value])
    ]
    return {table.find(value) for value in values if isinstance(value, str)}


def bind_python(
    model: PythonModel, table: Table, keywords: Mapping[str, Any], start: Any
) -> tuple[Settings | None, Problem]:
    """The settings are None where they do not hold the function itself."""
    columns = _y_columns(model, table, keywords)
    given = [*model.variables, *model.unknowns, *(identifier(table.heading(k)) or "y" for k in columns)]
    aliases = _aliases(given)
    count = len(given) - len(columns)
    settings = Settings(origin=python_arguments.SOURCE).with_aliases("independent", aliases[: len(model.variables)])
    settings = settings.with_aliases("unknown", aliases[len(model.variables) : count]).with_aliases(
        "dependent", aliases[count:]
    )
    settings = settings.with_values(
        {Key("XCOL", k): "ROW" if column < 0 else column + 1 for k, column in enumerate(model.variables.values(), 1)}
        | {Key("YCOL", k): column + 1 for k, column in enumerate(columns, 1)}
        | {Key("A0", model.unknowns.index(name) + 1): value for name, value in model.starts.items()}
    )
    spelt = dict(zip(given[:count], aliases, strict=False))

    def respelt(value: Any, has_formulas: bool = False) -> Any:
        if isinstance(value, Mapping):
            return {spelt.get(name, name): respelt(item, has_formulas) for name, item in value.items()}
        if has_formulas and isinstance(value, list | tuple):
            return [respelt(item, True) for item in value]
        is_formula = has_formulas and isinstance(value, str)
        return re.sub(rf"(?<![\w.]){NAME}", lambda name: spelt.get(name[0], name[0]), value) if is_formula else value

    others = {
        spelt.get(name, name): respelt(value, name in ("derive", "design", "atie", *model.unknowns))
        for name, value in keywords.items()
        if name not in ("xcol", "ycol")
    }

    def posed(formulas: Sequence[str]) -> tuple[Settings, Problem]:
        whole = settings.with_values({Key("F", k): text for k, text in enumerate(formulas, 1)})
        for change in python_arguments.changes_of(others, respelt(start)):
            whole = change.apply(whole)
        table.reading = reading_of(whole)
        # The unknowns go by the function's own spelling.
        spec = compile_spec(whole)
        named = tuple(each._replace(name=model.unknowns[each.number - 1]) for each in spec.unknowns)
        return whole, bind(whole, table, spec._replace(unknowns=named))

    may_trace = model.may_trace and model.jacobian is None
    formulas = traced(model.function, model.call, aliases[:count]) if may_trace else None
    if formulas and len(formulas) == len(columns):
        with contextlib.suppress(InputError):  # if the fault is not the formula's, it comes again below
            whole, problem = posed(formulas)
            untied = whole.with_values({Key("ATIE", k): None for k in whole.numbers("ATIE")})
            if _is_faithful(problem if untied == whole else bind(untied, table), model.curve, len(model.unknowns)):
                return whole, problem
    whole, problem = posed(["*".join(aliases[:count])] * len(columns))
    for key in (
        key for key in whole.values if key.name in _NEED_A_FORMULA or (key.name, whole.values[key]) == ("MODE", "P")
    ):
        raise InputError(f"{key} needs the model as a formula, and this function cannot be written as one")
    return None, _with_function(problem, model, whole)


def _y_columns(model: PythonModel, table: Table, keywords: Mapping[str, Any]) -> list[int]:
    if (given := keywords.get("ycol")) is not None:
        listed = given if isinstance(given, list | tuple) else [given]
        if any(isinstance(each, str) and "," in each and table.find(each) is None for each in listed):
            raise InputError("replicates side by side need the model as a formula", hint="Stack them in one column.")
        return [column_named(Settings(), table, each, Key("YCOL", 1)) for each in listed]
    taken = {*model.variables.values(), *_named(table, keywords)}
    spare = [k for k in range(table.width) if k not in taken and table.is_numeric(k)]
    if len(chosen := [k for k in spare if table.heading(k).lower() == "y"] or spare) != 1:
        cause = (
            f"the Y could be {listing([table.describe(k) for k in spare], joint='or')}"
            if spare
            else "no column is left for Y"
        )
        raise InputError(cause, Place(table.name), 'Name it, as in ycol="y".')
    return chosen


def _aliases(names: Sequence[str]) -> list[str]:
    """In a formula, letter case does not count and a few words are taken."""
    found: dict[str, str] = {}
    for name in names:
        while name.upper() in found or name.upper() in _RESERVED:
            name += "_"
        found[name.upper()] = name
    return list(found.values())


def _is_faithful(problem: Problem, curve: Curve, count: int) -> bool:
    """Whether the traced formula has every unknown, and gives the function's own values at two trial points."""
    pooled, unknowns = problem.with_shared_unknowns(), problem.spec.unknowns
    if len(unknowns) != count:
        return False
    with np.errstate(all="ignore"):
        for spread in (0.0, 0.07):
            a = pooled.clip(
                np.where(pooled.start, pooled.start, 1.0) * (1 + spread * np.sin(np.arange(len(pooled.start)) + 1))
            )
            free = iter(a)
            theirs = curve(problem.records, np.array([each.start if each.fixed else next(free) for each in unknowns]))
            ours = pooled.calculate(a)
            theirs = np.array([np.broadcast_to(y, ours.shape[1]) for y in (theirs if len(ours) > 1 else [theirs])])
            scale = np.abs(ours).max(where=np.isfinite(ours), initial=0.0)
            if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12 * scale, equal_nan=True):
                return False
    return True


def _with_function(problem: Problem, python: PythonModel, settings: Settings) -> Problem:
    def begun(each: Unknown) -> Unknown:
        """With no start, 1 is likelier than 0 to give an unknown some effect."""
        is_given = settings.has("A0", each.number) or each.fixed
        return each if is_given else each._replace(start=min(max(1.0, each.lower), each.upper))

    unknowns = list(map(begun, problem.spec.unknowns))
    records, on = (
        problem.records,
        partial(CurveFunction, python.curve, python.jacobian, unknowns, most_calls=python.most_calls),
    )
    if records.groups:
        keys, which = records.combinations
        parts = {key: on(records.take(rows)) for key, rows in zip(keys, members(which), strict=True)}
    model = GroupedFunction(parts, list(map(begun, problem.model.unknowns))) if records.groups else on(records)
    name = getattr(python.function, "__name__", "f").replace("<lambda>", "f")
    text = f"the Python function {name}({', '.join([*python.variables, *python.unknowns])})"
    definitions = tuple(each._replace(text=text) for each in problem.spec.model.definitions)
    spec = problem.spec._replace(model=problem.spec.model._replace(definitions=definitions))
    return Problem(spec, problem.data, model)
