"""Choosing a library model, and adding or removing terms."""

from regfit.advice.suggest import suggestion_lines, suggestions
from regfit.data.table import Table
from regfit.frontends.edit_terms import with_added, without_term
from regfit.library.shapes import SHAPES
from regfit.par.value_kinds import read_number
from regfit.report.numbers import table
from regfit.support.errors import InputError
from regtui.commands.changes import alter, use_model
from regtui.commands.table import best_minimum, command, current_problem, required_table
from regtui.session.events import Offer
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
    if session.loaded.problem is None:
        use_model(session, model)
        return
    solution = best_minimum(session).solution
    if solution.point is None:
        raise InputError("there are no residuals to place it by", hint="Mend the fit first.")
    along = min(session.view.x or 0, len(solution.problem.x_names) - 1)
    alter(session, with_added(session.settings, solution, model, _response(session), along, at))


@command("remove", "[COMPONENT|UNKNOWN]", edits=True, effect="settings")
def remove(session: Session, argument: str) -> None:
    """Take a component out of the function, or the term that has this unknown"""
    alter(session, without_term(session.settings, current_problem(session), argument, _response(session)))
