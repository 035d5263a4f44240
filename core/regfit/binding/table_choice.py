"""The table that a set is fitted to: one of a file's several, with any replicates pooled."""

import re

from regfit.binding.columns import AUTO, ROLE_OF, column_named, is_guess, listed_columns
from regfit.data.several_tables import table_with
from regfit.data.table import Table, TableEntry
from regfit.formula.parser import NAME
from regfit.par.settings import RATE, Key, Settings
from regfit.par.targets import spell
from regfit.support.errors import InputError


def table_named(settings: Settings, table: Table, model: str = "") -> Table:
    """The table that the settings and the model are for, with the settings' new columns in place of any it had."""
    if table.rows is not None and table.original is not table:
        return table  # a group of a batch, whose new columns were made from the whole file
    if table.copies > 1:
        from regfit.data.pooled_replicates import ReplicatesTable

        assert isinstance(table, ReplicatesTable)
        unpooled = table_named(settings, table.base, model)
        return table if unpooled is table.base else unpooled
    table = _among_several(settings, table.original, model)
    if not settings.new_columns():
        return table
    from regfit.binding.new_columns import with_new_columns

    return with_new_columns(settings, table)


def _among_several(settings: Settings, table: Table, model: str) -> Table:
    """Of a file's several tables, the one with the columns that the model names, or else that the settings do."""
    if any(part.entries for part in table.parts):
        from regfit.data.concatenated import concatenate_files

        parts = [_among_several(settings, part, model) for part in table.parts]
        return table if parts == list(table.parts) else concatenate_files(parts)
    if not table.number:
        return table
    names = [name for name in re.findall(NAME, model) if any(_has(each, name) for each in table.entries)]
    sources = [name for each in settings.new_columns().values() for name in re.findall(NAME, each.text)]
    return table_with(table, [*(names or _telling_aliases(settings, table)), *_names_in_settings(settings), *sources])


def _telling_aliases(settings: Settings, table: Table) -> list[str]:
    """The names of the X and Y, unless a library model took them from whichever table was read."""
    aliases = [*settings.aliases["independent"], *settings.aliases["dependent"]]
    is_by_position = is_guess(settings, table) or isinstance(settings.get("YCOL", 1), int)
    if is_by_position and all(table.find(name) is not None or name in "xy" for name in aliases):
        return []
    return aliases


def _names_in_settings(settings: Settings) -> list[str]:
    """The columns that XCOL, YCOL and the sigmas' keywords give by name."""
    given = [value for key, value in settings.values.items() if key.name in ROLE_OF and isinstance(value, str)]
    return [name.strip() for value in given if value.upper() != AUTO for name in value.split(",")]


def _has(entry: TableEntry, name: str) -> bool:
    try:
        return entry.read().find(name) is not None
    except InputError:
        return False


def with_replicates_pooled(settings: Settings, table: Table) -> Table:
    """The table with any replicates that YCOL lists, and their sigmas, made into one column."""
    lists = {
        key: names
        for key, value in settings.values.items()
        if key.name in ("YCOL", "SYCOL") and (names := listed_columns(table, value))
    }
    if not lists or table.copies > 1:
        return table
    from regfit.data.pooled_replicates import ReplicatesTable

    sets = {key: [column_named(settings, table, name, key) for name in names] for key, names in lists.items()}
    for key, columns in sets.items():
        if len(set(columns)) < len(columns):
            raise settings.error(f"{spell(key, settings)} names one column twice", key)
    measured = [k for k in settings.numbers("F", RATE) if settings.get("YCOL", k) != 0] or [1]
    lengths = {len(columns) for columns in sets.values()}
    if len(lengths) > 1 or any(Key("YCOL", k) not in sets for k in measured):
        hint = "List as many columns for every Y, and for any list of sigmas."
        raise settings.error("the lists of replicates are not all of one length", *sets, hint=hint)
    return ReplicatesTable(table, {columns[0]: columns for columns in sets.values()})
