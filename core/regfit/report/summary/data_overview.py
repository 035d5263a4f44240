"""How a data file was read: its tables, each column with its part in the fit, and the first records."""

import math
from typing import NamedTuple

import numpy as np

from regfit.binding.columns import column_named, default_columns
from regfit.binding.table_choice import with_replicates_pooled
from regfit.data.column_kinds import ColumnKind, kind_of, seems_transposed
from regfit.data.pooled_replicates import ReplicatesTable
from regfit.data.remarks import OtherTables, ReadingFinding, VariablesInRows
from regfit.data.table import Table, TableEntry, identifier
from regfit.par.settings import Key, Settings
from regfit.report.numbers import brief, paragraph
from regfit.report.numbers import table as aligned
from regfit.report.wording.reading_findings import reading_warning
from regfit.report.wording.remarks import column_remark_text, table_remark_text
from regfit.support.errors import InputError, counted, printable

_RECORDS_SHOWN = 5
_COLUMNS_SHOWN = 6
# The widths at which text is clipped, so that each table fits a line.
_CONTENTS_WIDTH = 36
_HEADING_WIDTH = 20
_NAME_WIDTH = 18
_CELL_WIDTH = 11


class Overview(NamedTuple):
    """The parts of the overview, as lines. `tables` and `columns` each have a heading, and then a line for each one."""

    title: str
    tables: list[str]
    columns: list[str]
    records: list[str]
    notes: list[str]

    def lines(self) -> list[str]:
        lines = [self.title]
        for part in (self.tables, self.columns, self.records, self.notes):
            if part:
                lines += ["", *part]
        return lines


def _clipped(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _contents(entry: TableEntry) -> list[str]:
    """A table's count of records and its columns' names, or why it cannot be read."""
    try:
        table = entry.read()
    except InputError as error:
        return ["", _clipped(error.cause, _CONTENTS_WIDTH)]
    names = ", ".join(filter(None, (identifier(table.heading(k)) for k in range(table.width))))
    return [f"{len(table):,}", _clipped(names or counted(table.width, "column"), _CONTENTS_WIDTH)]


def _roles(settings: Settings, table: Table) -> dict[int, str]:
    """The columns that the settings name, or that a model would be given."""
    for keyword, role in (("XCOL", "independent"), ("YCOL", "dependent")):
        declared = settings.aliases[role]
        named = table.find(declared[0]) if declared else None
        if named is not None and not settings.has(keyword, 1):
            settings = settings.with_values({Key(keyword, 1): named + 1})
    x, y = default_columns(table, settings)
    sigma = table.sigma_column
    if settings.get("SYCOL", 1):
        sigma = column_named(settings, table, settings.get("SYCOL", 1), Key("SYCOL", 1))
    roles = {} if sigma is None else {sigma: "sigma"}
    roles |= {x: "X", y: "Y"}
    # Replicates that are pooled into one column all have that column's role.
    pooled = with_replicates_pooled(settings, table)
    sets = pooled.sets if isinstance(pooled, ReplicatesTable) else {}
    return {each: role for column, role in roles.items() for each in sets.get(column, [column])}


def _tables(table: Table) -> list[str]:
    if len(table.entries) <= 1:
        return []
    rows = []
    for number, entry in enumerate(table.entries, 1):
        # A table that is numbered 0 was made of them all.
        mark = "read" if table.number in (0, number) else ""
        rows.append([str(number), mark, _clipped(entry.title, _HEADING_WIDTH), *_contents(entry)])
    return aligned(["TABLE", "", "TITLE", "RECORDS", "COLUMNS"], rows, left=5, gap=2)


def _columns(table: Table, roles: dict[int, str]) -> list[str]:
    rows = []
    shows_headings = False
    for k in table.positions():
        name = identifier(table.heading(k))
        heading = table.definition(k).removeprefix(f"{name} ") or table.heading(k)
        shown_heading = "" if heading == name else _clipped(printable(heading), _HEADING_WIDTH)
        if shown_heading:
            shows_headings = True
        rows.append([str(k + 1), roles.get(k, ""), _clipped(name, _NAME_WIDTH), shown_heading, _about_values(table, k)])
    return aligned(["COLUMN", "AS", "NAME", "HEADING" if shows_headings else "", "VALUES"], rows, left=5, gap=2)


def _about_values(table: Table, k: int) -> str:
    """A column's range, its kind unless it is a measured one, and how many of its cells are empty."""
    kind = kind_of(table, k)
    if kind is ColumnKind.TEXT:
        return str(kind.value)
    values = table.numbers(k).values
    values = values[~np.isnan(values)]
    facts = []
    if len(values):
        low, high = brief(values.min()), brief(values.max())
        facts.append(low if low == high else f"{low} to {high}")
    if kind is not ColumnKind.MEASURED:
        facts.append(kind.value)
    if 0 < len(values) < len(table):
        facts.append(f"{len(table) - len(values):,} empty")
    return ", ".join(facts)


def _first_cells(table: Table, k: int) -> list[str]:
    if table.is_numeric(k):
        values = table.numbers(k).values[:_RECORDS_SHOWN].tolist()
        return ["" if math.isnan(value) else brief(value, 7) for value in values]
    return [_clipped(label, _CELL_WIDTH) for label in table.labels(k)[:_RECORDS_SHOWN]]


def _first_records(table: Table) -> list[str]:
    shown = table.positions()[:_COLUMNS_SHOWN]
    columns = [_first_cells(table, k) for k in shown]
    headings = ["RECORD", *(_clipped(identifier(table.heading(k)) or str(k + 1), _CELL_WIDTH) for k in shown)]
    return aligned(headings, ([str(number), *row] for number, row in enumerate(zip(*columns, strict=True), 1)))


def _notes(table: Table) -> list[str]:
    # The overview lists the other tables itself.
    findings: list[ReadingFinding] = [each for each in table.findings if not isinstance(each, OtherTables)]
    if seems_transposed(table):
        findings.append(VariablesInRows(len(table), table.width))
    notes = [str(reading_warning(each)) for each in findings]
    notes += [table_remark_text(each) for each in table.remarks]
    for k in range(table.width):
        notes += [column_remark_text(*remark) for remark in table.original.readings(k)]
    return [line for note in notes for line in paragraph(note, "- ")]


def overview(settings: Settings, table: Table) -> Overview:
    roles = _roles(settings, table)
    title = f"{table.name}: {counted(len(table), 'record')} of {counted(table.width, 'column')}"
    first_line = table.place(0, 0).line if len(table) else 0
    if first_line:
        title += f", from line {first_line}"
    return Overview(
        printable(f"{title}."), _tables(table), _columns(table, roles), _first_records(table), _notes(table)
    )
