"""Which column of a table holds each variable of a Spec."""

from regfit.data.table import Table
from regfit.errors import InputError, Place, counted
from regfit.model.system import System
from regfit.par.names import spell
from regfit.par.settings import RATE, Key, Spec

_ROLES = {"XCOL": "independent", "YCOL": "dependent"}


def x_count(spec: Spec, system: System) -> int:
    return max([spec.get("M") or 0, len(spec.aliases["independent"]), *system.numbers("X")])


def measured(spec: Spec, system: System) -> list[int]:
    """The numbers of the Y that have data; the others are intermediates."""
    responses = [k for k in system.functions if spec.get("YCOL", k) != 0]
    if spec.has("NY") and spec.get("NY") < len(responses):
        responses = responses[: spec.get("NY")]
    if not responses:
        raise spec.error("no Y is measured: every YCOL is 0", Key("YCOL", 1))
    return responses


def column_named(spec: Spec, table: Table, column: int | str, key: Key) -> int:
    """The position of a column that a setting gives by number or by name."""
    place = spec.places.get(key, Place(spec.origin))
    if isinstance(column, int):
        if not 1 <= column <= table.width:
            limit = f"NCOL={table.width}" if spec.has("NCOL") else counted(table.width, "column")
            raise InputError(f"there is no column {column}: the data has {limit}", place)
        return column - 1
    if (found := table.find(column)) is None:
        raise InputError(f"the data has no column {column}", place, table.suggest(column))
    return found


def assign_columns(spec: Spec, table: Table, xs: list[int], responses: list[int], m: int) -> dict[Key, int]:
    """Positions for XCOL, YCOL, SXCOL and SYCOL, for the given X and Y of a model with m X."""
    keys = [*(Key("XCOL", k) for k in xs), *(Key("YCOL", k) for k in responses)]
    sigmas = [*(Key("SXCOL", k) for k in range(1, m + 1)), *(Key("SYCOL", k) for k in responses)]
    columns = {key: column_named(spec, table, spec.get(*key), key) for key in keys if spec.has(*key)}
    columns |= {key: column_named(spec, table, spec.get(*key), key) for key in sigmas if spec.get(*key)}
    columns |= _by_alias(spec, table, [key for key in keys if key not in columns])
    for k in (k for k in xs if ("XCOL", k) not in columns):
        _take(spec, table, columns, Key("XCOL", k), spec.get("STARTXCOL") + k - 1)
    lacking = [k for k in responses if ("YCOL", k) not in columns]
    layouts = _y_layouts(spec, table.width, responses, m)
    free = set(range(1, table.width + 1)).difference(column + 1 for column in columns.values())
    layout = next((each for each in layouts if free.issuperset(each[k] for k in lacking)), layouts[-1])
    for k in lacking:
        _take(spec, table, columns, Key("YCOL", k), layout[k])
    return {key: columns[key] for key in [*keys, *sigmas] if key in columns}


def _by_alias(spec: Spec, table: Table, keys: list[Key]) -> dict[Key, int]:
    """The columns that a header names as the aliases do."""
    aliased = [key for key in keys if key.number <= len(spec.aliases[_ROLES[key.name]])]
    names = {key: spec.name_of(_ROLES[key.name], key.number) for key in aliased}
    found = {key: column for key, name in names.items() if (column := table.find(name)) is not None}
    for key, name in names.items():
        if found and key not in found and name.upper() not in ("X", "Y"):
            # Its fellows were found by name, so a guess by position would be a silent misreading.
            raise spec.error(f"the data has no column {name}", hint=table.suggest(name))
    return found


def _y_layouts(spec: Spec, width: int, responses: list[int], m: int) -> list[dict[int, int]]:
    """Where the Y may be when YCOL does not say: the manual's place first, for where it has room."""
    if len(spec.numbers("F", RATE)) == 1:
        return [dict.fromkeys(responses, width)]
    after = spec.get("NUMXCOLS") or m
    shifted = after + spec.get("STARTXCOL") - 1
    return [
        {k: after + k for k in responses},
        {k: shifted + k for k in responses},
        {k: shifted + i for i, k in enumerate(responses, 1)},  # intermediates have no columns
    ]


def _take(spec: Spec, table: Table, columns: dict[Key, int], key: Key, number: int) -> None:
    """Give a variable its default column, which must exist and be free."""
    holder = next((other for other, column in columns.items() if column == number - 1), None)
    if holder or number > table.width:
        obstacle = f"{spell(holder, spec)} is there" if holder else f"the data has {counted(table.width, 'column')}"
        cause = f"{spec.name_of(_ROLES[key.name], key.number)} would be in column {number}, but {obstacle}"
        hint = f"Set {spell(key, spec)}" + (", or mend NCOL." if spec.has("NCOL") else ".")
        if table.width == 1 and not spec.has("NCOL"):
            hint = "The data was read as one column: if it has more, set DELIMITER."
        raise spec.error(cause, holder or Key("NCOL"), Key("NCOL"), hint=hint)
    columns[key] = number - 1
