"""WHERE: the records for which a condition on the table's columns holds."""

from typing import NamedTuple

import numpy as np

from regfit.binding.column_scope import ColumnScope
from regfit.binding.columns import column_of_name
from regfit.data.remarks import DateAsArithmetic
from regfit.data.table import Table
from regfit.formula.parser import FormulaError, Token, conjuncts
from regfit.formula.tree import Node
from regfit.par.settings import Key, Settings
from regfit.records.dataset import Columns
from regfit.support.arrays import Floats, Mask
from regfit.support.errors import InputError, listing

# Rejected records are another experiment's if this many, for each one kept, lie within the kept ones' times.
_INTERLEAVED_SHARE = 0.4


class ChosenRecords(NamedTuple):
    """The records to fit, and those of the same experiments, which still give inputs, doses and responses."""

    chosen: Mask
    belonging: Mask
    findings: list[DateAsArithmetic]


class _Condition(ColumnScope):
    def __init__(self, settings: Settings, table: Table, columns: Columns) -> None:
        super().__init__(settings, table)
        self.assigned = columns

    def position(self, mention: Token) -> int:
        column = column_of_name(self.settings, self.table, self.assigned, mention.text)
        if column is None:
            hint = self.table.suggest(mention.text) + ' Text goes in double quotes, as in state == "treated".'
            raise FormulaError(f"the data has no column {mention.text}", mention.offset, hint)
        return column

    def holds(self, condition: Node) -> Mask:
        """The records that meet a condition. One with an empty cell that the condition needs does not."""
        meets: Mask = np.abs(self.calculated(condition)) > 0
        return meets

    def hint(self) -> str:
        """Why no record may meet the condition."""
        if not self.unmatched:
            return ""
        name, text, labels = self.unmatched[-1]
        known = listing([f'"{label}"' for label in labels])
        return f'{name} is never "{text}": it has {known}.'


def _is_another_experiment(kept: Mask, times: Floats, groups: list[list[str]]) -> bool:
    """Whether the records that a condition rejects run beside those it keeps, and are not among or before them."""
    labels = np.unique(np.array([[""] * len(kept), *groups]).T, axis=0, return_inverse=True)[1].ravel()
    for label in np.unique(labels[kept]):
        in_group = (labels == label) & ~np.isnan(times)
        ours, others = times[in_group & kept], times[in_group & ~kept]
        if not (len(ours) and len(others)):
            continue
        starts_again = (np.diff(times[in_group]) < 0).any() and (np.diff(ours) >= 0).all()
        interleaved = np.count_nonzero((others >= ours.min()) & (others <= ours.max()))
        if starts_again or interleaved > _INTERLEAVED_SHARE * len(ours):
            return True
    return False


def chosen_records(
    settings: Settings, table: Table, columns: Columns, side: list[int], time: int | None, groups: list[int]
) -> ChosenRecords:
    """`side` has the columns of the doses and responses, and `time` the one that they are listed against."""
    key, scope = Key("WHERE"), _Condition(settings, table, columns)
    condition = scope.formula(key, "WHERE takes a plain condition on real numbers")
    chosen = scope.holds(condition)
    _check_cells(scope, condition)
    if not chosen.any():
        hint = scope.hint()
        if scope.findings:
            hint = f"No column in it holds dates, so {scope.findings[0].text} is arithmetic."
        raise settings.error("no record meets this condition", key, hint=hint)
    if time is None:
        return ChosenRecords(chosen, np.ones(len(table), dtype=bool), scope.findings)
    return ChosenRecords(chosen, _same_experiments(scope, condition, side, time, groups), scope.findings)


def _check_cells(scope: _Condition, condition: Node) -> None:
    """A faulty cell that the condition reads is an error, unless its other parts reject that record."""
    for name, column in scope.positions.items():
        if name not in condition.names or not np.isnan(scope.values[name]).any():
            continue
        others = [part for part in conjuncts(condition) if name not in part.names]
        for row, fault in scope.table.numbers(column).faults.items():
            if all(scope.holds(part)[row] for part in others):
                raise InputError(fault.cause, scope.table.place(row, column), fault.hint)


def _same_experiments(scope: _Condition, condition: Node, side: list[int], time: int, groups: list[int]) -> Mask:
    """The records that no part of the condition rejects as being of another experiment."""
    table = scope.table
    belonging = np.ones(len(table), dtype=bool)
    model_columns = {*scope.assigned.values(), *side}
    for part in conjuncts(condition):
        holds = scope.holds(part)
        # A flag for the measured records rejects every dose, and the model's own columns choose a range.
        keeps_some_doses = all((np.abs(table.numbers(column).values[holds]) > 0).any() for column in side)
        if not keeps_some_doses or any(scope.positions[name] in model_columns for name in part.names):
            continue
        rows = np.flatnonzero(belonging)
        labels = [np.array(table.labels(column))[rows].tolist() for column in groups]
        if _is_another_experiment(holds[rows], table.numbers(time).values[rows], labels):
            belonging &= holds
    return belonging
