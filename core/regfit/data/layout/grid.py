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
from regfit.support.errors import InputError, Place, counted

Locator = Callable[[int, int], Place]
MOST_ROWS_SAMPLED = 20 * SAMPLE_ROWS


def layout_of(rows: Sequence[Row], name: str) -> HeaderLayout | None:
    if (rows.widths.max(initial=0) if isinstance(rows, Rows) else max(map(len, rows), default=0)) > caps.COLUMNS:
        raise InputError(f"has more columns than the limit of {caps.COLUMNS:,}", Place(name))
    layout = find_layout(without_units(rows[:SAMPLE_ROWS]))
    # What looks like one column of numbers, or none, may be a long preamble.
    return layout if layout and len(layout.numeric) > 1 else find_layout(without_units(rows[:MOST_ROWS_SAMPLED]))


def fitted_headings(layout: HeaderLayout, width: int) -> list[Row]:
    return [[*row[:width], *[""] * (width - len(row))] for row in layout.headings]


def remarks_above(rows: Sequence[Row], layout: HeaderLayout, line_of: Callable[[int], int]) -> list[TableRemark]:
    """A note, if the row above the first record might have been one."""
    above = layout.first - 1
    if above < 0 or not holds_numbers(rows[above], layout.numeric):
        return []
    return [NumberInHeading(line_of(above))]


def first_row_findings(
    rows: Sequence[Row], layout: HeaderLayout, reading: Reading, line_of: Callable[[int], int]
) -> list[HeaderOrRecord]:
    """A doubt, if the file starts with 0,1 above records that are not whole numbers: pandas writes such a header."""
    if (
        reading.skip is not None
        or layout.first
        or layout.width < 2
        or list(rows[0]) != list(map(str, range(layout.width)))
    ):
        return []
    return (
        [] if all(cell.lstrip("-").isdecimal() for row in rows[1:5] for cell in row) else [HeaderOrRecord(line_of(0))]
    )


def transposed(rows: Sequence[Row], name: str, reading: Reading, locate: Locator) -> Table:
    """The long rows of values are the columns. Short rows are titles and settings."""
    counts = [sum(map(is_value, row)) for row in rows]
    kept = [k for k, count in enumerate(counts) if count > max(counts) / 4 and count > 1]
    columns = list(map(list, itertools.zip_longest(*(rows[k] for k in kept), fillvalue="")))
    turned = [k for k, column in enumerate(columns) if any(column)]
    return to_table(
        [columns[k] for k in turned],
        name,
        reading,
        lambda row, column: locate(kept[min(column, len(kept) - 1)], turned[row]),
    )


def entries_of(
    rows: Sequence[Row], lines: Sequence[int], name: str, reading: Reading, locate: Locator
) -> list[TableEntry]:
    """The tables among the rows of a sheet."""
    if reading.transpose == "Y":
        return [entry("", 0, partial(transposed, rows, name, reading, locate))]
    sections = find_sections(rows.__getitem__, lines, [any(map(is_value, row)) for row in rows])

    def table(start: int, end: int) -> Table:
        read = to_table(rows[start:end], name, reading, lambda row, column: locate(start + row, column))
        read.remarks += [SkippedFooter(list(lines[end:]))] * (sections[-1].end == end < len(rows))
        return read

    titles = (
        next((" ".join(row) for row in rows[each.start : each.first] if not any(row[1:])), "") for each in sections
    )
    return [
        entry(title, each.size, partial(table, each.start, each.end))
        for title, each in zip(titles, sections, strict=True)
    ]


def to_table(rows: Sequence[Row], name: str, reading: Reading, locate: Locator, spaced: bool = False) -> Table:
    """`spaced` says that blanks separate the cells, so that an empty one leaves no trace."""
    rows = rows if isinstance(rows, Rows) else Rows(rows)
    layout = layout_of(rows, name)
    if layout is None:
        hint = "If it does, say how to read it with DELIMITER, DECIMAL or SKIP." if rows else ""
        raise InputError("holds no records of numbers", Place(name), hint)
    end = end_of_records(rows, layout)
    headings = rows[layout.header : layout.first] if layout.header is not None else []
    width = len(headings[0]) if headings and not spaced else layout.width
    is_kept = np.zeros(len(rows), dtype=bool)
    is_kept[layout.first : end] = True
    repeats = sorted({k for row in headings for k in rows.equal_to(row) if is_kept[k]})
    is_kept[repeats] = False
    odd = rows.maybe_text(np.flatnonzero(is_kept & (rows.widths != width)))
    messages = [k for k in odd.tolist() if _is_message(rows[k])]
    is_kept[messages] = False
    kept = np.flatnonzero(is_kept)
    # A row may stop before its empty cells, but only where a header or Excel vouches for the columns.
    shortest = width if spaced else 0 if headings or reading.ftype == "E" else layout.numeric[-1] + 1
    widths, judged = rows.widths[kept], reading.nrec or len(kept)
    is_ragged = widths < shortest
    is_ragged[judged:] = widths[judged:] < width
    is_ragged[widths > width] = rows.reach_past(kept[widths > width], width)
    for position in np.flatnonzero(is_ragged).tolist():
        if position >= judged:
            end, kept = int(kept[position]), kept[:position]
            break
        if len(row := rows[int(kept[position])]) > width or holds_numbers(row, layout.numeric):
            place = locate(int(kept[position]), min(len(row) - 1, width))
            error = _ragged(len(row), width, place, bool(headings), spaced)
            if width > max(4, position + int(np.count_nonzero(widths[position:] == width))):
                error.hint = f"If the variables are in rows, set TRANSPOSE='Y'. {error.hint}"
            raise error
    columns = rows.columns(kept, width)
    while len(columns) > 1 and not (headings and any(headings[0][len(columns) - 1 :])) and is_blank(columns[-1]):
        columns.pop()
    remarks = remarks_above(rows, layout, lambda row: locate(row, 0).line)
    if repeated := [locate(k, 0).line for k in repeats if k < end]:
        remarks.append(RepeatedHeader(repeated))
    remarks += [SkippedText([locate(k, 0).line for k in messages])] * bool(messages)
    if footer := [locate(k, 0).line for k in range(end, len(rows))]:
        remarks.append(SkippedFooter(footer))
    named = fitted_headings(layout, len(columns))
    findings = first_row_findings(rows, layout, reading, lambda row: locate(row, 0).line)
    return Table(
        name, columns, named, reading, remarks, lambda row, column: locate(int(kept[row]), column), findings=findings
    )


def _is_message(row: Row) -> bool:
    """A sentence that a program printed among its records."""
    words = " ".join(row).split()
    return sum(map(str.isalpha, words)) > 2 and not any(map(is_value, row)) and not words[0][0].isdigit()


def _ragged(count: int, width: int, place: Place, has_header: bool, spaced: bool) -> InputError:
    others = "the header has" if has_header else "the others have"
    if spaced:
        hint = "Write NaN for a missing value. If records wrap, set NCOL; if this is a title, set SKIP."
    elif count < width:
        hint = "Write NaN for a missing value, or set DELIMITER and DECIMAL; if this is a title, set SKIP."
    else:
        hint = "Name every column, quote a cell that holds the delimiter, or set DELIMITER and DECIMAL."
    return InputError(f"this record has {counted(count, 'cell')}, but {others} {width}", place, hint)
