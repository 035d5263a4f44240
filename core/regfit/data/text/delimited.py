"""Delimited text -> its tables, each to be read when it is wanted."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from regfit.data.layout import grid
from regfit.data.layout.header import is_value
from regfit.data.layout.sections import Section, find_sections
from regfit.data.remarks import SkippedFooter
from regfit.data.several_tables import entry
from regfit.data.table import Reading, Table, TableEntry
from regfit.data.text.numpy_rows import Scan, scan_of
from regfit.data.text.single_table import HEAD_CHARACTERS, place_in, prepared, read_one, read_plain, read_quickly
from regfit.data.text.source import Line, Source
from regfit.data.text.split_line import BLANKS, COMMENT_LINE, GAPS, split
from regfit.support.arrays import Ints

# A blank line with more below it.
_GAP = re.compile(r"\n[ \t]*\n\s*\S")
_PLAIN_NUMBER = r"[-+]?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?"


def read_delimited(source: Source, reading: Reading) -> tuple[list[TableEntry], TableEntry | None]:
    """The file's tables; and all of them as one, if they look like the parts of one."""
    given, has_gap = source, _has_gap(source.text)
    if reading.transpose != "Y" and not has_gap and (plain := read_plain(source, reading)):
        return [entry("", len(plain), lambda: plain)], None
    source, head, delimiter = prepared(source, reading)
    if reading.transpose == "Y":
        return [entry("", 0, partial(_read_transposed, source, delimiter, reading))], None
    is_long = len(source.text) > HEAD_CHARACTERS
    # Taking the quotes off whole lines may have left some blank.
    has_gap = (has_gap or source is not given) and _has_gap(source.text, HEAD_CHARACTERS - 1000)
    is_simple = is_long and not has_gap and len(_sections(head, delimiter)[1]) == 1
    if is_simple and (clean := read_quickly(source, head, delimiter, reading)):
        return [entry("", len(clean), lambda: clean)], None
    scan = scan_of(source, delimiter)
    numbers, sections = _scanned_sections(scan) if scan else _sections(source.lines(), delimiter)

    def part(start: int, end: int) -> Source:
        first = int(numbers[start - 1]) + 1 if start else source.first_line
        return source.between(first, int(numbers[end - 1]) + 1 if end < len(numbers) else None)

    def table(start: int, end: int) -> Table:
        own = part(start, end)
        read = read_one(own, reading, delimiter, scan if own is source else None)
        if sections[-1].end == end < len(numbers):
            read.remarks.append(SkippedFooter(numbers[end:].tolist()))
        return read

    entries = [
        entry(
            _title(part(each.start, each.first + 1), delimiter) if len(sections) > 1 else "",
            each.size,
            partial(table, each.start, each.end),
        )
        for each in sections
    ]
    is_one = len(sections) > 1 and all(each.repeats for each in sections[1:])
    return entries, entry("", 0, partial(table, 0, sections[-1].end)) if is_one else None


def _has_gap(text: str, start: int = 0) -> bool:
    # One character is found many times faster than two.
    return any(end in text and text.find(end + "\n", start) >= 0 for end in "\n \t") and bool(_GAP.search(text, start))


def _sections(lines: Sequence[Line], delimiter: str) -> tuple[Ints, list[Section]]:
    """The numbers of the lines that are rows, and the tables among them."""
    rows = [each for each in lines if not COMMENT_LINE.match(each[1])]
    numbers = np.array([number for number, _ in rows], dtype=np.intp)
    has_value = _have_values((line for _, line in rows), delimiter)
    return numbers, find_sections(lambda k: split(rows[k][1], delimiter), numbers, has_value)


def _scanned_sections(scan: Scan) -> tuple[Ints, list[Section]]:
    numbers, has_value = scan.rows + scan.first_line, scan.ordinary.take(scan.rows)
    has_value[~has_value] = _have_values(scan.unusual.values(), scan.delimiter)
    return numbers, find_sections(lambda k: scan.cells(scan.rows.item(k)), numbers, has_value)


def _have_values(lines: Iterable[str], delimiter: str) -> list[bool]:
    mark = "[ \t]" if delimiter in (BLANKS, GAPS) else re.escape(delimiter)
    # This spares splitting most lines, and keeps a record with a slip in its delimiter.
    plain = re.compile(rf"(?:^|{mark}){_PLAIN_NUMBER}(?:{mark}|$)|^[-+.,; \t]*[0-9][-+.,;0-9eE \t]*$")
    return [bool(plain.search(line)) or any(map(is_value, split(line, delimiter))) for line in lines]


def _title(above: Source, delimiter: str) -> str:
    """The line above a table's header, or else the first comment above the table."""
    lines = [line for _, line in above.lines()[:-1]]
    rows = [split(line, delimiter) for line in lines if not COMMENT_LINE.match(line)]
    texts = [" ".join(row) for row in rows if sum(map(is_value, row)) < 2]
    comments = [line.lstrip(" \t#!/%") for line in lines if COMMENT_LINE.match(line)]
    return next(iter([*texts[-2:-1], *comments, *texts]), "")


def _read_transposed(source: Source, delimiter: str, reading: Reading) -> Table:
    lines = [each for each in source.lines() if not COMMENT_LINE.match(each[1])]
    rows = [split(line, delimiter) for _, line in lines]
    return grid.transposed(rows, source.name, reading, lambda row, k: place_in(source.name, lines[row], rows[row], k))
