"""Applying the model in hand to many files or groups."""

import glob
import os

from regfit.batch import table as batch_table
from regfit.batch.tasks import group_rows
from regfit.batch.work import Batch
from regfit.binding.sources import reading_of
from regfit.data.load import read_table
from regfit.disk import files
from regfit.par.settings import Key
from regfit.par.writer import edit
from regfit.solve.events import Progress, Work
from regfit.support.errors import InputError
from regtui.commands.groups.records import spell_spans
from regtui.commands.table import command, current_problem, file_names, no_batch, number_in
from regtui.session.session import Job, Session
from regtui.session.workspace import Revision


@command("batch", "FILE... [by COLUMN]", edits=True)
def batch(session: Session, argument: str) -> None:
    """Fit this model to many files, or to each group of a column"""
    words = file_names(argument)
    by = None
    if len(words) > 1 and words[-2].lower() == "by":
        words, by = words[:-2], words[-1]
    if not (words or session.loaded.data_files):
        raise InputError("there is no data file to split", hint=f"Name one: batch FILE by {by}")
    names = [name for word in words for name in sorted(glob.glob(word)) or [word]]
    names = names or [str(file.path) for file in session.loaded.data_files]
    current_problem(session)
    session.start(_batch_job(session, Batch(session.settings.with_values({Key("OMIT"): None}), names, by)))


def _batch_job(session: Session, work: Batch) -> Job:
    session.begin_batch(work)
    try:
        for stretch in work.row_chunks(session.executor):
            for _, row in stretch:
                session.add_batch_row(row)
            yield Progress(Work.BATCH, len(session.batch_rows), work.count)
    finally:
        lines = batch_table.whole_table(work, session.batch_rows)
        session.say(*lines, "", "`row NUMBER` opens one.", title=f"Batch: {len(session.batch_rows)} of {work.count}")


@command("row", "NUMBER", edits=True, effect="source")
def row(session: Session, argument: str) -> None:
    """Open a row of the last batch"""
    if session.batch is None:
        raise no_batch()
    chosen = session.batch_rows[number_in(argument, 1, len(session.batch_rows), "batch row") - 1]
    settings = session.batch.settings
    path = files.find(chosen["file"], files.DATA_EXTENSIONS)
    if session.batch.by and chosen["group"] is not None:
        groups = group_rows(read_table(files.read_bytes(path), str(path), reading_of(settings)), session.batch.by)
        # The group is fitted alone by leaving out the records of all the others.
        others = ((k + 1, k + 1) for label, rows in groups.items() if label != chosen["group"] for k in rows.tolist())
        settings = settings.with_values({Key("OMIT"): spell_spans(others)})
    settings = settings.with_values({Key("DATA"): os.path.relpath(path, session.workspace.folder)})
    index = session.loaded.revision.set_index
    loaded = session.workspace.load(Revision(edit(session.loaded.document, index, settings).text, index))
    session.commit(loaded, f"row {argument}: {path.name} {chosen['group'] or ''}".strip())
