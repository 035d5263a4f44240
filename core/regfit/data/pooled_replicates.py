"""Replicates side by side, as one column: each line of the table becomes a record for each of them."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from regfit.data.cells.numeric import Column, Fault
from regfit.data.remarks import ColumnRemark
from regfit.data.table import ROW, Table, identifier
from regfit.support.arrays import Ints, Mask
from regfit.support.errors import Place

LABEL = "replicate"


class ReplicatesTable(Table):
    """A view of a table, with each set of replicates as one column.

    `sets` maps the first column of each set to the whole set. All the sets are of one size.
    """

    def __init__(self, base: Table, sets: Mapping[int, Sequence[int]]) -> None:
        super().__init__(base.name, [], base.headings, base.reading, base.remarks, findings=base.findings)
        self.base = base
        self.sets = sets
        self.entries = base.entries
        self.number = base.number
        self.copies = len(next(iter(sets.values())))
        # A ConcatenatedTable's own column of labels is at `width`, and any new columns follow.
        self.label_column = max([base.width, *base.positions()]) + 1
        if base.rows is not None:
            self.rows = (base.rows[:, None] * self.copies + np.arange(self.copies)).ravel()

    def __len__(self) -> int:
        return len(self.base) * self.copies

    @property
    def width(self) -> int:
        return self.base.width

    def positions(self) -> list[int]:
        return self.base.positions()

    def definition(self, column: int) -> str:
        return "" if column in self.sets else self.base.definition(column)

    def made_from(self, column: int) -> tuple[int, ...]:
        return self.base.made_from(column)

    def undefined(self, column: int) -> Mask | None:
        masks = [self.base.undefined(k) for k in self._sources(column)]
        if all(mask is None for mask in masks):
            return None
        nowhere = np.zeros(len(self.base), dtype=bool)
        return np.column_stack([nowhere if mask is None else mask for mask in masks]).ravel()

    def marked(self, column: int, code: float) -> Mask:
        if column == self.label_column:
            return super().marked(column, code)
        return np.column_stack([self.base.marked(k, code) for k in self._sources(column)]).ravel()

    def readings(self, column: int) -> list[ColumnRemark]:
        return self.base.readings(column) if self.base.definition(column) else super().readings(column)

    def _sources(self, column: int) -> Sequence[int]:
        return self.sets.get(column, [column] * self.copies)

    def heading(self, column: int) -> str:
        if column == self.label_column:
            return LABEL
        if column not in self.sets:
            return self.base.heading(column)
        names = [self.base.heading(k) for k in self.sets[column]]
        agreeing = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
        shared_start = "".join(letters[0] for letters in agreeing)
        return shared_start.rstrip("_-. #0123456789")

    def describe(self, column: int) -> str:
        if column not in self.sets:
            return super().describe(column)
        return "columns " + " and ".join(self.base.describe(k).removeprefix("column ") for k in self.sets[column])

    def find(self, name: str, rows: slice = slice(None)) -> int | None:
        own = {identifier(self.heading(k)).upper(): k for k in (*self.sets, self.label_column)}
        found = self.base.find(name, rows)
        return own.get(name.upper()) if found is None and name else found

    def numbers(self, column: int) -> Column:
        if column == self.label_column:
            return Column(np.tile(np.arange(1.0, self.copies + 1), len(self.base)), {})
        if column not in self._read:
            parts = [self.base.numbers(k) for k in self._sources(column)]
            faults: dict[int, Fault] = {
                row * self.copies + k: fault for k, part in enumerate(parts) for row, fault in part.faults.items()
            }
            self._read[column] = Column(np.column_stack([part.values for part in parts]).ravel(), faults, parts[0].note)
        return self._read[column]

    def typed(self, column: int) -> list[str]:
        if column == self.label_column:
            return [self.base.heading(k) or str(k + 1) for k in next(iter(self.sets.values()))] * len(self.base)
        return [cell for row in zip(*map(self.base.labels, self._sources(column)), strict=True) for cell in row]

    def lacking(self, column: int) -> Mask | None:
        lacking = None if column in (ROW, self.label_column) else self.base.lacking(column)
        return None if lacking is None else np.repeat(lacking, self.copies)

    def part(self, chosen: Ints) -> Table:
        """The lines of the file that these rows are from, each with all its replicates."""
        return ReplicatesTable(self.base.part(np.unique(chosen // self.copies)), self.sets)

    def place(self, row: int, column: int) -> Place:
        source = 0 if column == self.label_column else self._sources(column)[row % self.copies]
        return self.base.place(row // self.copies, source)
