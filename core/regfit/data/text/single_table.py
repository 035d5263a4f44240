"""Text with one record a line -> Table. The delimiter is found from the text."""

import re
from collections.abc import Callable, Iterator, Sequence, Sized
from dataclasses import replace
from functools import cache

import numpy as np

from regfit.data.cells.numeric import is_missing, is_number
from regfit.data.layout import grid
from regfit.data.layout.header import SAMPLE_ROWS, HeaderLayout, is_value
from regfit.data.layout.rows import Row
from regfit.data.remarks import RowNames
from regfit.data.table import Reading, Table
from regfit.data.text.numpy_cutter import can_cut, cut
from regfit.data.text.numpy_rows import Scan, ScannedRows, scan_of
from regfit.data.text.source import Line, Source, plain_blocks
from regfit.data.text.split_line import BLANKS, COMMENT_LINE, GAPS, find_delimiter, split
from regfit.support.errors import InputError, Place

_LABEL = re.compile(
    r"\s*(?:(?:data|col(?:umn)?s?(?: names)?|fields?|names?|labels?|variables|header)\s*[:=]|FIELDS )\s*(?=[^\s,;])",
    re.IGNORECASE,
)
# A point that no thousands mark could be.
_DECIMAL_POINT = re.compile(r"\.(?![0-9]{3}(?![0-9]))|(?<![0-9])0?\.|[0-9]{4}\.")
_HUNDREDS = re.compile(r"(?<![.0-9])[0-9]{3}(?![.0-9])")
# The commonest start of a file: a line of names, and then a line of numbers.
_PLAIN_START = re.compile(
    r"(?P<header>[A-Za-z][\w ()/\[\],\t]{2,500})\n"
    r"(?P<record>[-+.0-9eE]+(?P<mark>[,\t])(?:[-+.0-9eE]|(?P=mark))+)\n",
    re.ASCII,
)
_RARE_BLANKS = "\v\f\r\x1c\x1d\x1e\x1f"
_NAMED = {"TAB": "\t", "SPACE": BLANKS}
HEAD_CHARACTERS = 1 << 16


def read_one(source: Source, reading: Reading, delimiter: str = "", scan: Scan | None = None) -> Table:
    """Text that is known to hold one table. `scan` is of the same text, if one has been made."""
    if table := read_plain(source, reading):
        return table
    source, head, delimiter = prepared(source, reading, delimiter)
    quick = read_quickly(source, head, delimiter, reading) if len(source.text) > HEAD_CHARACTERS else None
    return quick or _read_cells(source, delimiter, reading, scan)


def _given_delimiter(source: Source, reading: Reading) -> str:
    given = _NAMED.get(reading.delimiter or "", reading.delimiter)
    return given or ("\t" if reading.ftype == "E" and "\t" in source.text else "")


def read_plain(source: Source, reading: Reading) -> Table | None:
    if (plain := _PLAIN_START.match(source.text)) and _given_delimiter(source, reading) in ("", plain["mark"]):
        header = [name.strip() for name in plain["header"].split(plain["mark"])]
        is_names = all(name[:1].isalpha() and not is_missing(name) for name in header) and not is_value(header[0])
        if is_names and len(header) == plain["record"].count(plain["mark"]) + 1:
            layout = HeaderLayout(0, len(header), [], 0, [header])
            return _read_clean(source, source.first_line + 1, layout, plain["mark"], reading)
    return None


def prepared(source: Source, reading: Reading, delimiter: str = "") -> tuple[Source, list[Line], str]:
    """The text without quotes round whole lines, its first lines, and its delimiter."""
    end = source.text.find("\n", HEAD_CHARACTERS)
    head = replace(source, text=source.text[: end if end >= 0 else None]).lines()
    if not delimiter and _is_quoted_whole([line for _, line in head[-20:]]):
        text = re.sub(r'(?m)^"(.*)"[ \t]*$', lambda line: line[1].replace('""', '"'), source.text)
        source, head = replace(source, text=text), replace(source, text=text[:HEAD_CHARACTERS]).lines()
    delimiter = (
        delimiter or _given_delimiter(source, reading) or find_delimiter([line for _, line in head], reading.decimal)
    )
    return source, head, delimiter


def read_quickly(source: Source, head: Sequence[Line], delimiter: str, reading: Reading) -> Table | None:
    lines, rows = _rows(head[:SAMPLE_ROWS], delimiter, source.name, is_whole=False)
    found = grid.layout_of(rows, source.name)
    if found and (table := _read_clean(source, lines[found.first][0], found, delimiter, reading)):
        table.remarks += [*grid.remarks_above(rows, found, lambda row: lines[row][0]), *_row_names(rows, found.header)]
        table.findings = grid.numbered_first(rows, found, reading, lambda row: lines[row][0])
        return table
    return None


