"""Repairs to a header that is not written as its records are.

It may lack a heading for R's row names, be a comment, follow a label such as "columns:", or be lined up by eye.
"""

import re
from collections.abc import Sequence, Sized

from regfit.data.layout import grid
from regfit.data.layout.header import SAMPLE_ROWS, HeaderLayout, is_value
from regfit.data.remarks import RowNames
from regfit.data.text.source import Line
from regfit.data.text.split_line import BLANKS, GAPS, SPACED, split, uncommented

_LABEL = re.compile(
    r"\s*(?:(?:data|col(?:umn)?s?(?: names)?|fields?|names?|labels?|variables|header)\s*[:=]|FIELDS )\s*(?=[^\s,;])",
    re.IGNORECASE,
)
_WHITE_DELIMITERS = (*SPACED, "\t")
# This many rows, with the header, are looked at for R's row names.
_ROWS_TO_SHOW_ROW_NAMES = 20


class _Unnamed(str):
    """The heading that was supplied for R's column of row names."""

    __slots__ = ()


def row_name_remarks(rows: Sequence[Sequence[str]], header: int | None) -> list[RowNames]:
    """A remark, if the repair supplied a heading for row names."""
    return [RowNames()] if header == 0 and rows[0] and isinstance(rows[0][0], _Unnamed) else []


def repair_needs_layout(comments: Sized, delimiter: str) -> bool:
    """Whether the repair must first find where the records start."""
    return bool(comments) or delimiter in _WHITE_DELIMITERS


def with_header_repaired(
    lines: list[Line], rows: list[list[str]], comments: Sequence[Line], delimiter: str, name: str
) -> tuple[list[Line], list[list[str]]]:
    """The lines and their rows of cells, which may be altered in place. A row that is repaired is a new list."""
    if rows and _has_row_names(lines[0][1], rows, delimiter):
        return lines, [[_Unnamed(), *rows[0]], *rows[1:]]
    if delimiter not in _WHITE_DELIMITERS:
        _resplit_top_rows(lines, rows, delimiter)
    layout = grid.layout_of(rows, name) if repair_needs_layout(comments, delimiter) else None
    if layout is None:
        return lines, rows
    if delimiter in _WHITE_DELIMITERS:
        for k in range(layout.first):
            rows[k] = _heading_cells(lines[k][1], delimiter, layout.width) or rows[k]
        layout = grid.layout_of(rows, name) or layout
    if layout.header is None:
        _insert_commented_header(lines, rows, comments, delimiter, layout)
    return lines, rows


def _has_row_names(line: str, rows: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Whether the records start with R's row names, to which the header on this line gives no heading."""
    names, records = rows[0], rows[1:_ROWS_TO_SHOW_ROW_NAMES]
    if len(records) < 2 or len(names) < 2 or any(map(is_value, names)):
        return False
    if any(len(row) != len(names) + 1 or not row[-1] for row in records):
        return False
    if _is_all_quoted(line, names):
        return True
    if delimiter == ",":  # then only the quotes tell, since 1,2,5 may be 1 and 2.5
        return False
    first_cells = [row[0] for row in records]
    are_counted = first_cells == [str(k) for k in range(1, len(records) + 1)]
    return are_counted or (delimiter == "\t" and not any(map(is_value, first_cells)))


def _is_all_quoted(line: str, cells: Sized) -> bool:
    return line.count('"') == 2 * len(cells)


def _resplit_top_rows(lines: Sequence[Line], rows: list[list[str]], delimiter: str) -> None:
    """Take labels off, and split names that are lined up by eye above records that have commas or the like."""
    for k, (_, line) in enumerate(lines[:SAMPLE_ROWS]):
        if label := _LABEL.match(line):
            rows[k] = split(line[label.end() :], delimiter)
        if len(rows[k]) == 1 and k + 1 < len(rows):
            names = split(rows[k][0], GAPS)
            if len(names) == len(rows[k + 1]) > 2 and not any(map(is_value, names)):
                rows[k] = names


def _insert_commented_header(
    lines: list[Line], rows: list[list[str]], comments: Sequence[Line], delimiter: str, layout: HeaderLayout
) -> None:
    """A header is often the last comment above the records, "# time counts", or the last but one above its units."""
    first_record_line = lines[layout.first][0]
    above = [(number, line) for number, line in comments if number < first_record_line]
    for number, line in reversed(above[-2:]):
        names = _heading_cells(uncommented(line), delimiter, layout.width)
        if len(names) == layout.width > 1 and not any(map(is_value, names)):
            lines.insert(layout.first, (number, line))
            rows.insert(layout.first, names)


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    """A line's names, however they are lined up. A line that has not one for each column is a title: one cell."""
    if label := _LABEL.match(line):
        for cells in (split(line[label.end() :], mark) for mark in (delimiter, GAPS, ",", BLANKS)):
            if len(cells) == width and not any(map(is_value, cells)):
                return [cell.rstrip(",") for cell in cells]
        return [line.strip()]
    cells = split(line, delimiter)
    if delimiter not in SPACED and len(cells) > 1:
        return cells
    for names in (cells, split(line, GAPS), split(line, BLANKS)):
        if len(names) == width:
            return names
    if len(cells) == width - 1 and _is_all_quoted(line, cells):
        return ["", *cells]  # R leaves its column of row names unnamed
    return [line.strip()]
