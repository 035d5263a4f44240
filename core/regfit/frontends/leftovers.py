"""The settings of an old model that a new one has no place for."""

from regfit.binding.bind import bind
from regfit.compile.scope import own_in_new_columns
from regfit.data.table import Table
from regfit.frontends.typed.equations import own_reached, written_equations
from regfit.par.settings import IMPLICIT, Key, Settings, is_own
from regfit.par.targets import assignment
from regfit.par.writer import each_statement
from regfit.support.errors import InputError

_ABOUT_UNKNOWNS = ("DERIVE", "DESIGN", "CONSTRAINT")
_ABOUT_ERRORS = ("SYCOL", "SYTYPE", "CY", "SXCOL", "SXTYPE", "CX", "OMITX")


def orphans(settings: Settings, before: Settings, table: Table) -> list[Key]:
    """The formulas that were there before, and that use unknowns which the new model does not have."""
    used = own_reached(settings, written_equations(settings)) | own_in_new_columns(settings)
    formulas = [
        key
        for key, value in settings.values.items()
        if before.values.get(key) == value
        and (key.name in _ABOUT_UNKNOWNS or (is_own(key) and key.name[1:] not in used))
    ]

    def is_sound(kept: Key | None) -> bool:
        try:
            bind(settings.with_values({key: None for key in formulas if key != kept}), table)
        except InputError:
            return False
        return True

    # If the model is faulty even without them all, none of them is to blame.
    if not formulas or not is_sound(None):
        return []
    return [key for key in formulas if not is_sound(key)]


def lost_settings(before: Settings, after: Settings) -> list[str]:
    """The weights, ranges and groups that went with the old model's variables, as they were spelt."""
    kept = {(key.name, value) for key, value in after.values.items()}
    lost = [
        assignment(key, value, before)
        for key, value in before.values.items()
        if key.name in _ABOUT_ERRORS and (key.name, value) not in kept
    ]
    if before.left_side(1) not in ("", IMPLICIT) and not after.left_side(1):
        lost.append(f"the left side {before.left_side(1)}")
    ungrouped = [k for k, column in before.each.items() if column not in after.each.values()]
    return lost + [each_statement(k, before).rstrip(";") for k in ungrouped]
