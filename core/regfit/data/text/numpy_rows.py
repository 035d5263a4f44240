"""A long delimited text -> its rows, with numpy in place of a loop over the lines.

A line is *ordinary* if it holds a number, and cutting it at its delimiters gives just what `split` would.
Every other line is left to `split`, so the rows are the same as if all had been.
"""

import itertools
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
# Control characters, and the one ASCII character that plain_typography changes.
_RARE = bytes([*range(1, 9), *range(11, 32)]) + b"`"
# Looking further along no more lines than this would cost more than splitting them.
_FEW_LINES = 10
_LOWER_CASE_BIT = 0x20


class Scan:
    """A text that is cut, with its lines sorted into ordinary rows, unusual rows, comments and empty lines.

    Lines are counted from 0 here. `rows` lists those that are neither empty nor comments.
    """

    def __init__(self, source: Source, delimiter: str) -> None:
        self.first_line = source.first_line
        self.delimiter = delimiter
        self.cut = cut(source.text, delimiter)
        self.starts = np.r_[np.zeros(1, self.cut.breaks.dtype), self.cut.breaks[:-1] + 1]
        self.widths = np.diff(self.cut.firsts)
        # Whether nothing has to come off the ends of an ordinary line's cells.
        harmless = b" \t'" if delimiter == BLANKS else delimiter.encode()
        self._is_bare = delimiter != GAPS and not self.cut.wrapping.translate(None, harmless)
        needs_splitting = _needs_splitting(self.cut, self.starts, source.text.isascii())
        self.ordinary = _with_number(self.cut, self.widths, ~needs_splitting)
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


def _needs_splitting(found: Cut, starts: Ints, is_ascii: bool) -> Mask:
    """The lines that may be comments, or in which `split` may do more than cut."""
    codes = found.codes
    opening, closing = stripped(codes, starts, found.breaks, b' \t"')
    first = codes.take(opening)
    may_declare_separator = (first == ord("s")) & (codes.take(opening + len("sep")) == ord("="))
    needs: Mask = among(first, b"#!/%") | may_declare_separator
    needs |= found.breaks - starts > _LONGEST_LINE
    needs[found.misquoted] = True
    odd_bytes = [_positions(found, _RARE), _trailing_comments(found)]
    if not is_ascii:
        odd_bytes.append(_typography(found))
    if found.delimiter in SPACED:
        needs |= among(codes.take(closing - 1), b",;")
        odd_bytes.append(_positions(found, b'"' if found.delimiter == GAPS else b"([:"))
    if found.delimiter == BLANKS:
        needs |= _may_spell_date(found)
    needs[np.searchsorted(found.breaks, np.concatenate(odd_bytes))] = True
    return needs


def _trailing_comments(found: Cut) -> Ints:
    """Where #, ! or // follows a digit or a point, and so may start a comment."""
    codes = found.codes
    marks = _positions(found, b"#!/")
    marks = marks[(codes[marks] != ord("/")) | (codes[marks + 1] == ord("/"))]
    if found.delimiter not in SPACED:  # then only a number can have a comment after it
        marks = marks[found.spans(np.searchsorted(found.ends, marks)).begin_with(NUMBER_STARTS)]
    blanks = b" " if found.delimiter == "\t" else b" \t"
    _, text_ends = stripped(codes, np.zeros_like(marks), marks, blanks)
    follows_number = among(codes[text_ends - 1], b"0123456789.")
    comments: Ints = marks[follows_number]
    return comments


def _typography(found: Cut) -> Ints:
    """Where there is a blank, a quote or a dash that no keyboard types."""
    # In UTF-8, the first byte of a character says whether it has two, three or four.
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
    names = Spans.at(found.raw, starts[cells], starts[cells] + 3).matrix()[:, :3] | _LOWER_CASE_BIT
    cells = cells[np.isin(np.ascontiguousarray(names).view("S3").ravel(), [month.encode() for month in MONTHS])]
    has_year = np.zeros(len(cells), dtype=bool)
    for step in (1, 2):
        after = np.minimum(cells + step, len(starts) - 1)
        first, second = codes[starts[after]], codes[starts[after] + 1]
        for century in (b"19", b"20"):
            has_year |= (first == century[0]) & (second == century[1]) & (found.ends[after] - starts[after] == 4)
    lines = np.zeros(len(found.breaks), dtype=bool)
    lines[np.searchsorted(found.breaks, starts[cells[has_year]])] = True
    return lines


