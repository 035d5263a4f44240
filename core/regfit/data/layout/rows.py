"""Rows: the cells of a table's rows, and the few questions that are asked of every one of them."""

from collections.abc import Iterable, Sequence
from typing import overload

import numpy as np

from regfit.support.arrays import Ints, Mask

Row = Sequence[str]


class Rows(Sequence[Row]):
    """Rows that are held as lists. For a long text, ScannedRows answers the same questions without making any."""

    def __init__(self, listed: Sequence[Row]) -> None:
        self._listed = listed
        self.widths: Ints = np.fromiter(map(len, listed), np.intp, len(listed))

    def __len__(self) -> int:
        return len(self.widths)

    @overload
    def __getitem__(self, k: int) -> Row: ...
    @overload
    def __getitem__(self, k: slice) -> list[Row]: ...
    def __getitem__(self, k: int | slice) -> Row | list[Row]:
        positions = range(len(self))
        if isinstance(k, slice):
            return list(map(self.row, positions[k]))
        return self.row(positions[k])

    def row(self, k: int) -> Row:
        return self._listed[k]

    def equal_to(self, row: Row) -> Iterable[int]:
        return (k for k, each in enumerate(self._listed) if each == row)

    def maybe_text(self, positions: Ints) -> Ints:
        """Those that are not known to hold a number."""
        return positions

    def reach_past(self, positions: Ints, width: int) -> Mask:
        """Whether each has something beyond that many cells."""
        return np.array([any(self.row(k)[width:]) for k in positions.tolist()], dtype=bool)

    def columns(self, positions: Ints, width: int) -> list[Sequence[str]]:
        """The columns of these rows. A row that stops short has empty cells."""
        records = [self._listed[k] for k in positions.tolist()]
        full = [row if len(row) >= width else [*row, *[""] * (width - len(row))] for row in records]
        return [[row[k] for row in full] for k in range(width)]
