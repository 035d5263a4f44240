"""Where a set's records come from, and the keywords that say how to read them."""

from pathlib import Path

from regfit import files
from regfit.data.formats.delimited import Source
from regfit.data.formats.workbook import is_workbook
from regfit.data.load import FileRead, checksum, read_table, read_text, stamp_of
from regfit.data.table import Reading, Table
from regfit.errors import InputError
from regfit.par.reader import DataBlock, ParSet
from regfit.par.settings import Key, Settings


def reading_of(settings: Settings) -> Reading:
    if settings.get("FTYPE") == "P":
        cause = "PRISM files cannot be read: their layout is not published"
        raise settings.error(cause, Key("FTYPE"), hint="Export the data as text, and remove FTYPE.")
    return Reading(*(settings.get(name.upper()) for name in Reading._fields))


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

    def path_for(self, settings: Settings) -> Path | None:
        if self.given or not settings.has("DATA"):
            return self.given
        try:
            return files.find(self.folder / Path(settings.get("DATA")).expanduser(), files.DATA_EXTENSIONS)
        except (InputError, RuntimeError) as error:
            hint = error.hint if isinstance(error, InputError) else ""
            raise settings.error(f"there is no data file {settings.get('DATA')}", Key("DATA"), hint=hint) from None

    def table_for(self, par_set: ParSet) -> Table | None:
        reading = reading_of(par_set.settings)
        path, block = self.path_for(par_set.settings), par_set.data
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
