"""Several tables as one: stacked by their columns' names, with a column of text that says where each record is from."""

import bisect
import itertools
import os
import re
from collections.abc import Sequence
from copy import copy

import numpy as np

from regfit.data.cells.numeric import Column, Fault
from regfit.data.remarks import TimeSince
from regfit.data.table import ROW, Table
from regfit.support.arrays import Ints, Mask
from regfit.support.errors import InputError, Place, listing

_UNIT = re.compile(r"[(\[{](.*)[)\]}]\s*$")


def _keys(table: Table) -> list[tuple[str, int]]:
    """Each column's name, and how many before it have the same."""
    names = [name.upper() for name in table.identifiers()]
    return [(name, names[:k].count(name)) for k, name in enumerate(names)]


def _positions(key: tuple[str, int], keys_of_parts: Sequence[list[tuple[str, int]]]) -> list[int | None]:
    return [keys.index(key) if key in keys else None for keys in keys_of_parts]


class ConcatenatedTable(Table):
    """A view of several tables, one below another.

    The column of labels lies past `width`, so that a rule such as "Y is last" does not see it.
    Each part reads its own cells, with its own decimal mark, and names its own lines.
    """

    def __init__(self, parts: Sequence[Table], labels: Sequence[str], label_heading: str, name: str = "") -> None:
        """`name` is that of the file, where the parts are the tables of one."""
        self.parts = parts
        self.part_labels = labels
        self.starts = [0, *itertools.accumulate(map(len, parts))]
        keys = [_keys(part) for part in parts]
        if name:
            _check_tables_alike(parts, keys, name)
        _check_alike(parts, keys)
        all_keys = list(dict.fromkeys(itertools.chain(*keys)))
        # For each column, its position in each part.
        self.sources = [_positions(key, keys) for key in all_keys]
        header = [self._heading(column) for column in range(len(all_keys))]
        is_taken = any(column_name == label_heading.upper() for column_name, _ in all_keys)
        self.label_heading = f"{label_heading}_name" if is_taken else label_heading
        remarks = [remark for part in parts for remark in part.remarks]
        name = name or listing([part.name for part in parts], 3)
        super().__init__(name, [], [header] if parts[0].headings else (), parts[0].reading, remarks, parts=parts)
        self.findings = [finding for part in parts for finding in part.findings][:1]
        self.sigma_column = parts[0].sigma_column

    def _heading(self, column: int) -> str:
        found = [
            (part, part.heading(k)) for part, k in zip(self.parts, self.sources[column], strict=True) if k is not None
        ]
        units = {unit[1].strip(): (part, heading) for part, heading in found if (unit := _UNIT.search(heading))}
        if len(units) > 1:
            (first, one), (second, other) = list(units.values())[:2]
            hint = "Convert one of them, or give the columns names that differ."
            raise InputError(f"has {other}, but {first.name} has {one}", Place(second.name), hint)
        return found[0][1]

    def __len__(self) -> int:
        return self.starts[-1]

    @property
    def width(self) -> int:
        return len(self.sources)

    def heading(self, column: int) -> str:
        return self.label_heading if column == self.width else super().heading(column)

    def find(self, name: str, rows: slice = slice(None)) -> int | None:
        return self.width if name.upper() == self.label_heading.upper() else super().find(name, rows)

    def numbers(self, column: int) -> Column:
        if column == ROW:
            return super().numbers(column)
        if column not in self._read:
            self._read[column] = self._concatenated(column)
        return self._read[column]

    def _concatenated(self, column: int) -> Column:
        values = np.full(len(self), np.nan)
        if column == self.width:
            return Column(values, dict.fromkeys(range(len(self)), Fault(f"{self.label_heading} is not a number")))
        faults: dict[int, Fault] = {}
        note = None
        for part, start, k in zip(self.parts, self.starts, self.sources[column], strict=False):
            if k is not None:
                own = part.numbers(k)
                values[start : start + len(part)] = own.values
                note = note or own.note
                faults |= {start + row: fault for row, fault in own.faults.items()}
        if isinstance(note, TimeSince):  # all the dates must count from one origin
            return Table(self.name, [self.labels(column)], [[self.heading(column)]], self.reading).numbers(0)
        return Column(values, faults, note)

    def typed(self, column: int) -> list[str]:
        if column == self.width:
            return [label for label, part in zip(self.part_labels, self.parts, strict=True) for _ in range(len(part))]
        cells: list[str] = []
        for part, k in zip(self.parts, self.sources[column], strict=True):
            cells += [""] * len(part) if k is None else part.labels(k)
        return cells

    def lacking(self, column: int) -> Mask | None:
        is_lacking = [k is None for k in self.sources[column]] if column != ROW else []
        return np.repeat(is_lacking, np.diff(self.starts)) if any(is_lacking) else None

    def part(self, chosen: Ints) -> Table:
        """Some of the rows, which must be in order."""
        part = copy(self)
        cuts = np.searchsorted(chosen, self.starts)
        spans = zip(self.parts, self.starts, cuts, cuts[1:], strict=False)
        part.parts = [table.part(chosen[first:last] - start) for table, start, first, last in spans]
        part.starts = cuts.tolist()
        part.rows = chosen
        part.entries = ()
        part._read, part.extensions = {}, {}
        return part

    def place(self, row: int, column: int) -> Place:
        part = bisect.bisect_right(self.starts, row) - 1
        own = self.sources[column][part] if column < self.width else 0
        return self.parts[part].place(row - self.starts[part], own or 0)


def _check_tables_alike(parts: Sequence[Table], keys: Sequence[Sequence[tuple[str, int]]], name: str) -> None:
    for number, (part, own) in enumerate(zip(parts, keys, strict=True), 1):
        if set(own).isdisjoint(keys[0]) or (not part.headings and part.width != parts[0].width):
            cause = f"table {number} does not have the columns of table 1, so they cannot be stacked"
            raise InputError(cause, Place(name), f"Read one of them, as with TABLE={number}.")


def _check_alike(parts: Sequence[Table], keys: Sequence[Sequence[tuple[str, int]]]) -> None:
    first, known = parts[0], set(keys[0])
    for part, own in zip(parts[1:], keys[1:], strict=True):
        if bool(part.headings) != bool(first.headings):
            cause = (
                f"has a header, but {first.name} has none" if part.headings else f"has no header, but {first.name} has"
            )
            raise InputError(cause, Place(part.name), "Files are stacked by the names of their columns.")
        if not part.headings and part.width != first.width:
            raise InputError(
                f"has {part.width} columns and no header, but {first.name} has {first.width}", Place(part.name)
            )
        if known.isdisjoint(own):
            ours, theirs = (listing([each.heading(k) for k in range(each.width)]) for each in (part, first))
            hint = f"It has {ours}, and {first.name} has {theirs}. Files are stacked by the names of their columns."
            raise InputError(f"has no column in common with {first.name}", Place(part.name), hint)
        known.update(own)


def concatenate_files(parts: Sequence[Table]) -> Table:
    """The files' tables as one. Each is labelled by as much of its path as tells it from the others."""
    paths = [os.path.abspath(part.name) for part in parts]
    names = list(map(os.path.basename, paths))
    if len(set(names)) < len(names):
        names = [os.path.relpath(path, os.path.commonpath(paths)) for path in paths]
    return ConcatenatedTable(parts, names, "file")
