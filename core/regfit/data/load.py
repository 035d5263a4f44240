"""A file's bytes -> Table, by the reader of its format."""

from pathlib import Path

import numpy as np

from regfit.data import several_tables
from regfit.data.cells.spans import is_blank
from regfit.data.formats import compressed
from regfit.data.formats.regress_stream import NotAStream, read_stream
from regfit.data.formats.signatures import Binary, binary_kind
from regfit.data.table import Reading, Table, TableEntry
from regfit.data.text.source import Source
from regfit.disk import files
from regfit.support import caps
from regfit.support.errors import InputError, Place, counted


def is_text(raw: bytes) -> bool:
    """Whether the bytes are lines as they stand, one byte to a line end."""
    return b"\0" not in raw[:200] and not binary_kind(raw)


def read_table(raw: bytes, name: str, reading: Reading) -> Table:
    raw = compressed.unpacked(raw, name)
    compressed.refuse_by_name(raw, name)
    binary = _read_binary(raw, name, reading) if binary_kind(raw) else None
    if binary is None:
        table = read_text(Source(files.decode(raw, name, reading.encoding), name), reading)
    else:
        table = _within_limit(binary)
    if ".xye" in Path(name.lower()).suffixes and table.width == 3:
        table.sigma_column = 2
    return table


def _read_binary(raw: bytes, name: str, reading: Reading) -> Table | None:
    from regfit.data.formats.arrays import read_arrays
    from regfit.data.formats.workbook import read_workbook

    if entries := read_arrays(raw, name, reading):
        return several_tables.choose(entries, name, reading)
    return read_workbook(raw, name, reading) if binary_kind(raw) in (Binary.ZIP, Binary.OLE) else None


def read_text(source: Source, reading: Reading) -> Table:
    if reading.skip:
        rest = source.text.split("\n", reading.skip)[reading.skip :]
        source = Source("".join(rest), source.name, source.first_line + reading.skip)
    if not reading.ncol and (entries := _by_signature(source, reading)):
        return _within_limit(several_tables.choose(entries, source.name, reading))
    return _within_limit(_stream_or_table(source, reading))


def _within_limit(table: Table) -> Table:
    if len(table) > caps.RECORDS:
        raise InputError(f"has more records than the limit of {caps.RECORDS:,}", Place(table.name))
    return table


def _by_signature(source: Source, reading: Reading) -> list[TableEntry]:
    start = source.text[:2000]
    if start.lstrip()[:1] not in ("#", "@", "$") and "LabVIEW" not in start and "Increment" not in start:
        return []
    from regfit.data.formats import jcamp, sampled, spec_scans, xvg

    for is_one, read in (
        (jcamp.is_jcamp, jcamp.read_jcamp),
        (spec_scans.is_spec, spec_scans.read_spec),
        (xvg.is_xvg, xvg.read_xvg),
        (sampled.is_labview, sampled.read_labview),
        (sampled.is_scope, sampled.read_scope),
    ):
        if is_one(source):
            return read(source, reading)
    return []


def _delimited(source: Source, reading: Reading) -> Table:
    from regfit.data.text.delimited import read_delimited  # a .PAR file's own data starts sooner without it

    entries, joined = read_delimited(source, reading)
    table = several_tables.choose(entries, source.name, reading, joined)
    is_lone = table.columns and all(not isinstance(each, np.ndarray) and is_blank(each) for each in table.columns[1:])
    if is_lone and len(entries) == 1 and not reading.ncol:
        from regfit.data.formats.sampled import with_stated_x

        return with_stated_x(table, source)
    return table


def _stream_or_table(source: Source, reading: Reading) -> Table:
    ncol = reading.ncol
    if (
        not ncol
        or reading.ftype == "E"
        or reading.delimiter
        or reading.decimal == ","
        or reading.table
        or reading.transpose == "Y"
    ):
        return _delimited(source, reading)
    try:
        return read_stream(source, reading, ncol)
    except NotAStream as reason:
        stream_error, meets_statement = reason.error, reason.meets_statement
    try:
        table = _delimited(source, reading)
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
