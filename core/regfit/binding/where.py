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


class _Condition(Scope):
    """Its names are columns, as they were measured, or constants."""

    def __init__(self, settings: Settings, table: Table, columns: Columns) -> None:
        super().__init__(settings)
        self.table, self.assigned = table, columns
        self.values: dict[str, Any] = {}
        self.positions: dict[str, int] = {}
        self.hint = ""

    def position(self, mention: Token) -> int:
        variable = self.settings.variable(mention.text)
        part = variable and variable.role in _ROLES and (_ROLES[variable.role], variable.number)
        own = self.assigned.get(part) if part else None
        column = own if own is not None and self.settings.declared(mention.text) else self.table.find(mention.text)
        if (column := own if column is None else column) is None:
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
        """It does not, where a cell that it needs is empty."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.abs(array_function((condition,))(self.values)[0]) > 0, len(self.table))


def _is_another_experiment(kept: Mask, times: Floats, groups: list[list[str]]) -> bool:
    """Whether the records that a condition rejects run beside those it keeps, and are not among or before them."""
    labels = np.unique(np.array([[""] * len(kept), *groups]).T, axis=0, return_inverse=True)[1].ravel()
    for own in (labels == label for label in np.unique(labels[kept])):
        own &= ~np.isnan(times)
        ours, others = times[own & kept], times[own & ~kept]
        if len(ours) and len(others):
            starts_again = (np.diff(times[own]) < 0).any() and (np.diff(ours) >= 0).all()
            if starts_again or np.count_nonzero((others >= ours.min()) & (others <= ours.max())) > 0.4 * len(ours):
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
    if (
        condition.is_complex
        or needs_real(condition)
        or any(node.body or node.op == "INT" for node in walk([condition]))
    ):
        raise settings.error("WHERE takes a plain condition on real numbers", key)
    chosen, belonging = scope.holds(condition), np.ones(len(table), dtype=bool)
    for name, column in scope.positions.items():
        faults = table.numbers(column).faults if np.isnan(scope.values[name]).any() else {}
        for row in faults:
            # A faulty cell matters unless the other conditions reject its record.
            if all(scope.holds(part)[row] for part in conjuncts(condition) if name not in part.names):
                raise InputError(faults[row].cause, table.place(row, column), faults[row].hint)
    if not chosen.any():
        raise settings.error("no record meets this condition", key, hint=scope.hint)
    for part in conjuncts(condition) if time is not None else ():
        assert time is not None
        holds = scope.holds(part)
        # A flag for the measured records rejects every dose, and the model's own columns choose a range.
        keeps_each = all((np.abs(table.numbers(column).values[holds]) > 0).any() for column in side)
        if keeps_each and all(scope.positions[name] not in (*columns.values(), *side) for name in part.names):
            rows = np.flatnonzero(belonging)
            labels = [np.array(table.labels(column))[rows].tolist() for column in groups]
            belonging &= holds | (not _is_another_experiment(holds[rows], table.numbers(time).values[rows], labels))
    return chosen, belonging
