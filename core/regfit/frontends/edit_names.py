"""Renaming an unknown, and making an unknown of a constant."""

import re

from regfit.data.table import Table
from regfit.formula.parser import NAME, parse
from regfit.par.keywords import ROLES, SPELLINGS, SUFFIXES
from regfit.par.library_terms import terms_named
from regfit.par.settings import Key, Settings, Variable, is_new_column, is_own, own_key
from regfit.par.targets import heading_of
from regfit.par.value_kinds import CONSTRAINT, FORMULA, Tagged, Value, doses
from regfit.support.errors import InputError

_RESERVED = ("pi", "none", "each", "by", "and", "or", "not", *ROLES)
# An unknown as a formula spells it, which may be as A(2).
_SPELLING = re.compile(rf"[Aa]\s*[(\[]\s*[0-9]+\s*[)\]]|[Aa] +[0-9]+|{NAME}")


def with_unknown_renamed(settings: Settings, table: Table | None, number: int, new: str) -> Settings:
    """The settings with a new name for one unknown. It keeps its number, and so its start, limits and groups."""
    _check_free(settings, table, number, new)
    changes: dict[Key, Value | None] = {}
    for key, value in settings.values.items():
        if is_new_column(key):
            continue
        if key.name == "F" and terms_named(settings.formula(key), settings):
            raise InputError("the library names this model's unknowns", hint=f"Type {settings.formula(key)} first.")
        if key.kind in (FORMULA, CONSTRAINT):
            tag = value.tag if isinstance(value, Tagged) else ""
            parameters = (heading_of(tag) or ("", ()))[1] if is_own(key) else ()
            text = _renamed_in(settings.formula(key), settings, number, new, parameters)
            changes[key] = Tagged(tag, text) if tag else text
        elif key.name == "DOSE":
            amounts = doses(str(value))
            changes[key] = ", ".join(
                f"{state} +={_renamed_in(text, settings, number, new)}" for state, _, text in amounts
            )
    count = max(number, len(settings.aliases["unknown"]))
    names = tuple(new if k == number else settings.name_of("unknown", k) for k in range(1, count + 1))
    return settings.with_values(changes).with_renamed_unknowns(names)


def _check_free(settings: Settings, table: Table | None, number: int, new: str) -> None:
    if not re.fullmatch(NAME, new) or new.lower() in _RESERVED:
        raise InputError(f"{new} cannot be a name", hint="A name is a letter, and then letters, digits or _.")
    if own_key(new) in settings.values or (table is not None and table.find(new) is not None):
        raise InputError(f"{new} is already the name of a column or a formula")
    suffixed = [
        name.upper() + suffix for name in settings.aliases["unknown"] for suffix in SUFFIXES if suffix.isalpha()
    ]
    if (len(new) > 2 and new.upper() in SPELLINGS) or new.upper() in suffixed:
        raise InputError(f"{new} would hide the setting that is spelt so", hint="Choose another name.")
    holder = settings.variable(new)
    if holder is None or holder == Variable("unknown", number):
        return
    formulas = [settings.formula(key) for key in settings.values if key.kind is FORMULA]
    is_used = new.upper() in re.findall(NAME, " ".join(formulas).upper())
    if settings.declared(new) or is_used:
        hint = "Letter case does not tell names apart." if settings.name_of(*holder) != new else ""
        raise InputError(
            f"{settings.name_of(*holder)} is already the name of another {holder.role} variable", hint=hint
        )


def _renamed_in(text: str, settings: Settings, number: int, new: str, parameters: tuple[str, ...] = ()) -> str:
    formula = parse(text)
    hidden = {name.upper() for name in parameters}
    uses = [
        mention
        for mention in formula.mentions
        if mention.text.upper() not in hidden and settings.variable(mention.text) == Variable("unknown", number)
    ]
    dummies = {token.text.upper() for token in formula.tokens.values() if token.kind == "bound"}
    if uses and new.upper() in hidden | dummies:
        raise InputError(f"{new} has another meaning inside {text}", hint="Choose another name.")
    for mention in sorted(uses, key=lambda each: each.offset, reverse=True):
        spelling = _SPELLING.match(text, mention.offset) if mention.kind == "subscripted" else None
        end = spelling.end() if spelling else mention.offset + len(mention.text)
        text = text[: mention.offset] + new + text[end:]
    return text


def held_value(settings: Settings, name: str) -> float | None:
    """The number that a constant, or a name for a plain number, stands for."""
    variable = settings.variable(name)
    if variable and variable.role == "constant" and settings.has("Q", variable.number):
        return float(settings.get("Q", variable.number))
    own = settings.values.get(own_key(name))
    if isinstance(own, Tagged) and "(" not in own.tag and (tree := parse(own.text).tree).op == "number":
        return tree.value
    return None


def with_constant_freed(settings: Settings, name: str, value: float) -> Settings:
    """The settings in which a constant is an unknown that starts from its value."""
    variable = settings.variable(name)
    if variable and variable.role == "constant":
        settings = settings.with_values({Key("Q", variable.number): None})
        others = [each for each in settings.aliases["constant"] if each.upper() != name.upper()]
        settings = settings.with_aliases("constant", others)
    used = re.findall(r"\bA([0-9]+)\b", " ".join(map(str, settings.values.values())), re.IGNORECASE)
    count = len(settings.aliases["unknown"]) or max(map(int, used), default=0)
    names = [*(settings.name_of("unknown", k) for k in range(1, count + 1)), name]
    return settings.with_aliases("unknown", names).with_values({own_key(name): None, Key("A0", len(names)): value})
