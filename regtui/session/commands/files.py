"""Opening, saving, exporting, and applying the model to many files."""

import glob
import os
import re
from pathlib import Path

from regfit import files
from regfit.batch import Batch, group_rows
from regfit.data.load import read_table, reading_of
from regfit.errors import InputError, Place, counted
from regfit.par.reader import read
from regfit.par.spec import Key
from regfit.par.writer import edit, moved, unfold
from regfit.report import batch_table
from regfit.report.export import KINDS, export
from regfit.solve.run import Progress
from regtui.session import opening, places
from regtui.session.commands.records import spelled
from regtui.session.commands.table import command, fitted, number_in, posed, switched
from regtui.session.events import Request, Show
from regtui.session.saved import Saved, session_text
from regtui.session.session import Job, Session
from regtui.session.workspace import Revision, read_source


def _words(argument: str) -> list[str]:
    """Names, with quotes round any that holds a blank."""
    return [os.path.expanduser("".join(parts)) for parts in re.findall(r"'([^']+)'|\"([^\"]+)\"|(\S+)", argument)]


def _path(argument: str) -> Path:
    return Path(os.path.expanduser(argument.strip("'\"")))


def _may_leave(session: Session, words: list[str]) -> list[str]:
    if session.unsaved and session.attended and "anyway" not in words[1:]:
        raise InputError("there are unsaved edits", mend="Use save or write first, or end the line with: anyway")
    return [words[0], *(word for word in words[1:] if word != "anyway")]


@command("open", "[FILE] [DATA]")
def open_(session: Session, argument: str) -> None:
    """Open a .PAR file, a data file or a saved session"""
    if not argument:
        session.tell(Request("pick"))
        return
    name, *data = _may_leave(session, _words(argument))
    opening.open_file(session, opening.find_any(name), data[0] if data else None, lenient=True)


@command("demo", "[EXAMPLE]")
def demo(session: Session, argument: str) -> None:
    """Open an example"""
    name = _may_leave(session, argument.split() or [places.FIRST_EXAMPLE])[0]
    opening.open_file(session, places.example(name), own=False)


@command("data", "FILE")
def data(session: Session, argument: str) -> None:
    """Fit the model to another data file"""
    path = files.find(_path(argument), files.DATA_EXTENSIONS)
    document = read(
        session.loaded.revision.text if session.draft is None else session.draft,
        session.workspace.name,
        session.workspace.folded,
    )
    index = min(session.loaded.revision.set_index, len(document.sets) - 1)
    name = str(path) if path.is_absolute() else os.path.relpath(path, session.workspace.folder)
    # Record numbers belong to the old data.
    spec = document.sets[index].spec.with_settings({Key("DATA"): name, Key("OMIT"): None})
    session.workspace.tables.forget()
    loaded = session.workspace.load(Revision(edit(document, index, spec).text, index))
    session.commit(loaded, f"data {path.name}")
    if loaded.problem is None:
        session.say(*opening.what_is_lacking(loaded))


@command("reload", edits=True)
def reload(session: Session, _: str) -> None:
    """Read the data file again, and refit"""
    session.workspace.tables.forget()
    loaded = session.workspace.load(session.loaded.revision)
    session.commit(loaded, f"reloaded, {counted(len(loaded.table or ()), 'record')}")


@command("watch", "[on|off]")
def watch(session: Session, argument: str) -> None:
    """Refit whenever the data file changes"""
    if not (file := session.loaded.file):
        raise InputError("there is no data file to watch")
    watching = session.workspace.tables.whole_lines = switched(argument, session.workspace.tables.whole_lines)
    session.say(f"{'Watching' if watching else 'No longer watching'} {file.path.name}.")
    if watching and session.question and session.question.kind == "reload":
        reload(session, "")


@command("write", "[FILE]", key="ctrl+s", edits=True)
def write(session: Session, argument: str) -> None:
    """Save the source as a .PAR file"""
    workspace = session.workspace
    path = _path(argument) if argument else workspace.path or Path(Path(workspace.name).name)
    path = path if path.suffix or not path.name else path.with_suffix(".par")
    is_own = workspace.path is not None and files.same_file(path, workspace.path)
    if not argument and path.exists():
        if not is_own:
            raise InputError("exists already", Place(str(path)), f"To replace it, name it: write {path}")
        if read_source(path) != workspace.on_disk:
            raise InputError(
                "has been changed by something else", Place(str(path)), f"To replace it, name it: write {path}"
            )
    text = unfold(moved(session.loaded.document, workspace.folder, path.parent))
    files.write_atomically(
        path,
        text,
        (each for each in workspace.inputs if each.suffix.lower() not in files.PAR_EXTENSIONS and not is_own),
    )
    workspace.name, workspace.path, workspace.on_disk = str(path), path, text
    workspace.inputs.add(path)
    opening.mark_saved(session, session.loaded.revision.text)
    session.say(f"Wrote {path}.")


