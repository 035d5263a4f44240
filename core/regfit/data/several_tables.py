"""The tables that a file holds, and which of them is read."""

import contextlib
from collections.abc import Callable, Collection, Sequence
from copy import copy
from functools import cache

from regfit.data.remarks import OtherTables, PartsJoined
from regfit.data.table import Reading, Table, TableEntry
from regfit.support.errors import InputError, Place, counted, did_you_mean, listing, printable

ALL = "ALL"
_TITLE_CHARACTERS = 60
# A table at the top that is shorter than this share of the longest is a list of settings or of peaks.
_LEAST_SHARE = 1 / 4


def entry(title: str, size: int, read: Callable[[], Table]) -> TableEntry:
    """An entry with a tidy title, whose table is read at most once."""
    return TableEntry(printable(" ".join(title.split()))[:_TITLE_CHARACTERS], size, cache(read))


def _among(table: Table, entries: Sequence[TableEntry], number: int) -> Table:
    """A copy of the table that knows its file's tables, and its own number among them."""
    table = copy(table)
    table.entries, table.number = entries, number
    return table


def _others(entries: Sequence[TableEntry], number: int) -> OtherTables:
    longest = max((k for k in range(1, len(entries) + 1) if k != number), key=lambda k: entries[k - 1].size)
    return OtherTables(number, [each.title for each in entries], longest)


def choose(entries: Sequence[TableEntry], name: str, reading: Reading, joined: TableEntry | None = None) -> Table:
    """The table that TABLE asks for, or else the likeliest, with a finding if there are others.

    `joined` is all of them as one table, where they look like parts of one. Only the first part may have the header.
    """
    if str(reading.table).upper() == ALL:
        return _concatenated(entries, name, shares_header=joined is not None)
    if reading.table is not None:
        number = _numbered(entries, reading.table, name)
        table = entries[number - 1].read()
        if joined and not table.headings:
            table = table.headed(entries[0].read().headings)
        return _among(table, entries, number)
    if len(entries) == 1:
        return entries[0].read()
    if joined:
        table = _among(joined.read(), entries, 0)
        table.findings = [*table.findings, PartsJoined(len(entries))]
        return table
    longest = max(each.size for each in entries)
    number = next(k for k, each in enumerate(entries, 1) if each.size >= _LEAST_SHARE * longest)
    table = _among(entries[number - 1].read(), entries, number)
    table.findings = [*table.findings, _others(entries, number)]
    return table


def _concatenated(entries: Sequence[TableEntry], name: str, shares_header: bool) -> Table:
    from regfit.data.concatenated import ConcatenatedTable

    parts = [each.read() for each in entries]
    if shares_header:
        headings = parts[0].headings
        parts = [part if part.headings else part.headed(headings) for part in parts]
    labels = [str(k) for k in range(1, len(parts) + 1)]
    return _among(ConcatenatedTable(parts, labels, "table", name), entries, 0)


def _numbered(entries: Sequence[TableEntry], wanted: int | str, name: str) -> int:
    titles = [each.title for each in entries]
    if isinstance(wanted, int) and 1 <= wanted <= len(entries):
        return wanted
    fitting = [k for k, title in enumerate(titles, 1) if title.upper() == str(wanted).upper()]
    if len(fitting) == 1:
        return fitting[0]
    named = listing([f"{k} ({title})" if title else str(k) for k, title in enumerate(titles, 1)], 8, joint="or")
    hint = did_you_mean(str(wanted), filter(None, titles)) if isinstance(wanted, str) and not fitting else ""
    cause = f"has {counted(len(entries), 'table')}, and no single one is {wanted}"
    raise InputError(cause, Place(name), hint or f"Set TABLE to {named}.")


def table_with(table: Table, names: Collection[str]) -> Table:
    """Where the file's table was not chosen, the one that has the most of these names as columns, if one does."""
    if table.reading.table is not None or not table.number or not names:
        return table
    counts = dict.fromkeys(range(1, len(table.entries) + 1), 0)
    for number, each in enumerate(table.entries, 1):
        with contextlib.suppress(InputError):
            counts[number] = sum(each.read().find(name) is not None for name in set(names))
    best = [number for number, count in counts.items() if count == max(counts.values())]
    if len(best) > 1 and table.number in best:
        return table
    chosen = _among(table.entries[best[0] - 1].read(), table.entries, best[0])
    if len(best) > 1:
        chosen.findings = [*chosen.findings, _others(table.entries, best[0])]
    return chosen
