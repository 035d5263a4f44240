"""A file's bytes -> Table, by the reader of its format. `formats/registry.py` lists the formats."""

from pathlib import Path

from regfit.data.formats import registry
from regfit.data.formats.compressed import unpacked
from regfit.data.formats.unreadable import refuse_if_unreadable
from regfit.data.table import Reading, Table
from regfit.data.text.source import Source
from regfit.disk import files
from regfit.support import caps
from regfit.support.errors import InputError, Place

# Text in UTF-16 or UTF-32 shows a zero byte within this many.
_BYTES_TO_SHOW_WIDE_TEXT = 200


def is_text(raw: bytes) -> bool:
    """Whether the bytes are lines as they stand, one byte to a line end."""
    return b"\0" not in raw[:_BYTES_TO_SHOW_WIDE_TEXT] and registry.binary_format_of(raw) is None


def read_table(raw: bytes, name: str, reading: Reading) -> Table:
    binary = registry.binary_format_of(raw)
    if isinstance(binary, registry.Compression):
        raw = unpacked(raw, binary.module, name)
        binary = registry.binary_format_of(raw)
    refuse_if_unreadable(raw, name)
    if isinstance(binary, registry.BinaryFormat):
        table = _within_cap(binary.read(raw, name, reading))
    else:
        table = read_text(Source(files.decode(raw, name, reading.encoding), name), reading)
    # Nothing but its name says that an .xye file holds X, Y and sigma.
    if ".xye" in Path(name.lower()).suffixes and table.width == 3:
        table.sigma_column = 2
    return table


def read_text(source: Source, reading: Reading) -> Table:
    if reading.skip:
        rest = source.text.split("\n", reading.skip)[reading.skip :]
        source = Source("".join(rest), source.name, source.first_line + reading.skip)
    # NCOL describes plain records, whatever the text begins with.
    formats = [registry.PLAIN_TEXT] if reading.ncol else registry.possible_text_formats(source.text)
    tables = (each.read(source, reading) for each in formats)
    return _within_cap(next(table for table in tables if table is not None))


def _within_cap(table: Table) -> Table:
    if len(table) > caps.RECORDS:
        raise InputError(f"has more records than the limit of {caps.RECORDS:,}", Place(table.name))
    return table
