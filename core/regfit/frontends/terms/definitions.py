"""Taking a whole definition out of a model: a Y with its function or equation, an own name, or a new column."""

import re
from collections.abc import Mapping

from regfit.formula.parser import NAME, parse
from regfit.frontends.terms.dependants import without_lost_unknowns
from regfit.frontends.terms.uses import Uses, formulas_in
from regfit.par.settings import DEFINITIONS, Key, Settings, Variable, column_key, is_own, own_key
from regfit.par.targets import assignment, spell
from regfit.par.value_kinds import FORMULA, Tagged, Value, doses
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.support.errors import InputError, listing

# A Y or a function by its number, as in Y2, F(2) or Y[2].
_BY_NUMBER = re.compile(r"[YyFf](?:\s*[(\[]\s*[0-9]+\s*[)\]]|\s*[0-9]+)?")
# The settings that say what a column is to a differential equation.
_ROLES_OF_COLUMNS = ("INPUT", "HELD", "COVARIATE")


def response_named(settings: Settings, name: str) -> int | None:
    """The number of the Y that has this name and some definition."""
    variable = settings.variable(name)
    is_defined = variable and variable.role == "dependent" and variable.number in settings.numbers(*DEFINITIONS)
    return variable.number if variable and is_defined else None


def _refuse_if_used(settings: Settings, name: str, users: list[Key]) -> None:
    if users:
        spelt = [spell(key, settings, settings.values[key]) for key in users]
        raise InputError(f"{name} is used by {listing(spelt)}", hint="Change or remove what uses it first.")


def without_response(
    settings: Settings, problem: Problem | None, number: int, values: Mapping[str, float]
) -> tuple[Settings, list[str]]:
    """The settings without one of several Y, and notes on that. The later Y move up, with their settings."""
    name, response = settings.name_of("dependent", number), Variable("dependent", number)
    # An incomplete system may be given up altogether.
    if problem and len(settings.numbers(*DEFINITIONS)) == 1:
        raise InputError(f"{name} is the only function", hint="Type the function that you want in its place.")
    uses = Uses(settings)
    others = [key for key in settings.values if key.name in DEFINITIONS and key.number != number]
    _refuse_if_used(settings, name, [key for key in others if response in uses.of_setting(key)])

    own = [key for key in settings.values if _is_of_response(key) and key.number == number]
    needing = [key for key in settings.values if is_own(key) and response in uses.of_setting(key)]
    removed = [assignment(key, settings.values[key], settings).rstrip(";") for key in (*own, *needing)]
    shorter = _without_doses(settings.with_values(dict.fromkeys([*own, *needing])), response)
    if shorter.get("DOSE") != settings.get("DOSE"):
        removed.append(f"the doses of {name}")
    shorter, notes = without_lost_unknowns(shorter, settings, values)
    shorter = _with_columns_kept(_without_idle_columns(shorter, settings), problem, number)
    return _renumbered(shorter, number), [f"Removed {listing(removed)}.", *notes]


def _is_of_response(key: Key) -> bool:
    return key.name in DEFINITIONS or key.role == "dependent"


def _without_doses(settings: Settings, state: Variable) -> Settings:
    if not settings.has("DOSE"):
        return settings
    given = doses(settings.get("DOSE"))
    kept = [f"{name} += {amount.strip()}" for name, _, amount in given if settings.variable(name) != state]
    return settings if len(kept) == len(given) else settings.with_values({Key("DOSE"): ", ".join(kept) or None})


def _without_idle_columns(settings: Settings, before: Settings) -> Settings:
    """The settings in which no column is an input or a covariate of an equation that has gone."""
    idle = Uses(before).of_model() - Uses(settings).of_model()
    for keyword in filter(settings.has, _ROLES_OF_COLUMNS):
        names = re.findall(NAME, settings.get(keyword))
        kept = [name for name in names if settings.variable(name) not in idle]
        if kept != names:
            settings = settings.with_values({Key(keyword): ", ".join(kept) or None})
    return settings


def _with_columns_kept(settings: Settings, problem: Problem | None, removed: int) -> Settings:
    """The settings with a YCOL for each Y whose column went by its number, which is about to change."""
    if problem is None or (table := problem.data.table) is None:
        return settings
    changes: dict[Key, Value | None] = {}
    for k in (each.number for each in problem.spec.responses if each.number != removed):
        column = problem.data.columns.get((Role.Y, k))
        is_found_by_name = (
            k <= len(settings.aliases["dependent"]) and table.find(settings.name_of("dependent", k)) is not None
        )
        if column is not None and not (settings.has("YCOL", k) or is_found_by_name):
            changes[Key("YCOL", k)] = column + 1
    return settings.with_values(changes)


def _renumbered(settings: Settings, removed: int) -> Settings:
    """The settings with each Y after the removed one a number lower, in subscripts and in formulas."""
    values: dict[Key, Value] = {}
    for key, value in settings.values.items():
        if key.kind is FORMULA and formulas_in(settings, key):
            text = _with_numbers_lowered(settings.formula(key), settings, removed)
            value = Tagged(value.tag, text) if isinstance(value, Tagged) else text
        values[Key(key.name, key.number - 1) if _is_of_response(key) and key.number > removed else key] = value
    cleared: dict[Key, Value | None] = dict.fromkeys(settings.values)
    renumbered = settings.with_values(cleared).with_values(values)
    if settings.has("NY") and removed <= settings.get("NY"):
        renumbered = renumbered.with_values({Key("NY"): settings.get("NY") - 1 or None})
    names = [name for k, name in enumerate(settings.aliases["dependent"], 1) if k != removed]
    return renumbered.with_aliases("dependent", names)


def _with_numbers_lowered(text: str, settings: Settings, removed: int) -> str:
    for mention in sorted(parse(text).mentions, key=lambda each: -each.offset):
        variable = None if settings.declared(mention.text) else settings.variable(mention.text)
        spelling = _BY_NUMBER.match(text, mention.offset)
        if variable and spelling and variable.role == "dependent" and variable.number > removed:
            text = f"{text[: mention.offset]}Y{variable.number - 1}{text[spelling.end() :]}"
    return text


def is_idle_own_name(settings: Settings, name: str) -> bool:
    """Whether it is one of the user's own functions or names, and no part of the model."""
    return own_key(name) in settings.values and own_key(name) not in Uses(settings).of_model()


def without_own_name(settings: Settings, name: str) -> tuple[Settings, list[str]]:
    key, uses = own_key(name), Uses(settings)
    _refuse_if_used(settings, name, [each for each in settings.values if each != key and key in uses.of_setting(each)])
    return _without_setting(settings, key)


def without_new_column(settings: Settings, name: str) -> tuple[Settings, list[str]]:
    """A column's name may stand in any text, so every setting is searched for it."""
    key = column_key(name)

    def mentions(value: object) -> bool:
        texts = value if isinstance(value, Tagged) else (value,)
        return any(isinstance(text, str) and name.upper() in re.findall(NAME, text.upper()) for text in texts)

    _refuse_if_used(
        settings, name, [each for each, value in settings.values.items() if each != key and mentions(value)]
    )
    if settings.declared(name) or any(map(mentions, settings.each.values())):
        role = "a variable of the model" if settings.declared(name) else "the column of an `each`"
        raise InputError(f"{name} is {role}", hint="Change what uses it first.")
    return _without_setting(settings, key)


def _without_setting(settings: Settings, key: Key) -> tuple[Settings, list[str]]:
    spelt = assignment(key, settings.values[key], settings).rstrip(";")
    return settings.with_values({key: None}), [f"Removed {spelt}."]
