"""A long delimited text -> its rows, with numpy in place of a loop over the lines.

A line is *ordinary* if it holds a number, and cutting it at its delimiters gives just what `split` would.
Every other line is left to `split`, so the rows are the same as if all had been.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from regfit.data.cells.dates import MONTHS
from regfit.data.cells.numeric import NUMBER_STARTS, is_number
from regfit.data.cells.spans import Spans, among, encoded, padded, stripped
from regfit.data.layout.rows import Row, Rows
from regfit.data.text.numpy_cutter import NEWLINE, Cut, can_cut, cut
from regfit.data.text.source import Line, Source, is_empty
from regfit.data.text.split_line import BLANKS, COMMENT_LINE, GAPS, SPACED, split, with_quotes_closed
from regfit.disk.files import plain_typography
from regfit.support.arrays import Ints, Mask

# Fewer lines than this are split one by one as quickly.
FEWEST_LINES = 8000
# The csv module refuses a much longer cell.
_LONGEST_LINE = 100_000
_RARE = bytes([*range(1, 9), *range(11, 32)]) + b"`"


class Scan:
    """Lines are counted from 0 here. `rows` lists those that are neither empty nor comments."""

    def __init__(self, source: Source, delimiter: str) -> None:
        self.first_line, self.delimiter = source.first_line, delimiter
        self.cut = cut(source.text, delimiter)
        self.starts = np.r_[self.cut.breaks[:1] * 0, self.cut.breaks[:-1] + 1]
        self.widths = np.diff(self.cut.firsts)
        # Nothing has to come off the ends of an ordinary line's cells.
        harmless = b" \t'" if delimiter == BLANKS else delimiter.encode()
        self._is_bare = delimiter != GAPS and not self.cut.wrapping.translate(None, harmless)
        self.ordinary = _with_number(self.cut, self.widths, ~_needs_care(self.cut, self.starts, source.text.isascii()))
        others = np.flatnonzero(~self.ordinary & (self.starts < self.cut.breaks)).tolist()
        filled = {k: line for k in others if not is_empty(line := self.text(k))}
        self.comments = [k for k, line in filled.items() if COMMENT_LINE.match(line)]
        # The text of the rows that are not ordinary.
        self.unusual = {k: line for k, line in filled.items() if not COMMENT_LINE.match(line)}
        is_row = self.ordinary.copy()
        is_row[list(self.unusual)] = True
        self.rows = np.flatnonzero(is_row)

    def text(self, k: int) -> str:
        return self.cut.raw[self.starts.item(k) : self.cut.breaks.item(k)].decode("utf-8", "surrogatepass")

    def line(self, k: int) -> Line:
        return k + self.first_line, self.text(k)

    def cells(self, k: int) -> list[str]:
        if self._is_bare and self.ordinary.item(k):
            return self.text(k).split(None if self.delimiter == BLANKS else self.delimiter)
        return split(self.text(k), self.delimiter)

    def has_open_quote(self) -> bool:
        """Whether a quoted cell runs over the end of its line."""
        if self.delimiter in SPACED:
            return False
        return not all(with_quotes_closed(line, iter(()), self.delimiter) for line in self.unusual.values())


def is_worth_scanning(source: Source, delimiter: str) -> bool:
    return source.text.count("\n") >= FEWEST_LINES and can_cut(source.text, delimiter)


def _positions(found: Cut, characters: bytes) -> Ints:
    present = bytes(each for each in characters if each in found.raw)
    return np.flatnonzero(among(found.codes, present)) if present else np.zeros(0, np.intp)


def _needs_care(found: Cut, starts: Ints, is_ascii: bool) -> Mask:
    """The lines that may be comments, or in which `split` may do more than cut."""
    codes, is_spaced = found.codes, found.delimiter in SPACED
    opening, closing = stripped(codes, starts, found.breaks, b' \t"')
    first = codes.take(opening)
    care: Mask = among(first, b"#!/%") | ((first == ord("s")) & (codes.take(opening + 3) == ord("=")))
    care |= found.breaks - starts > _LONGEST_LINE
    care[found.misquoted] = True
    marks = _positions(found, b"#!/")
    marks = marks[(codes[marks] != ord("/")) | (codes[marks + 1] == ord("/"))]
    if not is_spaced:  # then only a number can have a comment after it
        marks = marks[found.spans(np.searchsorted(found.ends, marks)).begin_with(NUMBER_STARTS)]
    before = codes[stripped(codes, marks * 0, marks, b" " if found.delimiter == "\t" else b" \t")[1] - 1]
    places = [_positions(found, _RARE), marks[among(before, b"0123456789.")]]
    if not is_ascii:
        places.append(_typography(found))
    if is_spaced:
        care |= among(codes.take(closing - 1), b",;")
        places.append(_positions(found, b'"' if found.delimiter == GAPS else b"([:"))
    if found.delimiter == BLANKS:
        care |= _may_spell_date(found)
    care[np.searchsorted(found.breaks, np.concatenate(places))] = True
    return care


def _typography(found: Cut) -> Ints:
    """Where there is a blank, a quote or a dash that no keyboard types."""
    leads = np.flatnonzero(found.codes >= 0xC0)
    ends = leads + 2 + (found.codes[leads] >= 0xE0) + (found.codes[leads] >= 0xF0)
    characters, index = Spans.at(found.raw, leads, ends).grouping()
    # The last three match i and s where case is ignored.
    is_odd = [each.isspace() or plain_typography(each) != each or each in "İıſ" for each in characters]
    return leads.compress(np.array(is_odd, dtype=bool)[index])


def _may_spell_date(found: Cut) -> Mask:
    """The lines with a cell that starts as a month does, and a year in one of the next two."""
    codes, starts = found.codes, found.starts
    cells = np.flatnonzero(codes.take(starts[:-1]) >= ord("A"))
    names = Spans.at(found.raw, starts[cells], starts[cells] + 3).matrix()[:, :3] | 0x20
    cells = cells[np.isin(np.ascontiguousarray(names).view("S3").ravel(), [month.encode() for month in MONTHS])]
    has_year = np.zeros(len(cells), dtype=bool)
    for after in (np.minimum(cells + step, len(starts) - 1) for step in (1, 2)):
        century = codes[starts[after]].astype(int) * 256 + codes[starts[after] + 1]
        has_year |= (found.ends[after] - starts[after] == 4) & np.isin(century, [0x3139, 0x3230])
    lines = np.zeros(len(found.breaks), dtype=bool)
    lines[np.searchsorted(found.breaks, starts[cells[has_year]])] = True
    return lines


def _with_number(found: Cut, widths: Ints, candidates: Mask) -> Mask:
    """Those of the lines that hold a number. The first column of numbers settles nearly all of them."""
    proven, lines, column = np.zeros(len(widths), dtype=bool), np.flatnonzero(candidates), 0
    # Looking further along a few lines would cost more than splitting them.
    while len(lines := lines[(widths.take(lines) > column) & ~proven.take(lines)]) > min(column, 10):
        cells = found.spans(found.firsts.take(lines) + column)
        likely = cells.begin_with(NUMBER_STARTS)
        examples, shapes = cells.take(likely).shapes()
        proven[lines[likely]] = np.array(list(map(is_number, examples)), dtype=bool).take(shapes)
        column += 1
    return proven


class ScannedRows(Rows):
    """Row `k` is the line `lines[k]`. `given` has the cells of every line that is not to be simply cut."""

    def __init__(self, scan: Scan, lines: Ints, given: Mapping[int, Row]) -> None:
        self._scan, self._lines, self._given = scan, lines, given
        is_given, widths = np.zeros(len(scan.widths), dtype=bool), scan.widths.copy()
        is_given[list(given)], widths[list(given)] = True, list(map(len, given.values()))
        self._is_given, self.widths = is_given.take(lines), widths.take(lines)

    def line(self, k: int) -> Line:
        return self._scan.line(self._lines.item(k))

    def row(self, k: int) -> Row:
        line = int(self._lines[k])
        return self._given[line] if line in self._given else self._scan.cells(line)

    def _lengths(self, positions: Ints, column: int) -> Ints:
        return self._scan.cut.spans(self._scan.cut.firsts[self._lines[positions]] + column).lengths

    def equal_to(self, row: Row) -> Iterable[int]:
        alike = np.flatnonzero(~self._is_given & (self.widths == len(row)) & any(map(is_number, row)))
        for column, cell in enumerate(row):
            labels, index = self._scan.cut.spans(self._scan.cut.firsts[self._lines[alike]] + column).grouping()
            alike = alike[index == (labels.index(cell) if cell in labels else -1)]
        return [*alike.tolist(), *(k for k in np.flatnonzero(self._is_given).tolist() if self.row(k) == row)]

    def maybe_text(self, positions: Ints) -> Ints:
        return positions[self._is_given[positions]]

    def reach_past(self, positions: Ints, width: int) -> Mask:
        reach, is_given = np.zeros(len(positions), dtype=bool), self._is_given[positions]
        reach[is_given] = super().reach_past(positions[is_given], width)
        waiting = np.flatnonzero(~is_given)
        while len(waiting := waiting[(self.widths[positions[waiting]] > width) & ~reach[waiting]]):
            reach[waiting] = self._lengths(positions[waiting], width) > 0
            width += 1
        return reach

    def columns(self, positions: Ints, width: int) -> list[Sequence[str]]:
        """The given cells are written after the text, so that every cell is a span of the same bytes."""
        found, is_given = self._scan.cut, self._is_given.take(positions)
        rows = [self.row(k) for k in positions[is_given].tolist()]
        added = encoded("".join(f"{cell}\n" for row in rows for cell in [*row, *[""] * width][:width]))
        raw = padded(found.raw, added) if added else found.raw
        edges = np.r_[0, np.flatnonzero(np.frombuffer(added, np.uint8) == NEWLINE) + 1] + len(found.raw)
        firsts, widths = found.firsts.take(self._lines.take(positions)), self.widths.take(positions)
        firsts[is_given] = np.arange(len(rows)) * width
        found = found._replace(raw=raw)

        def find(column: int, wanted: slice) -> tuple[Ints, Ints]:
            cells, own = firsts[wanted] + column, is_given[wanted]
            starts, ends = found.bounds(cells)
            ends = np.where(widths[wanted] > column, ends, starts)
            starts[own], ends[own] = edges[cells[own]], edges[cells[own] + 1] - 1
            return starts, ends

        return [Spans(raw, len(positions), partial(find, column)) for column in range(width)]
