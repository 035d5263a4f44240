"""The two routes for text whose records are only plain numbers, which np.loadtxt reads with no cell made a string.

Each gives None for a text that it cannot read.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from regfit.data.cells.numeric import is_missing
from regfit.data.cells.spans import Spans
from regfit.data.layout import grid
from regfit.data.layout.header import SAMPLE_ROWS, HeaderLayout, is_value
from regfit.data.table import Reading, Table
from regfit.data.text.cell_routes import split_rows
from regfit.data.text.delimiter import DelimitedText, given_delimiter
from regfit.data.text.header_repair import row_name_remarks
from regfit.data.text.numpy_cutter import can_cut, cut
from regfit.data.text.source import Source, plain_blocks
from regfit.data.text.split_line import BLANKS, GAPS, SPACED, place_in, split
from regfit.support.errors import Place

# Reads a text again, with this delimiter, by a route that keeps its cells as they were typed.
Rereader = Callable[[Source, str], Table]

# The commonest start of a file: a line of names, and then a line of numbers.
_NAMES_OVER_NUMBERS = re.compile(
    r"(?P<header>[A-Za-z][\w ()/\[\],\t]{2,500})\n"
    r"(?P<record>[-+.0-9eE]+(?P<mark>[,\t])(?:[-+.0-9eE]|(?P=mark))+)\n",
    re.ASCII,
)
# A point that no thousands mark could be. It is sought in the first characters of the records.
_DECIMAL_POINT = re.compile(r"\.(?![0-9]{3}(?![0-9]))|(?<![0-9])0?\.|[0-9]{4}\.")
_CHARACTERS_TO_SHOW_POINT = 2000
_HUNDREDS = re.compile(r"(?<![.0-9])[0-9]{3}(?![.0-9])")
# Python takes these for blanks, and `cut` does not.
_RARE_BLANKS = "\v\f\r\x1c\x1d\x1e\x1f"


def read_names_over_numbers(source: Source, reading: Reading, reread: Rereader) -> Table | None:
    """Read a text whose first two lines show its delimiter and its header."""
    start = _NAMES_OVER_NUMBERS.match(source.text)
    if not start:
        return None
    delimiter = start["mark"]
    if given_delimiter(source, reading) not in ("", delimiter):
        return None
    header = [name.strip() for name in start["header"].split(delimiter)]
    are_names = all(name[:1].isalpha() and not is_missing(name) for name in header) and not is_value(header[0])
    if not are_names or len(header) != start["record"].count(delimiter) + 1:
        return None
    layout = HeaderLayout(first=0, width=len(header), numeric=[], header=0, headings=[header])
    return _read_numbers(source, source.first_line + 1, layout, delimiter, reading, reread)


def read_preamble_and_numbers(text: DelimitedText, reading: Reading, reread: Rereader) -> Table | None:
    """Read a text whose head shows where its records start."""
    source = text.source
    lines, rows = split_rows(text.head[:SAMPLE_ROWS], text.delimiter, source.name, is_whole=False)
    layout = grid.layout_of(rows, source.name)
    if layout is None:
        return None

    def line_number(row: int) -> int:
        return lines[row][0]

    table = _read_numbers(source, line_number(layout.first), layout, text.delimiter, reading, reread)
    if table:
        table.remarks += [*grid.remarks_above(rows, layout, line_number), *row_name_remarks(rows, layout.header)]
        table.findings = grid.first_row_findings(rows, layout, reading, line_number)
    return table


def _read_numbers(
    source: Source, first_record_line: int, layout: HeaderLayout, delimiter: str, reading: Reading, reread: Rereader
) -> Table | None:
    if reading.decimal == "," or (layout.headings and len(layout.headings[0]) != layout.width):
        return None
    start = 0
    for _ in range(first_record_line - source.first_line):
        start = source.text.index("\n", start) + 1
    if not reading.decimal and _points_may_mark_thousands(source.text, start):
        return None
    blocks = plain_blocks(source, start, None if delimiter in SPACED else delimiter)
    if not blocks or any(block.shape[1] != layout.width for block in blocks):
        return None
    columns = [np.concatenate([block[:, k] for block in blocks]) for k in range(layout.width)]
    count = len(columns[0])

    def locate(row: int, column: int) -> Place:
        line_count = source.text.count("\n", start)
        if not source.text.endswith("\n"):
            line_count += 1
        if line_count == count:  # no line is blank, so there is no need to look at the others
            number = first_record_line + row
            line = source.between(number, number + 1).text
        else:
            number, line = [each for each in source.lines() if each[0] >= first_record_line][row]
        return place_in(source.name, (number, line), split(line, delimiter), column)

    table_of_text = cache(lambda: reread(source, delimiter))

    @cache
    def as_typed(column: int) -> Sequence[str] | None:
        column %= layout.width
        cells = _cut_column(source.text[start:], delimiter, layout.width, column)
        if cells is not None and len(cells) == count:
            return cells
        typed = table_of_text()
        return typed.labels(column) if len(typed) == count and column < typed.width else None

    headings = grid.fitted_headings(layout, layout.width)
    return Table(source.name, columns, headings, reading, locate=locate, as_typed=as_typed)


def _points_may_mark_thousands(text: str, start: int) -> bool:
    """Whether 1.334 may be 1334, as it may beside 979 where no cell shows that the point is a decimal one."""
    if _DECIMAL_POINT.search(text, start, start + _CHARACTERS_TO_SHOW_POINT):
        return False
    return text.find(".", start) >= 0 and bool(_HUNDREDS.search(text, start))


def _cut_column(text: str, delimiter: str, width: int, column: int) -> Spans | None:
    """One column's cells, from the lines that have `width` cells; None if numpy cannot cut this text."""
    if not can_cut(text, delimiter) or not text.isascii() or any(each in text for each in _RARE_BLANKS):
        return None
    found = cut(text, BLANKS if delimiter == GAPS else delimiter)
    is_full = np.diff(found.firsts) == width
    return found.spans(found.firsts[:-1][is_full] + column)
