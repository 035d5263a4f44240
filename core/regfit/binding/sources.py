"""Where a set's records come from, and the keywords that say how to read them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from regfit.binding.table_choice import table_named
from regfit.data.load import is_text, read_table, read_text
from regfit.data.table import Reading, Table
from regfit.data.text.source import Source
from regfit.disk import files
from regfit.disk.stamps import FileRead, checksum, stamp_of
from regfit.par.document import DataBlock, ParSet
from regfit.par.settings import Key, Settings
from regfit.support.errors import InputError


def reading_of(settings: Settings) -> Reading:
    if settings.get("FTYPE") == "P":
        cause = "PRISM files cannot be read: their layout is not published"
        raise settings.error(cause, Key("FTYPE"), hint="Export the data as text, and remove FTYPE.")
    reading = Reading(*(settings.get(name.upper()) for name in Reading._fields))
    if not reading.nrec or settings.has("STARTEVAL"):
        return reading._replace(nrec=None)
    # Reading may stop after the last record that is fitted or evaluated.
    skipped = settings.get("STARTREC") - 1
    return reading._replace(nrec=skipped + reading.nrec + settings.get("NEVL"))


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
        self.last_files: tuple[FileRead, ...] = ()
        self._last: tuple[tuple[object, ...], Table] | None = None

    def paths_for(self, settings: Settings) -> tuple[list[Path], bool]:
        """The data files, and whether they were named by a list or a pattern."""
        if self.given:
            return [self.given], False
        if not settings.has("DATA"):
            return [], False
        try:
            return files.find_all(settings.get("DATA"), self.folder, files.DATA_EXTENSIONS)
        except InputError as error:
            missing = settings.get("DATA")
            if error.place and len(files.listed(missing, self.folder)) > 1:
                missing = Path(error.place.file).name
            raise settings.error(f"there is no data file {missing}", Key("DATA"), hint=error.hint) from None

    def table_for(self, par_set: ParSet) -> Table | None:
        reading = reading_of(par_set.settings)
        paths, is_list = self.paths_for(par_set.settings)
        block = par_set.data
        if not paths and block is None:
            return self.piped and table_named(par_set.settings, self.piped)
        return table_named(par_set.settings, self.read(paths, reading, is_list, block))

    def read(
        self, paths: Sequence[Path], reading: Reading, is_list: bool = False, block: DataBlock | None = None
    ) -> Table:
        key = (tuple(paths) or (block and block.text), reading, is_list)
        if self._last is None or self._last[0] != key:
            read = [self._read_file(path, reading) for path in paths]
            if is_list:
                from regfit.data.concatenated import concatenate_files

                table = concatenate_files([each for each, _ in read])
            else:
                table = read[0][0] if read else _read_block(block, reading)
            self._last, self.last_files = (key, table), tuple(file for _, file in read)
        return self._last[1]

    @contextmanager
    def kept_on_failure(self, always: bool = False) -> Iterator[None]:
        """If the block fails, or `always`, the table in memory stays: its file may no longer be readable."""
        kept = self._last, self.last_files, self.given
        is_done = False
        try:
            yield
            is_done = True
        finally:
            if always or not is_done:
                self._last, self.last_files, self.given = kept

    def forget(self) -> None:
        self._last = None

    def _read_file(self, path: Path, reading: Reading) -> tuple[Table, FileRead]:
        stamp, raw = stamp_of(path), files.read_bytes(path)
        if self.whole_lines and is_text(raw):
            raw = raw[: raw.rfind(b"\n") + 1] or raw
        return read_table(raw, str(path), reading), FileRead(path, stamp, checksum(raw))


def _read_block(block: DataBlock | None, reading: Reading) -> Table:
    assert block is not None
    indent = " " * (block.place.column - 1)
    return read_text(Source(indent + block.text, block.place.file, block.place.line), reading)
