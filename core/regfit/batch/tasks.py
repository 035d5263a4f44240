"""A batch's files and groups as tasks that carry their own data, so that a worker needs no access to the files."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regfit.binding.bind import bind, treats_records_alike
from regfit.binding.columns import listed_columns
from regfit.binding.sources import reading_of
from regfit.binding.table_choice import table_named
from regfit.data.groups import groups_by
from regfit.data.load import read_table
from regfit.data.remarks import LeftOut
from regfit.data.table import ROW, Table
from regfit.disk import files
from regfit.disk.stamps import checksum
from regfit.par.settings import Settings
from regfit.problem import Problem
from regfit.records.records import Records, members
from regfit.spec.fit import FitSpec
from regfit.support.arrays import Ints
from regfit.support.errors import InputError, Place

# Neighbouring groups share arrays of about this many records, which are quicker to send than many small ones.
_BUNDLED_RECORDS = 4096
# How many hexadecimal digits of a file's checksum go into a task's key.
_CHECKSUM_DIGITS = 24


class GroupSlice(NamedTuple):
    """A group's records, as a slice of a bundle, from a file that was bound once for all its groups.

    `template` is the problem that they are put into.
    """

    template: Problem
    bundle: Records
    first: int
    end: int


class Task(NamedTuple):
    """One fit to make: its data, or the error that reading it gave. `key` names it, and changes when the data does."""

    file: str
    group: str | None
    key: str
    data: bytes | Table | GroupSlice | InputError


def group_rows(table: Table, by: str) -> dict[str, Ints]:
    """The rows of each value of a column, or of each combination of several, in order of appearance."""
    columns = [_column_to_group(table, str(name)) for name in listed_columns(table, by) or [by]]
    labels, index = groups_by(table, columns)
    return dict(zip(labels, members(index), strict=True))


def _column_to_group(table: Table, name: str) -> int:
    column = table.find(name)
    if column is None and name.isdecimal() and int(name) - 1 in table.positions():
        column = int(name) - 1
    if column is None:
        raise InputError(f"has no column {name}", Place(table.name), table.suggest(name))
    if table.definition(column) and (faults := table.numbers(column).faults):
        row = min(faults)
        raise InputError(faults[row].cause, table.place(row, column), faults[row].hint)
    return column


def tasks_of(name: str, by: str | None, settings: Settings, spec: FitSpec) -> list[Task]:
    """One task for a file, or one for each value of its column `by`."""
    try:
        raw = files.read_bytes(files.find(Path(name), files.DATA_EXTENSIONS))
        key = f"{checksum(raw)[:_CHECKSUM_DIGITS]} {name}"
        if not by:
            return [Task(name, None, key, raw)]
        table = table_named(settings, read_table(raw, name, reading_of(settings)))
        groups = group_rows(table, by)
    except InputError as error:
        return [Task(name, None, "", error)]
    slices = _group_slices(table, groups, settings, spec)
    return [
        Task(name, label, f"{key} {label}", slices.get(label) or table.part(rows)) for label, rows in groups.items()
    ]


def problem_of(task: Task, settings: Settings, spec: FitSpec) -> Problem:
    data = task.data
    if isinstance(data, InputError):
        raise data
    if isinstance(data, GroupSlice):
        return data.template.with_like_records(data.bundle.take(slice(data.first, data.end)))
    if isinstance(data, bytes):
        return bind(settings, read_table(data, task.file, reading_of(settings)), spec)
    problem = bind(settings, data, spec)
    has_pooled_replicates = problem.data.table and problem.data.table.copies > 1
    if data.rows is None or problem.data.logs or has_pooled_replicates:
        return problem
    # A finding names a record by its number in the file, as OMIT does.
    return problem.with_like_records(replace(problem.records, rows=data.rows[problem.records.numbers - 1]))


def _group_slices(table: Table, groups: dict[str, Ints], settings: Settings, spec: FitSpec) -> dict[str, GroupSlice]:
    """Slices of the whole table's records, which spare binding each group. A group that loses a record gets none."""
    whole = _bound_whole(table, settings, spec)
    if whole is None:
        return {}
    positions = _record_positions(whole.records, len(table))
    intact = list(groups.items())
    if (positions < 0).any():
        intact = [(label, rows) for label, rows in intact if (positions[rows] >= 0).all()]
    template = _template_of(whole, table)
    groups_per_bundle = max(_BUNDLED_RECORDS * len(groups) // len(table), 1)
    slices = {}
    for k in range(0, len(intact), groups_per_bundle):
        bundled = intact[k : k + groups_per_bundle]
        bundle = whole.records.take(positions[np.concatenate([rows for _, rows in bundled])])
        first = 0
        for label, rows in bundled:
            end = first + len(rows)
            slices[label] = GroupSlice(template, bundle, first, end)
            first = end
    return slices


def _bound_whole(table: Table, settings: Settings, spec: FitSpec) -> Problem | None:
    """The problem of the whole table, if each record is in it just as it would be in that of its group alone."""
    if not treats_records_alike(settings, spec):
        return None
    try:
        whole = bind(settings, table, spec)
    except InputError:  # each group meets its own fault
        return None
    can_stack = whole.model.can_stack and whole.noise.can_stack
    uses_row_numbers = ROW in whole.data.columns.values()
    return whole if can_stack and whole.data.table is table and not uses_row_numbers else None


def _record_positions(records: Records, row_count: int) -> Ints:
    """For each row of the table, its position among the records; -1 if it was left out, or lacks a Y."""
    positions = np.full(row_count, -1)
    lacks_y = np.isnan(records.y).any(axis=0)
    positions[records.numbers - 1] = np.where(lacks_y, -1, np.arange(len(records)))
    return positions


def _template_of(whole: Problem, table: Table) -> Problem:
    """The problem with one record, so that it is small to send, and with no remark on those that were left out."""
    data = whole.data._replace(
        records=whole.records.take(slice(1)),
        remarks=tuple(remark for remark in whole.data.remarks if not isinstance(remark, LeftOut)),
        omitted=None,
        assignment=None,
        # Advice keeps clear of the columns' names, for which one row is enough.
        table=table.part(np.arange(1)),
    )
    return Problem(whole.spec, data, whole.model)
