"""Changing the model and its unknowns."""

import math

from regfit.advice.suggest import suggestion_lines, suggestions
from regfit.data.table import Table
from regfit.frontends.edit_terms import with_added, without_term
from regfit.library.shapes import SHAPES
from regfit.par.settings import Key
from regfit.par.value_kinds import Value, read_number
from regfit.problem import Problem
from regfit.report.estimates import estimates
from regfit.report.many_groups import starting_slots
from regfit.report.numbers import table
from regfit.spec.model import Unknown
from regfit.support.errors import InputError
from regtui.commands.changes import alter, set_keywords, use_model
from regtui.commands.table import best_minimum, command, current_problem, one_of, required_table
from regtui.session.events import Offer, Show
from regtui.session.session import Job, Session

_NUDGE_PERCENTS = {"": 5.0, "up": 5.0, "down": -5.0}


def _unknown(session: Session, name: str) -> Unknown:
    by_number = {each.number: each for each in current_problem(session).model.unknowns}
    known = {session.settings.name_of("unknown", number): each for number, each in by_number.items()}
    return list(known.values())[one_of(name, list(known), "an unknown")]


def _unknowns(session: Session, names: str) -> list[Unknown]:
    return [_unknown(session, name) for name in names.replace(",", " ").split()]


@command("model", "[MODEL]", edits=True)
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


@command("add", "MODEL [at X]", edits=True)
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
    session.describe_change(f"add {argument}")


@command("remove", "[COMPONENT|UNKNOWN]", edits=True)
def remove(session: Session, argument: str) -> None:
    """Take a component out of the function, or the term that has this unknown"""
    alter(session, without_term(session.settings, current_problem(session), argument, _response(session)))
    session.describe_change(f"remove {argument}".strip())


@command("fix", "UNKNOWN...", edits=True)
def fix(session: Session, argument: str) -> None:
    """Hold unknowns at their starting values, so that they are not fitted"""
    set_keywords(session, {Key("AFIX", each.number): "Y" for each in _unknowns(session, argument)})


@command("free", "UNKNOWN...", edits=True)
def free(session: Session, argument: str) -> None:
    """Let fixed or tied unknowns vary again"""
    tied = {session.settings.name_of("unknown", k).upper(): k for k in session.settings.numbers("ATIE")}
    keys = []
    for name in argument.replace(",", " ").split():
        if name.upper() in tied:
            keys.append(Key("ATIE", tied[name.upper()]))
        else:
            keys.append(Key("AFIX", _unknown(session, name).number))
    set_keywords(session, dict.fromkeys(keys))


def _new_starts(session: Session, starts: dict[Unknown, float]) -> None:
    """Move these starts. A Bayesian estimator is knowledge from elsewhere, so it keeps its centre."""
    changes: dict[Key, Value | None] = {}
    for unknown, value in starts.items():
        changes[Key("A0", unknown.number)] = value
        if unknown.prior_sigma:
            changes[Key("ACENTRE", unknown.number)] = unknown.prior_centre
    set_keywords(session, changes)


@command("adopt", "[UNKNOWN...]", edits=True)
def adopt(session: Session, argument: str) -> None:
    """Take the fitted values as the starts"""
    wanted = [each.number for each in _unknowns(session, argument)]
    solution = best_minimum(session).solution
    rows = {row.slot: row for row in estimates(solution) if row.slot is not None}
    starts = {}
    for slot in reversed(starting_slots(solution.problem, solution.values.tolist())):
        row = rows[slot]
        if not wanted or row.unknown.number in wanted:
            starts[row.unknown] = float(row.shown_value)
    _new_starts(session, starts)


def _nudge_size(problem: Problem, unknown: Unknown) -> float:
    """What a nudge is a percentage of.

    For a place on X, that is a quarter of its likely range. For any other unknown it is the start, but no
    less than a twentieth of its likely size, so that a start near zero moves too.
    """
    size = abs(unknown.start)
    if not unknown.fixed:
        scale = problem.scales[problem.model.free.index(unknown)]
        size = (scale.positions[1] - scale.positions[0]) / 4 if scale.positions else max(size, scale.size / 20)
    return size or 1.0


@command("nudge", "UNKNOWN [up|down|PERCENT]", edits=True)
def nudge(session: Session, argument: str) -> None:
    """Move a starting value a little, and draw the curve that the starts give"""
    name, _, amount = argument.partition(" ")
    unknown = _unknown(session, name)
    try:
        percent = _NUDGE_PERCENTS.get(amount.strip().lower()) or read_number(amount.rstrip("%"))
    except ValueError:
        raise InputError(f"{amount} is not up, down or a percentage") from None
    step = _nudge_size(current_problem(session), unknown) * percent / 100
    if not (step and math.isfinite(step + unknown.start)):
        raise InputError(f"{amount} is not a percentage that moves the start")
    decimals = 1 - math.floor(math.log10(abs(step)))  # to the step's second digit
    value = round(unknown.start + step, decimals)
    _new_starts(session, {unknown: min(max(value, unknown.lower), unknown.upper)})
    session.set_view(session.view._replace(nudged=True, chart="fit"))
    session.tell(Show("curve"))
