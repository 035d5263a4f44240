"""Text of no special format -> Table: delimited rows or, where NCOL is given, REGRESS's stream of numbers."""

import numpy as np

from regfit.data import several_tables
from regfit.data.cells.spans import is_blank
from regfit.data.table import Reading, Table
from regfit.data.text.source import Source
from regfit.support.errors import InputError, counted


def read_plain_text(source: Source, reading: Reading) -> Table:
    if not reading.ncol or _asks_for_rows(reading):
        return _read_rows(source, reading)
    from regfit.data.formats.regress_stream import NotAStream, read_stream

    try:
        return read_stream(source, reading, reading.ncol)
    except NotAStream as failure:
        stream_error, meets_statement = failure.error, failure.meets_statement
    return _read_rows_instead(source, reading, stream_error, meets_statement)


def _asks_for_rows(reading: Reading) -> bool:
    """Whether a keyword is set that has no meaning for a stream."""
    describes_cells = reading.ftype == "E" or reading.delimiter or reading.decimal == ","
    return bool(describes_cells or reading.table or reading.transpose == "Y")


def _read_rows(source: Source, reading: Reading) -> Table:
    from regfit.data.text.delimited import read_delimited  # a .PAR file's own data starts sooner without it

    entries, joined = read_delimited(source, reading)
    table = several_tables.choose(entries, source.name, reading, joined)
    if _has_one_column(table) and len(entries) == 1 and not reading.ncol:
        from regfit.data.formats.sampled import with_stated_x

        return with_stated_x(table, source)
    return table


def _has_one_column(table: Table) -> bool:
    """Whether every column but the first is blank."""
    others = table.columns[1:]
    return bool(table.columns) and all(not isinstance(each, np.ndarray) and is_blank(each) for each in others)


def _read_rows_instead(source: Source, reading: Reading, stream_error: InputError, meets_statement: bool) -> Table:
    """Read as delimited rows a text that is no stream. If it is neither, raise the error that is nearer the cause."""
    try:
        table = _read_rows(source, reading)
    except InputError as error:
        # The first thing that is not a number is the fault, unless it is a header or a delimited row.
        starts_its_line = stream_error.place and stream_error.place.column == 1
        if starts_its_line and error.place != stream_error.place and not meets_statement:
            raise error from None
        raise stream_error from None
    is_in_par_file = source.first_line > 1 and not reading.skip
    if meets_statement and is_in_par_file:
        raise stream_error
    if table.width != reading.ncol:
        cause = f"the records have {counted(table.width, 'column')}, but NCOL={reading.ncol}"
        raise InputError(cause, table.place(0, 0), f"Set NCOL={table.width}, or leave it out.")
    return table
