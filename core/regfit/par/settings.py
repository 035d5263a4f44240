"""Settings: the keywords and declarations of one set, as they were given."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from regfit.formula.parser import FormulaError
from regfit.par.keywords import KEYWORDS, ROLES
from regfit.par.value_kinds import DATE, DATED_KINDS, FORMULA, Tagged, Value, ValueKind
from regfit.support.errors import InputError, Place

# A differential equation and its initial value are settings with no keyword.
RATE, INITIAL = "RATE", "INITIAL"
DEFINITIONS = ("F", RATE, INITIAL)
# The left side of an implicit curve.
IMPLICIT = "0"
LETTERS = {"independent": "X", "dependent": "Y", "unknown": "A", "constant": "Q"}
_ROLE_OF_LETTER = {letter: role for role, letter in LETTERS.items()} | {"T": "independent", "F": "dependent"}
# The settings that each one takes the place of.
_RIVALS: dict[str, tuple[str, ...]] = {"F": (RATE, INITIAL), RATE: ("F",), "A0": ("ATIE",)}
_RIVALS |= {"SYCOL": ("SYTYPE",), "SYTYPE": ("SYCOL",), "SXCOL": ("SXTYPE",), "SXTYPE": ("SXCOL",)}
_NUMBERED = re.compile(r"([AQXTYF])([1-9][0-9]{0,2})|([QXTYF])")


class Key(NamedTuple):
    """A keyword with its subscript, which is 0 where it takes none."""

    name: str
    number: int = 0

    def __str__(self) -> str:
        return f"{self.name}({self.number})" if self.number else self.name

    @property
    def role(self) -> str:
        """What its subscript counts, if it is a keyword that takes one."""
        return KEYWORDS[self.name].subscript if self.name in KEYWORDS else ""

    @property
    def kind(self) -> ValueKind:
        """A setting with no keyword is a formula."""
        return KEYWORDS[self.name].kind if self.name in KEYWORDS else FORMULA


# Among a set's places: the semicolon that ends its set, if more follows.
END = Key(";")


def own_key(name: str) -> Key:
    """The setting that holds one of the user's own functions, or a name for a formula."""
    return Key(f"={name.upper()}")


def is_own(key: Key) -> bool:
    return key.name.startswith("=")


def column_key(name: str) -> Key:
    """The setting that holds a new column. Its value is Tagged with the column's name."""
    return Key(f"@{name.upper()}")


def is_new_column(key: Key) -> bool:
    return key.name.startswith("@")


class Variable(NamedTuple):
    role: str
    number: int

    @property
    def symbol(self) -> str:
        return f"{LETTERS[self.role]}{self.number}"


