"""The two routes that cut a text into cells: all its lines at once with numpy, or one by one.

Each can find where the text's tables lie, or read the text as one table.
"""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from regfit.data.layout import grid
from regfit.data.layout.header import SAMPLE_ROWS, is_value
from regfit.data.layout.rows import Row
from regfit.data.layout.sections import Section, find_sections
from regfit.data.table import Reading, Table
from regfit.data.text.header_repair import repair_needs_layout, row_name_remarks, with_header_repaired
from regfit.data.text.numpy_rows import Scan, ScannedRows
from regfit.data.text.source import Line, Source
from regfit.data.text.split_line import COMMENT_LINE, SPACED, place_in, split, with_quotes_closed
from regfit.support.arrays import Ints
from regfit.support.errors import InputError, Place

_PLAIN_NUMBER = r"[-+]?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?"


class SplitLineByLine:
    """The route that reads any text, and that the others must agree with."""

    def __init__(self, source: Source, delimiter: str) -> None:
        self.source = source
        self.delimiter = delimiter

    def sections(self) -> tuple[Ints, list[Section]]:
        return sections_of_lines(self.source.lines(), self.delimiter)

    def table(self, reading: Reading) -> Table:
        lines, rows = split_rows(self.source.lines(), self.delimiter, self.source.name)
        return _table_of(rows, lines.__getitem__, self.source.name, self.delimiter, reading)


class CutByNumpy:
    """The route for many lines. Only the first of them, and the unusual ones, are split one by one."""

    def __init__(self, source: Source, scan: Scan) -> None:
        self.source = source
        self.delimiter = scan.delimiter
        self.scan = scan

    def sections(self) -> tuple[Ints, list[Section]]:
        scan = self.scan
        numbers = scan.rows + scan.first_line
        has_value = scan.ordinary.take(scan.rows)
        has_value[~has_value] = _have_values(scan.unusual.values(), scan.delimiter)
        return numbers, find_sections(lambda k: scan.cells(scan.rows.item(k)), numbers, has_value)

    def table(self, reading: Reading) -> Table:
        rows = self._rows()
        return _table_of(rows, rows.line, self.source.name, self.delimiter, reading)

    def _rows(self) -> ScannedRows:
        """What `split_rows` would give."""
        scan, delimiter = self.scan, self.delimiter
        top_count = grid.MOST_ROWS_SAMPLED if repair_needs_layout(scan.comments, delimiter) else SAMPLE_ROWS + 1
        top = [scan.line(k) for k in scan.rows[:top_count].tolist()]
        comments = [scan.line(k) for k in scan.comments]
        as_split = {number: split(line, delimiter) for number, line in top}
        lines, rows = with_header_repaired(top, list(as_split.values()), comments, delimiter, self.source.name)
        given = {k: split(line, delimiter) for k, line in scan.unusual.items()}
        for (number, _), row in zip(lines, rows, strict=True):
            if row is not as_split.get(number):
                given[number - scan.first_line] = row
        top_lines = np.array([number - scan.first_line for number, _ in lines], dtype=np.intp)
        return ScannedRows(scan, np.r_[top_lines, scan.rows[top_count:]], given)


def sections_of_lines(lines: Sequence[Line], delimiter: str) -> tuple[Ints, list[Section]]:
    """The numbers of the lines that are rows, and the tables among them."""
    rows = [each for each in lines if not COMMENT_LINE.match(each[1])]
    numbers = np.array([number for number, _ in rows], dtype=np.intp)
    has_value = _have_values((line for _, line in rows), delimiter)
    return numbers, find_sections(lambda k: split(rows[k][1], delimiter), numbers, has_value)


def _have_values(lines: Iterable[str], delimiter: str) -> list[bool]:
    mark = "[ \t]" if delimiter in SPACED else re.escape(delimiter)
    # This spares splitting most lines, and keeps a record with a slip in its delimiter.
    plain = re.compile(rf"(?:^|{mark}){_PLAIN_NUMBER}(?:{mark}|$)|^[-+.,; \t]*[0-9][-+.,;0-9eE \t]*$")
    return [bool(plain.search(line)) or any(map(is_value, split(line, delimiter))) for line in lines]


def split_rows(
    lines: Sequence[Line], delimiter: str, name: str, is_whole: bool = True
) -> tuple[list[Line], list[list[str]]]:
    """The lines that are rows of the table, and their cells. An open quote is a fault if the text `is_whole`."""
    kept: list[Line] = []
    comments: list[Line] = []
    remaining = iter(lines)
    for number, line in remaining:
        if COMMENT_LINE.match(line):
            comments.append((number, line))
        elif '"' not in line or delimiter in SPACED:
            kept.append((number, line))
        elif closed := with_quotes_closed(line, remaining, delimiter):
            kept.append((number, closed))
        elif is_whole:
            place = Place(name, number, 1, line)
            raise InputError("a quote on this line is never closed", place, "Close or remove it.")
    return with_header_repaired(kept, [split(line, delimiter) for _, line in kept], comments, delimiter, name)


def _table_of(
    rows: Sequence[Row], line_of: Callable[[int], Line], name: str, delimiter: str, reading: Reading
) -> Table:
    def locate(row: int, column: int) -> Place:
        return place_in(name, line_of(row), rows[row], column)

    table = grid.to_table(rows, name, reading, locate, spaced=delimiter in SPACED)
    table.remarks += row_name_remarks(rows, header=0)
    return table
