"""The column that a setting names, and the X and Y that are chosen where none does."""

from collections.abc import Collection

from regfit.data.column_kinds import ColumnKind, kind_of, measured_columns, quantity
from regfit.data.table import ROW, Table, identifier
from regfit.par.settings import DEFINITIONS, Key, Settings
from regfit.records.dataset import Columns, Role
from regfit.support.errors import InputError, Place, counted

KEYWORD_OF = {Role.X: "XCOL", Role.Y: "YCOL", Role.SIGMA_X: "SXCOL", Role.SIGMA_Y: "SYCOL"}
ROLE_OF = {keyword: role for role, keyword in KEYWORD_OF.items()}
_DATA_ROLES = {"independent": Role.X, "dependent": Role.Y}


# The value of YCOL that leaves the choice to the product, which warns where it could be wrong.
AUTO = "AUTO"
ONE_COLUMN = "To fit it against the record's number, set XCOL='ROW'. If it has more columns, set DELIMITER."


def is_guess(settings: Settings, table: Table) -> bool:
    """Whether YCOL leaves the choice of Y open."""
    return str(settings.get("YCOL", 1)).upper() == AUTO and table.find(AUTO) is None


def listed_columns(table: Table, column: object) -> list[int | str]:
    """The columns of a list such as 'A_1, A_2'. A heading may have a comma of its own."""
    if not isinstance(column, str) or "," not in column:
        return []
    if any(table.heading(k).replace(", ", ",") == column.replace(", ", ",") for k in range(table.width)):
        return []
    return [int(name) if name.isdecimal() else name for name in map(str.strip, column.split(",")) if name]


def default_columns(table: Table, settings: Settings | None = None) -> tuple[int, int]:
    """The columns of x and y: those that are set or so named, or else the first and the last that are measured."""
    settings = settings or Settings()
    given = _given_columns(settings, table)
    named = _columns_called_x_and_y(table, given.values())
    x = given.get(Key("XCOL", 1), named.get("x"))
    y = given.get(Key("YCOL", 1), named.get("y"))
    if x is not None and y is not None:
        return x, y
    spare = [k for k in range(table.width) if k not in (x, y, *given.values())]
    wanted = [x, y].count(None)
    # A column that a given one is made from is in use too.
    sources = {source for column in given.values() for source in table.made_from(column)}
    unused = [k for k in spare if k not in sources]
    if unused != spare and len([k for k in unused if table.is_numeric(k)]) >= wanted:
        spare = unused
    candidates = measured_columns(table.original, spare, wanted) or [0, table.width - 1]
    if y is None:
        y = candidates[-1]
    if x is None:
        x = _x_beside(table, candidates, y)
    return x, y


def _given_columns(settings: Settings, table: Table) -> dict[Key, int]:
    given = {}
    for key, value in settings.values.items():
        is_left_open = key == Key("YCOL", 1) and is_guess(settings, table)
        if key.name in ROLE_OF and isinstance(value, int | str) and value and not is_left_open:
            given[key] = column_named(settings, table, value, key)
    return given


def _columns_called_x_and_y(table: Table, taken: Collection[int]) -> dict[str, int]:
    names = [name.lower() for name in table.original.identifiers()[: table.width]]
    named = {name: names.index(name) for name in "xy" if name in names and names.index(name) not in taken}
    if "x" in named and "y" not in named and {"t", "time"} & set(names[: named["x"]]):
        return {}  # x is a position, measured against time
    return named


def _x_beside(table: Table, candidates: list[int], y: int) -> int:
    """The first candidate. In pairs side by side each Y has an X of its own, so it is the last such before Y."""
    first = candidates[0]
    measures = quantity(table, first)
    alike = [k for k in candidates if k < y and measures and quantity(table, k) == measures]
    return max([first, *alike])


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


def column_of_name(settings: Settings, table: Table, assigned: Columns, name: str) -> int | None:
    """The column of a name in a formula: a declared variable's own, or the one so headed, or that of X1 or Y."""
    variable = settings.variable(name)
    own = None
    if variable and variable.role in _DATA_ROLES:
        own = assigned.get((_DATA_ROLES[variable.role], variable.number))
    if own is not None and settings.declared(name):
        return own
    headed = table.find(name)
    return own if headed is None else headed


def group_columns(settings: Settings, table: Table, by: int | str) -> tuple[int, ...]:
    """The columns whose combinations are the groups of an EACH."""
    key = Key("EACH")
    columns = tuple(column_named(settings, table, name, key) for name in listed_columns(table, by) or [by])
    if len(set(columns)) < len(columns):
        raise settings.error("EACH names one column twice", key)
    return columns


def column_named(settings: Settings, table: Table, column: int | str, key: Key) -> int:
    """The position of a column that a setting gives by number or by name."""
    place = settings.places.get(key, Place(settings.origin))
    if isinstance(column, int):
        if not (1 <= column <= table.width or table.definition(column - 1)):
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