def _is_quoted_whole(lines: Sequence[str]) -> bool:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    records = [line for line in lines if not COMMENT_LINE.match(line)]
    return len(records) > 1 and all(re.fullmatch(r'"(?:[^"]|"")*+"\s*', line) for line in records)


def _read_cells(source: Source, delimiter: str, reading: Reading, scan: Scan | None = None) -> Table:
    rows: Sequence[Row]
    line_of: Callable[[int], Line]
    if (scan := scan or scan_of(source, delimiter)) and (scanned := _scanned_rows(scan, source.name)):
        rows, line_of = scanned, scanned.line
    else:
        lines, rows = _rows(source.lines(), delimiter, source.name)
        line_of = lines.__getitem__

    def locate(row: int, column: int) -> Place:
        return place_in(source.name, line_of(row), rows[row], column)

    table = grid.to_table(rows, source.name, reading, locate, spaced=delimiter in (BLANKS, GAPS))
    table.remarks += _row_names(rows, 0)
    return table


def _scanned_rows(scan: Scan, name: str) -> ScannedRows | None:
    """What `_rows` gives, unless a quoted cell runs over the end of its line."""
    delimiter = scan.delimiter
    top = scan.rows[: grid.MOST_ROWS_SAMPLED if _mending_needs_layout(scan.comments, delimiter) else SAMPLE_ROWS + 1]
    if delimiter not in (BLANKS, GAPS) and not all(
        _with_quotes_closed(line, iter(()), delimiter) for line in scan.unusual.values()
    ):
        return None
    kept, comments = list(map(scan.line, top.tolist())), [scan.line(k) for k in scan.comments]
    as_split = {number: split(line, delimiter) for number, line in kept}
    kept, rows = _with_header_mended(kept, list(as_split.values()), comments, delimiter, name)
    given = {k: split(line, delimiter) for k, line in scan.unusual.items()}
    given |= {
        number - scan.first_line: row
        for (number, _), row in zip(kept, rows, strict=True)
        if row is not as_split.get(number)
    }
    lines = np.array([number - scan.first_line for number, _ in kept], dtype=np.intp)
    return ScannedRows(scan, np.r_[lines, scan.rows[len(top) :]], given)


class _Unnamed(str):
    """The heading that was supplied for R's column of row names."""

    __slots__ = ()


def _row_names(rows: Sequence[Sequence[str]], header: int | None) -> list[RowNames]:
    return [RowNames()] if header == 0 and rows[0] and isinstance(rows[0][0], _Unnamed) else []


def _has_row_names(line: str, rows: Sequence[Sequence[str]], delimiter: str) -> bool:
    """R gives its column of row names no heading. Commas need the quotes too, since 1,2,5 may be 1 and 2.5."""
    names, records = rows[0], rows[1:20]
    if (
        len(records) < 2
        or len(names) < 2
        or any(map(is_value, names))
        or any(len(row) != len(names) + 1 or not row[-1] for row in records)
    ):
        return False
    is_counted = [row[0] for row in records] == [str(k) for k in range(1, len(records) + 1)]
    return line.count('"') == 2 * len(names) or (
        delimiter != "," and (is_counted or (delimiter == "\t" and not any(is_value(row[0]) for row in records)))
    )


def place_in(name: str, line: Line, cells: Sequence[str], column: int) -> Place:
    number, text = line
    start = end = 0
    for cell in cells[: column + 1]:
        start = max(text.find(cell, end), end)
        end = start + len(cell)
    return Place(name, number, start + 1, text)


def _rows(
    lines: Sequence[Line], delimiter: str, name: str, is_whole: bool = True
) -> tuple[list[Line], list[list[str]]]:
    """The lines that are rows of the table, and their cells."""
    kept: list[Line] = []
    comments: list[Line] = []
    remaining = iter(lines)
    for number, line in remaining:
        if COMMENT_LINE.match(line):
            comments.append((number, line))
        elif '"' not in line or delimiter in (BLANKS, GAPS):
            kept.append((number, line))
        elif closed := _with_quotes_closed(line, remaining, delimiter):
            kept.append((number, closed))
        elif is_whole:
            raise InputError(
                "a quote on this line is never closed", Place(name, number, 1, line), "Close or remove it."
            )
    return _with_header_mended(kept, [split(line, delimiter) for _, line in kept], comments, delimiter, name)


def _mending_needs_layout(comments: Sized, delimiter: str) -> bool:
    return bool(comments) or delimiter in (BLANKS, GAPS, "\t")


