"""Rows of cells, from text or from a workbook -> Table."""

from collections.abc import Callable, Sequence

from regfit import limits
from regfit.data.layout import SAMPLE_ROWS, Layout, Row, end_of_records, find_layout, holds_numbers
from regfit.data.notes import NumberInHeading, RepeatedHeader, SkippedFooter, TableNote
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place, counted

Locator = Callable[[int, int], Place]


def layout_of(rows: Sequence[Row], name: str) -> Layout | None:
    if max(map(len, rows), default=0) > limits.COLUMNS:
        raise InputError(f"has more columns than the limit of {limits.COLUMNS:,}", Place(name))
    layout = find_layout(rows[:SAMPLE_ROWS])
    # What looks like one column of numbers, or none, may be a long preamble.
    return layout if layout and len(layout.numeric) > 1 else find_layout(rows[: 20 * SAMPLE_ROWS])


def fitted_headings(layout: Layout, width: int) -> list[Row]:
    return [[*row[:width], *[""] * (width - len(row))] for row in layout.headings]


def doubts_above(rows: Sequence[Row], layout: Layout, line_of: Callable[[int], int]) -> list[TableNote]:
    """A note, if the row above the first record might have been one."""
    above = layout.first - 1
    if above < 0 or not holds_numbers(rows[above], layout.numeric):
        return []
    return [NumberInHeading(line_of(above))]


def to_table(rows: Sequence[Row], name: str, reading: Reading, locate: Locator, spaced: bool = False) -> Table:
    """`spaced` says that blanks separate the cells, so that an empty one leaves no trace."""
    layout = layout_of(rows, name)
    if layout is None:
        hint = "If it does, say how to read it with DELIMITER, DECIMAL or SKIP." if rows else ""
        raise InputError("holds no records of numbers", Place(name), hint)
    end = end_of_records(rows, layout)
    headings = rows[layout.header : layout.first] if layout.header is not None else []
    kept = [k for k in range(layout.first, end) if rows[k] not in headings]
    width = len(headings[0]) if headings and not spaced else layout.width
    # A row may stop before its empty cells, but only where a header or Excel vouches for the columns.
    shortest = width if spaced else 0 if headings or reading.ftype == "E" else layout.numeric[-1] + 1
    records = [rows[k] for k in kept]
    for position, row in enumerate(records):
        if len(row) == width:
            continue
        if any(row[width:]) or (len(row) < shortest and holds_numbers(row, layout.numeric)):
            place = locate(kept[position], min(len(row) - 1, width))
            raise _ragged(len(row), width, place, bool(headings), spaced)
        records[position] = [*row[:width], *[""] * (width - len(row))]
    columns = [[row[k] for row in records] for k in range(width)]
    while len(columns) > 1 and not any(columns[-1]) and not (headings and any(headings[0][len(columns) - 1 :])):
        columns.pop()
    notes = doubts_above(rows, layout, lambda row: locate(row, 0).line)
    if repeats := [locate(k, 0).line for k in sorted(set(range(layout.first, end)).difference(kept))]:
        notes.append(RepeatedHeader(repeats))
    if footer := [locate(k, 0).line for k in range(end, len(rows))]:
        notes.append(SkippedFooter(footer))
    named = fitted_headings(layout, len(columns))
    return Table(name, columns, named, reading, notes, lambda row, column: locate(kept[row], column))


def _ragged(count: int, width: int, place: Place, has_header: bool, spaced: bool) -> InputError:
    others = "the header has" if has_header else "the others have"
    if spaced:
        hint = "Write NaN for a missing value. If records wrap, set NCOL; if this is a title, set SKIP."
    elif count < width:
        hint = "Write NaN for a missing value, or set DELIMITER and DECIMAL; if this is a title, set SKIP."
    else:
        hint = "Name every column, quote a cell that holds the delimiter, or set DELIMITER and DECIMAL."
    return InputError(f"this record has {counted(count, 'cell')}, but {others} {width}", place, hint)
