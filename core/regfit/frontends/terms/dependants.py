"""Dropping the unknowns that a model has lost, with the ties, constraints, groups and quantities that needed them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from regfit.compile.scope import Scope
from regfit.formula.codegen import array_function
from regfit.frontends.terms.uses import Uses, formulas_in, names_in, unknowns_among
from regfit.par.settings import DEFINITIONS, Key, Settings, Variable
from regfit.par.targets import assignment
from regfit.par.writer import each_statement
from regfit.support.errors import listing

_NUMBERED = re.compile(r"A[1-9][0-9]*")


def without_lost_unknowns(
    settings: Settings, before: Settings, values: Mapping[str, float]
) -> tuple[Settings, list[str]]:
    """The settings without the unknowns that only the model `before` had, and notes on what went with them.

    The two must number their unknowns alike. An unknown that loses its tie starts as the tie had it at `values`.
    """
    old = Uses(before)
    broken = _broken_ties(settings, old)
    untied = settings.with_values(dict.fromkeys(broken))
    untied = untied.with_values({Key("A0", key.number): _value_of(before, key, values) for key in broken})

    uses = Uses(untied)
    lost = unknowns_among(old.of_model() - uses.of_model())
    numbers = {each.number for each in lost}
    own_settings = [key for key in untied.values if key.role == "unknown" and key.number in numbers]
    others = [key for key in untied.values if key.name not in DEFINITIONS and key not in own_settings]
    needing = [key for key in others if lost & uses.of_setting(key)]
    dropped = [assignment(key, settings.values[key], settings) for key in (*broken, *needing)]
    dropped += [assignment(key, untied.values[key], settings) for key in own_settings if key.name == "ATIE"]
    dropped += [each_statement(k, settings).rstrip(";") for k in settings.each if k in numbers]

    each = {k: column for k, column in settings.each.items() if k not in numbers}
    shorter = replace(untied.with_values(dict.fromkeys([*own_settings, *needing])), each=each)
    return _undeclared(shorter, numbers), _notes_on(dropped)


def _broken_ties(settings: Settings, old: Uses) -> list[Key]:
    """The ties, of unknowns that stay, to an unknown that only the `old` model had."""
    new = Uses(settings)
    removed = unknowns_among(old.of_model(through_ties=False) - new.of_model(through_ties=False))
    ties = [Key("ATIE", k) for k in settings.numbers("ATIE") if Variable("unknown", k) not in removed]
    return [key for key in ties if removed & new.of_setting(key, through_ties=False)]


def _notes_on(dropped: list[str]) -> list[str]:
    if not dropped:
        return []
    statements = listing([text.rstrip(";") for text in dropped])
    return [f"Dropped {statements}, which needed what was removed."]


def _value_of(settings: Settings, tie: Key, values: Mapping[str, float]) -> float | None:
    """A tie's value, in the first group if it has groups. None if that is not known."""
    first_values = {name.partition("[")[0]: value for name, value in reversed(list(values.items()))}
    tree = Scope(settings).resolved(tie)
    known = {}
    for name in tree.names:
        k = int(name[1:]) if name[0] in "AQ" else 0
        if name[0] == "Q":
            known[name] = np.float64(settings.get("Q", k))
        elif name[0] == "A":
            known[name] = np.float64(first_values.get(settings.name_of("unknown", k), settings.get("A0", k)))
        else:
            return None
    with np.errstate(all="ignore"):
        value = complex(array_function((tree,))(dict(known))[0]).real
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _undeclared(settings: Settings, lost: set[int]) -> Settings:
    """The settings without the names of the lost unknowns. One that is written as A3 must stay the third."""
    texts = (text for key in settings.values for text in formulas_in(settings, key))
    mentioned = {name for text in texts for name in names_in(text)}
    names = list(settings.aliases["unknown"])
    positional = [
        int(name[1:])
        for name in mentioned
        if _NUMBERED.fullmatch(name) and settings.variable(name) == Variable("unknown", int(name[1:]))
    ]
    # A declared a2 is a name like any other. Only `add` declares a numbered unknown, and that in capitals.
    last_positional = max((k for k in positional if settings.name_of("unknown", k) == f"A{k}"), default=0)
    for k in lost:
        if k <= min(last_positional, len(names)):
            names[k - 1] = f"A{k}"
    settings = settings.with_renamed_unknowns(names)
    kept = [name for k, name in enumerate(names, 1) if k not in lost or k <= last_positional]
    settings = settings.with_aliases("unknown", kept)
    while kept and kept[-1] == f"A{len(kept)}":
        kept.pop()
    return settings.with_renamed_unknowns(kept)
