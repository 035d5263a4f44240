"""The column that a setting names, and the X and Y that are chosen where none does."""

from collections.abc import Collection

from regfit.data.column_kinds import ColumnKind, kind_of, measured_columns, quantity
from regfit.data.table import ROW, Table, identifier
from regfit.par.settings import DEFINITIONS, Key, Settings
from regfit.records.dataset import Role
from regfit.support.errors import InputError, Place, counted

KEYWORD_OF = {Role.X: "XCOL", Role.Y: "YCOL", Role.SIGMA_X: "SXCOL", Role.SIGMA_Y: "SYCOL"}
ROLE_OF = {keyword: role for role, keyword in KEYWORD_OF.items()}


# The value of YCOL that leaves the choice to the product, which warns where it could be wrong.
AUTO = "AUTO"
ONE_COLUMN = "To fit it against the record's number, set XCOL='ROW'. If it has more columns, set DELIMITER."


def is_guess(settings: Settings, table: Table) -> bool:
    return str(settings.get("YCOL", 1)).upper() == AUTO and table.find(AUTO) is None


def listed_columns(table: Table, column: object) -> list[int | str]:
    """The columns of a list such as 'A_1, A_2'. A heading may have a comma of its own."""
    if not isinstance(column, str) or "," not in column or any(table.heading(k) == column for k in range(table.width)):
        return []
    return [int(name) if name.isdecimal() else name for name in map(str.strip, column.split(",")) if name]


def default_columns(table: Table, settings: Settings | None = None) -> tuple[int, int]:
    """The columns of x and y: those that are set or so named, or else the first and the last that are measured."""
    settings = settings or Settings()
    given = {
        key: column_named(settings, table, value, key)
        for key, value in settings.values.items()
        if key.name in ROLE_OF
        and isinstance(value, int | str)
        and value
        and not (key == ("YCOL", 1) and is_guess(settings, table))
    }
    names = [name.lower() for name in table.identifiers()]
    named = {name: names.index(name) for name in "xy" if name in names and names.index(name) not in given.values()}
    if "y" not in named and "x" in named and {"t", "time"} & set(names[: named["x"]]):
        named = {}  # a position against time
    x, y = given.get(Key("XCOL", 1), named.get("x")), given.get(Key("YCOL", 1), named.get("y"))
    spare = [k for k in range(table.width) if k not in (x, y, *given.values())]
    wanted = (x is None) + (y is None)
    choice = (measured_columns(table, spare, wanted) if wanted else []) or [0, table.width - 1]
    y = choice[-1] if y is None else y
    if x is None:  # in pairs side by side, each Y has an X of its own
        own = quantity(table, choice[0])
        x = max([choice[0], *(k for k in choice if k < y and own and quantity(table, k) == own)])
    return x, y


def with_own_sigmas(settings: Settings, table: Table) -> Settings:
    """A first model takes the sigmas that the file's format provides, unless something else gives them."""
    if table.sigma_column is None or settings.numbers("SYCOL", "SYTYPE", *DEFINITIONS) or settings.has("NOISE"):
        return settings
    return settings.with_values({Key("SYCOL", 1): table.sigma_column + 1})


def rivals_of_y(table: Table, y: int, taken: Collection[int]) -> list[int]:
    """The other columns that could as well be the Y."""
    if identifier(table.heading(y)).lower() == "y":
        return []
    headings = {quantity(table, k) for k in taken} - {"", quantity(table, y)}
    others = (k for k in range(table.width) if k != y and k not in taken and quantity(table, k) not in headings)
    return [k for k in others if kind_of(table, k) is ColumnKind.MEASURED]


def column_named(settings: Settings, table: Table, column: int | str, key: Key) -> int:
    """The position of a column that a setting gives by number or by name."""
    place = settings.places.get(key, Place(settings.origin))
    if isinstance(column, int):
        if not 1 <= column <= table.width:
            limit = f"NCOL={table.width}" if settings.has("NCOL") else counted(table.width, "column")
            raise InputError(f"there is no column {column}: the data has {limit}", place)
        return column - 1
    if key.name in ("YCOL", "SYCOL") and (listed := listed_columns(table, column)):
        return column_named(settings, table, listed[0], key)
    if (found := table.find(column)) is None:
        if key.name == "XCOL" and column.upper() == "ROW":
            return ROW
        if key == ("YCOL", 1) and column.upper() == AUTO:
            return default_columns(table, settings)[1]
        raise InputError(f"the data has no column {column}", place, table.suggest(column))
    return found