@dataclass(frozen=True)
class Settings:
    """One set's keywords and names. `values` holds only what was set, and `each` the column that groups an unknown."""

    values: Mapping[Key, Value] = field(default_factory=dict)
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=lambda: dict.fromkeys(ROLES, ()))
    each: Mapping[int, int | str] = field(default_factory=dict)
    places: Mapping[Key, Place] = field(default_factory=dict, compare=False, repr=False)
    origin: str = field(default="", compare=False)
    # What INCLUDE is relative to.
    folder: Path = field(default=Path(), compare=False)
    # The time that each date in the model's formulas stands for, once the data is known.
    times: Mapping[str, float] = field(default_factory=dict, repr=False)

    def get(self, name: str, number: int = 0) -> Any:
        """The value in force: the one that was set, else the keyword's default."""
        value = self.values.get((name, number))  # type: ignore[call-overload]
        return KEYWORDS[name].default if value is None and name in KEYWORDS else value

    def has(self, name: str, number: int = 0) -> bool:
        return (name, number) in self.values

    def on(self, name: str, number: int = 0) -> bool:
        return bool(self.get(name, number) == "Y")

    def numbers(self, *names: str) -> list[int]:
        """The subscripts that are set, of any of these keywords."""
        return sorted({key.number for key in self.values if key.name in names})

    def differing_keys(self, other: Settings) -> list[Key]:
        """The settings in which two sets differ, with this one's first."""
        return [key for key in {**self.values, **other.values} if self.values.get(key) != other.values.get(key)]

    def with_values(self, changes: Mapping[Key, Value | None]) -> Settings:
        """A copy with these settings; None clears one."""
        merged = {**self.values, **changes}
        return replace(self, values={key: value for key, value in merged.items() if value is not None})

    def with_function(self, number: int, text: str) -> Settings:
        """A copy with this formula for a Y, which keeps its left side."""
        left = self.left_side(number)
        return self.with_values({Key("F", number): Tagged(left, text) if left else text})

    def assigned(self, key: Key, value: Value | None, kept: Container[Key] = ()) -> Settings:
        """A copy after an assignment, which voids its rivals unless they are `kept`."""
        is_cleared = not value and not (value == 0 and key.name == "A0")
        rivals = [] if is_cleared else [Key(name, key.number) for name in _RIVALS.get(key.name, ())]
        return self.with_values({**{rival: None for rival in rivals if rival not in kept}, key: value})

    def with_aliases(self, role: str, names: Sequence[str]) -> Settings:
        """A copy with a new list of aliases. An unknown's or constant's settings follow its name."""
        settings = replace(self, aliases={**self.aliases, role: tuple(names)})
        if role not in ("unknown", "constant"):
            return settings
        now = {name.upper(): number for number, name in enumerate(names, 1)}
        moves = {number: now.get(name.upper(), 0) for number, name in enumerate(self.aliases[role], 1)}

        def moved(entries: Mapping[Key, Any]) -> dict[Key, Any]:
            kept = {}
            for key, entry in entries.items():
                if key.role != role:
                    kept[key] = entry
                elif number := moves.get(key.number, key.number):
                    kept[Key(key.name, number)] = entry
            return kept

        each = self.each
        if role == "unknown":
            each = {moves.get(k, k): column for k, column in each.items() if moves.get(k, k)}
        return replace(settings, values=moved(self.values), places=moved(self.places), each=each)

    def with_renamed_unknowns(self, names: Sequence[str]) -> Settings:
        """A copy with other names for the unknowns, whose settings stay with their numbers."""
        return replace(self, aliases={**self.aliases, "unknown": tuple(names)})

    def declared(self, name: str) -> Variable | None:
        for role, names in self.aliases.items():
            for number, alias in enumerate(names, 1):
                if alias.upper() == name.upper():
                    return Variable(role, number)
        return None

    def variable(self, name: str) -> Variable | None:
        """What a name in a formula stands for. An alias wins over A1, X, Y2 and the like."""
        if found := self.declared(name):
            return found
        match = _NUMBERED.fullmatch(name.upper())
        return Variable(_ROLE_OF_LETTER[match[1] or match[3]], int(match[2] or 1)) if match else None

    def has_numbered_unknown(self, names: Iterable[str]) -> bool:
        """Whether one of the names is in REGRESS's style, such as A2, and is no alias."""
        return any(re.fullmatch("A[0-9]+", name.upper()) and not self.declared(name) for name in names)

    def name_of(self, role: str, number: int) -> str:
        names = self.aliases[role]
        return names[number - 1] if number <= len(names) else Variable(role, number).symbol

    def new_columns(self) -> dict[Key, Tagged]:
        return {key: value for key, value in self.values.items() if is_new_column(key) and isinstance(value, Tagged)}

    @property
    def may_have_dates(self) -> bool:
        texts = (self.formula(key) for key, value in self.values.items() if isinstance(value, str | Tagged))
        return self.has("INCLUDE") or any(map(DATE.search, texts))

    def dated_keys(self) -> list[Key]:
        """The keywords that have a date in place of a number."""
        texts = ((key, value) for key, value in self.values.items() if isinstance(value, str))
        return [key for key, text in texts if DATE.search(text) and key.kind in DATED_KINDS]

    def left_side(self, number: int) -> str:
        """The function of its column that a Y is fitted as, if any."""
        value = self.values.get(Key("F", number))
        return value.tag if isinstance(value, Tagged) else ""

    def formula(self, key: Key) -> str:
        value = self.values[key]
        return value.text if isinstance(value, Tagged) else str(value)

    def error(self, cause: str, *keys: Key, hint: str = "") -> InputError:
        """An error at the first of these settings that has a place."""
        places = (self.places[key] for key in keys if key in self.places and (key in self.values or key.name == "EACH"))
        return InputError(cause, next(places, Place(self.origin)), hint)

    def formula_error(self, key: Key, fault: FormulaError) -> InputError:
        text = self.formula(key)
        return located(fault, text, self.places.get(key) or Place(self.origin, 0, 1, text))


def without(settings: Settings, role: str, beyond: int = 0) -> Settings:
    """The settings without those of a role's variables, past the first `beyond`."""
    gone = [key for key in settings.values if key.role == role and key.number > beyond]
    gone += [key for key in settings.values if key.name in DEFINITIONS and role == "dependent"]
    each = {k: column for k, column in settings.each.items() if role != "unknown" or k <= beyond}
    return replace(settings.with_values(dict.fromkeys(gone)), each=each)


def located(fault: FormulaError, text: str, start: Place) -> InputError:
    """A formula's fault as an error in the file where the formula begins at `start`."""
    *above, line = text[: fault.offset].split("\n")
    if above:
        place = Place(start.file, start.line + len(above), len(line) + 1, text.split("\n")[len(above)])
    else:
        place = start._replace(column=start.column + fault.offset)
    return InputError(fault.cause, place, fault.hint)
