"""Document: .PAR text as it was read, with its sets, their data, and where each statement stands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import Value
from regfit.support.errors import Place

# The target of a limit or a constraint that is written as a comparison.
RELATION = "<"


class DataBlock(NamedTuple):
    """Data inside a .PAR file, and the place where it starts."""

    text: str
    place: Place
    start: int
    end: int


class Statement(NamedTuple):
    """One statement and its span. `target` is a left side as typed, a role, 'each' or RELATION.

    Only assignments have a key. A declaration or an unquoted formula `takes_semicolon`: one that follows it
    does not end the set.
    """

    target: str
    start: int
    end: int
    key: Key | None = None
    value: Value | None = None
    value_start: int = 0
    takes_semicolon: bool = True
    semicolon: int | None = None


@dataclass
class ParSet:
    """One set. Its statements lie from `start` to `end`, where the semicolon before the data or the next set is.

    `implicit` marks a set that began by defining a function again, not after a semicolon.
    """

    settings: Settings
    start: int
    end: int
    data: DataBlock | None = None
    own_data: bool = False
    implicit: bool = False
    statements: list[Statement] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    """A text and its sets. `folded` holds large data blocks, by the placeholder that stands for each in `text`."""

    text: str
    name: str
    sets: list[ParSet]
    folded: Mapping[str, str]

    @cached_property
    def numbers(self) -> list[int]:
        """What each set is called in the report: SET where it is given, and counting on from there."""
        numbers: list[int] = []
        for par_set in self.sets:
            given = not numbers or any(statement.key == Key("SET") for statement in par_set.statements)
            numbers.append(par_set.settings.get("SET") if given else numbers[-1] + 1)
        return numbers
