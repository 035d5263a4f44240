"""Dates in the settings -> the time in a table's own column, which counts from that column's earliest."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from regfit.compile.scope import own_of
from regfit.data.cells.clock import Clock, clock_of
from regfit.data.cells.dates import read_moment
from regfit.data.remarks import DateAsArithmetic
from regfit.data.table import Table
from regfit.formula.parser import NAME
from regfit.model.system import reachable
from regfit.par import value_kinds
from regfit.par.settings import Key, Settings, is_new_column, is_own, own_key
from regfit.par.value_kinds import Value, spell_ranges, spell_value, written_points, written_ranges
from regfit.problem import Problem
from regfit.records.dataset import Columns, Role
from regfit.spec.fit import FitSpec
from regfit.support.dates import bare_dates, plain_dates, with_numbers
from regfit.support.errors import listing

NO_DATES = "{} is a date, but no column that it is used with holds dates"
_FORMULA_KINDS = (value_kinds.FORMULA, value_kinds.CONSTRAINT, value_kinds.DOSES)


def moment_of(text: str, settings: Settings, key: Key) -> datetime:
    """The moment of a date that stands in one of the settings."""
    try:
        return read_moment(text, settings.get("DATES"))
    except LookupError:
        hint = "Write the year first, as in 2023-05-21, or set DATES='DMY' or 'MDY'."
        raise settings.error(f"{text} is ambiguous as a date", key, hint=hint) from None
    except (ValueError, OverflowError):
        hint = "Write the year, the month and the day, as in 2023-05-21."
        raise settings.error(f"{text} is not a date of the calendar", key, hint=hint) from None


def with_times(
    settings: Settings, spec: FitSpec, table: Table | None, columns: Columns
) -> tuple[Settings, list[DateAsArithmetic]]:
    """The settings with a time for each date, and the dates that stay arithmetic for want of a column of dates.

    Those in WHERE and in new columns are left, since they go by the columns that stand beside them.
    """
    clocks = _Clocks(settings, table, columns)
    times: dict[str, float] = {}
    findings: list[DateAsArithmetic] = []
    for key, formula in _formulas(settings, spec):
        dates = plain_dates(formula)
        if clocks.of_model:
            dates += bare_dates(formula)
        else:
            findings += map(DateAsArithmetic, bare_dates(formula))
        times |= {date: clocks.time(date, key) for date in dates}
    values = {key: _as_times(key, str(settings.values[key]), spec, clocks) for key in settings.dated_keys()}
    return replace(settings.with_values(values), times=times), list(dict.fromkeys(findings))


def _formulas(settings: Settings, spec: FitSpec) -> list[tuple[Key, str]]:
    """The formulas of the model and of its unknowns, with those of the user's own functions that they use."""
    keys = [key for key in settings.values if key.kind in _FORMULA_KINDS and not (is_new_column(key) or is_own(key))]
    formulas = [(key, settings.formula(key)) for key in keys]
    own = {name: each.template.text for name, each in own_of(settings).items()}

    def own_names_in(text: str) -> set[str]:
        return own.keys() & re.findall(NAME, text.upper())

    texts = [*(text for _, text in formulas), *(each.text for each in spec.statistics.derive)]
    for name in sorted(reachable(own_names_in(" ".join(texts)), lambda name: own_names_in(own[name]))):
        formulas.append((own_key(name) if own_key(name) in settings.values else Key("INCLUDE"), own[name]))
    return formulas


def without_dates(settings: Settings, problem: Problem) -> Settings:
    """The settings with a number in place of every date of the model, for data that has lost its dates."""
    timed, _ = with_times(settings, problem.spec, problem.data.table, problem.data.columns)
    changes: dict[Key, Value | None] = {}
    for key, value in timed.values.items():
        if timed.times and key.kind in _FORMULA_KINDS:
            text = with_numbers(timed.formula(key), timed.times)
            changes[key] = value._replace(text=text) if isinstance(value, value_kinds.Tagged) else text
    return replace(timed.with_values(changes), times={})


def times_in_x(problem: Problem, position: int, values: Sequence[float | str]) -> list[float]:
    """Values of the X at this position among a problem's, with a time in place of each date."""
    table, x = problem.data.table, problem.spec.variables[position]
    settings = Settings(aliases=problem.spec.aliases).with_values(
        {Key("DATES"): table.reading.dates if table else None}
    )
    clocks = _Clocks(settings, table, problem.data.columns)
    return [clocks.time(value, Key("PREDICT"), x.number) for value in values]


class _Clocks:
    """The clocks of a fit's columns. A date in the model, or as a start, goes by the X, or else by the Y."""

    def __init__(self, settings: Settings, table: Table | None, columns: Columns) -> None:
        self.settings = settings
        self.of_x = self._of(Role.X, table, columns)
        self.of_model = self.of_x or self._of(Role.Y, table, columns)

    @staticmethod
    def _of(role: Role, table: Table | None, columns: Columns) -> dict[int, Clock]:
        if table is None:
            return {}
        clocks = {k: clock_of(table.numbers(column)) for (own, k), column in columns.items() if own is role}
        return {k: clock for k, clock in clocks.items() if clock}

    def time(self, value: float | str, key: Key, x: int = 0) -> float:
        """A number as it is, and a date as a time: of the X with this number, or else of the model."""
        if not isinstance(value, str):
            return value
        settings = self.settings
        if x and x not in self.of_x:
            raise settings.error(f"{value} is a date, but {settings.name_of('independent', x)} holds no dates", key)
        clocks = {self.of_x[x]} if x else set(self.of_model.values())
        if not clocks:
            raise settings.error(NO_DATES.format(value), key)
        if len(clocks) > 1:
            role = "independent" if self.of_x else "dependent"
            names = [settings.name_of(role, k) for k in self.of_model]
            cause = f"{value} could be a time in {listing(names, joint='or')}, which count from different dates"
            hint = f"Count from it in a new column, as in: column since = {names[0]} - {value}"
            raise settings.error(cause, key, hint=hint)
        return clocks.pop().time_of(moment_of(value, settings, key))


def _as_times(key: Key, text: str, spec: FitSpec, clocks: _Clocks) -> Value:
    """A keyword's value, with times in place of its dates."""
    if key.kind is value_kinds.RANGES:
        ranges = [(clocks.time(a, key, key.number), clocks.time(b, key, key.number)) for a, b in written_ranges(text)]
        if any(low > high for low, high in ranges):
            raise clocks.settings.error("a range ends before it begins", key)
        return spell_ranges(ranges)
    if key.kind is value_kinds.POINTS_OR_DATES:
        xs = [each.number for each in spec.variables]
        return ", ".join(_spelt_point(point, xs, key, clocks) for point in written_points(text))
    return clocks.time(text, key, key.number if key.role == "independent" else 0)


def _spelt_point(point: Sequence[float | str], xs: Sequence[int], key: Key, clocks: _Clocks) -> str:
    return ":".join(spell_value(clocks.time(value, key, x)) for value, x in zip(point, xs, strict=True))
