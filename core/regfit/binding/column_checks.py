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
    return {*data.columns.values(), *data.assignment.groups.values(), *data.assignment.side.values()}


def column_findings(settings: Settings, data: Dataset) -> Iterator[ReadingFinding]:
    """With NCOL, the columns are where REGRESS's manual puts them, and no guess."""
    table, y = data.table, _only_y(data)
    for note in data.remarks:
        if isinstance(note, ColumnRemark) and isinstance(note.read_as, TimeSince) and note.read_as.could_be_minutes:
            yield HoursOrMinutes(note.column)
    if table is None or y is None or settings.has("NCOL"):
        return
    is_named = any(table.find(name) == y for name in settings.aliases["dependent"][:1])
    if not (is_guess(settings, table) or not (settings.has("YCOL", 1) or is_named)):
        return
    if seems_transposed(table):
        yield VariablesInRows(len(table), table.width)
    elif rivals := rivals_of_y(table, y, _taken(data)):
        kind = kind_of(table, y)
        is_bare = not table.headings and table.width == 3 and bool((table.numbers(y).values > 0).all())
        described = [table.describe(k) for k in rivals]
        # A column like the one that was taken is the likeliest; next, in a file with names, its neighbour.
        alike = [k for k in rivals if k in replicates_of(table, y) or quantity(table, k) == quantity(table, y) != ""]
        other = column_value(table, alike[0] if alike else rivals[-1 if table.headings else 0])
        yield GuessedY(table.describe(y), described, other, is_bare, "" if kind is ColumnKind.MEASURED else kind.value)


def unused_columns(settings: Settings, data: Dataset) -> Iterator[DataRemark]:
    table, y = data.table, _only_y(data)
    if table is None or y is None or not table.headings or table.copies > 1 or table.width < 3:
        return
    is_weighted = settings.numbers("SYCOL", "SYTYPE") or settings.has("NOISE")
    if not is_weighted and (errors := error_column(table, y)) is not None and errors not in _taken(data):
        yield UnusedErrors(table.describe(errors), column_value(table, errors))
    x = data.columns.get((Role.X, 1), ROW)
    has_one_x = sum(quantity(table, k) == quantity(table, x) for k in range(table.width)) < 2
    if has_one_x and len(replicates := replicates_of(table, y)) > 1 and _taken(data).intersection(replicates) == {y}:
        yield UnusedReplicates([str(column_value(table, k)) for k in replicates])


def check_unit_columns(data: Dataset) -> None:
    """Blanks part 3.5 from its mV, and so mixed units show as a column of text with no heading."""
    table = data.table
    assert table is not None
    for column in data.columns.values():
        if (
            column == ROW
            or column + 1 >= table.width
            or table.heading(column + 1)
            or column + 1 in _taken(data)
            or table.is_numeric(column + 1)
        ):
            continue
        units, rows = table.labels(column + 1), (data.records.numbers - 1).tolist()
        odd = next((row for row in rows if units[row] != units[rows[0]]), None)
        if (
            odd is not None
            and all(re.fullmatch(UNIT, each) for each in {units[row] for row in rows})
            and units[odd][-1] == units[rows[0]][-1]
        ):
            cause = f"this value is in {units[odd]}, but the first of its column is in {units[rows[0]]}"
            raise InputError(cause, table.place(odd, column), f"Write every value in {units[rows[0]]}.")