def _with_number(found: Cut, widths: Ints, candidates: Mask) -> Mask:
    """Those of the lines that hold a number. The first column of numbers settles nearly all of them."""
    has_number = np.zeros(len(widths), dtype=bool)
    lines = np.flatnonzero(candidates)
    for column in itertools.count():
        lines = lines[(widths.take(lines) > column) & ~has_number.take(lines)]
        if len(lines) <= min(column, _FEW_LINES):
            break
        cells = found.spans(found.firsts.take(lines) + column)
        likely = cells.begin_with(NUMBER_STARTS)
        examples, shapes = cells.take(likely).shapes()
        has_number[lines[likely]] = np.array(list(map(is_number, examples)), dtype=bool).take(shapes)
    return has_number


class ScannedRows(Rows):
    """The rows of a Scan, which stay in its bytes.

    Row `k` is the line `lines[k]`. `given` has the cells of every line that is not to be simply cut.
    """

    def __init__(self, scan: Scan, lines: Ints, given: Mapping[int, Row]) -> None:
        self._scan = scan
        self._lines = lines
        self._given = given
        is_given = np.zeros(len(scan.widths), dtype=bool)
        is_given[list(given)] = True
        self._is_given = is_given.take(lines)
        widths = scan.widths.copy()
        widths[list(given)] = list(map(len, given.values()))
        self.widths = widths.take(lines)

    def line(self, k: int) -> Line:
        return self._scan.line(self._lines.item(k))

    def row(self, k: int) -> Row:
        line = int(self._lines[k])
        return self._given[line] if line in self._given else self._scan.cells(line)

    def _cells(self, positions: Ints, column: int) -> Spans:
        """One column of these rows, as it was cut."""
        return self._scan.cut.spans(self._scan.cut.firsts[self._lines[positions]] + column)

    def equal_to(self, row: Row) -> Iterable[int]:
        # A row that was simply cut holds a number, so it cannot equal one that has none.
        alike = np.flatnonzero(~self._is_given & (self.widths == len(row)) & any(map(is_number, row)))
        for column, cell in enumerate(row):
            labels, index = self._cells(alike, column).grouping()
            alike = alike[index == (labels.index(cell) if cell in labels else -1)]
        return [*alike.tolist(), *(k for k in np.flatnonzero(self._is_given).tolist() if self.row(k) == row)]

    def maybe_text(self, positions: Ints) -> Ints:
        return positions[self._is_given[positions]]

    def reach_past(self, positions: Ints, width: int) -> Mask:
        reach = np.zeros(len(positions), dtype=bool)
        is_given = self._is_given[positions]
        reach[is_given] = super().reach_past(positions[is_given], width)
        waiting = np.flatnonzero(~is_given)
        for column in itertools.count(width):
            waiting = waiting[(self.widths[positions[waiting]] > column) & ~reach[waiting]]
            if not len(waiting):
                break
            reach[waiting] = self._cells(positions[waiting], column).lengths > 0
        return reach

    def columns(self, positions: Ints, width: int) -> list[Sequence[str]]:
        found = self._scan.cut
        is_given = self._is_given.take(positions)
        # The given cells are written after the text, one to a line, so that every cell is a span of the same bytes.
        rows = [self.row(k) for k in positions[is_given].tolist()]
        added = encoded("".join(f"{cell}\n" for row in rows for cell in [*row, *[""] * width][:width]))
        raw = padded(found.raw, added) if added else found.raw
        added_starts = np.r_[0, np.flatnonzero(np.frombuffer(added, np.uint8) == NEWLINE) + 1] + len(found.raw)
        widths = self.widths.take(positions)
        firsts = found.firsts.take(self._lines.take(positions))
        firsts[is_given] = np.arange(len(rows)) * width
        found = found._replace(raw=raw)

        def find(column: int, wanted: slice) -> tuple[Ints, Ints]:
            cells = firsts[wanted] + column
            own = is_given[wanted]
            starts, ends = found.edges(cells)
            ends = np.where(widths[wanted] > column, ends, starts)
            starts[own], ends[own] = added_starts[cells[own]], added_starts[cells[own] + 1] - 1
            return starts, ends

        return [Spans(raw, len(positions), partial(find, column)) for column in range(width)]
