"""Rows of cells, from text or from a workbook -> Table."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from regfit.data.cells.spans import is_blank
from regfit.data.layout.header import (
    SAMPLE_ROWS,
    HeaderLayout,
    end_of_records,
    find_layout,
    holds_numbers,
    is_value,
    without_units,
)
from regfit.data.layout.rows import Row, Rows
from regfit.data.layout.sections import find_sections
from regfit.data.remarks import HeaderOrRecord, NumberInHeading, RepeatedHeader, SkippedFooter, SkippedText, TableRemark
from regfit.data.several_tables import entry
from regfit.data.table import Reading, Table, TableEntry
from regfit.support import caps
from regfit.support.arrays import Ints
from regfit.support.errors import InputError, Place, counted

# The place in the file of a row and a column.
Locator = Callable[[int, int], Place]
MOST_ROWS_SAMPLED = 20 * SAMPLE_ROWS
# A table with no more columns than this is not suspected of having its variables in rows.
_FEW_COLUMNS = 4


def layout_of(rows: Sequence[Row], name: str) -> HeaderLayout | None:
    widest = rows.widths.max(initial=0) if isinstance(rows, Rows) else max(map(len, rows), default=0)
    if widest > caps.COLUMNS:
        raise InputError(f"has more columns than the limit of {caps.COLUMNS:,}", Place(name))
    layout = find_layout(without_units(rows[:SAMPLE_ROWS]))
    if layout and len(layout.numeric) > 1:
        return layout
    # What looks like one column of numbers, or none, may be a long preamble.
    return find_layout(without_units(rows[:MOST_ROWS_SAMPLED]))


def fitted_headings(layout: HeaderLayout, width: int) -> list[Row]:
    """The rows of headings, each cut or padded to this width."""
    return [[*row[:width], *[""] * (width - len(row))] for row in layout.headings]


def remarks_above(rows: Sequence[Row], layout: HeaderLayout, line_of: Callable[[int], int]) -> list[TableRemark]:
    """A remark, if the row above the first record might have been one."""
    above = layout.first - 1
    if above < 0 or not holds_numbers(rows[above], layout.numeric):
        return []
    return [NumberInHeading(line_of(above))]


def first_row_findings(
    rows: Sequence[Row], layout: HeaderLayout, reading: Reading, line_of: Callable[[int], int]
) -> list[HeaderOrRecord]:
    """A finding, if the file starts with 0,1 above records that are not whole numbers: pandas writes such a header."""
    if reading.skip is not None or layout.first > 0 or layout.width < 2:
        return []
    if list(rows[0]) != [str(k) for k in range(layout.width)]:
        return []
    are_whole_below = all(cell.lstrip("-").isdecimal() for row in rows[1:5] for cell in row)
    return [] if are_whole_below else [HeaderOrRecord(line_of(0))]


def transposed(rows: Sequence[Row], name: str, reading: Reading, locate: Locator) -> Table:
    """The table whose columns are the long rows of values. Short rows are titles and settings."""
    counts = [sum(map(is_value, row)) for row in rows]
    short = max(max(counts, default=0) / 4, 1)
    long_rows = [k for k, count in enumerate(counts) if count > short]
    turned = list(map(list, itertools.zip_longest(*(rows[k] for k in long_rows), fillvalue="")))
    filled = [k for k, row in enumerate(turned) if any(row)]

    def locate_turned(row: int, column: int) -> Place:
        return locate(long_rows[min(column, len(long_rows) - 1)], filled[row])

    return to_table([turned[k] for k in filled], name, reading, locate_turned)


def entries_of(
    rows: Sequence[Row], lines: Sequence[int], name: str, reading: Reading, locate: Locator
) -> list[TableEntry]:
    """The tables among the rows of a sheet."""
    if reading.transpose == "Y":
        return [entry("", 0, partial(transposed, rows, name, reading, locate))]
    sections = find_sections(rows.__getitem__, lines, [any(map(is_value, row)) for row in rows])

    def table(start: int, end: int) -> Table:
        read = to_table(rows[start:end], name, reading, lambda row, column: locate(start + row, column))
        if end == sections[-1].end and end < len(rows):
            read.remarks.append(SkippedFooter(list(lines[end:])))
        return read

    return [
        entry(_title(rows[each.start : each.first]), each.size, partial(table, each.start, each.end))
        for each in sections
    ]


def _title(above: Sequence[Row]) -> str:
    """The first of the rows above a table that has nothing beyond its first cell."""
    return next((" ".join(row) for row in above if not any(row[1:])), "")


def to_table(rows: Sequence[Row], name: str, reading: Reading, locate: Locator, spaced: bool = False) -> Table:
    """The one table in these rows. `spaced` says that blanks separate the cells, so an empty one leaves no trace."""
    rows = rows if isinstance(rows, Rows) else Rows(rows)
    layout = layout_of(rows, name)
    if layout is None:
        hint = "If it does, say how to read it with DELIMITER, DECIMAL or SKIP." if rows else ""
        raise InputError("holds no records of numbers", Place(name), hint)
    end = end_of_records(rows, layout)
    headings = rows[layout.header : layout.first] if layout.header is not None else []
    width = len(headings[0]) if headings and not spaced else layout.width
    records, repeats, messages = _sort_rows(rows, layout.first, end, headings, width)
    count = _count_fitting(rows, records, layout, width, reading, locate, spaced)
    if count < len(records):
        end = int(records[count])
        records = records[:count]
    columns = rows.columns(records, width)
    _drop_blank_columns(columns, headings[0] if headings else ())

    def line_of(row: int) -> int:
        return locate(row, 0).line

    def locate_record(record: int, column: int) -> Place:
        return locate(int(records[record]), column)

    remarks = remarks_above(rows, layout, line_of)
    if repeated := [line_of(k) for k in repeats if k < end]:
        remarks.append(RepeatedHeader(repeated))
    if messages:
        remarks.append(SkippedText([line_of(k) for k in messages]))
    if end < len(rows):
        remarks.append(SkippedFooter([line_of(k) for k in range(end, len(rows))]))
    findings = first_row_findings(rows, layout, reading, line_of)
    named = fitted_headings(layout, len(columns))
    return Table(name, columns, named, reading, remarks, locate_record, findings=findings)


def _sort_rows(
    rows: Rows, first: int, end: int, headings: Sequence[Row], width: int
) -> tuple[Ints, list[int], list[int]]:
    """Of the rows from `first` to `end`: the records, the repeats of the header, and the messages."""
    is_record = np.zeros(len(rows), dtype=bool)
    is_record[first:end] = True
    repeats = sorted({k for row in headings for k in rows.equal_to(row) if is_record[k]})
    is_record[repeats] = False
    of_other_width = rows.maybe_text(np.flatnonzero(is_record & (rows.widths != width)))
    messages = [k for k in of_other_width.tolist() if _is_message(rows[k])]
    is_record[messages] = False
    return np.flatnonzero(is_record), repeats, messages


def _count_fitting(
    rows: Rows, records: Ints, layout: HeaderLayout, width: int, reading: Reading, locate: Locator, spaced: bool
) -> int:
    """How many of the records to read. One of the wrong width is an error, or ends the table if it lies past NREC."""
    has_header = layout.header is not None
    # A row may stop before its empty cells, but only where a header or Excel vouches for the columns.
    if spaced:
        shortest = width
    elif has_header or reading.ftype == "E":
        shortest = 0
    else:
        shortest = layout.numeric[-1] + 1
    widths = rows.widths[records]
    wanted = reading.nrec or len(records)
    is_ragged = widths < shortest
    is_ragged[wanted:] = widths[wanted:] < width
    is_ragged[widths > width] = rows.reach_past(records[widths > width], width)
    for position in map(int, np.flatnonzero(is_ragged)):
        if position >= wanted:
            return position
        row = rows[int(records[position])]
        if len(row) > width or holds_numbers(row, layout.numeric):
            place = locate(int(records[position]), min(len(row) - 1, width))
            error = _ragged_error(len(row), width, place, has_header, spaced)
            full_records = position + int(np.count_nonzero(widths[position:] == width))
            if width > max(_FEW_COLUMNS, full_records):
                error.hint = f"If the variables are in rows, set TRANSPOSE='Y'. {error.hint}"
            raise error
    return len(records)


def _drop_blank_columns(columns: list[Sequence[str]], header: Row) -> None:
    """Remove the last columns while they have neither a heading nor a cell, as a trailing delimiter leaves them."""
    while len(columns) > 1 and not any(header[len(columns) - 1 :]) and is_blank(columns[-1]):
        columns.pop()


def _is_message(row: Row) -> bool:
    """Whether it is a sentence that a program printed among its records."""
    words = " ".join(row).split()
    return sum(map(str.isalpha, words)) > 2 and not any(map(is_value, row)) and not words[0][0].isdigit()


def _ragged_error(count: int, width: int, place: Place, has_header: bool, spaced: bool) -> InputError:
    others = "the header has" if has_header else "the others have"
    if spaced:
        hint = "Write NaN for a missing value. If records wrap, set NCOL; if this is a title, set SKIP."
    elif count < width:
        hint = "Write NaN for a missing value, or set DELIMITER and DECIMAL; if this is a title, set SKIP."
    else:
        hint = "Name every column, quote a cell that holds the delimiter, or set DELIMITER and DECIMAL."
    return InputError(f"this record has {counted(count, 'cell')}, but {others} {width}", place, hint)
