"""Rows of cells -> which are titles, which is the header, and where the records start."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from regfit.data.cells import is_missing, is_mistyped, is_number
from regfit.data.dates import is_moment

Row = Sequence[str]
SAMPLE_ROWS = 300

_BRACKETED = re.compile(r"\(.*\)|\[.*\]|\{.*\}|-*")
_UNIT = re.compile(
    r"[%°].?|units?|a\.?u\.?|counts|cps|sec|min|hr?|deg.?|days?|ppm|.*[/^].*"
    r"|[pnuµμmckMG]?(?:s|m|g|l|L|M|V|A|K|N|J|W|Pa|Hz|eV|mol|bar|Ω|ohm)"
)


class Layout(NamedTuple):
    """`numeric` lists the columns that hold numbers; `header` is a row's position, if there is one."""

    first: int
    width: int
    numeric: list[int]
    header: int | None = None
    headings: Sequence[Row] = ()


def is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def is_record(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a row holds, or seems meant to hold, a number where the records do."""
    return any(is_value(row[k]) or is_mistyped(row[k]) for k in numeric if k < len(row))


def find_layout(rows: Sequence[Row]) -> Layout | None:
    """The layout of a table that starts with these rows, or None if they hold no numbers."""
    valued = [row for row in rows if any(map(is_value, row))]
    if not valued:
        return None
    body = valued[len(valued) // 2 :]  # clear of any preamble
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = [k for k in range(width) if _mostly_values([row[k] for row in body if k < len(row)])]

    def is_whole(row: Row) -> bool:
        held = [row[k] for k in numeric if k < len(row) and not is_missing(row[k])]
        return bool(held) and all(map(is_value, held))

    first = next((k for k, row in enumerate(rows) if is_whole(row) and len(row) >= width), None)
    if first is None:
        return None
    first = _past_numeric_preamble(rows, first, numeric, width)
    top = first
    while top and (is_record(rows[top - 1], numeric) or all(map(is_missing, rows[top - 1]))):
        top -= 1
    if top and _could_head(rows[top - 1], numeric, width):
        first = top  # under a header, a row with a slip in it is still a record
    else:
        while first > top and not any(_is_word(rows[first - 1], k) for k in numeric):
            first -= 1
    above = [k for k in range(first - 1, max(first - 4, -1), -1) if _could_head(rows[k], numeric, width)]
    if len(above) > 1 and ((_is_units(rows[above[0]]) and not _is_units(rows[above[1]])) or _is_gappy(rows, above)):
        above[0], above[1] = above[1], above[0]
    others = [rows[k] for k in above[1:] if not _is_units(rows[k])]
    return (
        Layout(first, width, numeric, above[0], [rows[above[0]], *others]) if above else Layout(first, width, numeric)
    )


def _mostly_values(column: Sequence[str]) -> bool:
    filled = [cell for cell in column if not is_missing(cell)]
    return sum(map(is_value, filled)) >= max(len(filled) / 2, 1)


def _past_numeric_preamble(rows: Sequence[Row], first: int, numeric: Sequence[int], width: int) -> int:
    """A lone date or number in a title, padded with empty cells, is no record if a header follows it."""
    for k in range(first, min(first + 20, len(rows) - 1)):
        if sum(map(bool, rows[k])) > 1 and len(numeric) > 1:
            if not is_record(rows[k], numeric):
                continue
            return k if any(not is_record(row, numeric) for row in rows[first:k]) else first
    return first


def _is_word(row: Row, column: int) -> bool:
    cell = row[column] if column < len(row) else ""
    return not (is_missing(cell) or is_value(cell) or is_mistyped(cell))


def _could_head(row: Row, numeric: Sequence[int], width: int) -> bool:
    filled = sum(map(bool, row))
    return len(row) >= width - 1 and filled >= min(2, width) and any(_is_word(row, k) for k in numeric)


def _is_units(row: Row) -> bool:
    return sum(bool(_BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell)) for cell in row) >= len(row) / 2


def _is_gappy(rows: Sequence[Row], above: Sequence[int]) -> bool:
    return sum(map(bool, rows[above[0]])) < sum(map(bool, rows[above[1]]))
