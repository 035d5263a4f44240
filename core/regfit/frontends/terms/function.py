"""What adding and removing share: the function that is edited, and the starts that go with it."""

from collections.abc import Mapping

from regfit.binding.library_starts import with_starts
from regfit.data.table import Table
from regfit.par.library_terms import terms_named
from regfit.par.settings import DEFINITIONS, Key, Settings
from regfit.par.value_kinds import Value
from regfit.problem import Problem
from regfit.support.errors import InputError


def with_library_names_written_out(settings: Settings, table: Table | None) -> Settings:
    """F='gaussian 2 + line' as its formula and starts. Any other function is left as it is."""
    key = Key("F", 1)
    is_named = key in settings.values and terms_named(settings.formula(key), settings)
    return with_starts(settings, table) if is_named else settings


def editable_function(settings: Settings, problem: Problem, response: int) -> tuple[Settings, int]:
    """The settings in which a response has a formula to edit, and the number of that Y."""
    number = problem.spec.responses[response].number
    definition = problem.spec.model.definitions[number - 1]
    if definition.variable:
        raise InputError(f"{definition.name} has a differential equation, and no terms to add to or take from")
    if problem.spec.is_implicit_curve:
        raise InputError("an implicit curve has no Y to add a term to or take from", hint="Type the whole formula.")
    return with_library_names_written_out(settings, problem.data.table), number


def functions_of(settings: Settings) -> dict[Key, Value]:
    return {key: value for key, value in settings.values.items() if key.name in DEFINITIONS}


def with_starts_at(settings: Settings, problem: Problem, values: Mapping[str, float]) -> Settings:
    """A Bayesian estimator keeps its centre when its start moves. Groups share one start, so the first one's serves."""
    changes: dict[Key, Value | None] = {}
    for unknown in (each for each in reversed(problem.model.free) if each.name in values):
        changes[Key("A0", unknown.number)] = values[unknown.name]
        if unknown.prior_sigma:
            changes[Key("ACENTRE", unknown.number)] = unknown.prior_centre
    return settings.with_values(changes)


def with_starts_of(settings: Settings, earlier: Settings) -> Settings:
    """The settings with the starts that the same function had earlier. Fixed values, and priors' centres, stay."""
    changes: dict[Key, Value | None] = {}
    for k in settings.numbers("A0"):
        old = earlier.variable(settings.name_of("unknown", k))
        if old is None or settings.on("AFIX", k) or earlier.has("ATIE", old.number):
            continue
        start, centre = Key("A0", k), Key("ACENTRE", k)
        if settings.has("SIGA0", k) and centre not in settings.values:
            continue
        changes[start] = earlier.values.get(Key("A0", old.number))
        if not earlier.has("ACENTRE", old.number) and settings.values.get(centre) == earlier.get("A0", old.number):
            changes[centre] = None
    return settings.with_values(changes)
