"""Rows of cells -> the stretches of a file that each hold one table, with its title and header.

Only blank lines and rows of text can part two tables, so the rows between them are merely sampled.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.data.cells.numeric import is_missing, is_word, read_numbers
from regfit.data.layout.header import holds_numbers, is_value
from regfit.data.layout.rows import Row
from regfit.support.arrays import Ints, Mask

# So many rows are sampled from a run.
_SAMPLE = 12
# A run's header is sought in so many rows above it.
_HEADER_ROWS = 3
# Fewer rows of numbers than this, by themselves, are more likely settings or totals than a table.
_FEWEST = 3
# A cell that ends as the name of a setting does, in a row joined by NUL.
_SETTING = re.compile(r"[=:](?:\0|\Z)")


class Section(NamedTuple):
    """Rows `start` to `end`, of which about `size` are records. `first` is the first of those.

    A section that `repeats` has the same columns as the one before, and no title of its own.
    """

    start: int
    first: int
    end: int
    size: int
    repeats: bool


# The start and end of a run: rows with values, that follow each other with no break.
_Run = tuple[int, int]


class _Body(NamedTuple):
    """A run that holds records. It `is_labelled` if they start with a word."""

    start: int
    end: int
    width: int
    numeric: tuple[int, ...]
    is_labelled: bool

    @property
    def size(self) -> int:
        return self.end - self.start


class _Link(Enum):
    """What a body is to the one above it: more of its records, the same table begun again, or another table."""

    CONTINUES = auto()
    REPEATS = auto()
    NEW = auto()


def _filled_width(row: Row) -> int:
    return next((k + 1 for k in range(len(row) - 1, -1, -1) if row[k]), 0)


def _are_most_values(cells: Sequence[str]) -> bool:
    most = len(cells) // 2 + 1
    return len(list(itertools.islice(filter(is_value, cells), most))) == most


def _could_be_record_of(body: _Body, row: Row) -> bool:
    has_shape = (
        body.numeric[-1] < len(row) and not is_missing(row[body.numeric[0]]) and _filled_width(row) <= body.width
    )
    if not has_shape or not holds_numbers(row, body.numeric):
        return False
    cells = [row[k] for k in body.numeric if not is_missing(row[k])]
    return len(cells) >= min(2, len(body.numeric)) and not is_word(cells[0])


class _Break(NamedTuple):
    """What lies between two bodies, and whether the first column starts again after it."""

    text_rows: list[Row]
    # Blank lines and comments.
    skipped_lines: int
    # None where the first column has no order to go by.
    restarts: bool | None


def _have_same_columns(before: _Body, after: _Body, between: _Break) -> bool:
    start_alike = after.numeric[0] == before.numeric[0]
    if between.text_rows:
        return start_alike and before.width == after.width
    runs_on = start_alike and not between.restarts and between.skipped_lines < 2
    return before.width == after.width or runs_on


class _Finder:
    def __init__(
        self, row: Callable[[int], Row], lines: Sequence[int] | Ints, has_value: Sequence[bool] | Mask
    ) -> None:
        self.row = row
        self.lines = lines
        self.has_value = has_value

    def runs(self) -> list[_Run]:
        valued = np.array(self.has_value, dtype=bool)
        joins_next = valued[:-1] & valued[1:] & (np.diff(self.lines) == 1)
        starts = np.flatnonzero(valued & ~np.r_[False, joins_next])
        ends = np.flatnonzero(valued & ~np.r_[joins_next, False]) + 1
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def body(self, start: int, end: int) -> _Body | None:
        """The run, if it holds records."""
        if end - start < _FEWEST:
            return None
        middle = start if end - start < 2 * _FEWEST else (start + end) // 2 - 1
        rows = [self.row(k) for k in range(middle, min(middle + _SAMPLE, end))]
        columns = enumerate(itertools.zip_longest(*rows, fillvalue=""))
        numeric = tuple(k for k, cells in columns if _are_most_values(cells))
        width = Counter(map(len, rows)).most_common(1)[0][0]
        is_settings = sum(bool(_SETTING.search("\0".join(row))) for row in rows) > len(rows) / 2
        if is_settings or len(numeric) < min(2, max(map(_filled_width, rows))) or not numeric:
            return None
        first_cell = rows[0][0] if rows[0] else ""
        return _Body(start, end, width, numeric, is_labelled=bool(first_cell) and not is_value(first_cell))

    def without_settings(self, bodies: Sequence[_Body], longest: _Body) -> list[_Body]:
        """Settings have a label and some numbers on each line, but no header; or are a short list above the records."""

        def is_settings(body: _Body) -> bool:
            if not body.is_labelled:
                return False
            if body.numeric != longest.numeric and not self.header(body, 0):
                return True
            return not longest.is_labelled and body.start < longest.start and 2 * body.size < longest.size

        return [body for body in bodies if not is_settings(body)]

    def header(self, body: _Body, top: int) -> Row | None:
        """The row of names among the few above a body, from the row `top` on."""
        near = (k for k in range(max(body.start - _HEADER_ROWS, top), body.start) if not self.has_value[k])
        return next((row for row in map(self.row, near) if sum(map(is_word, row)) >= len(body.numeric)), None)

    def first_column(self, body: _Body, rows: range) -> list[float]:
        """The values of these rows in the first column of numbers. Times keep only their order."""
        cells = [row[body.numeric[0]] for row in map(self.row, rows) if len(row) > body.numeric[0]]
        if all(":" in cell for cell in cells):
            cells = [cell.replace(":", "") for cell in cells]
        values = read_numbers(cells, "," if "," in "".join(cells) else ".", set()).values
        return [value for value in values.tolist() if not math.isnan(value)]

    def restarts(self, before: _Body, after: _Body) -> bool | None:
        """Whether the first column starts again. None where it has no order to go by."""
        tail = self.first_column(before, range(max(before.start, before.end - _SAMPLE), before.end))
        head = self.first_column(after, range(after.start, min(after.start + _SAMPLE, after.end)))
        if len(tail) < 2 or len(head) < 2:
            return None
        for direction in (1, -1):
            if all(direction * (b - a) >= 0 for part in (tail, head) for a, b in itertools.pairwise(part)):
                return tail[0] != tail[-1] and direction * (head[0] - tail[-1]) < 0
        return None

    def break_between(self, before: _Body, after: _Body) -> _Break:
        text_rows = [self.row(k) for k in range(before.end, after.start) if not self.has_value[k]]
        lines_between = int(self.lines[after.start] - self.lines[before.end - 1]) - 1
        rows_between = after.start - before.end
        return _Break(text_rows, lines_between - rows_between, self.restarts(before, after))

    def link(self, before: _Body, after: _Body, names: Row | None) -> _Link:
        """How `after` follows on `before`, whose table has the header `names`."""
        between = self.break_between(before, after)
        text_rows, skipped_lines, restarts = between
        if not _have_same_columns(before, after, between):
            return _Link.NEW
        if header := self.header(after, before.end):
            has_title = len(text_rows) > 1 and text_rows[0] != header
            stands_apart = skipped_lines > 0 or restarts or len(text_rows) > 1
            if has_title or (header != names and stands_apart):
                return _Link.NEW
        is_slight = skipped_lines < 2 and len(text_rows) < 2
        if restarts is False or (restarts is None and is_slight):
            return _Link.CONTINUES
        if skipped_lines > 1 or (text_rows and text_rows[0] != names):
            return _Link.NEW
        return _Link.REPEATS

    def tables(self, bodies: Sequence[_Body]) -> list[tuple[list[_Body], bool]]:
        """The bodies of each table, and whether it repeats the one before."""
        current = [bodies[0]]
        tables = [(current, False)]
        names = self.header(bodies[0], 0)
        for before, after in itertools.pairwise(bodies):
            link = self.link(before, after, names)
            if link is _Link.CONTINUES:
                current.append(after)
                continue
            current = [after]
            tables.append((current, link is _Link.REPEATS))
            if link is _Link.NEW:
                names = self.header(after, before.end)
        return tables

    def end_of(self, body: _Body, below: Sequence[_Run], is_last: bool) -> int:
        """Where a table ends. The short runs below its last body are a part of it, as far as they have its shape."""
        table_end = body.end
        for start, end in below:
            if not is_last and not all(self.has_value[body.end : start]):
                break  # after a row of text, numbers are the next table's settings
            if _could_be_record_of(body, self.row(start)):
                table_end = end
        return table_end


def find_sections(
    row: Callable[[int], Row], lines: Sequence[int] | Ints, has_value: Sequence[bool] | Mask
) -> list[Section]:
    """The tables among some rows. What follows the last is a footer.

    `row` gives a row's cells. `lines` numbers the rows, so that blank lines and comments show as gaps.
    """
    finder = _Finder(row, lines, has_value)
    whole = [Section(0, 0, len(lines), len(lines), False)]
    runs = finder.runs() if len(lines) else []
    bodies = [body for start, end in runs if (body := finder.body(start, end))]
    bodies = [each for each in bodies if len(each.numeric) > 1] or bodies
    if not bodies:
        return whole
    longest = max(bodies, key=lambda body: body.size)
    scattered_below = sum(end - start for start, end in runs if end - start < _FEWEST and start >= longest.end)
    if longest.size < scattered_below / 4:
        return whole  # most of the records stand alone, as in a file with blank lines all through it
    return _sections(finder, runs, finder.tables(finder.without_settings(bodies, longest)))


def _sections(finder: _Finder, runs: Sequence[_Run], tables: Sequence[tuple[list[_Body], bool]]) -> list[Section]:
    """Each table's section, which starts where the one before it ends."""
    position = {start: k for k, (start, _) in enumerate(runs)}
    first_runs = [position[bodies[0].start] for bodies, _ in tables]
    sections, start = [], 0
    for (bodies, repeats), next_table in zip(tables, [*first_runs[1:], None], strict=True):
        below = runs[position[bodies[-1].start] + 1 : next_table]
        end = finder.end_of(bodies[-1], below, is_last=next_table is None)
        sections.append(Section(start, bodies[0].start, end, sum(each.size for each in bodies), repeats))
        start = end
    return sections
