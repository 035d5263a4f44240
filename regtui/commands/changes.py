"""The changes to the fit that both typed lines and commands make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from regfit.binding.bind import bind
from regfit.binding.sources import reading_of
from regfit.data.table import Table
from regfit.frontends.edit_columns import with_columns_carried_over
from regfit.frontends.leftovers import lost_settings, orphans
from regfit.frontends.typed.apply import apply_typed
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.library_names import library_requests
from regfit.frontends.typed.statements import Meaning, Names, Origin
from regfit.par.reader import with_lines
from regfit.par.relations import held_outside_limits
from regfit.par.settings import DEFINITIONS, Key, Settings, is_own
from regfit.par.targets import assignment
from regfit.par.value_kinds import Value
from regfit.report.summary.formula_names import describe_names
from regfit.support.errors import InputError, listing, locate
from regtui.commands.table import COMMANDS, required_table
from regtui.session.session import Session
from regtui.session.workspace import Loaded

PROMPT = Origin.PROMPT.value


def names_of(loaded: Loaded) -> Names:
    return Names(loaded.settings, loaded.table, COMMANDS)


def _table_for(session: Session, settings: Settings) -> Table | None:
    """The table that some settings would read in place of the set in hand. That set's own stays in memory."""
    par_set = replace(session.loaded.document.sets[session.loaded.revision.set_index], settings=settings)
    with session.workspace.tables.kept_on_failure(always=True):
        return session.workspace.tables.table_for(par_set)


def alter(session: Session, settings: Settings) -> None:
    """Change the set in hand, or say that nothing would change."""
    if settings == session.settings:
        session.say("That changes nothing: it is so already.")
    else:
        _commit(session, settings)


def _commit(session: Session, settings: Settings) -> None:
    old_table, before = session.loaded.table, session.settings
    if conflict := held_outside_limits(before, settings):
        raise InputError(conflict, hint="Choose a value within its limits, or change them.")
    is_reread = any(settings.get(name) != before.get(name) for name in ("TABLE", "TRANSPOSE"))
    if old_table is not None and (is_reread or reading_of(settings) == reading_of(before)):
        table = _table_for(session, settings) if is_reread else old_table
        settings = with_columns_carried_over(settings, table or old_table, before, old_table)
    try:
        session.alter(settings)
    except InputError as error:
        # The source never gets the fault, so it is found again where it was typed.
        if error.place and error.place.file == session.workspace.name and session.loaded.table is not None:
            bind(settings, session.loaded.table)
        raise


def apply_line(session: Session, text: str) -> None:
    """Make the changes of some typed statements, all or none, and say how they were read."""
    before = session.settings
    names = names_of(session.loaded)
    has_other_sets = len(session.loaded.document.sets) > 1
    settings, notes, named_afresh = apply_typed(text, names, lambda early: _table_for(session, early), has_other_sets)
    if settings == before:
        session.say(*notes or ["That changes nothing: it is so already."])
        return
    is_new_model = any(key.name in DEFINITIONS or is_own(key) for key in settings.differing_keys(before))
    if is_new_model and names.table is not None:
        dropped = orphans(settings, before, names.table)
        gone = [assignment(key, settings.values[key], settings) for key in dropped] + lost_settings(before, settings)
        settings = settings.with_values(dict.fromkeys(dropped))
        if gone:
            notes.append(f"Dropped {listing(gone)}, which belonged to the old model.")
    _commit(session, settings)
    if named_afresh and session.loaded.problem:
        notes = [*describe_names(session.loaded.problem), *notes]
    if notes:
        session.say(*notes)


def use_model(session: Session, text: str) -> None:
    """Take text as the model, so that a word which the library lacks is refused as that."""
    names = Names(session.settings, required_table(session, "take the names from"), origin=Origin.MODEL)
    for statement in classify(text, names):
        if statement.meaning is Meaning.LIBRARY:
            library_requests(statement.value, locate(PROMPT, text, statement.right_start))
    apply_line(session, text)


def apply_statements(session: Session, statements: Sequence[str]) -> None:
    """Make a command's changes. They are spelt as .PAR text, so that they are checked like typed ones."""
    alter(session, with_lines(session.settings, statements, PROMPT))


def set_keywords(session: Session, changes: Mapping[Key, Value | None]) -> None:
    apply_statements(session, [assignment(key, value, session.settings) for key, value in changes.items()])
