"""Which column of a table holds each variable of a set."""

from regfit.binding.columns import ONE_COLUMN, ROLE_OF, column_named
from regfit.data.table import Table
from regfit.par.settings import RATE, Key, Settings
from regfit.par.targets import spell
from regfit.records.dataset import Columns
from regfit.support.errors import counted


def assign_columns(settings: Settings, table: Table, xs: list[int], responses: list[int], m: int) -> Columns:
    """Positions for XCOL, YCOL, SXCOL and SYCOL, for the given X and Y of a model with m X."""
    keys = [*(Key("XCOL", k) for k in xs), *(Key("YCOL", k) for k in responses)]
    sigmas = [*(Key("SXCOL", k) for k in range(1, m + 1)), *(Key("SYCOL", k) for k in responses)]
    given = [key for key in keys if settings.has(*key)] + [key for key in sigmas if settings.get(*key)]
    columns = {key: column_named(settings, table, settings.get(*key), key) for key in given}
    columns |= _by_alias(settings, table, [key for key in keys if key not in columns])
    _take_default_columns(settings, table, columns, xs, responses, m)
    return {(ROLE_OF[key.name], key.number): columns[key] for key in [*keys, *sigmas] if key in columns}


def _take_default_columns(
    settings: Settings, table: Table, columns: dict[Key, int], xs: list[int], responses: list[int], m: int
) -> None:
    """Put each X and Y that has no column yet where the manual says."""
    new_xs = 0  # an X that is a new column takes up none of the file's
    for k in xs:
        if Key("XCOL", k) not in columns:
            _take(settings, table, columns, Key("XCOL", k), settings.get("STARTXCOL") + k - 1 - new_xs)
        elif columns[Key("XCOL", k)] >= table.width:
            new_xs += 1
    lacking = [k for k in responses if Key("YCOL", k) not in columns]
    layouts = _y_layouts(settings, table.width, responses, max(m - new_xs, 1) if new_xs else m)
    free = set(range(1, table.width + 1)).difference(column + 1 for column in columns.values())
    fitting = [layout for layout in layouts if free.issuperset(layout[k] for k in lacking)]
    layout = fitting[0] if fitting else layouts[-1]
    for k in lacking:
        _take(settings, table, columns, Key("YCOL", k), layout[k])


def _by_alias(settings: Settings, table: Table, keys: list[Key]) -> dict[Key, int]:
    """The columns that a header names as the aliases do."""
    aliased = [key for key in keys if key.number <= len(settings.aliases[key.role])]
    names = {key: settings.name_of(key.role, key.number) for key in aliased}
    found = {key: column for key, name in names.items() if (column := table.find(name)) is not None}
    for key, name in names.items():
        if found and table.headings and key not in found and name.upper() not in ("X", "Y"):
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
        cause = f"{settings.name_of(key.role, key.number)} would be in column {number}, but {obstacle}"
        hint = f"Set {spell(key, settings)}" + (", or mend NCOL." if settings.has("NCOL") else ".")
        if table.width == 1 and not settings.has("NCOL"):
            hint = ONE_COLUMN
        raise settings.error(cause, holder or Key("NCOL"), Key("NCOL"), hint=hint)
    columns[key] = number - 1
