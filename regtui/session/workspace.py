"""The .PAR source being worked on, and the problem that it makes when it is bound to its data."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.compile.scope import included_files
from regfit.data.table import Table
from regfit.disk import files
from regfit.disk.stamps import FileRead, checksum
from regfit.par.document import Document
from regfit.par.reader import read
from regfit.par.settings import DEFINITIONS, Settings
from regfit.par.systems import lacking_from_system
from regfit.par.writer import fold, unfold
from regfit.problem import Problem
from regfit.support.errors import InputError

UNTITLED = "untitled.par"
# A faulty source's run of numbers is set aside if it has this many lines.
_FOLD_DRAFT_ABOVE = 2000
# A semicolon with any comments after it, and then inline data up to the next semicolon.
_NUMBERS = re.compile(r"(;(?:\s|![^\n]*)*+)([-+]?\.?[0-9][-+.,0-9eEdD\s]*+)(?=;|\Z)")


class Revision(NamedTuple):
    """The source, the set that is in hand, and a data file that was given beside the source."""

    text: str = ""
    set_index: int = 0
    data: str | None = None


class Loaded(NamedTuple):
    """A revision that has been read without fault. It has no problem until it has a whole model."""

    revision: Revision
    document: Document
    table: Table | None = None
    problem: Problem | None = None
    # The data files, and the files of functions.
    data_files: tuple[FileRead, ...] = ()
    included: tuple[FileRead, ...] = ()

    @property
    def files(self) -> tuple[FileRead, ...]:
        return *self.data_files, *self.included

    @property
    def data_paths(self) -> tuple[Path, ...]:
        return tuple(file.path for file in self.data_files)

    @property
    def checksum(self) -> str:
        """One for each file."""
        return " ".join(file.checksum for file in self.files)

    @property
    def settings(self) -> Settings:
        return self.document.sets[self.revision.set_index].settings


@dataclass
class Workspace:
    """A source's files: `path` is where `write` saves to, and `folder` is what DATA is relative to.

    `folded` holds the long blocks of inline data that are set aside from the text, and `inputs` the files
    that no output may replace.
    """

    name: str = UNTITLED
    path: Path | None = None
    folder: Path = field(default_factory=Path)
    folded: dict[str, str] = field(default_factory=dict)
    inputs: set[Path] = field(default_factory=set)
    # Of what `path` held when it was last read or written, to notice another program's changes.
    on_disk_checksum: str = ""
    # The same for the file of the saved session.
    session_stamp: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        self.tables = Tables(self.folder)

    @property
    def target(self) -> Path:
        """Where the source is written when no name is given."""
        return self.path or Path(Path(self.name).name)

    def unfolded(self, text: str) -> str:
        return unfold(text, self.folded)

    def folded_draft(self, text: str) -> str:
        """A faulty source with its long runs of numbers set aside, as `load` does for a sound one."""

        def set_aside(match: re.Match[str]) -> str:
            if match[2].count("\n") < _FOLD_DRAFT_ABOVE:
                return match[0]
            document = fold(read(f";{match[2]}", self.name))
            self.folded.update(document.folded)
            return match[1] + document.text[1:]

        return _NUMBERS.sub(set_aside, text)

    def read(self, text: str) -> Document:
        return read(text, self.name, self.folded, folder=self.folder)

    def empty(self) -> Loaded:
        return Loaded(Revision(), self.read(""))

    def load(self, revision: Revision, reread: bool = False) -> Loaded:
        """Raises InputError, and changes nothing, if the revision has a fault. `reread` reads its data afresh."""
        with self.tables.kept_on_failure():
            if reread:
                self.tables.forget()
            loaded = self._bound(revision, self.read(revision.text))
        document = fold(loaded.document)
        self.folded.update(document.folded)
        return loaded._replace(revision=loaded.revision._replace(text=document.text), document=document)

    def load_set(self, loaded: Loaded, index: int) -> Loaded:
        """Another set of the same source, which is read again only if it has been moved."""
        revision = loaded.revision._replace(set_index=index)
        is_in_place = (loaded.document.name, loaded.settings.folder) == (self.name, self.folder)
        return self._bound(revision, loaded.document) if is_in_place else self.load(revision)

    def _bound(self, revision: Revision, document: Document) -> Loaded:
        """The set in hand with its table, and its problem if it has both a function and data."""
        index = min(revision.set_index, len(document.sets) - 1)
        par_set = document.sets[index]
        settings = par_set.settings
        self.tables.given = Path(revision.data) if revision.data else None
        table = self.tables.table_for(par_set)
        has_data = table is not None or settings.get("MODE") == "P" or settings.has("NCOL")
        has_whole_model = settings.numbers(*DEFINITIONS) and not lacking_from_system(settings)
        problem = bind(settings, table) if has_whole_model and has_data else None
        data_files = self.tables.last_files if table is not None else ()
        included = tuple(included_files(settings))
        self.inputs.update(file.path for file in (*data_files, *included))
        return Loaded(revision._replace(set_index=index), document, table, problem, data_files, included)


def text_checksum(text: str) -> str:
    return checksum(text.encode(errors="replace"))


def read_source(path: Path) -> str:
    raw = files.read_bytes(path)
    try:
        return files.decode(raw, str(path))
    except InputError as error:
        raise InputError(error.cause, error.place, "A .PAR file is plain text.") from None