@command("save", "[FILE]")
def save(session: Session, argument: str) -> None:
    """Save the session, with every fit; a name ending in .par saves the source alone"""
    workspace = session.workspace
    default = session.session_path or (workspace.path or Path(Path(workspace.name).name)).with_suffix(
        places.SESSION_SUFFIX
    )
    path = _path(argument) if argument else default
    if path.suffix.lower() in files.PAR_EXTENSIONS:
        session.apply_draft()
        write(session, argument)
        return
    path = path if path.suffix == places.SESSION_SUFFIX else Path(f"{path}{places.SESSION_SUFFIX}")
    if not argument and not session.session_path and path.exists():
        raise InputError("exists already", Place(str(path)), f"To replace it, name it: save {path}")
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
    session.session_path = path
    opening.mark_saved(session, session.loaded.revision.text if session.draft is None else session.draft)
    session.say(f"Saved {counted(len(session.history), 'fit')} in {path}.")


@command("export", f"[{'|'.join(KINDS)}] FILE")
def export_(session: Session, argument: str) -> None:
    """Write a table as CSV, or the chart as PNG, SVG or PDF"""
    words = _words(argument)
    if len(words) not in (1, 2) or words[-1].lower() in KINDS:
        raise InputError("export needs a file's name", mend="As in: export unknowns fit.csv, or export fit.png")
    kind = export(fitted(session), Path(words[-1]), words[0] if len(words) == 2 else None, session.workspace.inputs)
    session.say(f"Wrote the {kind} to {words[-1]}.")


@command("source", key="f2")
def source(session: Session, _: str) -> None:
    """Show the .PAR source"""
    session.tell(Show("source"))


@command("edit", key="ctrl+o")
def edit_(session: Session, _: str) -> None:
    """Edit the source in $EDITOR"""
    session.tell(Request("edit"))


@command("revert")
def revert(session: Session, _: str) -> None:
    """Drop edits of the source that have not been applied"""
    if not session.loaded.revision.text and session.draft is not None:
        raise InputError("there is no earlier source to go back to")
    session.set_draft(None)


@command("batch", "FILE... [by COLUMN]", edits=True)
def batch(session: Session, argument: str) -> None:
    """Fit this model to many files, or to each group of a column"""
    words, by = _words(argument), None
    if len(words) > 1 and words[-2].lower() == "by":
        words, by = words[:-2], words[-1]
    if not words and session.loaded.file:
        words = [str(session.loaded.file.path)]
    names = [name for word in words for name in sorted(glob.glob(word)) or [word]]
    work = Batch(posed(session).spec.with_settings({Key("OMIT"): None}), names, by)
    session.stop()
    session.job = _batch_job(session, work)


def _batch_job(session: Session, work: Batch) -> Job:
    session.batch_rows, session.batch = [], work
    try:
        for _, row in work.rows(session.executor):
            session.batch_rows.append(row)
            yield Progress("batch", len(session.batch_rows), work.count)
    finally:
        lines = batch_table.whole_table(work, session.batch_rows)
        session.say(*lines, "", "`row NUMBER` opens one.", title=f"Batch: {len(session.batch_rows)} of {work.count}")


@command("row", "NUMBER", edits=True)
def row(session: Session, argument: str) -> None:
    """Open a row of the last batch"""
    chosen = session.batch_rows[number_in(argument, 1, len(session.batch_rows), "batch row") - 1]
    assert session.batch is not None
    spec, path = session.batch.spec, files.find(chosen["file"], files.DATA_EXTENSIONS)
    if session.batch.by and chosen["group"] is not None:
        groups = group_rows(read_table(files.read_bytes(path), str(path), reading_of(spec)), session.batch.by)
        others = ((k + 1, k + 1) for label, rows in groups.items() if label != chosen["group"] for k in rows)
        spec = spec.with_settings({Key("OMIT"): spelled(others)})
    spec = spec.with_settings({Key("DATA"): os.path.relpath(path, session.workspace.folder)})
    index = session.loaded.revision.set_index
    loaded = session.workspace.load(Revision(edit(session.loaded.document, index, spec).text, index))
    session.commit(loaded, f"row {argument}: {path.name} {chosen['group'] or ''}".strip())
