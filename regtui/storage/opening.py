"""The ways a session gets its first source: a .PAR file, data alone, or a saved session."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from regfit.binding.columns import default_columns
from regfit.data.formats import registry
from regfit.data.table import identifier
from regfit.disk import files
from regfit.disk.stamps import stamp_of
from regfit.par.systems import lacking_from_system
from regfit.par.value_kinds import spell_value
from regfit.support.errors import InputError, counted, listing
from regtui.session.history import FitRecord
from regtui.session.session import Session
from regtui.session.workspace import Loaded, Revision, Workspace, read_source, text_checksum
from regtui.storage.places import SESSION_SUFFIX

if TYPE_CHECKING:
    from regtui.storage.saved import Saved

DATA_SUFFIXES = registry.SUFFIXES


def find_any(name: str) -> Path:
    return files.find(name, (*files.PAR_EXTENSIONS, SESSION_SUFFIX, *files.DATA_EXTENSIONS))


def open_file(session: Session, path: Path, data: str | None = None, lenient: bool = False, own: bool = True) -> None:
    """Open a saved session, a data file or a .PAR file, as its suffix says.

    `lenient` opens a faulty source for mending. A file that is not the user's `own` is never written.
    """
    if path.suffix.lower() == SESSION_SUFFIX:
        from regtui.storage.saved import read_session

        saved = read_session(path)
        _start(session, workspace_of(saved, path), path)
        restore(session, saved, path if own else None)
    elif path.suffix.lower() in DATA_SUFFIXES and not data:
        open_text(session, f"DATA={spell_value(str(path))}\n", Workspace(f"{path.stem}.par"), path, lenient=lenient)
    else:
        open_par(session, path, data, lenient, own)


def workspace_of(saved: "Saved", path: Path) -> Workspace:
    return Workspace(saved.name, None, saved.folder, saved.folded, {path}, session_stamp=stamp_of(path))


def open_par(session: Session, path: Path, data: str | None, lenient: bool = False, own: bool = True) -> None:
    if own:
        workspace = Workspace(str(path), path, path.parent, inputs={path})
    else:
        workspace = Workspace(path.name, None, path.parent, inputs={path})
    text = read_source(path)
    workspace.on_disk_checksum = text_checksum(text)
    given = files.find(data, files.DATA_EXTENSIONS) if data else path
    # Naming the .PAR file as its own data is the same as naming no data.
    data_file = None if files.same_file(given, path) else str(given)
    open_text(session, text, workspace, path, data_file, lenient)


def open_text(
    session: Session,
    text: str,
    workspace: Workspace,
    opened: Path | None,
    data: str | None = None,
    lenient: bool = False,
    saved: bool = True,
) -> None:
    try:
        loaded = workspace.load(Revision(text, 0, data))
    except InputError as error:
        if not lenient:
            raise
        _start(session, workspace, opened)
        _offer_for_mending(session, text, data, error)
        mark_saved(session, session.source)
        return
    _start(session, workspace, opened)
    session.commit(loaded, f"opened {Path(opened or workspace.name).name}")
    mark_saved(session, loaded.revision.text if saved else "")
    session.offer_next_set()
    if loaded.problem is None:
        session.say(*what_is_lacking(loaded))


def _offer_for_mending(session: Session, text: str, data: str | None, error: InputError) -> None:
    """A source that does not load is put in hand as a draft."""
    session.commit(session.loaded._replace(revision=Revision("", 0, data)), undoable=False)
    session.keep_faulty_draft(session.workspace.folded_draft(text), error)


def what_is_lacking(loaded: Loaded) -> list[str]:
    if (table := loaded.table) is None:
        return ["There is no data yet. Name a file: data FILE"]
    if lacking_from_system(loaded.settings):
        return []  # the session has said what it needs
    names = [identifier(table.heading(k)) for k in range(table.width)]
    try:
        chosen = default_columns(table, loaded.settings)
    except InputError as error:
        return [str(error)]
    x, y = (identifier(table.heading(k)) or letter for k, letter in zip(chosen, "xy", strict=True))
    columns = listing([name for name in names if name]) or counted(table.width, "column")
    contents = f"{counted(len(table), 'record')} of {columns}."
    if len(table.entries) > 1:
        contents += f" The file has {len(table.entries)} tables: `show` lists them."
    return [
        contents,
        f"Type a function, as in {y} = a + b*{x}, or `model` for the library.",
    ]


def _start(session: Session, workspace: Workspace, opened: Path | None) -> None:
    session.begin(workspace)
    _note_workspace(session, "open", opened=opened and os.path.abspath(opened))


def _note_workspace(session: Session, kind: str, /, **fields: object) -> None:
    workspace = session.workspace
    path = workspace.path and os.path.abspath(workspace.path)
    session.note(kind, name=workspace.name, path=path, folder=os.path.abspath(workspace.folder), **fields)


def mark_saved(session: Session, text: str, session_path: Path | None = None) -> None:
    session.set_saved(text, session_path or session.session_path)
    path = session.session_path and os.path.abspath(session.session_path)
    _note_workspace(session, "saved", text=text, session=path, written=session.workspace.on_disk_checksum)


def restore(session: Session, saved: "Saved", path: Path | None) -> None:
    session.set_history(saved.records)
    for record in saved.records:
        session.note("fit", **record.to_fields())
    take_up(session, saved.revision, saved.current, saved.draft)
    mark_saved(session, session.source, path)


def take_up(session: Session, revision: Revision, current: int, draft: str | None) -> None:
    """Put a stored revision in hand. With `current`, that fit of the history is made again."""
    record = session.history[current - 1] if 0 < current <= len(session.history) else None
    try:
        if record and record.revision == revision:
            go_back(session, record, undoable=False)
        else:
            session.commit(session.workspace.load(revision), "resumed", undoable=False)
        session.set_draft(draft)
    except InputError as error:
        _offer_for_mending(session, revision.text if draft is None else draft, revision.data, error)


def go_back(session: Session, record: FitRecord, undoable: bool = True) -> None:
    """Make a past fit again. If its data has changed since, that is said, and it counts as a new fit."""
    loaded = session.workspace.load(record.revision)
    if loaded.files and loaded.checksum != record.checksum:
        changed = [file for file in loaded.files if file.checksum not in record.checksum] or list(loaded.files)
        what = listing([file.path.name for file in changed])
        if changed[0] in loaded.data_files:
            what = f"The data in {what}"
        session.say(f"{what} has changed since fit {record.number}, so the numbers may differ.")
        session.commit(loaded, f"fit {record.number} on changed data", undoable)
    else:
        session.commit(loaded, undoable=undoable, replay=record)
