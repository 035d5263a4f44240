"""A batch's files and groups as tasks that carry their own data, so that a worker needs no access to the files."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regfit.binding.bind import bind, treats_records_alike
from regfit.binding.sources import reading_of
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


class Share(NamedTuple):
    """A group's stretch of a bundle of records, in a file that was posed once for all its groups."""

    model: Problem
    bundle: Records
    first: int
    end: int


class Task(NamedTuple):
    """`key` changes when the data does."""

    file: str
    group: str | None
    key: str
    data: bytes | Table | Share | InputError


def group_rows(table: Table, by: str) -> dict[str, Ints]:
    """The rows of each value of a column, in order of appearance."""
    column = table.find(by)
    if column is None and by.isdecimal() and 0 < int(by) <= table.width:
        column = int(by) - 1
    if column is None:
        raise InputError(f"has no column {by}", Place(table.name), table.suggest(by))
    labels, index = table.grouping(column)
    return dict(zip(labels, members(index), strict=True))


def tasks_of(name: str, by: str | None, settings: Settings, spec: FitSpec) -> list[Task]:
    try:
        raw = files.read_bytes(files.find(Path(name), files.DATA_EXTENSIONS))
        key = f"{checksum(raw)[:24]} {name}"
        if not by:
            return [Task(name, None, key, raw)]
        table = read_table(raw, name, reading_of(settings))
        groups = group_rows(table, by)
    except InputError as error:
        return [Task(name, None, "", error)]
    shares = _shares(table, groups, settings, spec)
    return [
        Task(name, label, f"{key} {label}", shares.get(label) or table.part(rows)) for label, rows in groups.items()
    ]


def problem_of(task: Task, settings: Settings, spec: FitSpec) -> Problem:
    data = task.data
    if isinstance(data, InputError):
        raise data
    if isinstance(data, Share):
        return data.model.with_like_records(data.bundle.take(slice(data.first, data.end)))
    if isinstance(data, bytes):
        return bind(settings, read_table(data, task.file, reading_of(settings)), spec)
    problem = bind(settings, data, spec)
    if data.rows is None or problem.data.logs or (problem.data.table and problem.data.table.copies > 1):
        return problem
    # A finding names a record by its number in the file, as OMIT does.
    return problem.with_like_records(replace(problem.records, rows=data.rows[problem.records.numbers - 1]))


def _shares(table: Table, groups: dict[str, Ints], settings: Settings, spec: FitSpec) -> dict[str, Share]:
    """For the groups that lose no record, where the settings treat each record by itself."""
    if not treats_records_alike(settings, spec):
        return {}
    try:
        whole = bind(settings, table, spec)
    except InputError:  # each group meets its own fault
        return {}
    if (
        not (whole.model.can_stack and whole.noise.can_stack and whole.data.table is table)
        or ROW in whole.data.columns.values()
    ):
        return {}
    positions = np.full(len(table), -1)
    positions[whole.records.numbers - 1] = np.where(
        np.isnan(whole.records.y).any(axis=0), -1, np.arange(len(whole.records))
    )
    intact = list(groups.items())
    if (positions < 0).any():
        intact = [(label, rows) for label, rows in intact if (positions[rows] >= 0).all()]
    remarks = tuple(note for note in whole.data.remarks if not isinstance(note, LeftOut))
    data = whole.data._replace(records=whole.records.take(slice(1)), remarks=remarks, omitted=None, assignment=None)
    # Advice keeps clear of the columns' names, for which one row is enough.
    data = data._replace(table=table.part(np.arange(1)))
    model, shares = Problem(spec, data, whole.model), {}
    size = max(_BUNDLED_RECORDS * len(groups) // len(table), 1)
    for bundled in (intact[first : first + size] for first in range(0, len(intact), size)):
        bundle, end = whole.records.take(positions[np.concatenate([rows for _, rows in bundled])]), 0
        for label, rows in bundled:
            shares[label] = Share(model, bundle, end, end := end + len(rows))
    return shares
