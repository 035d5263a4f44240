"""Choosing a library model, and adding or removing terms."""

from regfit.advice.suggest import suggestion_lines, suggestions
from regfit.data.table import Table
from regfit.frontends.terms import definitions
from regfit.frontends.terms.adding import with_added
from regfit.frontends.terms.function import functions_of, with_library_names_written_out, with_starts_of
from regfit.frontends.terms.removing import without_term
from regfit.frontends.terms.uses import Uses
from regfit.frontends.typed.respelling import respelt, standing_respellings
from regfit.library.shapes import SHAPES
from regfit.par.settings import DEFINITIONS, Key, Settings, column_key
from regfit.par.systems import lacking_from_system
from regfit.par.value_kinds import read_number
from regfit.report.numbers import table
from regfit.support.errors import InputError, listing
from regtui.commands.changes import alter, use_model
from regtui.commands.table import best_minimum, command, current_problem, required_table
from regtui.session.events import Offer
from regtui.session.history import FitRecord
from regtui.session.last_minimum import values_of
from regtui.session.session import Job, Session


@command("model", "[MODEL]", edits=True, effect="settings")
def model(session: Session, argument: str) -> None:
    """Use a library model, with starts from the data; alone, list them"""
    if argument:
        use_model(session, argument)
    else:
        lines = table(["MODEL", ""], ([name, shape.help] for name, shape in SHAPES.items()), left=2)
        session.say(
            *lines, "", "Type a name to use it, or a sum of them, as in `gaussian 2 + line`.", title="Model library"
        )


@command("suggest", edits=True)
def suggest(session: Session, _: str) -> None:
    """Fit the library's plausible models, and rank them, best first, by the score AICc"""
    session.start(_suggesting(session, required_table(session, "fit")))


def _suggesting(session: Session, data: Table) -> Job:
    found = yield from suggestions(session.settings, data)
    session.tell(
        Offer("Library models, ranked by AICc", suggestion_lines(found), [f"model {each.model}" for each in found])
    )


def _response(session: Session) -> int:
    return min(max(session.view.response, 0), len(current_problem(session).counts) - 1)


@command("add", "MODEL [at X]", edits=True, effect="source")
def add(session: Session, argument: str) -> None:
    """Add a library model where it helps most (add gaussian), or at an X (add gaussian at 535)"""
    model, has_place, place = argument.partition(" at ")
    try:
        at = read_number(place) if has_place else None
    except ValueError:
        raise InputError(f"{place} is not a value of X") from None
    _refuse_incomplete_system(session, "add to")
    if session.loaded.problem is None:
        use_model(session, model)
        return
    solution = best_minimum(session).solution
    if solution.point is None:
        raise InputError("there are no residuals to place it by", hint="Mend the fit first.")
    along = min(session.view.x or 0, len(solution.problem.x_names) - 1)
    settings, notes = with_added(session.settings, solution, model, _response(session), along, at)
    session.carry_names_to(settings, values_of(solution))
    _alter_and_say(session, settings, notes)


def _refuse_incomplete_system(session: Session, verb: str) -> None:
    if lacking := lacking_from_system(session.settings):
        states = [session.settings.name_of("dependent", k) for k in session.settings.numbers(*DEFINITIONS)]
        hint = f"They still need {listing(lacking)}; or `remove` takes out {listing(states, joint='or')}."
        raise InputError(f"the equations have no terms to {verb}", hint=hint)


def _alter_and_say(session: Session, settings: Settings, notes: list[str]) -> None:
    alter(session, settings)
    if notes:
        session.say(*notes)


@command("remove", "[COMPONENT|UNKNOWN|NAME]", edits=True, effect="settings")
def remove(session: Session, argument: str) -> None:
    """Take out a component, the term that has this unknown, one of several Y, or a name that nothing uses"""
    settings = session.settings
    argument = respelt(argument, standing_respellings(settings))
    values = values_of(session.analysis.solution) if session.analysis else {}
    if (number := definitions.response_named(settings, argument)) is not None:
        settings, notes = definitions.without_response(settings, session.loaded.problem, number, values)
    elif definitions.is_idle_own_name(settings, argument):
        settings, notes = definitions.without_own_name(settings, argument)
    elif column_key(argument) in settings.values:
        settings, notes = definitions.without_new_column(settings, argument)
    else:
        _refuse_incomplete_system(session, "take from")
        problem = current_problem(session)
        settings, notes = without_term(settings, problem, argument, _response_having(session, argument), values)
        if earlier := _earlier_fit_of(session, settings):
            record, its_settings = earlier
            settings = with_starts_of(settings, its_settings)
            session.carry_names_to(settings, dict(zip(record.names, record.values, strict=True)))
        else:
            session.carry_names_to(settings)
    _alter_and_say(session, settings, notes)


def _response_having(session: Session, name: str) -> int:
    """The response in view, unless only others have the component or the unknown of this name."""
    problem, in_view, uses = current_problem(session), _response(session), Uses(session.settings)
    wanted = uses.of_text(name, through_ties=False) if name else set()
    having = []
    for position, response in enumerate(problem.spec.responses):
        key = Key("F", response.number)
        components = [each for each in problem.spec.statistics.components if each.response == response.number]
        has_component = any(name.lower().replace("_", "-") in (each.name, each.model) for each in components)
        if has_component or (wanted and key in session.settings.values and wanted <= uses.of_setting(key)):
            having.append(position)
    return having[0] if having and in_view not in having else in_view


def _earlier_fit_of(session: Session, settings: Settings) -> tuple[FitRecord, Settings] | None:
    """The latest fit of these same functions to this data, with its settings."""
    now = session.loaded.revision
    tried: list[object] = []
    for record in reversed(session.history):
        if (record.revision.set_index, record.revision.data) != (now.set_index, now.data):
            continue
        try:
            earlier = session.workspace.read(record.revision.text).sets[now.set_index].settings
            if functions_of(earlier) in tried or earlier.get("DATA") != settings.get("DATA"):
                continue
            tried.append(functions_of(earlier))
            earlier = with_library_names_written_out(earlier, current_problem(session).data.table)
        except InputError:
            continue  # it does not suit the data as that is now
        if functions_of(earlier) == functions_of(settings):
            return record, earlier
    return None
