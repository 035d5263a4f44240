"""A Python function and its table -> Problem, through the same settings as a formula.

A function that `tracing.py` can write out becomes that formula. Any other stands behind a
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
from regfit.binding.columns import column_named, listed_columns
from regfit.binding.sources import reading_of
from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Table, identifier
from regfit.formula.parser import NAME
from regfit.frontends import python_arguments
from regfit.frontends.tracing import traced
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
# The keywords whose values may be formulas of the unknowns. So may the start of an unknown, which then ties it.
_TAKE_FORMULAS = ("derive", "design", "atie")
# A traced formula is checked at the start, and with each unknown moved by up to this share of itself.
_TRIAL_SHIFT = 0.07
# It must then agree with the function to this share of each value, or else to this share of the largest.
_AGREEMENT = 1e-9
_AGREEMENT_NEAR_ZERO = 1e-12


class PythonModel(NamedTuple):
    """A Python function, with the part that each of its arguments plays.

    `call` takes one value for each of the `variables`, and then one for each of the `unknowns`.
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
    """The model that a function's signature describes.

    Arguments that name columns are variables, or else the first is. The others are unknowns, and a default that
    is a number is a start.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError("the function's arguments cannot be read", hint="Wrap it in a lambda.") from None
    already_given = getattr(function, "keywords", {})  # by a functools.partial
    numeric = [each for each in parameters if each.name not in already_given and _takes_a_number(each)]
    variables = _variables([each.name for each in numeric], table, keywords)
    named_unknowns = [each for each in numeric if each.name not in variables]
    starts = {each.name: float(each.default) for each in named_unknowns if each.default is not each.empty}
    unknowns = [each.name for each in named_unknowns]
    starred = _starred_unknowns(parameters, unknowns, start)
    unknowns += starred
    if not unknowns:
        star = _star_name(parameters)
        raise InputError("the function has no unknown", hint=f"Give `start` for those of *{star}" if star else "")
    call = _call_of(function, parameters, numeric, starred, [*variables, *unknowns])
    return PythonModel(function, call, variables, unknowns, starts, call.on_records)


def _takes_a_number(parameter: inspect.Parameter) -> bool:
    """Whether an argument can be a variable or an unknown. One with any other default is an option, and keeps it."""
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return False
    default = parameter.default
    return default is parameter.empty or (isinstance(default, numbers.Real) and not isinstance(default, bool))


def _variables(names: Sequence[str], table: Table, keywords: Mapping[str, Any]) -> dict[str, int]:
    """The column of each argument that is a variable."""
    headings = table.identifiers()
    variables = {name: headings.index(name) for name in names if name in headings}
    if variables:
        return variables
    if not names:
        raise InputError("the function needs an argument for X, and one for each unknown")
    first = names[0]
    xcol = keywords.get("xcol")
    column = table.find(first) if xcol is None else column_named(Settings(), table, xcol, Key("XCOL", 1))
    if column is not None:
        return {first: column}
    if table.headings and first.lower() != "x":
        cause = f"no argument of the function names a column: they are {listing(names)}"
        raise InputError(cause, Place(table.name), table.suggest(first))
    return {first: _first_spare(table, keywords)}


def _star_name(parameters: Sequence[inspect.Parameter]) -> str | None:
    """The name of the function's *args, if it has one."""
    return next((each.name for each in parameters if each.kind is each.VAR_POSITIONAL), None)


def _starred_unknowns(parameters: Sequence[inspect.Parameter], named: Sequence[str], start: Any) -> list[str]:
    """The unknowns that go into *args: one for each start beyond those of the `named` unknowns."""
    star = _star_name(parameters)
    if star is None or start is None:
        return []
    if isinstance(start, Mapping):
        return [name for name in start if name not in named]
    return [f"{star}_{k}" for k in range(len(start) - len(named))]


def _call_of(
    function: Callable[..., Any],
    parameters: Sequence[inspect.Parameter],
    numeric: Sequence[inspect.Parameter],
    starred: Sequence[str],
    order: Sequence[str],
) -> _Call:
    """The call that takes values in this `order`, and gives them to the `numeric` parameters and to *args."""
    positional = []
    for each in parameters:
        # After an argument that is left to its default, the rest must go by name.
        if each not in numeric or each.kind is each.KEYWORD_ONLY:
            break
        positional.append(each.name)
    by_name = {each.name: order.index(each.name) for each in numeric[len(positional) :]}
    return _Call(function, [order.index(name) for name in [*positional, *starred]], by_name)


