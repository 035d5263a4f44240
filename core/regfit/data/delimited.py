"""Text with one record a line -> Table. The delimiter is found from the text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from regfit.arrays import Floats
from regfit.data import grid
from regfit.data.cells import is_missing, is_mistyped, is_number
from regfit.data.dates import is_moment, is_time_of_day
from regfit.data.layout import SAMPLE_ROWS, Layout, find_layout, is_value
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place
from regfit.files import plain_typography

_COMMENT_LINE = re.compile(r"\s*\"?(?:#(?!N/?A|NV|[A-Z/0]+[!?]|#+\s*[\t,;])+|//|!|%)")
_TRAILING_COMMENT = re.compile(r"(?<=[0-9.])\s*(?:\s#\s|!|//).*")
_SPACED_CELL = re.compile(r"\"([^\"]*)\"|(\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]))?)")
# The commonest start of a file: a line of names, and then a line of numbers.
_PLAIN_START = re.compile(
    r"(?P<header>[A-Za-z][\w ()/\[\],\t]{2,500})\n"
    r"(?P<record>[-+.0-9eE]+(?P<mark>[,\t])(?:[-+.0-9eE]|(?P=mark))+)\n",
    re.ASCII,
)
_NAMED = {"TAB": "\t", "SPACE": " "}
_HEAD_CHARACTERS = 1 << 16
# Small enough that other threads get their turn while a large file is parsed.
_CHUNK_CHARACTERS = 1 << 18


@dataclass(frozen=True)
class Source:
    """Text, the name of its file, and the line of that file on which it starts."""

    text: str
    name: str
    first_line: int = 1

    def lines(self) -> list[tuple[int, str]]:
        """The lines that hold something, with their numbers."""
        numbered = enumerate(self.text.split("\n"), self.first_line)
        return [(number, line) for number, line in numbered if line.strip(' \t,;"\xa0')]

    def chunks(self, start: int = 0) -> Iterator[str]:
        while start < len(self.text):
            end = self.text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(self.text)
            yield self.text[start:end]
            start = end


def read_delimited(source: Source, reading: Reading) -> Table:
    given = _NAMED.get(reading.delimiter or "", reading.delimiter) or ("\t" if reading.ftype == "E" else "")
    if (plain := _PLAIN_START.match(source.text)) and given in ("", plain["mark"]):
        header = plain["header"].split(plain["mark"])
        if len(header) == plain["record"].count(plain["mark"]) + 1 and not any(map(_is_doubtful_name, header)):
            layout = Layout(0, len(header), [], 0, [[name.strip() for name in header]])
            if table := _read_clean(source, source.first_line + 1, layout, plain["mark"], reading):
                return table
    end = source.text.find("\n", _HEAD_CHARACTERS)
    head = Source(source.text[: end if end >= 0 else None], source.name, source.first_line).lines()
    delimiter = given or _find_delimiter([line for _, line in head], reading)
    if end >= 0:
        lines, rows = _rows(head[:SAMPLE_ROWS], delimiter, source.name)
        found = find_layout(rows)
        if found and (table := _read_clean(source, lines[found.first][0], found, delimiter, reading)):
            return table
    return _read_cells(source, delimiter, reading)


def _is_doubtful_name(name: str) -> bool:
    return is_missing(name.strip()) or is_mistyped(name.strip())


def _read_cells(source: Source, delimiter: str, reading: Reading) -> Table:
    lines, rows = _rows(source.lines(), delimiter, source.name)

    def locate(row: int, column: int) -> Place:
        number, line = lines[row]
        offset = 0
        for cell in rows[row][:column]:
            offset = max(line.find(cell, offset), offset) + len(cell)
        if column < len(rows[row]):
            offset = max(line.find(rows[row][column], offset), offset)
        return Place(source.name, number, offset + 1, line)

    return grid.to_table(rows, source.name, reading, locate, padded=delimiter != " ")


def _rows(lines: Sequence[tuple[int, str]], delimiter: str, name: str) -> tuple[list[tuple[int, str]], list[list[str]]]:
    """The lines that are rows of the table, and their cells."""
    kept: list[tuple[int, str]] = []
    rows: list[list[str]] = []
    comment = None
    remaining = iter(lines)
    for number, line in remaining:
        if _COMMENT_LINE.match(line) or re.fullmatch(r"\"?sep=.\"?[,;\s]*", line):
            comment = comment if len(rows) > SAMPLE_ROWS else (len(rows), number, line)
            continue
        if delimiter != " " and '"' in line:
            line = _with_open_quote_closed(line, remaining, delimiter, Place(name, number, 1, line))
        kept.append((number, line))
        rows.append(_split(line, delimiter))
    layout = find_layout(rows[:SAMPLE_ROWS]) if comment else None
    if comment and layout and comment[0] == layout.first and layout.header is None:
        # A header is often written as a comment: "# time counts".
        names = _split(comment[2].lstrip(" \t#!/%"), delimiter)
        if len(names) == layout.width > 1 and not any(map(is_value, names)):
            kept.insert(layout.first, comment[1:])
            rows.insert(layout.first, names)
    if delimiter == " ":
        _fit_spaced_headings(kept, rows)
    return kept, rows


def _with_open_quote_closed(line: str, remaining: Iterator[tuple[int, str]], delimiter: str, place: Place) -> str:
    """A quoted cell may hold a line break, but never swallows records."""
    opened = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*+$')
    for _ in range(20):
        if line.count('"') % 2 == 0 or not opened.search(line):
            return line
        following = next(remaining, (0, ""))[1]
        if not following or ('"' not in following and sum(map(is_number, following.split(delimiter))) > 1):
            break
        line += " " + following
    raise InputError("a quote on this line is never closed", place, "Close it, or remove it.")


def _fit_spaced_headings(lines: Sequence[tuple[int, str]], rows: list[list[str]]) -> None:
    """Where blanks separate, a line of words is a header only if it has one name a column."""
    layout = find_layout(rows[:SAMPLE_ROWS])
    for k in range(layout.first if layout else 0):
        if layout and len(rows[k]) != layout.width:
            wide = re.split(r"\s{2,}|\t", lines[k][1].strip())
            rows[k] = wide if len(wide) == layout.width else [lines[k][1].strip()]


def _split(line: str, delimiter: str) -> list[str]:
    if not line.isascii():
        line = plain_typography(line)
    if "!" in line or "//" in line or "#" in line:
        line = _TRAILING_COMMENT.sub("", line) if "#DIV" not in line and '"' not in line else line
    if delimiter == " ":
        return _split_at_blanks(line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip().strip("'") for cell in cells or line.split(delimiter)]


def _split_at_blanks(line: str) -> list[str]:
    plain = not any(mark in line for mark in '"([')
    cells = line.split() if plain else [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if ":" in line:
        for k in range(len(cells) - 1, 0, -1):
            joined = f"{cells[k - 1]} {cells[k]}"
            if (is_time_of_day(cells[k].split()[0] if cells[k].strip() else "") or cells[k].isalpha()) and (
                is_moment(joined)
            ):
                cells[k - 1 : k + 1] = [joined]
    return cells


def _find_delimiter(lines: Sequence[str], reading: Reading) -> str:
    if lines and (declared := re.match(r"\"?sep=([,;|\t])", lines[0])):
        return declared[1]
    lines = [line for line in lines[:SAMPLE_ROWS] if not _COMMENT_LINE.match(line) and re.search("[0-9]", line)]
    lines = lines[len(lines) // 2 :][:50]
    scores = {delimiter: _score(lines, delimiter) for delimiter in "\t;|, "}
    if reading.decimal == "," and not any('"' in line for line in lines):
        scores[","] = 0
    # A tab or semicolon is no accident, unless blanks split the same lines into nothing but numbers.
    for delimiter in "\t;|":
        if scores[delimiter] and (scores[" "] < 1 or (scores[delimiter] == 1 and _aligned(lines, delimiter))):
            return delimiter
    return "," if scores[","] and scores[","] >= scores[" "] else " "


def _score(lines: Sequence[str], delimiter: str) -> float:
    """The share of cells that are values, if most lines split in two or more."""
    rows = [_split(line, delimiter) for line in lines]
    if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
        return 0
    filled = [cell for row in rows for cell in row if not is_missing(cell)]
    return sum(map(is_value, filled)) / max(len(filled), 1)


def _aligned(lines: Sequence[str], delimiter: str) -> bool:
    """Whether the delimiter marks columns, and is not merely repeated to line them up."""
    counts = Counter(line.count(delimiter) for line in lines)
    return len(counts) == 1 or len({len(line.split()) for line in lines}) > 1


def _read_clean(source: Source, body: int, layout: Layout, delimiter: str, reading: Reading) -> Table | None:
    """The quick way, for a file that is nothing but plain numbers from the line `body` on."""
    if reading.decimal == "," or any(len(row) != layout.width for row in layout.headings[:1]):
        return None
    start = 0
    for _ in range(body - source.first_line):
        start = source.text.index("\n", start) + 1
    blocks = plain_blocks(source, start, None if delimiter == " " else delimiter)
    if not blocks or any(block.shape[1] != layout.width for block in blocks):
        return None
    columns = [np.concatenate([block[:, k] for block in blocks]) for k in range(layout.width)]

    def locate(row: int, column: int) -> Place:
        number, line = [each for each in source.lines() if each[0] >= body][row]
        return Place(source.name, number, 1, line)

    table = Table(source.name, columns, grid.fitted_headings(layout, layout.width), reading, locate=locate)
    table.as_typed = cache(lambda: _read_cells(source, delimiter, reading))
    return table


def plain_blocks(source: Source, start: int, delimiter: str | None) -> list[Floats] | None:
    """The text as arrays of rows, or None if any line is not plain numbers like its neighbours."""
    try:
        return [
            np.loadtxt(chunk.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
            for chunk in source.chunks(start)
            if not chunk.isspace()
        ]
    except ValueError:
        return None
