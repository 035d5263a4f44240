"""A fit as .PAR text that carries its own data, for data that has no file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regfit.binding.columns import KEYWORD_OF
from regfit.data.groups import groups_by
from regfit.data.table import Reading, Table
from regfit.par.settings import Key, Settings, column_key
from regfit.par.value_kinds import Tagged, Value
from regfit.par.writer import write
from regfit.problem import Problem
from regfit.records.dataset import Role, measured_values
from regfit.support.arrays import Floats, Mask
from regfit.support.errors import printable


class _EmbeddedColumns:
    """The columns to be written, the first of which numbers the records, and a name for each in a comment."""

    def __init__(self, record_count: int) -> None:
        self.values: list[Floats] = [np.arange(1.0, record_count + 1)]
        self.names = ["record"]

    def add(self, name: str, values: Floats) -> int:
        """Add a column, and give its number, from 1."""
        self.names.append(name)
        self.values.append(values)
        return len(self.values)

    def keep_only(self, rows: Mask) -> None:
        """Make the other rows missing, in all but the records' numbers."""
        self.values[1:] = [np.where(rows, column, np.nan) for column in self.values[1:]]

    def text(self) -> str:
        names_on_one_line = " ".join(", ".join(self.names).split())
        rows = (" ".join(repr(value).removesuffix(".0") for value in row) for row in np.array(self.values).T.tolist())
        return f"! {printable(names_on_one_line)}\n" + "\n".join(rows) + "\n"


def with_data_inside(settings: Settings, problem: Problem, table: Table) -> str:
    """The .PAR text of a fit, followed by the columns that it uses.

    Data inside a .PAR file has no header and holds only numbers, so columns and groups are numbered.
    """
    table = problem.data.table or table
    assignment = problem.data.assignment
    assert assignment
    columns = _EmbeddedColumns(len(table))
    if settings.may_have_dates:
        from regfit.binding.dates import without_dates

        settings = without_dates(settings, problem)
    changes = _without_file(settings, table) | dict.fromkeys(settings.new_columns())
    missing_code = problem.spec.records.missing_code
    for (role, number), column in problem.data.columns.items():
        key = Key(KEYWORD_OF[role], number)
        values = table.numbers(column).values if role is Role.X else measured_values(table, column, missing_code)
        changes[key] = columns.add(table.heading(column) or str(key), values)

    # A column of doses or of a measured response is found by its name, so it is declared as a further X.
    x_names = list(settings.aliases["independent"])
    for side in problem.spec.model.side_columns:
        if not side.number:
            x_names += [f"X{k}" for k in range(len(x_names) + 1, problem.spec.x_count + 1)]
            x_names.append(side.name)
            values = table.numbers(assignment.side[side.symbol]).values
            changes[Key("XCOL", len(x_names))] = columns.add(side.name, values)
    settings = settings.with_aliases("independent", x_names)

    # Any other column of a left side gets its name back as a new column.
    for response in problem.spec.responses:
        for symbol, name in problem.spec.records.others_on_the_left(response.number).items():
            if assignment.side[symbol] not in problem.data.columns.values() or not settings.variable(name):
                number = columns.add(name, measured_values(table, assignment.side[symbol], missing_code))
                changes |= {column_key(name): Tagged(name, f"X{number}"), Key("STARTXCOL"): None}

    if assignment.chosen is not None and assignment.belonging is not None:
        # The condition of WHERE may be on text, so its outcome is kept in its place.
        columns.keep_only(assignment.belonging)
        changes[Key("WHERE")] = None
        changes[Key("OMIT")] = _omitted(settings, assignment.chosen)

    each: dict[int, int | str] = {}
    for k, by in settings.each.items():
        labels, index = groups_by(table, assignment.groups[k])
        legend, numbers = _numbered_groups([labels[position] for position in index.tolist()])
        each[k] = columns.add(f"{by} ({legend})", numbers)
    changes[Key("NCOL")] = len(columns.names)
    settings = replace(settings.with_values(changes), each=each)
    return f"{write(settings).rstrip()};\n{columns.text()}"


def _without_file(settings: Settings, table: Table) -> dict[Key, Value | None]:
    """The changes that drop the data file, and all that says how to read it."""
    changes: dict[Key, Value | None] = {Key(name.upper()): None for name in Reading._fields if name != "nrec"}
    changes[Key("DATA")] = None
    if table.copies > 1:
        # Replicates that stood side by side are written one under another, so a row of the file is several records.
        for name in ("NREC", "NEVL"):
            if settings.has(name):
                changes[Key(name)] = settings.get(name) * table.copies
        changes[Key("STARTREC")] = (settings.get("STARTREC") - 1) * table.copies + 1
    return changes


def _omitted(settings: Settings, chosen: Mask) -> str | None:
    """The value of OMIT that also leaves out the records that are not chosen."""
    omitted = [str(number) for number in np.flatnonzero(~chosen) + 1]
    if already := settings.get("OMIT"):
        omitted.insert(0, already)
    return ", ".join(omitted) or None


def _numbered_groups(labels: Sequence[str]) -> tuple[str, Floats]:
    """A legend that numbers the groups in order of appearance, and each record's number; NaN if it has no label."""
    numbers = {label: float(n) for n, label in enumerate(dict.fromkeys(filter(None, labels)), 1)}
    legend = ", ".join(f"{n:.0f} is {label}" for label, n in numbers.items())
    return legend, np.array([numbers.get(label, np.nan) for label in labels])
