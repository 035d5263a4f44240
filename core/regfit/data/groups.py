"""The groups that one or several columns make of a table's records."""

from collections.abc import Sequence

import numpy as np

from regfit.data.cells.labels import Grouping, distinct
from regfit.data.table import Table


def groups_by(table: Table, columns: Sequence[int]) -> Grouping:
    """The label of each combination that occurs, in order of appearance, and each row's position among them.

    The rows that have an empty cell in any of the columns share the empty label.
    """
    if len(columns) == 1:
        return table.grouping(columns[0])
    groupings = [table.grouping(column) for column in columns]
    positions = np.column_stack([index for _, index in groupings])
    has_empty_cell = np.zeros(len(table), dtype=bool)
    for labels, index in groupings:
        if "" in labels:
            has_empty_cell |= index == labels.index("")
    positions[has_empty_cell] = len(table)  # which is no label's
    firsts, combinations = distinct(positions.astype(np.uint64))

    def label_of(row: int) -> str:
        if has_empty_cell[row]:
            return ""
        parts = [labels[index[row]] for labels, index in groupings]
        # Quotes keep two combinations apart where the cells have commas of their own.
        return ", ".join(f'"{part}"' if ", " in part else part for part in parts)

    return [label_of(row) for row in firsts.tolist()], combinations
