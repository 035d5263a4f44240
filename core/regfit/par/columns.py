"""Which column of a table holds each variable of a set."""

import re
from collections.abc import Collection

from regfit.data.contents import table_with
from regfit.data.dataset import Columns, Role
from regfit.data.kinds_of_column import Kind, kind_of, measured_columns, quantity
from regfit.data.table import ROW, Entry, Table, identifier
from regfit.errors import InputError, Place, counted
from regfit.formula.parser import NAME
from regfit.par.names import spell
from regfit.par.settings import DEFINITIONS, RATE, Key, Settings

_ROLES = {"XCOL": "independent", "YCOL": "dependent"}
KEYWORD_OF = {Role.X: "XCOL", Role.Y: "YCOL", Role.SIGMA_X: "SXCOL", Role.SIGMA_Y: "SYCOL"}
_ROLE_OF = {keyword: role for role, keyword in KEYWORD_OF.items()}


# The value of YCOL that leaves the choice to the product, which warns where it could be wrong.
AUTO = "AUTO"
ONE_COLUMN = "To fit it against the record's number, set XCOL='ROW'. If it has more columns, set DELIMITER."


def table_named(settings: Settings, table: Table, model: str = "") -> Table:
    """Of a file's several tables, the one with the columns that the model names, or else that the settings do."""
    if any(part.entries for part in table.parts):
        from regfit.data.stack import stack_files

        parts = [table_named(settings, part, model) for part in table.parts]
        return table if parts == list(table.parts) else stack_files(parts)
    if not table.number:
        return table
    names = [name for name in re.findall(NAME, model) if any(_has(each, name) for each in table.entries)]
    aliases = [*settings.aliases["independent"], *settings.aliases["dependent"]]
    # A library model takes its names from whichever table was read, and then they are no evidence for it.
    is_by_position = is_guess(settings, table) or isinstance(settings.get("YCOL", 1), int)
    if not names and is_by_position and all(table.find(name) is not None or name in "xy" for name in aliases):
        aliases = []
    given = [value for key, value in settings.values.items() if key.name in _ROLE_OF and isinstance(value, str)]
    listed = [name.strip() for value in given if value.upper() != AUTO for name in value.split(",")]
    return table_with(table, [*(names or aliases), *listed])


def _has(entry: Entry, name: str) -> bool:
    try:
        return entry.read().find(name) is not None
    except InputError:
        return False


def is_guess(settings: Settings, table: Table) -> bool:
    return str(settings.get("YCOL", 1)).upper() == AUTO and table.find(AUTO) is None


def _several(table: Table, column: object) -> list[int | str]:
    """The columns of a list such as 'A_1, A_2'. A heading may have a comma of its own."""
    if not isinstance(column, str) or "," not in column or any(table.heading(k) == column for k in range(table.width)):
        return []
    return [int(name) if name.isdecimal() else name for name in map(str.strip, column.split(",")) if name]


def pooled(settings: Settings, table: Table) -> Table:
    """The table with any replicates that YCOL lists, and their sigmas, made into one column."""
    lists = {
        key: names
        for key, value in settings.values.items()
        if key.name in ("YCOL", "SYCOL") and (names := _several(table, value))
    }
    if not lists or table.copies > 1:
        return table
    from regfit.data.pool import Pool

    sets = {key: [column_named(settings, table, name, key) for name in names] for key, names in lists.items()}
    for key, columns in sets.items():
        if len(set(columns)) < len(columns):
            raise settings.error(f"{spell(key, settings)} names one column twice", key)
    responses = [Key("YCOL", k) for k in settings.numbers("F", RATE) if settings.get("YCOL", k) != 0] or [
        Key("YCOL", 1)
    ]
    if len({len(columns) for columns in sets.values()}) > 1 or any(key not in sets for key in responses):
        hint = "List as many columns for every Y, and for any list of sigmas."
        raise settings.error("the lists of replicates are not all of one length", *sets, hint=hint)
    return Pool(table, {columns[0]: columns for columns in sets.values()})


def default_columns(table: Table, settings: Settings | None = None) -> tuple[int, int]:
    """The columns of x and y: those that are set or so named, or else the first and the last that are measured."""
    settings = settings or Settings()
    given = {
        key: column_named(settings, table, value, key)
        for key, value in settings.values.items()
        if key.name in _ROLE_OF
        and isinstance(value, int | str)
        and value
        and not (key == ("YCOL", 1) and is_guess(settings, table))
    }
    names = [identifier(table.heading(k)).lower() for k in range(table.width)]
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
    return [k for k in others if kind_of(table, k) is Kind.MEASURED]


