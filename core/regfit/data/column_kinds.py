"""What a column is, as far as its name and its values tell: a measurement, an index, an error or a constant."""

import re
from collections.abc import Collection
from enum import Enum

import numpy as np

from regfit.data.cells.numeric import is_word
from regfit.data.table import Table, identifier

_INDEX = re.compile(r"|index|id|no|nr|row|record|unnamed_0")
# These are an index only where they count the records.
_COUNTER = re.compile(r"pt|pnt|point|points|pt_no|sample|sample_no|sequence|seq|num|number|obs|n|i")
_ERROR_WORD = r"(?:err(?:or|ors|n|p|lo|hi|low|high)?|sigma|sd|std|stdev|stddev|stderr|sem|esd|unc|uncert|uncertainty)"
_ERROR = re.compile(rf"[ds][xy]|(\w+_)?[xy]?{_ERROR_WORD}(_\w+)?")
_RUN_LABEL = re.compile(r"^[^:]{1,30}:\s+|\s*\b(?:run|trial|scan)\s*#?\s*[0-9]+|\.[0-9]+$", re.IGNORECASE)
_REPLICATE = re.compile(r"(.*?)_?(?:rep|replicate|run|trial)?_?[0-9]{1,2}")


class ColumnKind(Enum):
    MEASURED = "measured"
    INDEX = "index"
    ERROR = "error"
    CONSTANT = "constant"
    SETTINGS = "settings"
    TEXT = "text"


def _name(table: Table, column: int) -> str:
    return identifier(table.heading(column).partition("/")[0]).lower()


def quantity(table: Table, column: int) -> str:
    """A column's name without the label of its run: time, for 'Time (s) Run #2', 'Latest: Time (s)' and 'time.1'."""
    return identifier(_RUN_LABEL.sub("", table.heading(column))).lower()


def seems_transposed(table: Table) -> bool:
    """Whether it is far wider than long, or has no header but a name and then ordered values in its first record."""
    if table.width < 5 or table.width > 2 * len(table):
        return table.width >= 5
    if any(map(is_word, map(table.heading, range(1, table.width)))) or table.is_numeric(0):
        return False
    return bool((np.diff([table.numbers(k).values[0] for k in range(1, table.width)]) > 0).all())


def is_error(table: Table, column: int) -> bool:
    name, before = _name(table, column), _name(table, column - 1) if column else ""
    of_neighbour = rf"(?:e_|s_|u_|d|sig|sigma|err){re.escape(before)}|{re.escape(before)}(?:_[esu]|_se|{_ERROR_WORD})"
    is_named = _ERROR.fullmatch(name) or (before and (name == "se" or re.fullmatch(of_neighbour, name)))
    return column == table.sigma_column or bool(is_named) or table.heading(column).startswith(("±", "+/-", "+-"))


def kind_of(table: Table, column: int) -> ColumnKind:
    if not table.is_numeric(column):
        return ColumnKind.TEXT
    values, faults, _ = table.numbers(column)
    values = values[~np.isnan(values)] if np.isnan(values).any() else values
    name = _name(table, column)
    if (name or any(map(table.heading, range(1, table.width)))) and _INDEX.fullmatch(name):
        return ColumnKind.INDEX
    if (
        table.width > 2
        and _COUNTER.fullmatch(name)
        and not any(map(table.is_numeric, range(column)))
        and (np.diff(values) == 1).all()
    ):
        return ColumnKind.INDEX
    if not column and table.width > 2 and _name(table, 1).startswith("time") and (np.diff(values) == 1).all():
        return ColumnKind.INDEX if name.startswith(("cycle", "read", "frame", "scan")) else ColumnKind.MEASURED
    if is_error(table, column):
        return ColumnKind.ERROR
    if len(values) > 1 and not faults and values.min() == values.max():
        return ColumnKind.CONSTANT
    is_beside = not table.headings and column and len(values) < len(table) / 2 and not table.is_numeric(column - 1)
    return ColumnKind.SETTINGS if is_beside else ColumnKind.MEASURED


def measured_columns(table: Table, among: Collection[int], wanted: int) -> list[int]:
    """Those that hold measurements. If they are too few, an index is added, then any numbers, and then all."""
    kinds = {k: kind_of(table, k) for k in among}
    for allowed in (
        {ColumnKind.MEASURED},
        {ColumnKind.MEASURED, ColumnKind.INDEX},
        set(ColumnKind) - {ColumnKind.TEXT},
        set(ColumnKind),
    ):
        if len(found := [k for k, kind in kinds.items() if kind in allowed]) >= wanted:
            return found
    return []


def error_column(table: Table, column: int) -> int | None:
    """The column that seems to hold the sigmas of this one."""
    following = range(column + 1, table.width)
    errors = [k for k in following if is_error(table, k) and table.is_numeric(k)]
    name = _name(table, column)
    return next((k for k in errors if k == column + 1 or (name and name in _name(table, k).split("_"))), None)


def replicates_of(table: Table, column: int) -> list[int]:
    """The columns whose names differ from this one's only by a number, as A_1 and A_2 do. It is among them."""
    stems = {k: found[1] for k in range(table.width) if (found := _REPLICATE.fullmatch(_name(table, k)))}
    if stems.get(column, "ch") in ("ch", "channel", "v", "col", "column", "var"):
        return [column]
    return [k for k, stem in stems.items() if stem == stems[column] and table.is_numeric(k)] or [column]
