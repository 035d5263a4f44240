"""Notes on the statements that did less than they seem to, or something other, so that none is dropped in silence."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from regfit.formula.parser import NAME
from regfit.frontends.typed.equations import OWN, names_used, own_reached, written_equations
from regfit.frontends.typed.statements import Meaning, Names, TypedStatement
from regfit.par.settings import DEFINITIONS, Key, Settings
from regfit.support.errors import listing


class Effect(NamedTuple):
    """A statement, and the settings just before and after it."""

    statement: TypedStatement
    before: Settings
    after: Settings


def notes_on_effects(
    text: str, statements: Sequence[TypedStatement], effects: Sequence[Effect], names: Names, final: Settings
) -> list[str]:
    """`names` has the settings from before the text, and `final` those after it."""
    notes = []
    for effect in effects:
        typed = " ".join(text[effect.statement.start : effect.statement.end].split())
        if note := _note_on(effect, names.settings, final, is_alone=len(statements) == 1):
            notes.append(f"{typed} {note}")
    return [*notes, *_notes_on_equations(text, statements, names, final)]


def _note_on(effect: Effect, first: Settings, final: Settings, is_alone: bool) -> str:
    statement, before, after = effect
    if statement.meaning is Meaning.EARLY_START:
        return f"is kept as the start of {statement.left}, for when a function has it."
    if statement.meaning is Meaning.EACH and before.each == after.each:
        return "changes nothing, since `each` only adds." + _offer_to_share(statement, before)
    if before == after:
        # One that was also applied before the model has had its effect already.
        return "changes nothing: that is so already." if is_alone or first == final else ""
    assigned = [key for key in after.differing_keys(before) if key in after.values]
    if assigned and all(final.values.get(key) != after.values[key] for key in assigned):
        return "has no effect, since a later statement takes its place."
    if statement.left == "n" and Key("NREC") in assigned:
        return f"is short for NREC, so only {after.get('NREC')} records are fitted. NREC=NONE fits them all."
    if unused := _unused_unknowns(effect, assigned, final):
        return f"has no effect yet, since no function has {listing(unused)}."
    return ""


def _unused_unknowns(effect: Effect, assigned: Sequence[Key], final: Settings) -> list[str]:
    """The unknowns that a statement is about, and that the model does not use."""
    about = {key.number for key in assigned if key.role == "unknown"}
    about |= {k for k, column in effect.after.each.items() if column != effect.before.each.get(k)}
    if not about or not final.numbers(*DEFINITIONS):
        return []
    return [final.name_of("unknown", k) for k in sorted(about - _unknowns_in_use(final))]


def _offer_to_share(statement: TypedStatement, settings: Settings) -> str:
    named = {name.upper() for name in re.findall(NAME, statement.right)}
    grouped = [settings.name_of("unknown", k) for k in sorted(settings.each)]
    others = [name for name in grouped if name.upper() not in named]
    return f" For one value in all the groups, type: share {', '.join(others or grouped)}" if grouped else ""


def _unknowns_in_use(settings: Settings) -> set[int]:
    equations = written_equations(settings)
    if not equations:  # library names stand for their unknowns
        return set(range(1, len(settings.aliases["unknown"]) + 1))
    doses = re.findall(NAME, settings.get("DOSE") or "")
    variables = [settings.variable(name) for name in (*names_used(settings, equations), *doses)]
    return {each.number for each in variables if each and each.role == "unknown"}


def _notes_on_equations(
    text: str, statements: Sequence[TypedStatement], names: Names, final: Settings
) -> Iterator[str]:
    typed = [(each, each.equation) for each in statements if each.equation]
    last = {(equation.kind, equation.name.upper()): each for each, equation in typed}
    used = own_reached(final, written_equations(final)) if any(each.kind == OWN for _, each in typed) else set()
    for statement, equation in typed:
        if last[equation.kind, equation.name.upper()] is not statement:
            shown = " ".join(text[statement.start : statement.end].split())
            yield f"{shown} has no effect, since a later statement takes its place."
        elif equation.kind == OWN and equation.name.upper() not in used:
            is_reported = equation.tag == equation.name and all(
                names._replace(settings=final).role_of(each.text) in ("unknown", "constant")
                for each in equation.mentions()
            )
            if not (is_reported and equation.mentions() and final.numbers(*DEFINITIONS)):
                yield _unused_definition(equation.tag, final)


def _unused_definition(heading: str, settings: Settings) -> str:
    y = settings.aliases["dependent"][-1] if settings.aliases["dependent"] else "y"
    what = "defines a function" if "(" in heading else "is not a column, so this only names a formula"
    x = settings.aliases["independent"][0] if settings.aliases["independent"] else "x"
    use = re.sub(rf"\({NAME}\)", f"({x})", heading)
    return f"{heading} {what}, which no function uses yet. To fit it, type: {y} = {use}"
