"""Where a set's records come from, and which reader they need."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from regfit import files, limits
from regfit.data.formats.delimited import Source, read_delimited
from regfit.data.formats.stream import NotAStream, read_stream
from regfit.data.formats.workbook import is_workbook, read_workbook
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place, counted
from regfit.par.reader import DataBlock, ParSet
from regfit.par.settings import Key, Spec


def reading_of(spec: Spec) -> Reading:
    if spec.get("FTYPE") == "P":
        cause = "PRISM files cannot be read: their layout is not published"
        raise spec.error(cause, Key("FTYPE"), hint="Export the data as text, and remove FTYPE.")
    return Reading(*(spec.get(name.upper()) for name in Reading._fields))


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
        stream_error = reason.error
    try:
        table = read_delimited(source, reading)
    except InputError as error:
        # The first thing that is not a number is the fault, unless it is a header or a delimited row.
        in_header = stream_error.place and stream_error.place.column == 1 and error.place != stream_error.place
        raise (error if in_header and "semicolon" not in stream_error.hint else stream_error) from None
    if "semicolon" in stream_error.hint and source.first_line > 1 and not reading.skip:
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


class Tables:
    """Finds the data of each set of one .PAR file, and keeps the last table that it read.

    A data file that was given wins over DATA=, which wins over data inside the .PAR file.
    """

    def __init__(self, folder: Path, given: Path | None = None) -> None:
        self.folder = folder
        self.given = given
        # While an instrument appends to a file, its last line may be half written.
        self.whole_lines = False
        self.piped: Table | None = None
        self.last_file: FileRead | None = None
        self._last: tuple[tuple[object, ...], Table] | None = None

    def path_for(self, spec: Spec) -> Path | None:
        if self.given or not spec.has("DATA"):
            return self.given
        try:
            return files.find(self.folder / Path(spec.get("DATA")).expanduser(), files.DATA_EXTENSIONS)
        except (InputError, RuntimeError) as error:
            hint = error.hint if isinstance(error, InputError) else ""
            raise spec.error(f"there is no data file {spec.get('DATA')}", Key("DATA"), hint=hint) from None

    def table_for(self, par_set: ParSet) -> Table | None:
        reading = reading_of(par_set.spec)
        path, block = self.path_for(par_set.spec), par_set.data
        if path is None and block is None:
            return self.piped
        return self.read(path, block, reading)

    def read(self, path: Path | None, block: DataBlock | None, reading: Reading) -> Table:
        key = (path or (block and block.text), reading)
        if self._last is None or self._last[0] != key:
            self._last = key, self._read(path, block, reading)
        return self._last[1]

    def forget(self) -> None:
        self._last = None

    def _read(self, path: Path | None, block: DataBlock | None, reading: Reading) -> Table:
        if path:
            stamp, raw = stamp_of(path), files.read_bytes(path)
            if self.whole_lines and not is_workbook(raw) and b"\0" not in raw[:100]:
                raw = raw[: raw.rfind(b"\n") + 1] or raw
            table = read_table(raw, str(path), reading)
            self.last_file = FileRead(path, stamp, checksum(raw))
            return table
        assert block is not None
        self.last_file = None
        indent = " " * (block.place.column - 1)
        return read_text(Source(indent + block.text, block.place.file, block.place.line), reading)