def _first_spare(table: Table, keywords: Mapping[str, Any]) -> int:
    """The first column of numbers that is not the Y, and that no keyword names."""
    ycol = keywords.get("ycol")
    taken = _named_by_keywords(table, keywords)
    if ycol:
        taken.update(column_named(Settings(), table, each, Key("YCOL", 1)) for each in _as_list(ycol))
    else:
        taken.add(table.find("y"))
    for column in range(table.width):
        if column not in taken and table.is_numeric(column):
            return column
    raise InputError("no column is left for X", Place(table.name))


def _as_list(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _named_by_keywords(table: Table, keywords: Mapping[str, Any]) -> set[int | None]:
    """The columns whose names are among the keywords' values."""
    columns: set[int | None] = set()
    for keyword, value in keywords.items():
        items = list(value.values()) if isinstance(value, Mapping) else [value]
        if keyword == "each":
            items = [name for item in items for name in listed_columns(table, item) or _as_list(item)]
        if keyword != "column":
            found = (table.find(item) for item in items if isinstance(item, str))
            columns |= {source for column in found if column is not None for source in table.made_from(column)}
    return columns


def bind_python(
    model: PythonModel, table: Table, keywords: Mapping[str, Any], start: Any
) -> tuple[Settings | None, Problem]:
    """The settings and the problem of a function. The settings are None where they cannot hold the function itself."""
    y_columns = _y_columns(model, table, keywords)
    arguments = [*model.variables, *model.unknowns]
    y_names = [identifier(table.heading(k)) or "y" for k in y_columns]
    aliases = _aliases([*arguments, *y_names])
    argument_aliases = aliases[: len(arguments)]
    declared = _declarations(model, y_columns, aliases)
    alias_of = dict(zip(arguments, argument_aliases, strict=True))
    respelt_keywords = {
        alias_of.get(name, name): _respelt(value, alias_of, name in _TAKE_FORMULAS or name in model.unknowns)
        for name, value in keywords.items()
        if name not in ("xcol", "ycol")
    }

    def bind_formulas(formulas: Sequence[str]) -> tuple[Settings, Problem]:
        settings = declared.with_values({Key("F", k): text for k, text in enumerate(formulas, 1)})
        for change in python_arguments.changes_of(respelt_keywords, _respelt(start, alias_of, False)):
            settings = change.apply(settings)
        table.original.reading = reading_of(settings)
        spec = compile_spec(settings)
        # The unknowns go by the function's own spelling.
        unknowns = tuple(each._replace(name=model.unknowns[each.number - 1]) for each in spec.unknowns)
        return settings, bind(settings, table, spec._replace(unknowns=unknowns))

    may_trace = model.may_trace and model.jacobian is None
    formulas = traced(model.function, model.call, argument_aliases) if may_trace else None
    if formulas and len(formulas) == len(y_columns):
        with contextlib.suppress(InputError):  # if the fault is not the formula's, it comes again below
            settings, problem = bind_formulas(formulas)
            if _is_faithful(_untied(problem, settings, table), model.curve, len(model.unknowns)):
                return settings, problem
    stand_in = "*".join(argument_aliases)
    settings, problem = bind_formulas([stand_in] * len(y_columns))
    _check_no_formula_needed(settings)
    return None, _with_function(problem, model, settings)


def _declarations(model: PythonModel, y_columns: Sequence[int], aliases: Sequence[str]) -> Settings:
    """Settings with the model's names, columns and starts. `aliases` has those of the X, the unknowns and the Y."""
    first_unknown = len(model.variables)
    first_y = first_unknown + len(model.unknowns)
    settings = Settings(origin=python_arguments.SOURCE)
    settings = settings.with_aliases("independent", aliases[:first_unknown])
    settings = settings.with_aliases("unknown", aliases[first_unknown:first_y])
    settings = settings.with_aliases("dependent", aliases[first_y:])
    return settings.with_values(
        {Key("XCOL", k): "ROW" if column < 0 else column + 1 for k, column in enumerate(model.variables.values(), 1)}
        | {Key("YCOL", k): column + 1 for k, column in enumerate(y_columns, 1)}
        | {Key("A0", model.unknowns.index(name) + 1): value for name, value in model.starts.items()}
    )


def _respelt(value: Any, alias_of: Mapping[str, str], has_formulas: bool) -> Any:
    """A keyword's value with aliases for the function's own names: in a mapping's keys, and in any formulas."""
    if isinstance(value, Mapping):
        return {alias_of.get(name, name): _respelt(item, alias_of, has_formulas) for name, item in value.items()}
    if has_formulas and isinstance(value, list | tuple):
        return [_respelt(item, alias_of, True) for item in value]
    if has_formulas and isinstance(value, str):
        return re.sub(rf"(?<![\w.]){NAME}", lambda name: alias_of.get(name[0], name[0]), value)
    return value


def _untied(problem: Problem, settings: Settings, table: Table) -> Problem:
    """The problem with no unknown tied to others, so that it takes the same values as the function."""
    untied = settings.with_values({Key("ATIE", k): None for k in settings.numbers("ATIE")})
    return problem if untied == settings else bind(untied, table)


def _check_no_formula_needed(settings: Settings) -> None:
    for key, value in settings.values.items():
        is_prediction_analysis = key.name == "MODE" and value == "P"
        if key.name in _NEED_A_FORMULA or is_prediction_analysis:
            raise InputError(f"{key} needs the model as a formula, and this function cannot be written as one")


def _y_columns(model: PythonModel, table: Table, keywords: Mapping[str, Any]) -> list[int]:
    """Those that `ycol` names; or else the spare column that is called y, or the only one."""
    if (ycol := keywords.get("ycol")) is not None:
        return _given_y_columns(_as_list(ycol), table)
    taken = {*model.variables.values(), *_named_by_keywords(table, keywords)}
    taken.update(source for column in model.variables.values() for source in table.made_from(column))
    spare = [k for k in range(table.width) if k not in taken and table.is_numeric(k)]
    chosen = [k for k in spare if table.heading(k).lower() == "y"] or spare
    if len(chosen) == 1:
        return chosen
    if spare:
        cause = f"the Y could be {listing([table.describe(k) for k in spare], joint='or')}"
    else:
        cause = "no column is left for Y"
    raise InputError(cause, Place(table.name), 'Name it, as in ycol="y".')


def _given_y_columns(given: Sequence[Any], table: Table) -> list[int]:
    if any(isinstance(each, str) and "," in each and table.find(each) is None for each in given):
        raise InputError("replicates side by side need the model as a formula", hint="Stack them in one column.")
    return [column_named(Settings(), table, each, Key("YCOL", 1)) for each in given]


def _aliases(names: Sequence[str]) -> list[str]:
    """Distinct names for use in a formula, where letter case does not count and a few words are taken."""
    found: dict[str, str] = {}
    for name in names:
        while name.upper() in found or name.upper() in _RESERVED:
            name += "_"
        found[name.upper()] = name
    return list(found.values())


def _is_faithful(problem: Problem, curve: Curve, unknown_count: int) -> bool:
    """Whether the traced formula has every unknown, and gives the function's own values at two trial points."""
    shared = problem.with_shared_unknowns()
    unknowns = problem.spec.unknowns
    if len(unknowns) != unknown_count:
        return False
    with np.errstate(all="ignore"):
        nonzero_start = np.where(shared.start, shared.start, 1.0)
        # Each unknown moves by a different share, so that no two stay equal.
        directions = np.sin(np.arange(len(shared.start)) + 1)
        for shift in (0.0, _TRIAL_SHIFT):
            a = shared.clip(nonzero_start * (1 + shift * directions))
            free_values = iter(a)
            with_fixed = np.array([each.start if each.fixed else next(free_values) for each in unknowns])
            returned = curve(problem.records, with_fixed)
            of_formula = shared.calculate(a)
            response_count, record_count = of_formula.shape
            responses = returned if response_count > 1 else [returned]
            of_function = np.array([np.broadcast_to(y, record_count) for y in responses])
            largest = np.abs(of_formula).max(where=np.isfinite(of_formula), initial=0.0)
            near_zero = _AGREEMENT_NEAR_ZERO * largest
            if not np.allclose(of_formula, of_function, rtol=_AGREEMENT, atol=near_zero, equal_nan=True):
                return False
    return True


def _with_function(problem: Problem, python: PythonModel, settings: Settings) -> Problem:
    """The problem with the function itself in place of the formula that stood in for it."""

    def with_start(unknown: Unknown) -> Unknown:
        if settings.has("A0", unknown.number) or unknown.fixed:
            return unknown
        # With no start, 1 is likelier than 0 to give an unknown some effect.
        return unknown._replace(start=min(max(1.0, unknown.lower), unknown.upper))

    unknowns = [with_start(each) for each in problem.spec.unknowns]
    model_for = partial(CurveFunction, python.curve, python.jacobian, unknowns, most_calls=python.most_calls)
    records = problem.records
    model: CurveFunction | GroupedFunction
    if records.groups:
        keys, which = records.combinations
        parts = {key: model_for(records.take(rows)) for key, rows in zip(keys, members(which), strict=True)}
        model = GroupedFunction(parts, [with_start(each) for each in problem.model.unknowns])
    else:
        model = model_for(records)
    name = getattr(python.function, "__name__", "f").replace("<lambda>", "f")
    text = f"the Python function {name}({', '.join([*python.variables, *python.unknowns])})"
    definitions = tuple(each._replace(text=text) for each in problem.spec.model.definitions)
    spec = problem.spec._replace(model=problem.spec.model._replace(definitions=definitions))
    return Problem(spec, problem.data, model)
