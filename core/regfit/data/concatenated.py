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


class ConcatenatedTable(Table):
    """The column of labels lies past `width`, so that a rule such as "Y is last" does not see it.

    Each part reads its own cells, with its own decimal mark, and names its own lines.
    """

    def __init__(self, parts: Sequence[Table], labels: Sequence[str], label_heading: str, name: str = "") -> None:
        self.parts, self.part_labels = parts, labels
        self.starts = [0, *itertools.accumulate(map(len, parts))]
        keys = [_keys(part) for part in parts]
        if name:
            _check_tables_alike(parts, keys, name)
        _check_alike(parts, keys)
        everything = list(dict.fromkeys(key for own in keys for key in own))
        # For each column, its position in each part.
        self.sources = [[own.index(key) if key in own else None for own in keys] for key in everything]
        header = [self._heading(column) for column in range(len(everything))]
        self.label_heading = label_heading + "_name" * any(own == label_heading.upper() for own, _ in everything)
        remarks = [note for part in parts for note in part.remarks]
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
            self._read[column] = self._stacked(column)
        return self._read[column]

    def _stacked(self, column: int) -> Column:
        values = np.full(len(self), np.nan)
        if column == self.width:
            return Column(values, dict.fromkeys(range(len(self)), Fault(f"{self.label_heading} is not a number")))
        faults, note = dict[int, Fault](), None
        for part, start, k in zip(self.parts, self.starts, self.sources[column], strict=False):
            if k is not None:
                own = part.numbers(k)
                values[start : start + len(part)], note = own.values, note or own.note
                faults |= {start + row: fault for row, fault in own.faults.items()}
        if isinstance(note, TimeSince):  # all the dates must count from one origin
            return Table(self.name, [self.labels(column)], [[self.heading(column)]], self.reading).numbers(0)
        return Column(values, faults, note)

    def typed(self, column: int) -> list[str]:
        if column == self.width:
            return [label for label, part in zip(self.part_labels, self.parts, strict=True) for _ in range(len(part))]
        pairs = zip(self.parts, self.sources[column], strict=True)
        return [label for part, k in pairs for label in ([""] * len(part) if k is None else part.labels(k))]

    def lacking(self, column: int) -> Mask | None:
        is_lacking = [k is None for k in self.sources[column]] if column != ROW else []
        return np.repeat(is_lacking, np.diff(self.starts)) if any(is_lacking) else None

    def part(self, chosen: Ints) -> Table:
        """The rows must be in order."""
        part, cuts = copy(self), np.searchsorted(chosen, self.starts)
        spans = zip(self.parts, self.starts, cuts, cuts[1:], strict=False)
        part.parts = [table.part(chosen[first:last] - start) for table, start, first, last in spans]
        part.starts, part.rows, part.entries, part._read = cuts.tolist(), chosen, (), {}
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
    """Each is labelled by as much of its path as tells it from the others."""
    paths = [os.path.abspath(part.name) for part in parts]
    names = list(map(os.path.basename, paths))
    if len(set(names)) < len(names):
        names = [os.path.relpath(path, os.path.commonpath(paths)) for path in paths]
    return ConcatenatedTable(parts, names, "file")
