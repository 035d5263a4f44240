"""A table with new columns, which were calculated from its own.

A new column lies past `width`, so that a rule such as "Y is last" does not see it. One that replaces a column of the
file takes that column's position.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from regfit.data.cells.numeric import Column
from regfit.data.remarks import ColumnRemark
from regfit.data.table import Table
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.errors import Place


class NewColumn(NamedTuple):
    """A calculated column. `sources` are the file's columns that it comes from, directly or not.

    It is `undefined` in the rows where its formula has no value, though none of the cells that it reads is empty.
    """

    name: str
    formula: str
    numbers: Column
    undefined: Mask
    sources: tuple[int, ...]

    def part(self, chosen: Ints) -> "NewColumn":
        values, faults, note = self.numbers
        own_faults = {new: faults[old] for new, old in enumerate(chosen.tolist()) if old in faults}
        return self._replace(numbers=Column(values[chosen], own_faults, note), undefined=self.undefined[chosen])


class ExtendedTable(Table):
    """A view of a table with new columns, by position. `names` has, in capitals, the names that no heading gives."""

    def __init__(self, base: Table, new: Mapping[int, NewColumn], names: Mapping[str, int]) -> None:
        super().__init__(base.name, [], base.headings, base.reading, base.remarks, rows=base.rows)
        self.base = base
        self.new = dict(new)
        self.names = dict(names)
        self.findings = base.findings
        self.entries = base.entries
        self.number = base.number
        self.sigma_column = base.sigma_column

    def __len__(self) -> int:
        return len(self.base)

    @property
    def width(self) -> int:
        return self.base.width

    @property
    def original(self) -> Table:
        return self.base

    def positions(self) -> list[int]:
        return sorted({*range(self.width), *self.new})

    def heading(self, column: int) -> str:
        return self.new[column].name if column in self.new else self.base.heading(column)

    def definition(self, column: int) -> str:
        return f"{self.new[column].name} = {self.new[column].formula}" if column in self.new else ""

    def find(self, name: str, rows: slice = slice(None)) -> int | None:
        return self.names[name.upper()] if name.upper() in self.names else self.base.find(name, rows)

    def numbers(self, column: int) -> Column:
        return self.new[column].numbers if column in self.new else self.base.numbers(column)

    def is_numeric(self, column: int) -> bool:
        return column in self.new or self.base.is_numeric(column)

    def typed(self, column: int) -> Floats | Sequence[str]:
        return self.new[column].numbers.values if column in self.new else self.base.typed(column)

    def made_from(self, column: int) -> tuple[int, ...]:
        return self.new[column].sources if column in self.new else (column,)

    def undefined(self, column: int) -> Mask | None:
        return self.new[column].undefined if column in self.new else None

    def marked(self, column: int, code: float) -> Mask:
        is_marked = np.zeros(len(self), dtype=bool)
        for source in self.made_from(column):
            is_marked |= self.base.marked(source, code)
        return is_marked

    def readings(self, column: int) -> list[ColumnRemark]:
        return [remark for source in self.made_from(column) for remark in self.base.readings(source)]

    def lacking(self, column: int) -> Mask | None:
        masks = [mask for source in self.made_from(column) if (mask := self.base.lacking(source)) is not None]
        if not masks:
            return None
        is_lacking: Mask = np.logical_or.reduce(masks) & np.isnan(self.numbers(column).values)
        return is_lacking

    def place(self, row: int, column: int) -> Place:
        """For a new column, the place of the faulty cell that it reads, or else of the first that it reads."""
        sources = self.made_from(column) or (0,)
        fault = self.new[column].numbers.faults.get(row) if column in self.new else None
        faulty = (each for each in sources if fault and self.base.numbers(each).faults.get(row) == fault)
        return self.base.place(row, next(faulty, sources[0]))

    def part(self, chosen: Ints) -> Table:
        new = {column: each.part(chosen) for column, each in self.new.items()}
        part = ExtendedTable(self.base.part(chosen), new, self.names)
        part.findings = self.findings
        return part
