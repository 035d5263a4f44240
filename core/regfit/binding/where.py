"""WHERE: the records for which a condition on the table's columns holds."""

from typing import Any

import numpy as np

from regfit.compile.scope import Scope
from regfit.data.table import Table
from regfit.formula.codegen import array_function
from regfit.formula.expansion import needs_real
from regfit.formula.parser import FormulaError, Token, conjuncts
from regfit.formula.tree import Node, number, symbol, walk
from regfit.par.settings import Key, Settings
from regfit.records.dataset import Columns, Role
from regfit.support.arrays import Floats, Mask
from regfit.support.errors import InputError, listing

_ROLES = {"independent": Role.X, "dependent": Role.Y}
# Rejected records are another experiment's if this many, for each one kept, lie within the kept ones' times.
_INTERLEAVED_SHARE = 0.4


class _Condition(Scope):
    """The scope of a condition. Its names are columns, as they were measured, or constants."""

    def __init__(self, settings: Settings, table: Table, columns: Columns) -> None:
        super().__init__(settings)
        self.table, self.assigned = table, columns
        self.values: dict[str, Any] = {}
        self.positions: dict[str, int] = {}
        self.hint = ""

    def position(self, mention: Token) -> int:
        """The column of a name: a declared variable's own, or else the one so headed, or else that of X1 or Y."""
        variable = self.settings.variable(mention.text)
        assigned = None
        if variable and variable.role in _ROLES:
            assigned = self.assigned.get((_ROLES[variable.role], variable.number))
        if assigned is not None and self.settings.declared(mention.text):
            return assigned
        column = self.table.find(mention.text)
        if column is None:
            column = assigned
        if column is None:
            hint = self.table.suggest(mention.text) + ' Text goes in double quotes, as in state == "treated".'
            raise FormulaError(f"the data has no column {mention.text}", mention.offset, hint)
        return column

    def _symbol(self, column: int, values: Any) -> Node:
        name = f"C{len(self.values)}"
        self.values[name], self.positions[name] = values, column
        return symbol(name)

    def meaning(self, mention: Token) -> Node:
        variable = self.settings.variable(mention.text)
        if variable and variable.role == "constant" and self.settings.has("Q", variable.number):
            return number(self.settings.get("Q", variable.number))
        if not self.table.is_numeric(column := self.position(mention)):
            hint = (
                f'Compare it with text in double quotes, as in {mention.text} == "{self.table.labels(column)[0][:20]}".'
            )
            raise FormulaError(f"{self.table.describe(column)} holds text", mention.offset, hint)
        return self._symbol(column, self.table.numbers(column).values)

    def matches(self, mention: Token, text: str) -> Node:
        labels = self.table.labels(column := self.position(mention))
        if text not in labels:
            known = listing([f'"{label}"' for label in dict.fromkeys(labels)])
            self.hint = f'{mention.text} is never "{text}": it has {known}.'
        return self._symbol(column, np.array([label == text for label in labels], dtype=float))

    def holds(self, condition: Node) -> Mask:
        """The records that meet a condition. One with an empty cell that the condition needs does not."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.abs(array_function((condition,))(self.values)[0]) > 0, len(self.table))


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
) -> tuple[Mask, Mask]:
    """The records to fit, and those of the same experiments, which still give inputs, doses and responses.

    `side` has the columns of the doses and responses, and `time` the one that they are listed against.
    """
    key, scope = Key("WHERE"), _Condition(settings, table, columns)
    condition = scope.resolved(key)
    has_sums = any(node.body or node.op == "INT" for node in walk([condition]))
    if condition.is_complex or needs_real(condition) or has_sums:
        raise settings.error("WHERE takes a plain condition on real numbers", key)
    chosen = scope.holds(condition)
    _check_cells(scope, condition)
    if not chosen.any():
        raise settings.error("no record meets this condition", key, hint=scope.hint)
    if time is None:
        return chosen, np.ones(len(table), dtype=bool)
    return chosen, _same_experiments(scope, condition, side, time, groups)


def _check_cells(scope: _Condition, condition: Node) -> None:
    """A faulty cell that the condition reads is an error, unless its other parts reject that record."""
    for name, column in scope.positions.items():
        if not np.isnan(scope.values[name]).any():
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