def _with_header_mended(
    kept: list[Line], rows: list[list[str]], comments: Sequence[Line], delimiter: str, name: str
) -> tuple[list[Line], list[list[str]]]:
    """A header may not be written as the records are: it may be a comment, have a label, or be lined up by eye."""
    if rows and _has_row_names(kept[0][1], rows, delimiter):
        return kept, [[_Unnamed(), *rows[0]], *rows[1:]]
    for k, (_, line) in enumerate(kept[:SAMPLE_ROWS] if delimiter not in (BLANKS, GAPS, "\t") else ()):
        rows[k] = split(line[label.end() :], delimiter) if (label := _LABEL.match(line)) else rows[k]
        # Names may be lined up by eye above records that have commas.
        if len(rows[k]) == 1 and k + 1 < len(rows) and len(names := split(rows[k][0], GAPS)) == len(rows[k + 1]) > 2:
            rows[k] = rows[k] if any(map(is_value, names)) else names
    if _mending_needs_layout(comments, delimiter) and (layout := grid.layout_of(rows, name)):
        if delimiter in (BLANKS, GAPS, "\t"):
            for k in range(layout.first):
                rows[k] = _heading_cells(kept[k][1], delimiter, layout.width) or rows[k]
            layout = grid.layout_of(rows, name) or layout
        if layout.header is None:
            # A header is often written as a comment, "# time counts", perhaps with its units below.
            for number, line in [each for each in comments if each[0] < kept[layout.first][0]][:-3:-1]:
                names = _heading_cells(line.lstrip(" \t#!/%"), delimiter, layout.width)
                if len(names) == layout.width > 1 and not any(map(is_value, names)):
                    kept.insert(layout.first, (number, line))
                    rows.insert(layout.first, names)
    return kept, rows


def _with_quotes_closed(line: str, remaining: Iterator[Line], delimiter: str) -> str | None:
    """A quoted cell may hold a line break, but never swallows records."""
    for _ in range(20):
        if line.count('"') % 2 == 0 or not re.search(rf'(?:^|[{delimiter}]) *"(?:[^"]|"")*+$', line):
            return line
        following = next(remaining, (0, ""))[1]
        if not following or sum(map(is_number, following.split('"')[0].split(delimiter))) > 1:
            break
        line += " " + following
    return None


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    """Names are lined up by eye, with any blanks. A line that has not one for each column is a title."""
    if label := _LABEL.match(line):
        for cells in (split(line[label.end() :], mark) for mark in (delimiter, GAPS, ",", BLANKS)):
            if len(cells) == width and not any(map(is_value, cells)):
                return [cell.rstrip(",") for cell in cells]
        return [line.strip()]
    cells = split(line, delimiter)
    if delimiter not in (BLANKS, GAPS) and len(cells) > 1:
        return cells
    for names in (cells, split(line, GAPS), split(line, BLANKS)):
        if len(names) == width:
            return names
    if len(cells) == width - 1 and line.count('"') == 2 * len(cells):
        return ["", *cells]  # R leaves its column of row names unnamed
    return [line.strip()]


def _read_clean(source: Source, body: int, layout: HeaderLayout, delimiter: str, reading: Reading) -> Table | None:
    """The quick way, for a file that is nothing but plain numbers from the line `body` on."""
    if reading.decimal == "," or any(len(row) != layout.width for row in layout.headings[:1]):
        return None
    start = 0
    for _ in range(body - source.first_line):
        start = source.text.index("\n", start) + 1
    is_settled = reading.decimal or _DECIMAL_POINT.search(source.text, start, start + 2000)
    if not is_settled and source.text.find(".", start) >= 0 and _HUNDREDS.search(source.text, start):
        return None
    blocks = plain_blocks(source, start, None if delimiter in (BLANKS, GAPS) else delimiter)
    if not blocks or any(block.shape[1] != layout.width for block in blocks):
        return None
    columns = [np.concatenate([block[:, k] for block in blocks]) for k in range(layout.width)]

    def locate(row: int, column: int) -> Place:
        # Where no line is blank, there is no need to look at the others.
        if source.text.count("\n", start) + (not source.text.endswith("\n")) == len(columns[0]):
            number, line = body + row, source.between(body + row, body + row + 1).text
        else:
            number, line = [each for each in source.lines() if each[0] >= body][row]
        return place_in(source.name, (number, line), split(line, delimiter), column)

    by_cell = cache(lambda: _read_cells(source, delimiter, reading))

    @cache
    def as_typed(column: int) -> Sequence[str] | None:
        column, text, count = column % layout.width, source.text[start:], len(columns[0])
        if can_cut(text, delimiter) and text.isascii() and not any(each in text for each in _RARE_BLANKS):
            found = cut(text, BLANKS if delimiter == GAPS else delimiter)
            if len(firsts := found.firsts[:-1][np.diff(found.firsts) == layout.width]) == count:
                return found.spans(firsts + column)
        typed = by_cell()
        return typed.labels(column) if len(typed) == count and column < typed.width else None

    headings = grid.fitted_headings(layout, layout.width)
    return Table(source.name, columns, headings, reading, locate=locate, as_typed=as_typed)
