"""What a column is, as far as its name and its values tell: a measurement, an index, an error or a constant."""

import re
from collections.abc import Collection
from enum import Enum

import numpy as np

from regfit.data.cells.numeric import is_word
from regfit.data.table import Table, identifier
from regfit.support.arrays import Floats
from regfit.support.lazy import lazy_pattern

_INDEX = lazy_pattern(r"|index|id|no|nr|row|record|unnamed_0")
# These are an index only where they count the records.
_COUNTER = lazy_pattern(r"pt|pnt|point|points|pt_no|sample|sample_no|sequence|seq|num|number|obs|n|i")
_ERROR_WORD = r"(?:err(?:or|ors|n|p|lo|hi|low|high)?|sigma|sd|std|stdev|stddev|stderr|sem|esd|unc|uncert|uncertainty)"
_ERROR = lazy_pattern(rf"[ds][xy]|(\w+_)?[xy]?{_ERROR_WORD}(_\w+)?")
_RUN_LABEL = lazy_pattern(r"^[^:]{1,30}:\s+|\s*\b(?:run|trial|scan)\s*#?\s*[0-9]+|\.[0-9]+$", re.IGNORECASE)
_REPLICATE = lazy_pattern(r"(.*?)_?(?:rep|replicate|run|trial)?_?[0-9]{1,2}")
# Columns that are numbered under these names are different quantities, and no replicates.
_CHANNEL_STEMS = ("ch", "channel", "v", "col", "column", "var")
# Beside a column of times, a count under one of these names is an index.
_CYCLE_NAMES = ("cycle", "read", "frame", "scan")
# A table with fewer columns is never taken to have its variables in rows.
_FEWEST_TRANSPOSED = 5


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
    if table.width < _FEWEST_TRANSPOSED:
        return False
    if table.width > 2 * len(table):
        return True
    if any(map(is_word, map(table.heading, range(1, table.width)))) or table.is_numeric(0):
        return False
    first_record = [table.numbers(k).values[0] for k in range(1, table.width)]
    return bool((np.diff(first_record) > 0).all())


def is_error(table: Table, column: int) -> bool:
    """Whether a column holds uncertainties, by its own name or by one made from that of the column before it."""
    name = _name(table, column)
    before = _name(table, column - 1) if column else ""
    of_neighbour = rf"(?:e_|s_|u_|d|sig|sigma|err){re.escape(before)}|{re.escape(before)}(?:_[esu]|_se|{_ERROR_WORD})"
    is_named = _ERROR.fullmatch(name) or (before and (name == "se" or re.fullmatch(of_neighbour, name)))
    return column == table.sigma_column or bool(is_named) or table.heading(column).startswith(("±", "+/-", "+-"))


def kind_of(table: Table, column: int) -> ColumnKind:
    if not table.is_numeric(column):
        return ColumnKind.TEXT
    values, faults, _ = table.numbers(column)
    if np.isnan(values).any():
        values = values[~np.isnan(values)]
    name = _name(table, column)
    if _is_index(table, column, name, values):
        return ColumnKind.INDEX
    is_first_before_time = column == 0 and table.width > 2 and _name(table, 1).startswith("time")
    if is_first_before_time and _rises_by_one(values):
        return ColumnKind.INDEX if name.startswith(_CYCLE_NAMES) else ColumnKind.MEASURED
    if is_error(table, column):
        return ColumnKind.ERROR
    if len(values) > 1 and not faults and values.min() == values.max():
        return ColumnKind.CONSTANT
    if _holds_settings(table, column, len(values)):
        return ColumnKind.SETTINGS
    return ColumnKind.MEASURED


def _rises_by_one(values: Floats) -> bool:
    return bool((np.diff(values) == 1).all())


def _is_index(table: Table, column: int, name: str, values: Floats) -> bool:
    # A column with no name is an index only where others have names.
    has_names = name or any(map(table.heading, range(1, table.width)))
    if has_names and _INDEX.fullmatch(name):
        return True
    if table.width <= 2 or not _COUNTER.fullmatch(name):
        return False
    is_first_numeric = not any(map(table.is_numeric, range(column)))
    return is_first_numeric and _rises_by_one(values)


def _holds_settings(table: Table, column: int, filled: int) -> bool:
    """Whether it is a short list of values beside the records, with their names in the column before it."""
    return not table.headings and column != 0 and filled < len(table) / 2 and not table.is_numeric(column - 1)


def measured_columns(table: Table, among: Collection[int], wanted: int) -> list[int]:
    """Those that hold measurements. If they are too few, an index is added, then any numbers, and then all."""
    kinds = {k: kind_of(table, k) for k in among}
    for allowed in (
        {ColumnKind.MEASURED},
        {ColumnKind.MEASURED, ColumnKind.INDEX},
        set(ColumnKind) - {ColumnKind.TEXT},
        set(ColumnKind),
    ):
        found = [k for k, kind in kinds.items() if kind in allowed]
        if len(found) >= wanted:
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
    if column not in stems or stems[column] in _CHANNEL_STEMS:
        return [column]
    return [k for k, stem in stems.items() if stem == stems[column] and table.is_numeric(k)] or [column]
