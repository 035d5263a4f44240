"""Dataset: a table's columns as the Records to fit, with those that stay out and a remark on each reason."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from regfit.data.cells.numeric import Fault
from regfit.data.groups import groups_by
from regfit.data.remarks import (
    DataRemark,
    DosesOutsideWhere,
    ExactOnTheLeft,
    LeftOut,
    LeftOutReason,
    ReadingFinding,
    ScaledByReplicates,
)
from regfit.data.table import Table
from regfit.formula.codegen import array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node
from regfit.records import replicates
from regfit.records.logged_inputs import Events, Logs, read_logs
from regfit.records.records import Records
from regfit.spec.fit import FitSpec, Measured
from regfit.spec.model import Dose
from regfit.spec.noise import Sigma, SigmaType, Weights
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.errors import InputError, printable


class Role(Enum):
    X = auto()
    Y = auto()
    SIGMA_X = auto()
    SIGMA_Y = auto()


# The position of the column that holds each role of each numbered variable.
Columns = Mapping[tuple[Role, int], int]


# By its symbol, the X and the values of a measured response: for each combination of groups, or under () for all.
Kernels = Mapping[str, Mapping[tuple[int, ...], tuple[Floats, Floats]]]
_NONE: Mapping[Any, Any] = {}


class ColumnAssignment(NamedTuple):
    """Where a fit's data lies in one table. `groups` gives the columns that group each numbered unknown.

    `side` gives the column of each dose, measured response and other name on a left side. Only records that are
    `chosen` are fitted, and only those `belonging` to the same experiments give inputs, doses and responses.
    """

    columns: Columns
    groups: Mapping[int, tuple[int, ...]]
    fitted: slice | Ints
    held_out: Ints
    side: Mapping[str, int]
    chosen: Mask | None
    belonging: Mask | None

    @property
    def group_columns(self) -> list[int]:
        return list(dict.fromkeys(column for columns in self.groups.values() for column in columns))


class Dataset(NamedTuple):
    """The records to fit, and all else that a fit takes from its table.

    `labels` names the groups of each numbered unknown that has them.
    """

    records: Records
    labels: Mapping[int, Sequence[str]] = _NONE
    table: Table | None = None
    columns: Columns = _NONE
    evaluation: Records | None = None
    omitted: Records | None = None
    remarks: tuple[DataRemark, ...] = ()
    logs: Logs | None = None
    # The column that groups each numbered unknown, by its name or else its number.
    group_columns: Mapping[int, str] = _NONE
    kernels: Kernels = _NONE
    assignment: ColumnAssignment | None = None
    findings: tuple[ReadingFinding, ...] = ()

    def by_use(self, fitted: str = "") -> dict[str, Records]:
        """The records that there are of each use, under the word that tables mark them with."""
        uses = {fitted: self.records, "evaluation": self.evaluation, "left out": self.omitted}
        return {use: records for use, records in uses.items() if records}

    def group_name(self, choice: Mapping[int, int]) -> str:
        """The name of one combination of groups, given as each numbered unknown's position among its own."""
        return ", ".join(dict.fromkeys(self.labels[k][position] for k, position in choice.items()))

    def group_names(self, records: Records) -> list[str]:
        keys, which = records.combinations
        names = [self.group_name(dict(zip(records.groups, key, strict=True))) for key in keys]
        return [names[k] for k in which.tolist()]

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker has no use for the table, which may be large."""
        table = self.table if self.table and len(self.table) == 1 else None
        return Dataset, tuple(self._replace(table=table, assignment=None))


class FaultyCell(Exception):
    def __init__(self, fault: Fault, role: Role, row: int, column: int) -> None:
        super().__init__(fault.cause)
        self.fault, self.role, self.row, self.column = fault, role, row, column


class NothingToFit(Exception):
    def __init__(self, remarks: Sequence[DataRemark]) -> None:
        super().__init__()
        self.left_out = [remark for remark in remarks if isinstance(remark, LeftOut)]


class ZeroKernel(Exception):
    """The named measured response adds up to zero."""


class NoReplicates(Exception):
    def __init__(self, response: Measured) -> None:
        super().__init__(response.name)
        self.response = response


def column_remarks(table: Table, columns: Columns) -> list[DataRemark]:
    readings = (remark for column in columns.values() for remark in table.readings(column))
    return [*table.remarks, *dict.fromkeys(readings)]


def measured_values(table: Table, column: int, missing_code: float) -> Floats:
    """The values of a Y or a sigma. A new column has the code for no data wherever a cell that it is made from has."""
    values = table.numbers(column).values
    return (
        np.where(table.marked(column, missing_code), missing_code, values)
        if table.undefined(column) is not None
        else values
    )


def check_cells(table: Table, columns: Columns, records: Records, missing_code: float) -> None:
    """Raise for the first faulty cell or negative sigma. A cell is judged only if its record is used."""
    for (role, _), column in columns.items():
        values, faults, _ = table.numbers(column)
        if faults:
            faulty_rows = faults.keys() & set((records.numbers - 1).tolist())
            if faulty_rows:
                row = min(faulty_rows)
                raise FaultyCell(faults[row], role, row, column)
        if role in (Role.SIGMA_X, Role.SIGMA_Y) and (values < 0).any():
            rows = records.numbers - 1
            negative_rows = rows[(values[rows] < 0) & (values[rows] != missing_code)]
            if len(negative_rows):
                row = int(negative_rows[0])
                raise InputError(f"the sigma {values[row]:g} is negative", table.place(row, column))


def read_dataset(spec: FitSpec, table: Table, assignment: ColumnAssignment) -> Dataset:
    reader = _DatasetReader(spec, table, assignment)
    everything = reader.read()
    records, omitted = reader.usable(everything.take(assignment.fitted))
    evaluation = reader.usable(everything.take(assignment.held_out))[0] if len(assignment.held_out) else None
    if not len(records) or any(np.isnan(y).all() for y in records.y):
        raise NothingToFit(reader.remarks)
    logged = everything.take(reader.rows_of_experiments()) if spec.model.inputs or spec.model.doses else None
    grouped = everything if spec.model.measured_responses and assignment.groups else None
    records, (evaluation, omitted, logged, grouped) = reader.without_empty_groups(
        records, evaluation, omitted, logged, grouped
    )
    logs = reader.logs(logged, records) if logged else None
    if spec.noise.weights is Weights.REPLICATES:
        records = reader.weighted_by_replicates(records)
    group_columns = {
        k: ", ".join(table.heading(column) or str(column + 1) for column in columns)
        for k, columns in assignment.groups.items()
    }
    return Dataset(
        records=records,
        labels=reader.labels,
        table=table,
        columns=assignment.columns,
        evaluation=evaluation,
        omitted=omitted,
        remarks=tuple(reader.remarks),
        logs=logs,
        group_columns=group_columns,
        kernels=reader.kernels(grouped),
        assignment=assignment,
    )


def _kernels_by_group(
    x: Floats, values: Floats, known: Mask, grouped: Records
) -> dict[tuple[int, ...], tuple[Floats, Floats]]:
    keys, which = np.unique(np.column_stack(list(grouped.groups.values())), axis=0, return_inverse=True)
    all_rows = grouped.numbers - 1
    kernels = {}
    for k, key in enumerate(keys.tolist()):
        rows = all_rows[which.ravel() == k]
        rows = rows[known[rows]]
        kernels[tuple(key)] = (x[rows], values[rows])
    return kernels


class _DatasetReader:
    def __init__(self, spec: FitSpec, table: Table, assignment: ColumnAssignment) -> None:
        self.spec = spec
        self.table = table
        self.assignment = assignment
        self.labels: dict[int, list[str]] = {}
        self.remarks = column_remarks(table, assignment.columns)
        # The rows at which a function of each numbered Y has no value.
        self.undefined: dict[int, Mask] = {}

    def column(self, role: Role, variable: Measured) -> Floats:
        if role is Role.Y and self.spec.is_implicit_curve:
            return np.zeros(len(self.table))
        column, code = self.assignment.columns[role, variable.number], self.spec.records.missing_code
        can_be_marked = role is Role.Y or (role is not Role.X and code < 0)
        return measured_values(self.table, column, code) if can_be_marked else self.table.numbers(column).values

    def columns_on_the_left(self, response: Measured) -> dict[str, int]:
        return {
            symbol: self.assignment.side[symbol] for symbol in self.spec.records.others_on_the_left(response.number)
        }

    def sigma(self, role: Role, variable: Measured, values: Floats) -> Sigma:
        if not variable.sigma_rule.from_column:
            return variable.sigma_rule.sigma(values)
        sigmas = self.column(role, variable)
        code = self.spec.records.missing_code
        marked = sigmas == code
        return np.where(marked, np.nan, sigmas) if code < 0 and marked.any() else sigmas

    def filled_x(self, variable: Measured) -> Floats:
        """An X, with its median in the records of a file that lacks it and has no response that depends on it."""
        x = self.column(Role.X, variable)
        unneeded = self.table.lacking(self.assignment.columns[Role.X, variable.number])
        if unneeded is None:
            return x
        for response in self.spec.responses:
            if variable.number in self.spec.records.needs[response.number]:
                unneeded = unneeded & np.isnan(self.column(Role.Y, response))
        return np.where(unneeded, np.nanmedian(x), x)

    def transformed(self, function: Node, response: Measured, y: Floats, sigma: Sigma) -> tuple[Floats, Sigma]:
        """A function f of Y, and its sigma to first order: sigma |df/dY|. Unit weights stay as they are."""
        code, rule = self.spec.records.missing_code, response.sigma_rule
        values: dict[str, Any] = {"Y": y} | {f"Q{each.number}": each.value for each in self.spec.model.constants}
        is_marked, is_empty = y == code, np.isnan(y)
        x_columns = {column for (role, _), column in self.assignment.columns.items() if role is Role.X}
        for symbol, column in self.columns_on_the_left(response).items():
            values[symbol] = self.table.numbers(column).values
            is_empty |= np.isnan(values[symbol])
            if column not in x_columns:
                is_marked |= self.table.marked(column, code)
        value, slope = array_function((function, gradient(function, ["Y"])["Y"]))(values)
        if rule.from_column or rule.type is not SigmaType.UNIT:
            sigma = sigma * np.abs(slope) * np.ones(len(y))
            if others := list(self.spec.records.others_on_the_left(response.number).values()):
                own = self.table.describe(self.assignment.columns[Role.Y, response.number])
                self.remarks.append(ExactOnTheLeft(own, response.name, others))
        is_defined = np.isfinite(value) & (np.isfinite(slope) | np.isfinite(sigma))
        is_undefined = ~is_defined & ~is_empty & ~is_marked
        self.undefined[response.number] = is_undefined
        return np.where(is_marked, code, np.where(is_undefined, np.nan, value)), sigma

    def check_defined(self, records: Records) -> None:
        for response in self.spec.responses:
            if response.number not in self.undefined:
                continue
            rows = records.numbers - 1
            others = self.columns_on_the_left(response)
            for other in others.values():
                self.check_faults(other, rows)
            undefined_rows = rows[self.undefined[response.number][rows]]
            if len(undefined_rows):
                row = int(undefined_rows[0])
                column = self.assignment.columns[Role.Y, response.number]
                cause = f"{response.name} is undefined at {self.table.numbers(column).values[row]:g}"
                for symbol, name in self.spec.records.others_on_the_left(response.number).items():
                    cause += f", with {name} = {self.table.numbers(others[symbol]).values[row]:g}"
                hint = "Write the function for the column itself, or leave such records out with WHERE."
                raise InputError(cause, self.table.place(row, column), hint)

    def rows_of_experiments(self) -> Ints:
        rows = np.union1d(np.arange(len(self.table))[self.assignment.fitted], self.assignment.held_out)
        return rows if self.assignment.belonging is None else rows[self.assignment.belonging[rows]]

    def side_column(self, symbol: str, rows: Ints) -> Floats:
        """The whole column of a dose or a measured response, which must have no fault in these rows."""
        column = self.assignment.side[symbol]
        self.check_faults(column, rows)
        self.check_has_values(column, rows)
        return self.table.numbers(column).values

    def check_faults(self, column: int, rows: Ints) -> None:
        faults = self.table.numbers(column).faults
        if faults and (faulty_rows := faults.keys() & set(rows.tolist())):
            row = min(faulty_rows)
            raise InputError(faults[row].cause, self.table.place(row, column), faults[row].hint)

    def check_has_values(self, column: int, rows: Ints) -> None:
        """A dose, an input or a measured response acts on other records too, so leaving its own out is no remedy."""
        undefined = self.table.undefined(column)
        if undefined is not None and undefined[rows].any():
            row = int(rows[undefined[rows]][0])
            cause = f"{self.table.definition(column)} is undefined in record {row + 1}"
            raise InputError(cause, self.table.place(row, column), "Give it a value there with IF.")

    def amounts(self, dose: Dose) -> Floats:
        return self.table.numbers(self.assignment.side[dose.columns[0]]).values

    def kernels(self, grouped: Records | None) -> Kernels:
        """The measured responses. Groups that repeat each other's X each have their own, if they all have one."""
        found: dict[str, dict[tuple[int, ...], tuple[Floats, Floats]]] = {}
        for symbol, name, _, along in self.spec.model.measured_responses:
            x = self.table.numbers(self.assignment.columns[Role.X, along]).values
            values = self.side_column(symbol, self.rows_of_experiments())
            known = ~np.isnan(x + values)
            if self.assignment.belonging is not None:
                known &= self.assignment.belonging
            if not values[known].sum():
                raise ZeroKernel(name)
            found[symbol] = {(): (x[known], values[known])}
            if grouped and len(np.unique(x[known])) < np.count_nonzero(known):
                by_group = _kernels_by_group(x, values, known, grouped)
                if all(kernel.sum() for _, kernel in by_group.values()):
                    found[symbol] = by_group
        return found

    def read(self) -> Records:
        spec = self.spec
        xs = [self.filled_x(variable) for variable in spec.variables]
        ys = [self.column(Role.Y, response) for response in spec.responses]
        sigma_x = [self.sigma(Role.SIGMA_X, *pair) for pair in zip(spec.variables, xs, strict=True)]
        sigma_y = [self.sigma(Role.SIGMA_Y, *pair) for pair in zip(spec.responses, ys, strict=True)]
        for i, response in enumerate(spec.responses):
            if transform := spec.records.transforms.get(response.number):
                ys[i], sigma_y[i] = self.transformed(transform, response, ys[i], sigma_y[i])
        groups = {}
        by_columns = {columns: self.groups(columns) for columns in set(self.assignment.groups.values())}
        for k, columns in self.assignment.groups.items():
            self.labels[k], groups[k] = by_columns[columns]
        return Records(xs, ys, sigma_x, sigma_y, groups, range(len(self.table)))

    def groups(self, columns: Sequence[int]) -> tuple[list[str], Ints]:
        """The groups' labels, and each record's position among them. An empty cell is in no group, which is -1."""
        labels, index = groups_by(self.table, columns)
        if "" in labels:
            empty = labels.index("")
            renumber = np.array([*range(empty), -1, *range(empty, len(labels) - 1)], dtype=np.intp)
            index = renumber[index]
        return [printable(label) for label in labels if label], index

    def numbers_in_file(self, records: Records) -> Ints:
        return records.numbers if self.table.rows is None else self.table.rows[records.numbers - 1] + 1

    def usable(self, records: Records) -> tuple[Records, Records | None]:
        """The records that can be fitted, and those that the user left out."""
        if self.assignment.chosen is not None:
            chosen = self.assignment.chosen[records.numbers - 1]
            if not chosen.all():
                self.remarks.append(LeftOut(LeftOutReason.WHERE, self.numbers_in_file(records)[~chosen]))
                records = records.take(chosen)
        records, omitted = self.without_omitted(records)
        check_cells(self.table, self.assignment.columns, records, self.spec.records.missing_code)
        self.check_defined(records)
        for column in self.assignment.group_columns:
            if self.table.definition(column):  # any other column's cells are labels, whatever they hold
                self.check_faults(column, records.numbers - 1)
        blank = np.zeros(len(records), dtype=bool)
        for values in (*records.x, *records.sigma_x):
            blank |= np.isnan(values)
        for index in records.groups.values():
            blank |= index < 0
        ys = [self.usable_y(records, i, blank) for i in range(len(records.y))]
        gone = np.all([np.isnan(y) for y in ys], axis=0)
        records = replace(records, y=ys)
        return (records.take(~gone) if gone.any() else records), omitted

    def without_omitted(self, records: Records) -> tuple[Records, Records | None]:
        wanted = self.spec.records
        if not (wanted.omitted or wanted.omitted_x):
            return records, None
        numbers = self.numbers_in_file(records)
        out = np.zeros(len(records), dtype=bool)
        for first, last in wanted.omitted:
            out |= (numbers >= first) & (numbers <= last)
        for k, low, high in wanted.omitted_x:
            out |= (records.x[k] >= low) & (records.x[k] <= high)
        if not out.any():
            return records, None
        self.remarks.append(LeftOut(LeftOutReason.REQUESTED, numbers[out]))
        return records.take(~out), records.take(out)

    def usable_y(self, records: Records, i: int, blank: Mask) -> Floats:
        """One Y, with NaN wherever it cannot be used."""
        y, sigma = records.y[i], records.sigma_y[i]
        marked = (y == self.spec.records.missing_code) & (not self.spec.is_implicit_curve)
        empty = (blank | np.isnan(y + sigma if np.ndim(sigma) else y)) & ~marked
        exact = np.equal(sigma, 0) & (not self.spec.noise.follows_curve)
        if exact.any():
            exact = exact & ~empty & ~marked
            # Each X with an error gives one exact Y of its record a finite weight.
            exact_ys = sum(np.equal(each, 0) for each in records.sigma_y)
            uncertain_xs = sum(each != 0 for each in records.sigma_x)
            exact &= exact_ys > uncertain_xs
        if empty.any():
            y = np.where(empty, np.nan, y)
            empty = empty & ~self.expected_gaps(records, i)
        whose = self.spec.responses[i].name if len(records.y) > 1 else ""
        losses = []
        for definition, undefined in self.undefined_columns(self.spec.responses[i]).items():
            rows = empty & undefined[records.numbers - 1]
            losses.append((rows, LeftOutReason.UNDEFINED, definition))
            empty = empty & ~rows
        losses += [
            (empty, LeftOutReason.EMPTY, ""),
            (marked, LeftOutReason.MISSING_CODE, ""),
            (exact, LeftOutReason.ZERO_SIGMA, ""),
        ]
        for rows, reason, definition in losses:
            if rows.any():
                lost = records.take(rows)
                line = self.table.place(int(lost.numbers[0]) - 1, 0).line
                self.remarks.append(LeftOut(reason, self.numbers_in_file(lost), whose, line, definition))
                y = np.where(rows, np.nan, y)
        return y

    def undefined_columns(self, response: Measured) -> dict[str, Mask]:
        """By its definition, the rows in which each new column that a response needs is undefined."""
        needed = [*self.assignment.group_columns, *self.columns_on_the_left(response).values()]
        for (role, number), column in self.assignment.columns.items():
            if role in (Role.X, Role.SIGMA_X) or number == response.number:
                needed.append(column)
        masks = {column: self.table.undefined(column) for column in needed}
        table = self.table
        return {table.definition(k) or table.describe(k): mask for k, mask in masks.items() if mask is not None}

    def expected_gaps(self, records: Records, i: int) -> Mask:
        """The records that need no remark for lacking a Y: those of a file without its column, and doses."""
        if self.spec.is_implicit_curve:
            return np.zeros(len(records), dtype=bool)
        rows = records.numbers - 1
        lacking = self.table.lacking(self.assignment.columns[Role.Y, self.spec.responses[i].number])
        expected = np.zeros(len(rows), dtype=bool) if lacking is None else lacking[rows]
        for dose in self.spec.model.doses:
            is_dosed = np.abs(self.amounts(dose)[rows]) > 0
            expected |= np.isnan(records.y[i]) & is_dosed
        return expected

    def without_empty_groups(self, records: Records, *others: Records | None) -> tuple[Records, list[Records | None]]:
        """Drop the groups that have no fitted record, from the labels and from the `others`, and renumber the rest."""
        parts = [records, *others]
        for k, labels in self.labels.items():
            kept = np.unique(records.groups[k])
            renumber = np.full(len(labels) + 1, -1)
            renumber[kept] = np.arange(len(kept))
            self.labels[k] = [labels[each] for each in kept]
            for position, part in enumerate(parts):
                if part is not None:
                    index = renumber[part.groups[k]]
                    parts[position] = replace(part, groups={**part.groups, k: index}).take(index >= 0)
        return parts[0] or records, [part or None for part in parts[1:]]

    def logs(self, logged: Records, fitted: Records) -> Logs:
        table, columns, model = self.table, self.assignment.columns, self.spec.model
        input_columns = {(Role.X, each.number): columns[Role.X, each.number] for each in model.inputs}
        check_cells(table, input_columns, logged, missing_code=0)
        rows = logged.numbers - 1
        for column in input_columns.values():
            self.check_has_values(column, rows)
        x = {k: table.numbers(column).values[rows] for (role, k), column in columns.items() if role is Role.X}
        covariates = [k for k, each in enumerate(self.spec.variables) if each.number in dict(model.covariates)]
        inputs = {each: (x[each.time], x[each.number]) for each in model.inputs}
        self.remark_on_doses_outside_where()
        doses = {
            each: Events(x[each.time], {name: self.side_column(name, rows)[rows] for name in each.columns})
            for each in model.doses
        }
        return read_logs(logged, np.isin(logged.numbers, fitted.numbers), covariates, inputs, doses)

    def remark_on_doses_outside_where(self) -> None:
        chosen, belonging = self.assignment.chosen, self.assignment.belonging
        if not self.spec.model.doses or chosen is None or belonging is None:
            return
        amounts = [self.amounts(dose) for dose in self.spec.model.doses]
        outside = (np.abs(amounts) > 0).any(axis=0) & ~chosen
        if outside.any():
            given = int(np.sum(outside & belonging))
            dropped = int(np.sum(outside & ~belonging))
            self.remarks.append(DosesOutsideWhere(given, dropped))

    def weighted_by_replicates(self, records: Records) -> Records:
        """Scale each response's sigmas to the scatter of its own replicates."""
        labels = replicates.settings_of(records)
        sigmas = []
        for response, y, sigma in zip(self.spec.responses, records.y, records.sigma_y, strict=True):
            found = replicates.scatter(labels, y, sigma) if labels is not None and np.all(sigma) else None
            if not found or not found.dof or not found.squares.sum():
                raise NoReplicates(response)
            factor = float(np.sqrt(found.squares.sum() / found.dof))
            self.remarks.append(ScaledByReplicates(response.name, factor, found.dof))
            sigmas.append(sigma * factor)
        return replace(records, sigma_y=sigmas)
