"""Opening, reloading, saving and exporting."""

import os
import re
from pathlib import Path

from regfit.disk import files
from regfit.disk.stamps import stamp_of
from regfit.disk.streams import is_stream
from regfit.par.settings import Key
from regfit.par.writer import edit, moved
from regfit.report.export.to_file import KINDS, export
from regfit.support.errors import InputError, Place, counted, listing
from regtui.commands.table import ANYWAY, command, current_fit, file_names, may_leave, switch_state
from regtui.session.events import FaceRequest
from regtui.session.last_minimum import needs_new_starts
from regtui.session.session import Session
from regtui.session.workspace import Revision, read_source, text_checksum
from regtui.storage import opening, places
from regtui.storage.saved import Saved, session_text

_MOST_LISTED_FILES = 3


def _path(argument: str) -> Path:
    return Path(os.path.expanduser(argument.strip("'\"")))


def _path_to_write(argument: str, verb: str) -> Path:
    """A quoted name after other words is not the name of a file with a quote in it."""
    if quoted := re.fullmatch(r"""[^'"]+\s(['"])(.+)\1""", argument):
        raise InputError(f"{verb} takes only a file's name", hint=f"As in: {verb} {quoted[2]}")
    return _path(argument)


def _usual_session_path(session: Session) -> Path:
    return session.session_path or session.workspace.target.with_suffix(places.SESSION_SUFFIX)


def _replacing(path: Path, cause: str, verb: str) -> InputError:
    return InputError(cause, Place(str(path)), f"To replace it, name it: {verb} {path}")


@command("open", "[FILE] [DATA]", effect="source")
def open_(session: Session, argument: str) -> None:
    """Open a .PAR file, a data file or a saved session"""
    if not argument:
        session.tell(FaceRequest("pick"))
        return
    name, *data = file_names(argument.removesuffix(f" {ANYWAY}"))
    path = opening.find_any(name)
    if may_leave(session, f"open {argument}", "Open"):
        opening.open_file(session, path, data[0] if data else None, lenient=True)


@command("demo", "[EXAMPLE]", effect="source")
def demo(session: Session, argument: str) -> None:
    """Open an example"""
    path = places.example(argument.removesuffix(ANYWAY).strip())
    if may_leave(session, f"demo {argument}", "Open"):
        opening.open_file(session, path, own=False)


@command("data", "FILE...", effect="source")
def data(session: Session, argument: str) -> None:
    """Fit the model to another data file, or to several at once"""
    try:
        paths = [files.find(_path(argument), files.DATA_EXTENSIONS)]
    except InputError:
        words = (word.rstrip(",") for word in file_names(argument))
        paths = [path for word in words for path in files.find_all(word, Path(), files.DATA_EXTENSIONS)[0]]
    document = session.workspace.read(session.source)
    index = min(session.loaded.revision.set_index, len(document.sets) - 1)
    name = files.as_list(
        path if path.is_absolute() else os.path.relpath(path, session.workspace.folder) for path in paths
    )
    # Record numbers belong to the old data.
    settings = document.sets[index].settings.with_values({Key("DATA"): name, Key("OMIT"): None})
    loaded = session.workspace.load(Revision(edit(document, index, settings).text, index), reread=True)
    session.commit(loaded, f"data {listing([path.name for path in paths], _MOST_LISTED_FILES)}")
    if loaded.problem is None:
        session.say(*opening.what_is_lacking(loaded))


@command("reload", effect="source")
def reload(session: Session, _: str) -> None:
    """Read the data file again, and refit"""
    draft = session.draft
    if not session.loaded.revision.text and session.apply_draft():
        return  # the source has never loaded, and the fault may have been in its data
    loaded = session.workspace.load(session.loaded.revision, reread=True)
    session.commit(loaded, f"reloaded, {counted(len(loaded.table or ()), 'record')}")
    # An instrument's record must not cost the user an edit that is half typed.
    session.set_draft(draft)


@command("watch", "[on|off]", effect="source")
def watch(session: Session, argument: str) -> None:
    """Refit whenever the data file changes"""
    names = [file.path.name for file in session.loaded.data_files]
    if not names:
        raise InputError("there is no data file to watch")
    watching = switch_state(argument, session.watching)
    session.set_watching(watching)
    session.say(f"{'Watching' if watching else 'No longer watching'} {listing(names, _MOST_LISTED_FILES)}.")
    if watching and session.question and session.question.then == "reload":
        reload(session, "")


@command("write", "[FILE]", key="ctrl+s", edits=True)
def write(session: Session, argument: str) -> None:
    """Save the source as a .PAR file"""
    workspace = session.workspace
    path = _path_to_write(argument, "write") if argument else workspace.target
    path = files.with_default_suffix(path, ".par")
    is_own = workspace.path is not None and files.same_file(path, workspace.path)
    if not argument and path.exists():
        if not is_own:
            raise _replacing(path, "exists already", "write")
        if text_checksum(read_source(path)) != workspace.on_disk_checksum:
            raise _replacing(path, "has been changed by something else", "write")
    text = workspace.unfolded(moved(session.loaded.document, workspace.folder, files.folder_of(path)).text)
    protected = [each for each in workspace.inputs if each.suffix.lower() not in files.PAR_EXTENSIONS]
    files.write_atomically(path, text, () if is_own else protected)
    if not is_stream(path):  # which cannot be opened again
        workspace.name, workspace.path = str(path), path
        workspace.on_disk_checksum = text_checksum(text)
        workspace.inputs.add(path)
        opening.mark_saved(session, session.loaded.revision.text)
    session.say(f"Wrote {path}.")
    if session.fresh and session.analysis and needs_new_starts(session.analysis.solution):
        session.say("From its starts, like components would get other names. To keep these: `adopt`, and write again.")


@command("save", "[FILE]")
def save(session: Session, argument: str) -> None:
    """Save the session, with every fit; a name ending in .par saves the source alone"""
    workspace = session.workspace
    path = _path_to_write(argument, "save") if argument else _usual_session_path(session)
    if path.suffix.lower() in files.PAR_EXTENSIONS:
        session.apply_draft()
        write(session, argument)
        return
    if path.suffix != places.SESSION_SUFFIX and not is_stream(path):
        path = Path(f"{path}{places.SESSION_SUFFIX}")
    if not argument and path.exists():
        if not session.session_path:
            raise _replacing(path, "exists already", "save")
        if workspace.session_stamp not in (None, stamp_of(path)):
            raise _replacing(path, "has been changed by something else", "save")
    current = session.current if session.fresh else 0
    saved = Saved(
        workspace.name,
        workspace.folder,
        session.loaded.revision,
        session.draft,
        current,
        session.history,
        workspace.folded,
    )
    files.write_atomically(path, session_text(saved, path))
    if not is_stream(path):
        workspace.session_stamp = stamp_of(path)
        opening.mark_saved(session, session.source, path)
    session.say(f"Saved {counted(len(session.history), 'fit')} in {path}.")


@command("export", f"[{'|'.join(KINDS)}] FILE")
def export_(session: Session, argument: str) -> None:
    """Write a table as CSV, the chart as PNG, SVG or PDF, or a report as HTML or Markdown"""
    words = file_names(argument)
    if len(words) not in (1, 2) or words[-1].lower() in KINDS:
        raise InputError("export needs a file's name", hint="As in: export unknowns fit.csv, or export fit.png")
    what = words[0] if len(words) == 2 else None
    shown = session.state().subject, session.view
    kind = export(current_fit(session), Path(words[-1]), what, session.workspace.inputs, session.source, shown)
    session.say(f"Wrote the {kind} to {words[-1]}.")
