"""A file's bytes -> Table, by the reader of its format."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from regfit import files, limits
from regfit.data.formats.delimited import Source, read_delimited
from regfit.data.formats.stream import NotAStream, read_stream
from regfit.data.formats.workbook import is_workbook, read_workbook
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place, counted


def read_table(raw: bytes, name: str, reading: Reading) -> Table:
    if is_workbook(raw):
        return read_workbook(raw, name, reading)
    return read_text(Source(files.decode(raw, name, reading.encoding), name), reading)


def read_text(source: Source, reading: Reading) -> Table:
    if reading.skip:
        rest = source.text.split("\n", reading.skip)[reading.skip :]
        source = Source("".join(rest), source.name, source.first_line + reading.skip)
    table = _stream_or_table(source, reading)
    if len(table) > limits.RECORDS:
        raise InputError(f"has more records than the limit of {limits.RECORDS:,}", Place(source.name))
    return table


def _stream_or_table(source: Source, reading: Reading) -> Table:
    ncol = reading.ncol
    if not ncol or reading.ftype == "E" or reading.delimiter or reading.decimal == ",":
        return read_delimited(source, reading)
    try:
        return read_stream(source, reading, ncol)
    except NotAStream as reason:
        stream_error, meets_statement = reason.error, reason.meets_statement
    try:
        table = read_delimited(source, reading)
    except InputError as error:
        # The first thing that is not a number is the fault, unless it is a header or a delimited row.
        in_header = stream_error.place and stream_error.place.column == 1 and error.place != stream_error.place
        raise (error if in_header and not meets_statement else stream_error) from None
    if meets_statement and source.first_line > 1 and not reading.skip:
        raise stream_error
    if table.width != ncol:
        cause = f"the records have {counted(table.width, 'column')}, but NCOL={ncol}"
        raise InputError(cause, table.place(0, 0), f"Set NCOL={table.width}, or leave it out.")
    return table


class FileRead(NamedTuple):
    path: Path
    stamp: tuple[int, int] | None
    checksum: str


def stamp_of(path: Path) -> tuple[int, int] | None:
    """What changes when a file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if path.is_file() else None


def checksum(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()
