"""Formulas of a table's columns, as WHERE and new columns have them.

Each column of dates counts from its own earliest. So within one comparison, and within what remains of the formula,
all the dates are first put on one clock: that of the first such column in the table.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regfit.binding.dates import NO_DATES, moment_of
from regfit.compile.scope import Scope
from regfit.data.cells.clock import Clock, clock_of
from regfit.data.remarks import DateAsArithmetic
from regfit.data.table import Table
from regfit.formula.codegen import array_function
from regfit.formula.expansion import needs_real
from regfit.formula.parser import FormulaError, Token
from regfit.formula.tree import Node, number, rewrite, substitute, symbol, walk
from regfit.par.settings import Key, Settings
from regfit.support.arrays import Floats
from regfit.support.dates import DATE, bare_dates


class ColumnScope(Scope):
    """Its names are columns, as they were measured, or constants. A subclass says which column a name is."""

    def __init__(self, settings: Settings, table: Table) -> None:
        super().__init__(settings)
        self.table = table
        self.reads_bare_dates = False
        # By symbol: the values, and the column that they are from.
        self.values: dict[str, Any] = {}
        self.positions: dict[str, int] = {}
        # The symbols that stand for a comparison with text.
        self.of_text: set[str] = set()
        # For each comparison with text that no record meets: the name, the text, and the labels that there are.
        self.unmatched: list[tuple[str, str, list[str]]] = []
        self.findings: list[DateAsArithmetic] = []
        # By symbol, until they are on one clock: the columns of dates, and the dates that were typed.
        self._clocks: dict[str, Clock] = {}
        self._dates: dict[str, str] = {}
        self._bare_dates: list[str] = []

    def position(self, mention: Token) -> int:
        raise NotImplementedError

    def _symbol(self, column: int, values: Any) -> Node:
        name = f"C{len(self.values)}"
        self.values[name], self.positions[name] = values, column
        return symbol(name)

    def meaning(self, mention: Token) -> Node:
        variable = self.settings.variable(mention.text)
        if variable and variable.role == "constant" and self.settings.has("Q", variable.number):
            return number(self.settings.get("Q", variable.number))
        column = self.position(mention)
        if not self.table.is_numeric(column):
            example = f'{mention.text} == "{self.table.labels(column)[0][:20]}"'
            hint = f"Compare it with text in double quotes, as in {example}."
            raise FormulaError(f"{self.table.describe(column)} holds text", mention.offset, hint)
        numbers = self.table.numbers(column)
        node = self._symbol(column, numbers.values)
        if clock := clock_of(numbers):
            self._clocks[node.name] = clock
        return node

    def matches(self, mention: Token, text: str) -> Node:
        column = self.position(mention)
        if DATE.fullmatch(text) and clock_of(self.table.numbers(column)):
            return super().matches(mention, text)
        labels = self.table.labels(column)
        if text not in labels:
            self.unmatched.append((mention.text, text, list(dict.fromkeys(labels))))
        node = self._symbol(column, np.array([label == text for label in labels], dtype=float))
        self.of_text.add(node.name)
        return node

    def date(self, text: str) -> Node:
        name = f"T{len(self._dates)}"
        self._dates[name] = text
        return symbol(name)

    def expand(self, text: str, parameters: Mapping[str, Node] | None = None) -> Node:
        self._bare_dates += bare_dates(text)
        return super().expand(text, parameters)

    def formula(self, key: Key, refusal: str) -> Node:
        """A setting's formula, in the symbols of `values`. `refusal` is the error if it is not plain and real."""
        tree = self.resolved(key)
        if self._bare_dates and self._clocks:
            self.reads_bare_dates = True
            self._written.clear()
            tree = self.resolved(key)
        else:
            self.findings += map(DateAsArithmetic, dict.fromkeys(self._bare_dates))
        has_sums = any(node.body or node.op == "INT" for node in walk([tree]))
        if tree.is_complex or needs_real(tree) or has_sums:
            raise self.settings.error(refusal, key)
        if not (self._clocks or self._dates):
            return tree
        tree = rewrite(tree, lambda node: self._on_one_clock(node, key) if node.op == "STEP" else node)
        return self._on_one_clock(tree, key)

    def _on_one_clock(self, tree: Node, key: Key) -> Node:
        columns = sorted(tree.names & self._clocks.keys(), key=self.positions.__getitem__)
        dates = {name: self._dates[name] for name in sorted(tree.names & self._dates.keys())}
        if not columns:
            if dates:
                raise self.settings.error(NO_DATES.format(next(iter(dates.values()))), key)
            return tree
        clock = self._clocks[columns[0]]
        meanings = {name: number(clock.time_of(moment_of(text, self.settings, key))) for name, text in dates.items()}
        for name in columns:
            own, values = self._clocks[name], self.values[name]
            if own != clock:
                values = (values * own.unit + (own.origin - clock.origin).total_seconds()) / clock.unit
            meanings[name] = self._symbol(self.positions[name], values)
        return substitute(tree, meanings)

    def calculated(self, tree: Node) -> Floats:
        """A formula's value in each record."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(array_function((tree,))(self.values)[0], len(self.table))
