"""How a data file was read: its tables, each column with its part in the fit, and the first records."""

from typing import NamedTuple

import numpy as np

from regfit.binding.columns import column_named, default_columns
from regfit.binding.table_choice import with_replicates_pooled
from regfit.data.column_kinds import ColumnKind, kind_of, seems_transposed
from regfit.data.pooled_replicates import ReplicatesTable
from regfit.data.remarks import OtherTables, ReadingFinding, VariablesInRows
from regfit.data.table import ROW, Table, TableEntry, identifier
from regfit.par.settings import Key, Settings
from regfit.report.numbers import UNDETERMINED, brief, paragraph
from regfit.report.numbers import table as aligned
from regfit.report.wording.reading_findings import reading_warning
from regfit.report.wording.remarks import column_remark_text, table_remark_text
from regfit.support.errors import InputError, counted, printable

_RECORDS = 5


class Overview(NamedTuple):
    """`tables` and `columns` each have a heading, and then a line for each one."""

    title: str
    tables: list[str]
    columns: list[str]
    records: list[str]
    notes: list[str]

    def lines(self) -> list[str]:
        parts = ([self.title], self.tables, self.columns, self.records, self.notes)
        return [line for part in parts if part for line in ("", *part)][1:]


def _clipped(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _summary(entry: TableEntry) -> list[str]:
    try:
        table = entry.read()
    except InputError as error:
        return ["", _clipped(error.cause, 36)]
    names = ", ".join(filter(None, (identifier(table.heading(k)) for k in range(table.width))))
    return [f"{len(table):,}", _clipped(names or counted(table.width, "column"), 36)]


def _roles(settings: Settings, table: Table) -> dict[int, str]:
    """The columns that the settings name, or that a model would be given."""
    for keyword, role in (("XCOL", "independent"), ("YCOL", "dependent")):
        named = next((table.find(name) for name in settings.aliases[role][:1]), None)
        if named is not None and not settings.has(keyword, 1):
            settings = settings.with_values({Key(keyword, 1): named + 1})
    x, y = default_columns(table, settings)
    sigma = table.sigma_column
    if settings.get("SYCOL", 1):
        sigma = column_named(settings, table, settings.get("SYCOL", 1), Key("SYCOL", 1))
    roles, pool = {ROW if sigma is None else sigma: "sigma", x: "X", y: "Y"}, with_replicates_pooled(settings, table)
    sets = pool.sets if isinstance(pool, ReplicatesTable) else {}
    return {each: role for column, role in roles.items() for each in sets.get(column, [column])}


def _column(table: Table, k: int, role: str) -> list[str]:
    kind, heading, values = kind_of(table, k), table.heading(k), table.numbers(k).values
    values = values[~np.isnan(values)] if kind is not ColumnKind.TEXT else values[:0]
    span = " to ".join(dict.fromkeys(brief(end) for end in (values.min(), values.max()))) if len(values) else ""
    gaps = f"{len(table) - len(values):,} empty" if 0 < len(values) < len(table) else ""
    about = ", ".join(filter(None, [span, kind.value * (kind is not ColumnKind.MEASURED), gaps]))
    return [
        str(k + 1),
        role,
        _clipped(identifier(heading), 18),
        _clipped(heading, 20) * (heading != identifier(heading)),
        about,
    ]


def _first_records(table: Table) -> list[str]:
    shown = range(min(table.width, 6))
    cells = [
        [brief(value, 7).replace(UNDETERMINED, "") for value in table.numbers(k).values[:_RECORDS].tolist()]
        if table.is_numeric(k)
        else [_clipped(label, 11) for label in table.labels(k)[:_RECORDS]]
        for k in shown
    ]
    headings = ["RECORD", *(_clipped(identifier(table.heading(k)) or str(k + 1), 11) for k in shown)]
    return aligned(headings, ([str(n), *row] for n, row in enumerate(zip(*cells, strict=True), 1)))


def overview(settings: Settings, table: Table) -> Overview:
    roles, line = _roles(settings, table), table.place(0, 0).line if len(table) else 0
    title = f"{table.name}: {counted(len(table), 'record')} of {counted(table.width, 'column')}"
    tables = [
        [str(k), "read" * (table.number in (0, k)), _clipped(each.title, 20), *_summary(each)]
        for k, each in enumerate(table.entries if len(table.entries) > 1 else (), 1)
    ]
    columns = [_column(table, k, roles.get(k, "")) for k in range(table.width)]
    doubts: list[ReadingFinding] = [each for each in table.findings if not isinstance(each, OtherTables)]
    doubts += [VariablesInRows(len(table), table.width)] * seems_transposed(table)
    notes = [str(reading_warning(each)) for each in doubts] + [table_remark_text(each) for each in table.remarks]
    read = ((table.describe(k), table.numbers(k).note) for k in range(table.width))
    notes += [column_remark_text(column, note) for column, note in read if note]
    return Overview(
        printable(title + (f", from line {line}." if line else ".")),
        aligned(["TABLE", "", "TITLE", "RECORDS", "COLUMNS"], tables, left=5, gap=2) if tables else [],
        aligned(["COLUMN", "AS", "NAME", "HEADING" * any(row[3] for row in columns), "VALUES"], columns, left=5, gap=2),
        _first_records(table),
        [line for note in notes for line in paragraph(note, "- ")],
    )
