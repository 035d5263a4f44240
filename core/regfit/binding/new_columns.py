"""`column u = ...`: a table with the new columns that the settings define.

In a column's own formula its name is the file's column. Everywhere else it is the new one.
"""

import re

import numpy as np

from regfit.binding.column_scope import ColumnScope
from regfit.binding.columns import default_columns
from regfit.compile.scope import own_of
from regfit.data.cells.numeric import Column, Fault
from regfit.data.extended import ExtendedTable, NewColumn
from regfit.data.remarks import TextNeverMatches
from regfit.data.table import Table
from regfit.formula.parser import FormulaError, Token, parse
from regfit.formula.tree import Node
from regfit.par.settings import DEFINITIONS, Key, Settings, column_key, own_key
from regfit.support import caps
from regfit.support.arrays import Floats
from regfit.support.errors import InputError

# A table keeps so many of its extensions, so that settings which are only tried do not displace the one in use.
_KEPT = 8
# In data with no header, these say which column a name is.
_PLACING = ("XCOL", "YCOL", "STARTXCOL", "NUMXCOLS", "M")
_POSITIONAL = re.compile("[XY](?:[1-9][0-9]{0,2})?", re.IGNORECASE)


def with_new_columns(settings: Settings, table: Table) -> Table:
    """The file's own table with the settings' new columns. The same definitions give the same object."""
    _check_names(settings)
    inputs = _all_that_counts(settings, table)
    extended = table.extensions.pop(inputs, None)
    if extended is None:
        extended = _Extension(settings, table).complete()
    table.extensions[inputs] = extended
    if len(table.extensions) > _KEPT:
        del table.extensions[next(iter(table.extensions))]
    return extended


def _all_that_counts(settings: Settings, table: Table) -> tuple[object, ...]:
    constants = [(settings.name_of("constant", k), settings.get("Q", k)) for k in settings.numbers("Q")]
    own = [each.template for each in own_of(settings).values()]
    inputs = *settings.new_columns().values(), *constants, *own, table.reading
    if table.headings:
        return inputs
    placing = [each for each in settings.values.items() if each[0].name in _PLACING]
    names = settings.aliases["independent"], settings.aliases["dependent"]
    return *inputs, *placing, *names, len(settings.numbers(*DEFINITIONS))


def _check_names(settings: Settings) -> None:
    for key, (name, _) in settings.new_columns().items():
        declared = settings.declared(name)
        if declared and declared.role in ("unknown", "constant"):
            taken_by = "an unknown" if declared.role == "unknown" else "a constant"
        elif own_key(name) in settings.values:
            taken_by = "a name for a formula"
        elif name.upper() in ("PI", "Π"):
            taken_by = "a reserved word"
        else:
            continue
        raise settings.error(f"{name} is {taken_by}, so it cannot name a column", key, hint="Rename one of them.")


