"""Which column of a table holds each variable of a Spec."""

from regfit.data.table import Table
from regfit.errors import InputError, Place, counted
from regfit.model.system import System
from regfit.par.names import spell
from regfit.par.spec import Key, Spec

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
    columns: dict[Key, int] = {}
    by_name = []
    for key in keys:
        aliases = spec.aliases[_ROLES[key.name]]
        if spec.has(*key):
            columns[key] = column_named(spec, table, spec.get(*key), key)
        elif key.number <= len(aliases) and (found := table.find(aliases[key.number - 1])) is not None:
            columns[key] = found
            by_name.append(key)
    first = spec.get("STARTXCOL")
    for key in (key for key in keys if key not in columns):
        name = spec.name_of(_ROLES[key.name], key.number)
        is_alias = key.number <= len(spec.aliases[_ROLES[key.name]])
        if by_name and is_alias and name.upper() not in ("X", "Y"):
            # Its fellows were found by name, so a guess by position would be a silent misreading.
            raise spec.error(f"the data has no column {name}", mend=table.suggest(name))
        if key.name == "XCOL":
            number = first + key.number - 1
        elif len(responses) == 1:
            number = table.width
        else:
            number = first - 1 + (spec.get("NUMXCOLS") or m) + responses.index(key.number) + 1
        if number > table.width:
            cause = f"{name} would be in column {number}, but the data has {counted(table.width, 'column')}"
            raise spec.error(cause, Key("NCOL"), mend=f"Set {spell(key, spec)}, or mend NCOL.")
        if number - 1 in columns.values():
            cause = f"{name} would be in column {number}, which holds another variable"
            raise spec.error(cause, Key("NCOL"), mend=f"Set {spell(key, spec)}, or mend NCOL.")
        columns[key] = number - 1
    for key in [*(Key("SXCOL", k) for k in range(1, m + 1)), *(Key("SYCOL", k) for k in responses)]:
        if spec.get(*key):
            columns[key] = column_named(spec, table, spec.get(*key), key)
    return columns
