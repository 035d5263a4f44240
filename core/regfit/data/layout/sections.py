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

_SAMPLE = 12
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


class _Run(NamedTuple):
    """Rows with numbers, that follow each other with no break."""

    start: int
    end: int
    width: int
    numeric: tuple[int, ...]
    is_labelled: bool

    @property
    def size(self) -> int:
        return self.end - self.start


class _Link(Enum):
    CONTINUES = auto()
    REPEATS = auto()
    NEW = auto()


def _filled_width(row: Row) -> int:
    return next((k + 1 for k in range(len(row) - 1, -1, -1) if row[k]), 0)


def _are_most_values(cells: Sequence[str]) -> bool:
    most = len(cells) // 2 + 1
    return len(list(itertools.islice(filter(is_value, cells), most))) == most


class _Finder:
    def __init__(
        self, row: Callable[[int], Row], lines: Sequence[int] | Ints, has_value: Sequence[bool] | Mask
    ) -> None:
        self.row, self.lines, self.has_value = row, lines, has_value

    def runs(self) -> list[tuple[int, int]]:
        valued = np.array(self.has_value, dtype=bool)
        joined = valued[:-1] & valued[1:] & (np.diff(self.lines) == 1)
        starts, ends = np.flatnonzero(valued & ~np.r_[False, joined]), np.flatnonzero(valued & ~np.r_[joined, False])
        return list(zip(starts.tolist(), (ends + 1).tolist(), strict=True))

    def body(self, start: int, end: int) -> _Run | None:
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
        return _Run(start, end, width, numeric, any(cell and not is_value(cell) for cell in rows[0][:1]))

    def header(self, run: _Run, above: int) -> Row | None:
        """The row of names among the few above a run."""
        near = (k for k in range(max(run.start - 3, above), run.start) if not self.has_value[k])
        return next((row for row in map(self.row, near) if sum(map(is_word, row)) >= len(run.numeric)), None)

    def leading(self, run: _Run, rows: range) -> list[float]:
        cells = [row[run.numeric[0]] for row in map(self.row, rows) if len(row) > run.numeric[0]]
        if all(":" in cell for cell in cells):
            cells = [cell.replace(":", "") for cell in cells]
        values = read_numbers(cells, "," if "," in "".join(cells) else ".", set()).values
        return [value for value in values.tolist() if not math.isnan(value)]

    def restarts(self, before: _Run, after: _Run) -> bool | None:
        """Whether the first column starts again. None where it has no order to go by."""
        tail = self.leading(before, range(max(before.start, before.end - _SAMPLE), before.end))
        head = self.leading(after, range(after.start, min(after.start + _SAMPLE, after.end)))
        for sign in (1, -1) if len(tail) > 1 and len(head) > 1 else ():
            if all(sign * (b - a) >= 0 for part in (tail, head) for a, b in itertools.pairwise(part)):
                return tail[0] != tail[-1] and sign * (head[0] - tail[-1]) < 0
        return None

    def link(self, before: _Run, after: _Run, names: Row | None) -> _Link:
        between = [self.row(k) for k in range(before.end, after.start) if not self.has_value[k]]
        skipped = self.lines[after.start] - self.lines[before.end - 1] - 1 - (after.start - before.end)
        header, restarts = self.header(after, before.end), self.restarts(before, after)
        is_alike = before.width == after.width or (
            not between and after.numeric[0] == before.numeric[0] and not restarts and skipped < 2
        )
        has_title = header is not None and len(between) > 1 and between[0] != header
        is_alike = is_alike and (not between or after.numeric[0] == before.numeric[0])
        if has_title or not is_alike or (header and header != names and (skipped or restarts or len(between) > 1)):
            return _Link.NEW
        if restarts is False or (restarts is None and skipped < 2 and len(between) < 2):
            return _Link.CONTINUES
        is_titled = skipped > 1 or (between and between[0] != names)
        return _Link.NEW if is_titled else _Link.REPEATS

    def end_of(self, run: _Run, runs: Sequence[tuple[int, int]]) -> int:
        """Short runs below a table are a part of it, as far as they have its shape."""

        def is_record(row: Row) -> bool:
            held = [cell for k, cell in enumerate(row) if k in run.numeric and not is_missing(cell)]
            has_shape = (
                run.numeric[-1] < len(row) and not is_missing(row[run.numeric[0]]) and _filled_width(row) <= run.width
            )
            return (
                has_shape
                and holds_numbers(row, run.numeric)
                and len(held) >= min(2, len(run.numeric))
                and not is_word(held[0])
            )

        return max([run.end, *(end for start, end in runs if is_record(self.row(start)))])


def find_sections(
    row: Callable[[int], Row], lines: Sequence[int] | Ints, has_value: Sequence[bool] | Mask
) -> list[Section]:
    """`lines` numbers the rows, so that blank lines and comments show as gaps. What follows the last is a footer."""
    finder, whole = _Finder(row, lines, has_value), [Section(0, 0, len(lines), len(lines), False)]
    runs = finder.runs() if len(lines) else []
    bodies = [body for start, end in runs if (body := finder.body(start, end))]
    bodies = [each for each in bodies if len(each.numeric) > 1] or bodies
    if not bodies:
        return whole
    longest = max(bodies, key=lambda run: run.size)
    if longest.size < sum(end - start for start, end in runs if end - start < _FEWEST and start >= longest.end) / 4:
        return whole  # most of the records stand alone, as in a file with blank lines all through it
    # Settings have a label and some numbers on each line, but no header.
    bodies = [
        each for each in bodies if not each.is_labelled or each.numeric == longest.numeric or finder.header(each, 0)
    ]
    if not longest.is_labelled:  # and a short list of named values above the records is a part of the preamble
        bodies = [
            each
            for each in bodies
            if not (each.is_labelled and each.start < longest.start and 2 * each.size < longest.size)
        ]
    groups, repeats, names = [[bodies[0]]], [False], finder.header(bodies[0], 0)
    for before, after in itertools.pairwise(bodies):
        if (link := finder.link(before, after, names)) is _Link.CONTINUES:
            groups[-1].append(after)
        else:
            groups.append([after])
            repeats.append(link is _Link.REPEATS)
            names = names if repeats[-1] else finder.header(after, before.end)
    sections, start = [], 0
    position = {run[0]: k for k, run in enumerate(runs)}
    for group, following, is_repeat in zip(groups, [*groups[1:], None], repeats, strict=True):
        below = runs[position[group[-1].start] + 1 : position[following[0].start] if following else None]
        if following:  # after a row of text, numbers are the next table's settings
            below = list(itertools.takewhile(lambda run: all(has_value[group[-1].end : run[0]]), below))  # noqa: B023
        end = finder.end_of(group[-1], below)
        sections.append(Section(start, group[0].start, end, sum(each.size for each in group), is_repeat))
        start = end
    return sections
