"""Rows of cells, from text or from a workbook -> Table."""

from collections.abc import Callable, Sequence

from regfit import limits
from regfit.data.cells import is_missing
from regfit.data.layout import SAMPLE_ROWS, Layout, Row, find_layout, is_record
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place, counted, listing

Locator = Callable[[int, int], Place]


def layout_of(rows: Sequence[Row], name: str) -> Layout:
    if max(map(len, rows[:SAMPLE_ROWS]), default=0) > limits.COLUMNS:
        raise InputError(f"has more columns than the limit of {limits.COLUMNS:,}", Place(name))
    layout = find_layout(rows[:SAMPLE_ROWS]) or find_layout(rows[: 20 * SAMPLE_ROWS])
    if layout is None:
        mend = "If it does, say how to read it with DELIMITER, DECIMAL or SKIP." if rows else ""
        raise InputError("holds no records of numbers", Place(name), mend)
    return layout


def fitted_headings(layout: Layout, width: int) -> list[Row]:
    return [[*row[:width], *[""] * (width - len(row))] for row in layout.headings]


def to_table(rows: Sequence[Row], name: str, reading: Reading, locate: Locator, padded: bool) -> Table:
    """`padded` allows a row to end early, as delimited files do when its last cells are empty."""
    layout = layout_of(rows, name)
    header = rows[layout.header] if layout.header is not None else ()
    width = max(layout.width, len(header)) if padded else layout.width
    if header and any(any(row[len(header) :]) for row in rows[layout.first : layout.first + 1]):
        cause = f"the header has {counted(len(header), 'name')}, but a record has {counted(width, 'cell')}"
        mend = "Name every column, or set DELIMITER and DECIMAL, or SKIP the header."
        raise InputError(cause, locate(layout.header or 0, 0), mend)
    last = len(rows)
    while last > layout.first + 1 and not is_record(rows[last - 1], layout.numeric):
        last -= 1
    kept = [k for k in range(layout.first, last) if rows[k] not in layout.headings]
    records = [rows[k] for k in kept]
    for position, row in enumerate(records):
        if len(row) != width:
            if any(row[width:]) or (len(row) < width and not padded and is_record(row, layout.numeric)):
                cause = f"this record has {counted(len(row), 'value')}, but the others have {width}"
                mend = "Write NaN for a missing value. If records wrap, set NCOL; if this is a title, set SKIP."
                if padded:
                    mend = "Quote a cell that holds the delimiter, or set DELIMITER and DECIMAL."
                raise InputError(cause, locate(kept[position], min(len(row) - 1, width)), mend)
            records[position] = [*row[:width], *[""] * (width - len(row))]
    columns = [[row[k] for row in records] for k in range(width)]
    while len(columns) > 1 and not any(columns[-1]):
        columns.pop()
    footer = [locate(k, 0).line for k in range(last, min(len(rows), last + 20)) if not all(map(is_missing, rows[k]))]
    notes = [f"Text below the records was skipped: line {listing(footer)}."] if footer else []
    headings = fitted_headings(layout, len(columns))
    return Table(name, columns, headings, reading, notes, lambda row, column: locate(kept[row], column))
