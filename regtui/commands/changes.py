"""The changes to the model that both typed lines and commands make."""

from collections.abc import Mapping
from dataclasses import replace

from regfit.binding.bind import bind
from regfit.binding.sources import reading_of
from regfit.data.table import Table
from regfit.frontends.edit_columns import with_columns_carried_over
from regfit.frontends.typed.equations import own_reached, written_equations
from regfit.frontends.typed.library_names import library_requests, with_model
from regfit.par.reader import with_lines
from regfit.par.settings import Key, Settings, is_own
from regfit.par.targets import assignment
from regfit.par.value_kinds import Value
from regfit.report.summary.formula_names import describe_names
from regfit.support.errors import InputError
from regtui.commands.table import required_table
from regtui.session.session import Session

PROMPT = "prompt"


def alter(session: Session, settings: Settings) -> None:
    """Change the set in hand. A fault is shown in the typed line, since the source never gets it."""
    old_table, before = session.loaded.table, session.settings
    is_reread = any(settings.get(name) != before.get(name) for name in ("TABLE", "TRANSPOSE"))
    if old_table is not None and (is_reread or reading_of(settings) == reading_of(before)):
        par_set = replace(session.loaded.document.sets[session.loaded.revision.set_index], settings=settings)
        table = session.workspace.tables.table_for(par_set) if is_reread else old_table
        settings = with_columns_carried_over(settings, table or old_table, before, old_table)
    try:
        session.alter(settings)
    except InputError as error:
        if error.place and error.place.file == session.workspace.name and session.loaded.table is not None:
            bind(settings, session.loaded.table)
        raise


def use_model(session: Session, text: str) -> None:
    table = required_table(session, "take the names from")
    is_from_library = library_requests(text, table, session.settings)
    has_other_sets = len(session.loaded.document.sets) > 1
    settings = with_model(session.settings, table, text, PROMPT, has_other_sets)
    orphans = _orphans(settings, table)
    alter(session, settings.with_values(dict.fromkeys(orphans)))
    session.describe_change(" ".join(text.split()))
    # A library model's names are all in the result.
    if session.loaded.problem and not is_from_library:
        session.say(*describe_names(session.loaded.problem))
    for key in orphans:
        session.say(f"Dropped {assignment(key, settings.values[key], settings)}, which belonged to the old model.")


def _orphans(settings: Settings, table: Table) -> list[Key]:
    """Requests for formulas of unknowns that the new model does not have."""
    used = own_reached(settings, written_equations(settings))
    requests = [
        key for key in settings.values if key.name in ("DERIVE", "DESIGN") or (is_own(key) and key.name[1:] not in used)
    ]

    def is_sound(kept: Key | None) -> bool:
        try:
            bind(settings.with_values({key: None for key in requests if key != kept}), table)
        except InputError:
            return False
        return True

    # If the model is faulty even with no request, none of them is to blame.
    if not requests or not is_sound(None):
        return []
    return [key for key in requests if not is_sound(key)]


def set_keywords(session: Session, changes: Mapping[Key, Value | None]) -> None:
    """Make a command's changes. They are spelt as .PAR text, so that they are checked like typed ones."""
    line = " ".join(assignment(key, value, session.settings) for key, value in changes.items())
    alter(session, with_lines(session.settings, [line], PROMPT))
