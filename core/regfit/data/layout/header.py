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

# A layout is found from this many of the first rows.
SAMPLE_ROWS = 300
# So many rows from the middle of a table show which of its columns have units in their cells.
_ROWS_TO_SHOW_UNITS = 20
# The header is sought in so many rows above the first record, and a list of settings in so many above the header.
_HEADER_ROWS = 3
_SETTINGS_ROWS = 5
# A word of more letters than this, in place of a number, is a footer's label rather than a slip.
_LONGEST_SLIP = 3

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
    """Where a table's records start, and what heads them.

    `first` and `header` are positions among the rows. `numeric` lists the columns that hold numbers.
    `headings` has the header, and then the other rows near it that could name the columns.
    """

    first: int
    width: int
    numeric: list[int]
    header: int | None = None
    headings: Sequence[Row] = ()


def is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def _numeric_cells(row: Row, numeric: Sequence[int]) -> list[str]:
    """A row's filled cells in the columns where the records have numbers."""
    return [row[k] for k in numeric if k < len(row) and not is_missing(row[k])]


def holds_numbers(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a row could be a record, perhaps with slips in it."""
    cells = _numeric_cells(row, numeric)
    return bool(cells) and (any(map(is_value, cells)) or all(map(is_mistyped, cells))) and not _is_units(row)


def _is_labelled(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a word stands in place of the first number, as in 'Total,5663'."""
    cells = _numeric_cells(row, numeric)
    return bool(cells) and is_word(cells[0])


def unit_remover(rows: Sequence[Row]) -> Callable[[Row], Row]:
    """A function that leaves bare numbers in the columns whose records have units.

    In any other column, a heading such as '260 nm' keeps its unit.
    """
    middle = len(rows) // 2
    sample = rows[middle : middle + _ROWS_TO_SHOW_UNITS]
    with_units = set()
    for k in range(max(map(len, sample), default=0)):
        cells = [row[k] for row in sample if k < len(row) and not is_missing(row[k])]
        if len(cells) > 1 and are_quantities(cells):
            with_units.add(k)
    if not with_units:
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
    later_half = valued[(len(valued) - 1) // 2 :]
    body = [rows[k] for k in later_half]
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = [k for k in range(width) if _mostly_values([row[k] for row in body if k < len(row)])]
    for k in valued:
        cells = _numeric_cells(rows[k], numeric)
        if cells and len(rows[k]) >= width and all(map(is_value, cells)):
            return _with_headings(rows, k, width, numeric)
    return None


def _mostly_values(column: Sequence[str]) -> bool:
    filled = [cell for cell in column if not is_missing(cell)]
    return sum(map(is_value, filled)) >= max(len(filled) / 2, 1)


def _with_headings(rows: Sequence[Row], flawless: int, width: int, numeric: list[int]) -> HeaderLayout:
    """Look upwards from the first flawless record, past any flawed ones, for the header."""
    below = flawless + 1
    if below < len(rows) and _is_numbered(rows[flawless], width) and rows[below][0]:
        return HeaderLayout(below, width, numeric, flawless, [["index", *[""] * (width - 1)]])
    first = _first_record(rows, flawless, width, numeric)
    candidates = _header_candidates(rows, first, width)
    if not candidates or _is_setting(rows, candidates[0], first):
        return HeaderLayout(first, width, numeric)
    header, *others = [rows[k] for k in candidates]
    other_names = [row for row in others if not any(map(is_value, row)) and not all(map(_BRACKETED.fullmatch, row))]
    return HeaderLayout(first, width, numeric, candidates[0], [header, *other_names])


def _could_be_header(row: Row, width: int) -> bool:
    is_full = len(row) >= width - 1 and sum(map(bool, row)) >= min(2, width)
    return is_full and not all(is_missing(cell) or is_value(cell) for cell in row)


def _first_record(rows: Sequence[Row], flawless: int, width: int, numeric: Sequence[int]) -> int:
    """The position of the first record, counting those with slips or gaps above the first flawless one."""
    top = flawless
    while top and (holds_numbers(rows[top - 1], numeric) or not _numeric_cells(rows[top - 1], numeric)):
        top -= 1
    if top and _could_be_header(rows[top - 1], width):
        return top
    # With no header to vouch for them, the rows above must look more like records.
    first = flawless
    while first > top:
        above = rows[first - 1]
        could_be_record = holds_numbers(above, numeric) or all(map(is_missing, above))
        if not could_be_record or _is_labelled(above, numeric):
            break
        first -= 1
    return first


def _header_candidates(rows: Sequence[Row], first: int, width: int) -> list[int]:
    """The rows that could be the header, the likeliest first. That is the nearest, unless it is a row of units."""
    near = range(max(first - _HEADER_ROWS, 0), first)
    found = [k for k in reversed(near) if _could_be_header(rows[k], width)]
    if len(found) > 1 and _unit_share(rows[found[0]]) > max(0.5, _unit_share(rows[found[1]])):
        found[0], found[1] = found[1], found[0]
    return found


def _is_numbered(row: Row, width: int) -> bool:
    """Whether it is ,0,1,2: so pandas heads an index and columns that have no names."""
    return width > 2 and list(row) == ["", *map(str, range(width - 1))]


def _is_setting(rows: Sequence[Row], k: int, first: int) -> bool:
    """Whether row `k` is one of a list of names and their values, above the record `first`."""
    if len(rows[k]) != 2:
        return False
    pairs = [n for n in range(max(k - _SETTINGS_ROWS, 0), first) if _is_name_and_value(rows[n])]
    has_title_below = any(len(row) == 1 for row in rows[k + 1 : first])
    if k in pairs and (has_title_below or k - 1 in pairs):
        return True
    follows_two_cells = k > 0 and len(rows[k - 1]) == 2
    return has_title_below and follows_two_cells and bool(pairs)


def _is_name_and_value(row: Row) -> bool:
    return len(row) == 2 and not is_value(row[0]) and is_value(row[1])


def _unit_share(row: Row) -> float:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in row) / len(row)


def _is_units(row: Row) -> bool:
    return any(map(is_word, row)) and _unit_share(row) == 1


def end_of_records(rows: Sequence[Row], layout: HeaderLayout) -> int:
    """The position of the first row of the footer: remarks, totals and means."""
    remove_units = unit_remover(rows)
    records_have_summary_words = any(map(_SUMMARY.fullmatch, remove_units(rows[layout.first])))
    end = len(rows)
    for k in range(len(rows) - 1, layout.first, -1):
        row = remove_units(rows[k])
        if _is_footer(row, layout.numeric, records_have_summary_words):
            end = k
        elif _numeric_cells(row, layout.numeric):
            break
    return end


def _is_footer(row: Row, numeric: Sequence[int], records_have_summary_words: bool) -> bool:
    filled = [cell for cell in row if not is_missing(cell)]
    cells = _numeric_cells(row, numeric)
    if not cells:
        return len(filled) == 1 and " " in filled[0]
    if not holds_numbers(row, numeric):
        return True
    is_summary = bool(_SUMMARY.fullmatch(filled[0]))
    if _is_labelled(row, numeric):
        return is_summary or len(cells[0]) > _LONGEST_SLIP
    return is_summary and not records_have_summary_words
