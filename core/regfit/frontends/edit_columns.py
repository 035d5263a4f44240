"""Keeping a model's X and Y with the data, when their columns or the whole table are changed under them."""

import re

from regfit.binding.column_checks import column_value
from regfit.binding.columns import AUTO, column_named, default_columns, rivals_of_y
from regfit.data.table import Table, identifier
from regfit.formula.parser import NAME
from regfit.par.settings import DEFINITIONS, Key, Settings

_VARIABLES = {Key("XCOL", 1): "independent", Key("YCOL", 1): "dependent"}


def with_columns_carried_over(settings: Settings, table: Table, before: Settings, old_table: Table) -> Settings:
    """The settings with X and Y chosen for a new table, and named after the columns that they now have."""
    is_other_table = (table.width, table.headings) != (old_table.width, old_table.headings)
    has_one_x_and_y = settings.numbers(*DEFINITIONS) == [1] and len(settings.aliases["independent"]) < 2
    if is_other_table and has_one_x_and_y:
        settings = _chosen_afresh(settings, table, before)
    for key, role in _VARIABLES.items():
        value, names = settings.get(*key), settings.aliases[role]
        has_moved = value and (is_other_table or value != before.get(*key))
        if has_moved and names and old_table.find(names[0]) is not None:
            heading = table.heading(column_named(settings, table, value, key))
            is_list = "," in str(value)
            if not is_list:
                settings = _renamed(settings, key, identifier(heading))
    return settings


def _chosen_afresh(settings: Settings, table: Table, before: Settings) -> Settings:
    """Numbers of columns and of records belonged to the old table, and so did names that the new one lacks."""

    def is_stale(key: Key) -> bool:
        name = settings.get(*key)
        if not name and key in _VARIABLES and settings.aliases[_VARIABLES[key]]:
            name = settings.aliases[_VARIABLES[key]][0]
        is_kept = isinstance(name, str) and (table.find(name) is not None or name.upper() == "ROW")
        return settings.get(*key) == before.get(*key) and not is_kept

    stale = [key for key in (*_VARIABLES, Key("SYCOL", 1), Key("OMIT")) if is_stale(key)]
    kept = {key: name for key, role in _VARIABLES.items() if key not in stale for name in settings.aliases[role][:1]}
    settings = settings.with_values(dict.fromkeys(stale))
    x, y = default_columns(
        table, settings.with_values({key: name for key, name in kept.items() if not settings.has(*key)})
    )
    chosen = (column_value(table, x), AUTO if rivals_of_y(table, y, [x]) else column_value(table, y))
    return settings.with_values({key: value for key, value in zip(_VARIABLES, chosen, strict=True) if key in stale})


def _renamed(settings: Settings, key: Key, new: str) -> Settings:
    """A variable that was named after its column takes the name of its new one, where only functions mention it."""
    role = _VARIABLES[key]
    first, *others = settings.aliases[role]
    old = re.compile(rf"\b{re.escape(first)}\b", re.IGNORECASE)
    texts = {own: text for own, text in settings.values.items() if own != key and old.search(str(text))}
    mentioned = re.findall(
        NAME, " ".join(str(text) for own, text in settings.values.items() if own.name == "F").upper()
    )
    is_free = re.fullmatch(NAME, new) and not settings.declared(new) and new.upper() not in ("PI", *mentioned)
    if not is_free or not all(own.name == "F" and isinstance(text, str) for own, text in texts.items()):
        return settings
    renamed = settings.with_values({own: old.sub(new, str(text)) for own, text in texts.items()})
    return renamed.with_aliases(role, [new, *others])
