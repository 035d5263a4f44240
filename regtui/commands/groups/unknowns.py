"""Holding, freeing, limiting, sharing, renaming and moving unknowns."""

import math
import re
from dataclasses import replace

from regfit.formula.parser import NAME
from regfit.frontends.edit_names import held_value, with_constant_freed, with_unknown_renamed
from regfit.frontends.typed.respelling import respelt, standing_respellings
from regfit.par.settings import Key, Variable
from regfit.par.value_kinds import Value, read_number
from regfit.problem import Problem
from regfit.report.estimates import estimates
from regfit.report.many_groups import starting_slots
from regfit.spec.model import Unknown
from regfit.support.errors import InputError, listing
from regtui.commands.changes import alter, apply_statements, set_keywords
from regtui.commands.table import best_minimum, command, current_problem, one_of
from regtui.session.events import Show
from regtui.session.session import Session

_NUDGE_PERCENTS = {"": 5.0, "up": 5.0, "down": -5.0}
_NAME_AND_VALUE = re.compile(r"([^\s,=]+)(?:(?:\s*=\s*|\s+(?:at\s+)?(?=[-+.0-9]))([^\s,]+))?")


def _unknown(session: Session, name: str) -> Unknown:
    by_number = {each.number: each for each in current_problem(session).model.unknowns}
    known = {session.settings.name_of("unknown", number): each for number, each in by_number.items()}
    name = respelt(name, standing_respellings(session.settings))
    variable = session.settings.variable(name)
    if variable and variable.role == "unknown" and variable.number in by_number:
        return by_number[variable.number]
    return list(known.values())[one_of(name, list(known), "an unknown")]


def _unknowns(session: Session, names: str) -> list[Unknown]:
    return [_unknown(session, name) for name in names.replace(",", " ").split()]


def _name(session: Session, unknown: Unknown) -> str:
    """An unknown's name without any group's."""
    return session.settings.name_of("unknown", unknown.number)


@command("fix", "UNKNOWN[=VALUE]...", edits=True, effect="settings")
def fix(session: Session, argument: str) -> None:
    """Hold unknowns at their starts, or at a value (fix k=2), so that they are not fitted"""
    statements = []
    unstarted = []
    for name, value in _NAME_AND_VALUE.findall(argument):
        unknown = _unknown(session, name)
        if value:
            statements.append(f"A0({unknown.number})={value}")
        elif not session.settings.has("A0", unknown.number):
            unstarted.append(_name(session, unknown))
        statements.append(f"AFIX({unknown.number})='Y'")
    apply_statements(session, statements)
    for name in unstarted:
        held = _unknown(session, name).start
        session.say(f"{name} had no start, so it is held at {held:g}. To choose the value: fix {name}=VALUE")


@command("free", "UNKNOWN...", edits=True, effect="settings")
def free(session: Session, argument: str) -> None:
    """Let fixed or tied unknowns, or constants, be fitted"""
    settings = session.settings
    tied = {settings.name_of("unknown", k).upper(): k for k in settings.numbers("ATIE")}
    for name in argument.replace(",", " ").split():
        if name.upper() in tied:
            settings = settings.with_values({Key("ATIE", tied[name.upper()]): None})
        elif (value := held_value(settings, name)) is not None:
            settings = with_constant_freed(settings, name, value)
        else:
            settings = settings.with_values({Key("AFIX", _unknown(session, name).number): None})
    alter(session, settings)


@command("limits bounds", "UNKNOWN LOW HIGH|UNKNOWN off", edits=True, effect="settings")
def limits(session: Session, argument: str) -> None:
    """Keep an unknown between two values, as 0 <= k <= 5 does; or with off, clear its limits and constraints"""
    name, *ends = argument.replace(",", " ").replace("..", " ").split() or [argument]
    unknown = _unknown(session, name)
    if [end.lower() for end in ends] in (["off"], ["none"]):
        settings = session.settings
        keys = [Key("AMIN", unknown.number), Key("AMAX", unknown.number)]
        for number in settings.numbers("CONSTRAINT"):
            used = map(settings.variable, re.findall(NAME, settings.get("CONSTRAINT", number)))
            if Variable("unknown", unknown.number) in used:
                keys.append(Key("CONSTRAINT", number))
        set_keywords(session, dict.fromkeys(keys))
    elif len(ends) == 2:
        apply_statements(session, [f"{ends[0]} <= {_name(session, unknown)} <= {ends[1]}"])
    else:
        name = _name(session, unknown)
        raise InputError("limits takes two values", hint=f"As in: limits {name} 0 5. For one limit, type {name} > 0")


@command("share", "UNKNOWN...|all", edits=True, effect="settings")
def share(session: Session, argument: str) -> None:
    """Give unknowns one value for all the groups, which takes them out of an `each`"""
    each = session.settings.each
    numbers = list(each) if argument.lower() == "all" else [unknown.number for unknown in _unknowns(session, argument)]
    if shared := [session.settings.name_of("unknown", k) for k in numbers if k not in each]:
        session.say(f"{listing(shared)} had one value for all the groups already.")
    if len(shared) < len(numbers) or not numbers:
        alter(session, replace(session.settings, each={k: column for k, column in each.items() if k not in numbers}))


@command("rename", "UNKNOWN NAME", edits=True, effect="settings")
def rename(session: Session, argument: str) -> None:
    """Rename an unknown everywhere; it keeps its start, limits and groups"""
    words = argument.replace(",", " ").split()
    if len(words) == 3 and words[1].lower() in ("to", "as"):
        del words[1]
    if len(words) != 2:
        raise InputError("rename takes the old name and the new", hint="As in: rename k rate")
    old, new = words
    declared = session.settings.declared(respelt(old, standing_respellings(session.settings)))
    number = declared.number if declared and declared.role == "unknown" else _unknown(session, old).number
    alter(session, with_unknown_renamed(session.settings, session.loaded.table, number, new))


def _new_starts(session: Session, starts: dict[Unknown, float]) -> None:
    """Move these starts. A Bayesian estimator is knowledge from elsewhere, so it keeps its centre."""
    changes: dict[Key, Value | None] = {}
    for unknown, value in starts.items():
        changes[Key("A0", unknown.number)] = value
        if unknown.prior_sigma:
            changes[Key("ACENTRE", unknown.number)] = unknown.prior_centre
    set_keywords(session, changes)


@command("adopt", "[UNKNOWN...]", edits=True, effect="source")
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


@command("nudge", "UNKNOWN [up|down|PERCENT]", edits=True, effect="source")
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