class _Extension:
    """Fills an ExtendedTable, each new column after those that its formula uses."""

    def __init__(self, settings: Settings, base: Table) -> None:
        self.settings = settings
        self.base = base
        self.table = ExtendedTable(base, {}, {})
        self.definitions = settings.new_columns()
        self.keys: dict[int, Key] = {}
        # The columns whose formulas are being read, the outermost first.
        self.pending: list[int] = []
        # Stacked tables have their column of labels at `width`.
        free = base.width + 1 if base.parts else base.width
        for key, (name, _) in self.definitions.items():
            column = self._replaced(key)
            if column is None:
                column, free = free, free + 1
            if column in self.keys:
                cause = f"{self.definitions[self.keys[column]].tag} and {name} both replace {base.describe(column)}"
                raise settings.error(cause, key)
            if column >= base.width or not base.headings:
                self.table.names[name.upper()] = column
            self.keys[column] = key
        if not base.headings:
            # A model that names a new column is read by names, so the file's columns need some too.
            for name in ("X", *(f"X{k}" for k in range(1, min(base.width, caps.SUBSCRIPT)))):
                if (column := self.by_position(name)) is not None:
                    self.table.names.setdefault(name, column)

    def _replaced(self, key: Key) -> int | None:
        """The file's column that a new one has the name of."""
        name = self.definitions[key].tag
        if not self.base.headings and self._is_positional(name):
            return self.by_position(name)
        try:
            return self.base.find(name, slice(0, 1))
        except InputError:
            return None  # several have that name, and the new one hides them

    def _is_positional(self, name: str) -> bool:
        """Whether a name could be that of one of the file's columns, in data with no header."""
        definition = self.definitions.get(column_key(name))
        if definition is None or _POSITIONAL.fullmatch(name):
            return True
        return any(each.text.upper() == name.upper() for each in parse(definition.text).mentions)

    def by_position(self, name: str) -> int | None:
        """In data with no header, the column of a declared X or Y, or of a name such as x, x2 or y."""
        settings = self.settings
        variable = settings.variable(name)
        if not variable or variable.role not in ("independent", "dependent"):
            return None
        keyword = "XCOL" if variable.role == "independent" else "YCOL"
        given = settings.get(keyword, variable.number)
        if isinstance(given, int) and 1 <= given <= self.base.width:
            return given - 1
        rank = variable.number
        if _POSITIONAL.fullmatch(name) and name[1:]:
            rank = int(name[1:])
        elif settings.declared(name):
            # A variable that is a new column takes none of the file's.
            rank = sum(map(self._is_positional, settings.aliases[variable.role][: variable.number]))
        column = self._default_x(rank) if keyword == "XCOL" else self._default_y(rank)
        return column if column < self.base.width else None

    def _default_x(self, rank: int) -> int:
        if rank == 1 and not (self.settings.has("NCOL") or self.settings.has("STARTXCOL")):
            return default_columns(self.base)[0]
        return int(self.settings.get("STARTXCOL")) + rank - 2

    def _default_y(self, rank: int) -> int:
        settings = self.settings
        if rank == 1 and len(settings.numbers(*DEFINITIONS)) <= 1:
            return self.base.width - 1 if settings.has("NCOL") else default_columns(self.base)[1]
        x_count = sum(map(self._is_positional, settings.aliases["independent"])) or 1
        return int(settings.get("NUMXCOLS") or settings.get("M") or x_count) + rank - 1

    def complete(self) -> Table:
        for column in self.keys:
            self.calculate(column)
        return self.table

    def calculate(self, column: int) -> None:
        if column in self.table.new:
            return
        key = self.keys[column]
        name, text = self.definitions[key]
        if column in self.pending:
            others = [self.definitions[self.keys[each]].tag for each in self.pending[self.pending.index(column) + 1 :]]
            hint = "Only in its own formula does a column's name mean the file's column."
            raise self.settings.error(
                f"the column {name} is made from itself, through {', '.join(others)}", key, hint=hint
            )
        if len(self.pending) >= caps.FORMULA_NESTING // 2:
            raise self.settings.error("the new columns are made from each other in too long a chain", key)
        self.pending.append(column)
        scope = _NewColumnScope(self, column)
        tree = scope.formula(key, "a new column takes a plain formula of real numbers")
        self.pending.pop()
        self.table.new[column] = _new_column(name, " ".join(text.split()), scope, tree)
        unmatched = [TextNeverMatches(name, *each) for each in scope.unmatched[:1]]
        self.table.findings = [*self.table.findings, *scope.findings, *unmatched]


class _NewColumnScope(ColumnScope):
    def __init__(self, extension: _Extension, column: int) -> None:
        super().__init__(extension.settings, extension.table)
        self.extension = extension
        self.own_column = column

    def position(self, mention: Token) -> int:
        extension, name = self.extension, mention.text
        column = self.table.find(name)
        is_only_new = column == self.own_column and column not in (extension.base.find(name), *range(self.table.width))
        if is_only_new:
            column = extension.base.find(name)
        if column is None and not self.table.headings and not is_only_new:
            column = extension.by_position(name)
            if column is not None:
                extension.table.names[name.upper()] = column
        if column is None:
            raise self._not_a_column(mention)
        if column in extension.keys and column != self.own_column:
            extension.calculate(column)
        return column

    def _not_a_column(self, mention: Token) -> FormulaError:
        declared = self.settings.declared(mention.text)
        if declared and declared.role == "unknown":
            hint = "A new column is made before the fit. For a formula of unknowns, leave out the word column."
            return FormulaError(f"a new column cannot use the unknown {mention.text}", mention.offset, hint)
        hint = "The data has no header, so its columns are x and y, or x1, x2 and so on."
        if self.table.headings:
            hint = f"{self.table.suggest(mention.text)} A new column can use constants too, but no unknown."
        return FormulaError(f"the data has no column {mention.text}", mention.offset, hint)


def _new_column(name: str, formula: str, scope: ColumnScope, tree: Node) -> NewColumn:
    """A formula's values. Where it has none, the cause is a faulty cell, an empty one, or else the formula itself."""
    table = scope.table
    calculated = scope.calculated(tree)
    has_no_value = ~np.isfinite(calculated)
    values: Floats = np.where(has_no_value, np.nan, calculated + 0.0)  # adding zero makes -0 and 0 one label
    faults: dict[int, Fault] = {}
    lacks_cell = np.zeros(len(table), dtype=bool)
    for column in sorted({scope.positions[each] for each in tree.names - scope.of_text}, reverse=True):
        read = table.numbers(column)
        faults |= {
            row: fault for row, fault in read.faults.items() if has_no_value[row] or np.isfinite(read.values[row])
        }
        undefined = table.undefined(column)
        lacks_cell |= np.isnan(read.values) if undefined is None else np.isnan(read.values) & ~undefined
    # A column that is another under a new name is read as that one is, and so may hold dates.
    is_copy = bool(tree.name) and tree.name not in scope.of_text
    note = table.numbers(scope.positions[tree.name]).note if is_copy else None
    sources = {source for each in tree.names for source in table.made_from(scope.positions[each])}
    return NewColumn(name, formula, Column(values, faults, note), has_no_value & ~lacks_cell, tuple(sorted(sources)))
