"""What the classifier takes and gives: the names that are known, and typed statements with their spans."""

from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from regfit.data.table import Table
from regfit.frontends.typed.equations import Equation
from regfit.par.settings import DEFINITIONS, Settings, column_key
from regfit.support.errors import InputError


class Origin(Enum):
    """Where text was typed. The value is what its errors call that place."""

    PROMPT = ""
    # The model of `regtui fit` or `regfit.fit`, which must define a function.
    MODEL = "model"
    # One of the settings that follow that model.
    ARGUMENT = "argument"


class Names(NamedTuple):
    """All that the meaning of a line depends on, besides the line."""

    settings: Settings
    table: Table | None = None
    commands: Collection[str] = ()
    origin: Origin = Origin.PROMPT
    # The numbers of the Y that the arguments after a model have settings for.
    addressed: Collection[int] = ()

    @property
    def has_model(self) -> bool:
        return any(key.name in DEFINITIONS for key in self.settings.values)

    def is_column(self, name: str) -> bool:
        if column_key(name) in self.settings.values:
            return True
        try:
            return self.table is not None and self.table.find(name) is not None
        except InputError:
            return True  # several columns have that name

    def role_of(self, name: str) -> str:
        """The role of a declared name, or of one such as A2 or X that is not also a column's."""
        variable = self.settings.declared(name)
        if not variable and not self.is_column(name):
            variable = self.settings.variable(name)
        return variable.role if variable else ""


class Meaning(Enum):
    COMMAND = auto()
    # A whole .PAR file, with its data.
    SOURCE = auto()
    DECLARATION = auto()
    EACH = auto()
    COLUMN = auto()
    # A keyword, a start or a tie.
    SETTING = auto()
    # The start of an unknown that no function has yet.
    EARLY_START = auto()
    # A number that is named before the formula that uses it.
    CONSTANT = auto()
    # A limit or a constraint.
    RELATION = auto()
    LIBRARY = auto()
    # A function, a differential equation, an initial value, or a function or name of the user's own.
    EQUATION = auto()
    # More terms for the function in hand.
    ADDED_TERMS = auto()
    # A formula of the unknowns, to be reported.
    DERIVED = auto()
    UNCLEAR = auto()


class TypedStatement(NamedTuple):
    """One statement, from `start` to `end` in the text.

    `left` and `right` are the sides of an assignment, or a command and its argument; a statement with no such
    sides is all `right`. `error` says why one that was understood cannot be used.
    """

    meaning: Meaning
    start: int
    end: int
    left: str
    right: str
    right_start: int
    equation: Equation | None = None
    error: InputError | None = None

    @property
    def value(self) -> str:
        """The right side without the quotes round it."""
        is_quoted = len(self.right) > 1 and self.right[0] in "'\"" and self.right[0] not in self.right[1:-1]
        return self.right[1:-1] if is_quoted and self.right[-1] == self.right[0] else self.right
