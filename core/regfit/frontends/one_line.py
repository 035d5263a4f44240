"""A model and loose settings -> Settings, for `regtui fit` and `regfit.fit`."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from regfit.binding.sources import reading_of
from regfit.binding.table_choice import table_named
from regfit.data.table import Reading, Table
from regfit.formula.parser import NUMBER
from regfit.frontends.library_models import with_model
from regfit.par.reader import with_lines
from regfit.par.settings import Settings
from regfit.par.targets import TARGET
from regfit.par.value_kinds import plain_comparisons, spell_value
from regfit.support.errors import InputError, Place

_BEFORE_THE_MODEL = {name.upper() for name in Reading._fields if name != "nrec"} | {
    "XCOL",
    "YCOL",
    "OMIT",
    "OMITX",
    "SYCOL",
    "NO_DATA",
}
_BEFORE_THE_MODEL |= {"SXCOL", "STARTREC", "Q", "WHERE", "DOSE", "INCLUDE"}


def quoted(argument: str) -> str:
    """An assignment as the shell passes it, with the quotes that the shell took put back."""
    target, _, value = argument.partition("=")
    if (
        target.strip().upper() in ("WHERE", "DOSE")
        and (value := plain_comparisons(value.strip()))
        and value.upper() != "NONE"
    ):
        is_quoted = value[0] == value[-1] and value[0] in "'\"" and value.count(value[0]) == 2
        return f"{target}={value if is_quoted or NUMBER.fullmatch(value) else spell_value(value)}"
    is_bare = value and "=" not in value and not {"'", '"'} & set(value) and value.upper() != "NONE"
    needs_quotes = is_bare and (set(value) & set(" ,;!#") or "//" in value)
    return f"{target}='{value}'" if needs_quotes and TARGET.match(argument) else argument


class Change(NamedTuple):
    """One loose setting: the name that it was given by, and what it does to the settings."""

    name: str
    apply: Callable[[Settings], Settings]


def typed_change(line: str, source: str) -> Change:
    return Change(line.partition("=")[0], lambda settings: with_lines(settings, [line], source))


def one_line_settings(
    model: str, changes: Sequence[Change], load: Callable[[Reading], Table], source: str
) -> tuple[Settings, Table]:
    """Some changes say how to read the data, which the model needs; others name the model's unknowns."""
    early, addressed = Settings(origin=source), set[int]()
    # Q and Q1 are REGRESS's constants, but q=3 starts an unknown, as any other name does.
    for change in (each for each in changes if each.name != "q"):
        with contextlib.suppress(InputError):
            changed = change.apply(early)
            addressed |= {key.number for key in changed.values if key.role == "dependent"}
            # N is short for NREC, but n=2 more likely starts an unknown.
            allowed = _BEFORE_THE_MODEL | ({"NREC"} if change.name.upper() == "NREC" or early.has("NREC") else set())
            if (
                {key.name for key in changed.values} <= allowed
                and change.name.upper() != "N"
                and not changed.aliases["unknown"]
            ):
                early = changed
    try:
        table = load(reading_of(early))
    except InputError:
        # A faulty keyword for reading the data is the likelier cause.
        for change in (each for each in changes if each.name.upper().startswith(tuple(_BEFORE_THE_MODEL))):
            change.apply(early)
        raise
    settings = with_model(early, table, model, "model", addressed=addressed)
    for change in changes:
        settings = change.apply(settings)
    if reading_of(settings)._replace(nrec=None) != reading_of(early)._replace(nrec=None):
        raise InputError("a keyword that says how to read the data must stand alone", Place(source))
    return settings, table_named(settings, table)
