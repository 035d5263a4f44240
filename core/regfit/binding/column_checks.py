"""A second look at the columns that a fit was given: could the choice be wrong, and what was left unused?"""

import re
from collections.abc import Iterator

from regfit.binding.columns import is_guess, rivals_of_y
from regfit.data.cells.numeric import UNIT
from regfit.data.column_kinds import ColumnKind, error_column, kind_of, quantity, replicates_of, seems_transposed
from regfit.data.remarks import (
    ColumnRemark,
    DataRemark,
    GuessedY,
    HoursOrMinutes,
    ReadingFinding,
    TimeSince,
    UnusedErrors,
    UnusedReplicates,
    VariablesInRows,
)
from regfit.data.table import ROW, Table, identifier
from regfit.par.settings import Settings
from regfit.records.dataset import Dataset, Role
from regfit.support.errors import InputError


def column_value(table: Table, column: int) -> int | str:
    """What a setting calls the column: its name if that is its alone, or else its number."""
    names = [name.upper() for name in table.identifiers()]
    is_named = names[column][:1].isalpha() and names.count(names[column]) == 1
    return identifier(table.heading(column)) if is_named else column + 1


def _only_y(data: Dataset) -> int | None:
    columns = [column for (role, _), column in data.columns.items() if role is Role.Y]
    return data.columns.get((Role.Y, 1)) if len(columns) == 1 else None


def _taken(data: Dataset) -> set[int]:
    assert data.assignment
    assert data.table is not None
    used = {*data.columns.values(), *data.assignment.group_columns, *data.assignment.side.values()}
    return used.union(*map(data.table.made_from, used))


def column_findings(settings: Settings, data: Dataset) -> Iterator[ReadingFinding]:
    """The readings of the columns that could well be wrong."""
    for remark in data.remarks:
        if (
            isinstance(remark, ColumnRemark)
            and isinstance(remark.read_as, TimeSince)
            and remark.read_as.could_be_minutes
        ):
            yield HoursOrMinutes(remark.column)
    table, y = data.table, _only_y(data)
    if table is None or y is None or not _is_y_guessed(settings, table, y):
        return
    if seems_transposed(table):
        yield VariablesInRows(len(table), table.width)
    elif rivals := rivals_of_y(table, y, _taken(data)):
        yield _guessed_y(table, y, rivals)


def _is_y_guessed(settings: Settings, table: Table, y: int) -> bool:
    if settings.has("NCOL"):
        return False  # the columns are where REGRESS's manual puts them
    if is_guess(settings, table):
        return True
    is_named = any(table.find(name) == y for name in settings.aliases["dependent"][:1])
    return not (settings.has("YCOL", 1) or is_named)


def _guessed_y(table: Table, y: int, rivals: list[int]) -> GuessedY:
    # A column like the one that was taken is the likeliest; next, in a file with names, its neighbour.
    measures = quantity(table, y)
    alike = [k for k in rivals if k in replicates_of(table, y) or (measures and quantity(table, k) == measures)]
    if alike:
        likeliest = alike[0]
    elif table.headings:
        likeliest = rivals[-1]
    else:
        likeliest = rivals[0]
    could_be_sigma = not table.headings and table.width == 3 and bool((table.numbers(y).values > 0).all())
    kind = kind_of(table, y)
    return GuessedY(
        table.describe(y),
        [table.describe(k) for k in rivals],
        column_value(table, likeliest),
        could_be_sigma,
        "" if kind is ColumnKind.MEASURED else kind.value,
    )


def unused_columns(settings: Settings, data: Dataset) -> Iterator[DataRemark]:
    """Columns that look like the errors of Y, or like its replicates, and that the fit does not use."""
    table, y = data.table, _only_y(data)
    if table is None or y is None or not table.headings or table.copies > 1 or table.width < 3:
        return
    is_weighted = settings.numbers("SYCOL", "SYTYPE") or settings.has("NOISE")
    errors = None if is_weighted else error_column(table, y)
    if errors is not None and errors not in _taken(data):
        yield UnusedErrors(table.describe(errors), column_value(table, errors))
    x = data.columns.get((Role.X, 1), ROW)
    columns_like_x = sum(quantity(table, k) == quantity(table, x) for k in range(table.width))
    if columns_like_x > 1:
        return  # each Y has an X of its own, so they are not replicates
    replicates = replicates_of(table, y)
    if len(replicates) > 1 and _taken(data).intersection(replicates) == {y}:
        yield UnusedReplicates([str(column_value(table, k)) for k in replicates])


def check_unit_columns(data: Dataset) -> None:
    """Refuse a column of mixed units. Blanks part 3.5 from its mV, so units are a column with no heading."""
    table = data.table
    assert table is not None
    for column in (source for each in data.columns.values() for source in table.made_from(each)):
        beside = column + 1
        if column == ROW or beside >= table.width or table.heading(beside):
            continue
        if beside not in _taken(data) and not table.is_numeric(beside):
            _check_one_unit(table, column, (data.records.numbers - 1).tolist())


def _check_one_unit(table: Table, column: int, rows: list[int]) -> None:
    units = table.labels(column + 1)
    first_unit = units[rows[0]]
    odd_row = next((row for row in rows if units[row] != first_unit), None)
    if odd_row is None or not all(re.fullmatch(UNIT, each) for each in {units[row] for row in rows}):
        return
    differs_by_prefix = units[odd_row][-1] == first_unit[-1]
    if differs_by_prefix:
        cause = f"this value is in {units[odd_row]}, but the first of its column is in {first_unit}"
        raise InputError(cause, table.place(odd_row, column), f"Write every value in {first_unit}.")
