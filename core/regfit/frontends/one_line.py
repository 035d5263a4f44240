"""A model and loose settings -> Settings, for `regtui fit` and `regfit.fit`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from regfit.binding.sources import reading_of
from regfit.binding.table_choice import table_named
from regfit.data.table import Reading, Table
from regfit.formula.parser import NUMBER
from regfit.frontends.typed.apply import BEFORE_THE_MODEL, apply_typed, is_early
from regfit.frontends.typed.statements import Names, Origin
from regfit.par.settings import Settings
from regfit.par.targets import TARGET
from regfit.par.value_kinds import plain_comparisons, spell_value
from regfit.support.errors import InputError, Place


def quoted(argument: str) -> str:
    """An assignment as the shell passes it, with the quotes that the shell took put back."""
    target, _, value = argument.partition("=")
    takes_any_text = target.strip().upper() in ("WHERE", "DOSE")
    if takes_any_text:
        value = plain_comparisons(value.strip())
    if not value or value.upper() == "NONE":
        return argument
    if takes_any_text:
        is_quoted = value[0] == value[-1] and value[0] in "'\"" and value.count(value[0]) == 2
        return f"{target}={value if is_quoted or NUMBER.fullmatch(value) else spell_value(value)}"
    is_bare = not set(value) & set("='\"")
    would_be_cut = set(value) & set(" ,;!#") or "//" in value
    return f"{target}='{value}'" if is_bare and would_be_cut and TARGET.match(argument) else argument


class Change(NamedTuple):
    """One loose setting: the name that it was given by, and what it does to the settings."""

    name: str
    apply: Callable[[Settings], Settings]


def typed_change(line: str) -> Change:
    def apply(settings: Settings) -> Settings:
        return apply_typed(line, Names(settings, origin=Origin.ARGUMENT)).settings

    return Change(line.partition("=")[0], apply)


class OneLine(NamedTuple):
    """The settings and the table of a one-line model, with notes on how it was read."""

    settings: Settings
    table: Table
    notes: list[str]


def one_line_settings(model: str, changes: Sequence[Change], load: Callable[[Reading], Table], source: str) -> OneLine:
    """The settings and the table of a model with its loose settings.

    Those that say how to read the data come before the model, and the others, which may name its unknowns, after it.
    """
    early, addressed = _early_settings(changes, source)
    try:
        table = load(reading_of(early))
    except InputError:
        # A faulty keyword for reading the data is the likelier cause.
        for change in changes:
            if change.name.upper().startswith(tuple(BEFORE_THE_MODEL)):
                change.apply(early)
        raise
    settings, notes, _ = apply_typed(model, Names(early, table, origin=Origin.MODEL, addressed=addressed))
    for change in changes:
        settings = change.apply(settings)
    if reading_of(settings)._replace(nrec=None) != reading_of(early)._replace(nrec=None):
        raise InputError("a keyword that says how to read the data must stand alone", Place(source))
    return OneLine(settings, table_named(settings, table), notes)


def _early_settings(changes: Sequence[Change], source: str) -> tuple[Settings, set[int]]:
    """The settings that come before the model, and the numbers of the Y that any of the changes is for."""
    early = Settings(origin=source)
    addressed: set[int] = set()
    for change in changes:
        if change.name == "q":
            continue  # Q and Q1 are REGRESS's constants, but q=3 starts an unknown, as any other name does
        try:
            changed = change.apply(early)
        except InputError:
            continue  # it may name an unknown, and is tried again after the model
        addressed |= {key.number for key in changed.values if key.role == "dependent"}
        # N is short for NREC, but n=2 more likely starts an unknown.
        if change.name.upper() == "N" or changed.aliases["unknown"]:
            continue
        allows_nrec = change.name.upper() == "NREC" or early.has("NREC")
        if all(is_early(key) or (allows_nrec and key.name == "NREC") for key in changed.values):
            early = changed
    return early, addressed
