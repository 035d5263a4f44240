"""Rows of cells -> which are titles, which is the header, and where the records start and end.

A row that might be a record with a slip in it is kept as one, so that the slip is reported.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from regfit.data.cells.dates import is_moment
from regfit.data.cells.numeric import are_quantities, is_missing, is_mistyped, is_number, is_word, without_unit
from regfit.data.layout.rows import Row

SAMPLE_ROWS = 300

_BRACKETED = re.compile(r"\(.*\)|\[.*\]|\{.*\}|-*")
_UNIT = re.compile(
    rf"{_BRACKETED.pattern}|1|[%°].?|units?|a\.?u\.?|counts|cps|sec|seconds|min|hr?|deg.?|days?|ppm|.*[/^].*"
    r"|[pnuµμmckMG]?(?:s|m|g|l|L|M|V|A|K|N|J|W|Pa|Hz|eV|mol|bar|Ω|ohm)"
)
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|mean|average|avg|median|sd|sem|std\.? ?(?:dev)?|min|max|count)[.:]?",
    re.IGNORECASE,
)


class HeaderLayout(NamedTuple):
    """`numeric` lists the columns that hold numbers. `header` is a row's position, if there is one.

    `headings` has the header, and then the other rows near it that could name the columns.
    """

    first: int
    width: int
    numeric: list[int]
    header: int | None = None
    headings: Sequence[Row] = ()


def is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def _held(row: Row, numeric: Sequence[int]) -> list[str]:
    """What a row has where the records have numbers."""
    return [row[k] for k in numeric if k < len(row) and not is_missing(row[k])]


def holds_numbers(row: Row, numeric: Sequence[int]) -> bool:
    held = _held(row, numeric)
    return bool(held) and (any(map(is_value, held)) or all(map(is_mistyped, held))) and not _is_units(row)


def _is_labelled(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a word stands in place of the first number, as in 'Total,5663'."""
    return any(map(is_word, _held(row, numeric)[:1]))


def unit_remover(rows: Sequence[Row]) -> Callable[[Row], Row]:
    """It leaves bare numbers in the columns whose records have units. A heading such as '260 nm' keeps its own."""
    sample = rows[len(rows) // 2 : len(rows) // 2 + 20]
    columns = (
        ([row[k] for row in sample if k < len(row) and not is_missing(row[k])], k)
        for k in range(max(map(len, sample), default=0))
    )
    if not (with_units := {k for cells, k in columns if len(cells) > 1 and are_quantities(cells)}):
        return lambda row: row
    return lambda row: [without_unit(cell) if k in with_units else cell for k, cell in enumerate(row)]


def without_units(rows: Sequence[Row]) -> list[Row]:
    return list(map(unit_remover(rows), rows))


def find_layout(rows: Sequence[Row]) -> HeaderLayout | None:
    """The layout of a table that starts with these rows, or None if they hold no numbers."""
    counts = [sum(map(is_value, row)) for row in rows]
    least = 2 if sum(count > 1 for count in counts) > 1 else 1  # a preamble's lines seldom hold two numbers
    valued = [k for k, count in enumerate(counts) if count >= least]
    if not valued:
        return None
    body = [rows[k] for k in valued[(len(valued) - 1) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = [k for k in range(width) if _mostly_values([row[k] for row in body if k < len(row)])]
    for k in valued:
        held = _held(rows[k], numeric)
        if held and len(rows[k]) >= width and all(map(is_value, held)):
            return _with_headings(rows, HeaderLayout(k, width, numeric))
    return None


def _mostly_values(column: Sequence[str]) -> bool:
    filled = [cell for cell in column if not is_missing(cell)]
    return sum(map(is_value, filled)) >= max(len(filled) / 2, 1)


def _with_headings(rows: Sequence[Row], layout: HeaderLayout) -> HeaderLayout:
    """Look upwards from the first flawless record, past any flawed ones, for the header."""
    first, width, numeric = layout[:3]

    def could_head(row: Row) -> bool:
        is_full = len(row) >= width - 1 and sum(map(bool, row)) >= min(2, width)
        return is_full and not all(is_missing(cell) or is_value(cell) for cell in row)

    if first + 1 < len(rows) and _is_numbered(rows[first], width) and rows[first + 1][0]:
        return HeaderLayout(first + 1, width, numeric, first, [["index", *[""] * (width - 1)]])
    top = first
    while top and (holds_numbers(rows[top - 1], numeric) or not _held(rows[top - 1], numeric)):
        top -= 1
    if top and could_head(rows[top - 1]):
        first = top
    while first > top and (holds_numbers(rows[first - 1], numeric) or all(map(is_missing, rows[first - 1]))):
        if _is_labelled(rows[first - 1], numeric):
            break
        first -= 1
    above = [k for k in range(first - 1, max(first - 4, -1), -1) if could_head(rows[k])]
    if len(above) > 1 and _unit_share(rows[above[0]]) > max(0.5, _unit_share(rows[above[1]])):
        above[:2] = above[1], above[0]
    if not above or (len(rows[above[0]]) == 2 and _is_setting(rows, above[0], first)):
        return HeaderLayout(first, width, numeric)
    others = [
        rows[k] for k in above[1:] if not (any(map(is_value, rows[k])) or all(map(_BRACKETED.fullmatch, rows[k])))
    ]
    return HeaderLayout(first, width, numeric, above[0], [rows[above[0]], *others])


def _is_numbered(row: Row, width: int) -> bool:
    """As pandas heads an index and columns that have no names."""
    return width > 2 and list(row) == ["", *map(str, range(width - 1))]


def _is_setting(rows: Sequence[Row], k: int, first: int) -> bool:
    """Whether a row of two cells is one of a list of names and their values."""
    pairs = [
        n
        for n in range(max(k - 5, 0), first)
        if len(rows[n]) == 2 and not is_value(rows[n][0]) and is_value(rows[n][1])
    ]
    is_apart = any(len(row) == 1 for row in rows[k + 1 : first])
    return (k in pairs and (is_apart or k - 1 in pairs)) or (
        is_apart and any(len(row) == 2 for row in rows[k - 1 : k]) and bool(pairs)
    )


def _unit_share(row: Row) -> float:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in row) / len(row)


def _is_units(row: Row) -> bool:
    return any(map(is_word, row)) and _unit_share(row) == 1


def end_of_records(rows: Sequence[Row], layout: HeaderLayout) -> int:
    """The position of the first row of the footer: remarks, totals and means."""

    def is_footer(row: Row) -> bool:
        filled = [cell for cell in row if not is_missing(cell)]
        if not _held(row, layout.numeric):
            return len(filled) == 1 and " " in filled[0]
        if not holds_numbers(row, layout.numeric):
            return True
        if _is_labelled(row, layout.numeric):
            return len(_held(row, layout.numeric)[0]) > 3 or bool(_SUMMARY.fullmatch(filled[0]))
        return bool(_SUMMARY.fullmatch(filled[0])) and not has_such_labels

    bare = unit_remover(rows)
    has_such_labels = any(map(_SUMMARY.fullmatch, bare(rows[layout.first])))
    end = len(rows)
    for k in range(len(rows) - 1, layout.first, -1):
        if is_footer(row := bare(rows[k])):
            end = k
        elif _held(row, layout.numeric):
            break
    return end
