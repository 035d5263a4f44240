"""The .PAR source being worked on, and the problem that it poses."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from regfit import files
from regfit.data.load import FileRead, Tables
from regfit.data.table import Table
from regfit.errors import InputError
from regfit.fitting import prepare
from regfit.model.problem import Problem
from regfit.par.reader import Document, read
from regfit.par.spec import DEFINITIONS, Spec
from regfit.par.writer import fold

UNTITLED = "untitled.par"


class Revision(NamedTuple):
    """The source, the set that is in hand, and a data file that was given beside the source."""

    text: str = ""
    set_index: int = 0
    data: str | None = None


class Loaded(NamedTuple):
    """A revision that has been read without fault. It has no problem until it has a function."""

    revision: Revision
    document: Document
    table: Table | None = None
    problem: Problem | None = None
    file: FileRead | None = None

    @property
    def spec(self) -> Spec:
        return self.document.sets[self.revision.set_index].spec


@dataclass
class Workspace:
    """`path` is where `write` saves to, and `folder` is what DATA is relative to."""

    name: str = UNTITLED
    path: Path | None = None
    folder: Path = field(default_factory=Path)
    folded: dict[str, str] = field(default_factory=dict)
    inputs: set[Path] = field(default_factory=set)
    # What `path` held when it was last read or written, to notice another program's changes.
    on_disk: str = ""

    def __post_init__(self) -> None:
        self.tables = Tables(self.folder)

    def empty(self) -> Loaded:
        return Loaded(Revision(), read("", self.name))

    def load(self, revision: Revision) -> Loaded:
        """Raises InputError, and changes nothing, if the revision has a fault."""
        document = read(revision.text, self.name, self.folded)
        index = min(revision.set_index, len(document.sets) - 1)
        par_set = document.sets[index]
        self.tables.given = Path(revision.data) if revision.data else None
        table = self.tables.table_for(par_set)
        has_data = table is not None or par_set.spec.get("MODE") == "P" or par_set.spec.has("NCOL")
        problem = prepare(par_set.spec, table) if par_set.spec.numbers(*DEFINITIONS) and has_data else None
        file = self.tables.last_file if table is not None else None
        self.inputs.update([file.path] if file else [])
        document = fold(document)
        self.folded.update(document.folded)
        return Loaded(Revision(document.text, index, revision.data), document, table, problem, file)


def read_source(path: Path) -> str:
    raw = files.read_bytes(path)
    try:
        return files.decode(raw, str(path))
    except InputError as error:
        raise InputError(error.cause, error.place, "A .PAR file is plain text.") from None