def column_named(settings: Settings, table: Table, column: int | str, key: Key) -> int:
    """The position of a column that a setting gives by number or by name."""
    place = settings.places.get(key, Place(settings.origin))
    if isinstance(column, int):
        if not 1 <= column <= table.width:
            limit = f"NCOL={table.width}" if settings.has("NCOL") else counted(table.width, "column")
            raise InputError(f"there is no column {column}: the data has {limit}", place)
        return column - 1
    if key.name in ("YCOL", "SYCOL") and (listed := _several(table, column)):
        return column_named(settings, table, listed[0], key)
    if (found := table.find(column)) is None:
        if key.name == "XCOL" and column.upper() == "ROW":
            return ROW
        if key == ("YCOL", 1) and column.upper() == AUTO:
            return default_columns(table, settings)[1]
        raise InputError(f"the data has no column {column}", place, table.suggest(column))
    return found


def assign_columns(settings: Settings, table: Table, xs: list[int], responses: list[int], m: int) -> Columns:
    """Positions for XCOL, YCOL, SXCOL and SYCOL, for the given X and Y of a model with m X."""
    keys = [*(Key("XCOL", k) for k in xs), *(Key("YCOL", k) for k in responses)]
    sigmas = [*(Key("SXCOL", k) for k in range(1, m + 1)), *(Key("SYCOL", k) for k in responses)]
    columns = {key: column_named(settings, table, settings.get(*key), key) for key in keys if settings.has(*key)}
    columns |= {key: column_named(settings, table, settings.get(*key), key) for key in sigmas if settings.get(*key)}
    columns |= _by_alias(settings, table, [key for key in keys if key not in columns])
    for k in (k for k in xs if ("XCOL", k) not in columns):
        _take(settings, table, columns, Key("XCOL", k), settings.get("STARTXCOL") + k - 1)
    lacking = [k for k in responses if ("YCOL", k) not in columns]
    layouts = _y_layouts(settings, table.width, responses, m)
    free = set(range(1, table.width + 1)).difference(column + 1 for column in columns.values())
    layout = next((each for each in layouts if free.issuperset(each[k] for k in lacking)), layouts[-1])
    for k in lacking:
        _take(settings, table, columns, Key("YCOL", k), layout[k])
    return {(_ROLE_OF[key.name], key.number): columns[key] for key in [*keys, *sigmas] if key in columns}


def _by_alias(settings: Settings, table: Table, keys: list[Key]) -> dict[Key, int]:
    """The columns that a header names as the aliases do."""
    aliased = [key for key in keys if key.number <= len(settings.aliases[_ROLES[key.name]])]
    names = {key: settings.name_of(_ROLES[key.name], key.number) for key in aliased}
    found = {key: column for key, name in names.items() if (column := table.find(name)) is not None}
    for key, name in names.items():
        if found and key not in found and name.upper() not in ("X", "Y"):
            # Its fellows were found by name, so a guess by position would be a silent misreading.
            raise settings.error(f"the data has no column {name}", hint=table.suggest(name))
    return found


def _y_layouts(settings: Settings, width: int, responses: list[int], m: int) -> list[dict[int, int]]:
    """Where the Y may be when YCOL does not say: the manual's place first, for where it has room."""
    if len(settings.numbers("F", RATE)) == 1:
        return [dict.fromkeys(responses, width)]
    after = settings.get("NUMXCOLS") or m
    shifted = after + settings.get("STARTXCOL") - 1
    return [
        {k: after + k for k in responses},
        {k: shifted + k for k in responses},
        {k: shifted + i for i, k in enumerate(responses, 1)},  # intermediates have no columns
    ]


def _take(settings: Settings, table: Table, columns: dict[Key, int], key: Key, number: int) -> None:
    """Give a variable its default column, which must exist and be free."""
    holder = next((other for other, column in columns.items() if column == number - 1), None)
    if holder or number > table.width:
        obstacle = f"{spell(holder, settings)} is there" if holder else f"the data has {counted(table.width, 'column')}"
        cause = f"{settings.name_of(_ROLES[key.name], key.number)} would be in column {number}, but {obstacle}"
        hint = f"Set {spell(key, settings)}" + (", or mend NCOL." if settings.has("NCOL") else ".")
        if table.width == 1 and not settings.has("NCOL"):
            hint = ONE_COLUMN
        raise settings.error(cause, holder or Key("NCOL"), Key("NCOL"), hint=hint)
    columns[key] = number - 1
