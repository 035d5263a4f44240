"""Spec + Table -> Problem."""

from dataclasses import replace

import numpy as np

from regfit.arrays import Floats, Ints, Mask
from regfit.data import replicates
from regfit.data.records import Records, Sigma
from regfit.data.table import Table
from regfit.errors import InputError, Place, counted, listing, printable
from regfit.model.problem import Problem, Source
from regfit.model.system import build_system
from regfit.model.weights import sigma_of
from regfit.par import design, selection
from regfit.par.columns import assign_columns, column_named, measured, x_count
from regfit.par.idle import idle_notes
from regfit.par.names import spell
from regfit.par.settings import END, Key, Spec


def named_records(numbers: Ints) -> str:
    return ("record " if len(numbers) == 1 else "records ") + listing(numbers.tolist(), 12)


def build_problem(spec: Spec, table: Table | None) -> Problem:
    system = build_system(spec)
    m, responses = x_count(spec, system), measured(spec, system)
    design.interpolation_grid(spec, m)  # its faults are input errors, so they come before the fit
    if spec.get("MODE") == "P":
        return _planned(spec, table, m, responses)
    if table is None:
        hint = "Name a data file after the .PAR file, or put the data after a semicolon."
        if END in spec.places:
            raise InputError("there is no data in the set that ends here", spec.places[END], hint)
        raise spec.error("there is no data", hint=hint)
    binding = _Binding(spec, table, assign_columns(spec, table, list(range(1, m + 1)), responses, m))
    fitted, held = selection.split(spec, len(table))
    everything = binding.read(m, responses)
    records, omitted = binding.usable(everything.take(fitted), responses)
    evaluation = binding.usable(everything.take(held), responses)[0] if len(held) else None
    if not len(records) or any(np.isnan(y).all() for y in records.y):
        raise InputError("no record is left to fit", Place(table.name), " ".join(binding.notes[-3:]))
    records, evaluation, omitted = binding.regrouped(records, evaluation, omitted)
    if spec.get("WEIGHTS") == "REPLICATES":
        records = _weighted_by_replicates(spec, records, responses, binding.notes)
    binding.notes += idle_notes(spec, m, responses)
    columns = {str(key): column for key, column in binding.columns.items()}
    source = Source(responses, binding.labels, table, columns, evaluation, omitted, tuple(binding.notes))
    return Problem(spec, records, source)


class _Binding:
    """Reads a table's columns as Records, and keeps notes of all that is left out."""

    def __init__(self, spec: Spec, table: Table, columns: dict[Key, int]) -> None:
        self.spec = spec
        self.table = table
        self.columns = columns
        self.labels: dict[int, list[str]] = {}
        self.notes = list(table.notes)
        for column in dict.fromkeys(columns.values()):
            if note := table.numbers(column).note:
                self.notes.append(f"In the data, {table.describe(column)} {note}.")

    def column(self, name: str, k: int) -> Floats:
        return self.table.numbers(self.columns[Key(name, k)]).values

    def sigma(self, axis: str, k: int, values: Floats) -> Sigma:
        spec = self.spec
        if (f"S{axis}COL", k) not in self.columns:
            return sigma_of(spec.get(f"S{axis}TYPE", k), spec.get(f"C{axis}", k), values)
        if spec.has(f"S{axis}TYPE", k) and spec.get(f"S{axis}TYPE", k):
            column, kind = (spell(Key(f"S{axis}{part}", k), spec) for part in ("COL", "TYPE"))
            self.notes.append(f"{column} gives the sigmas, so {kind} does not apply.")
        sigmas = self.column(f"S{axis}COL", k)
        marked = sigmas == spec.get("NO_DATA")
        return np.where(marked, np.nan, sigmas) if spec.get("NO_DATA") < 0 and marked.any() else sigmas

    def read(self, m: int, responses: list[int]) -> Records:
        spec, table = self.spec, self.table
        xs = [self.column("XCOL", k + 1) for k in range(m)]
        ys = [self.column("YCOL", k) for k in responses]
        sigma_x = [self.sigma("X", k, x) for k, x in enumerate(xs, 1)]
        sigma_y = [self.sigma("Y", k, y) for k, y in zip(responses, ys, strict=True)]
        _check_sigma_types(spec, responses, sigma_x)
        groups = {}
        for k, name in spec.each.items():
            cells = table.labels(column_named(spec, table, name, Key("EACH")))
            order = {label: number for number, label in enumerate(dict.fromkeys(filter(None, cells)))}
            self.labels[k] = [printable(label) for label in order]
            groups[k] = np.array([order.get(cell, -1) for cell in cells], dtype=np.intp)
        return Records(xs, ys, sigma_x, sigma_y, groups, range(len(table)))

    def numbers(self, records: Records, chosen: Mask) -> Ints:
        rows = records.take(chosen).numbers
        return rows if self.table.rows is None else self.table.rows[rows - 1] + 1

    def usable(self, records: Records, responses: list[int]) -> tuple[Records, Records | None]:
        """The records that can be fitted, and those that the user left out."""
        spec, table, omitted = self.spec, self.table, None
        if spec.has("OMIT") or spec.numbers("OMITX"):
            numbers = self.numbers(records, np.ones(len(records), dtype=bool))
            out = selection.omitted_by_number(spec, numbers, len(table) if table.rows is None else None)
            out |= selection.omitted_by_x(spec, records.x, len(records))
            if out.any():
                self.notes.append(
                    f"Left out on request: {counted(int(out.sum()), 'record')} ({listing(numbers[out].tolist(), 12)})."
                )
                records, omitted = records.take(~out), records.take(out)
        self.raise_faults(records)
        blank = np.zeros(len(records), dtype=bool)
        for values in (*records.x, *records.sigma_x):
            blank |= np.isnan(values)
        for index in records.groups.values():
            blank |= index < 0
        ys = [self.measured(records, i, k, blank) for i, k in enumerate(responses)]
        gone = np.all([np.isnan(y) for y in ys], axis=0)
        records = replace(records, y=ys)
        return (records.take(~gone) if gone.any() else records), omitted

    def measured(self, records: Records, i: int, k: int, blank: Mask) -> Floats:
        """One Y, with NaN wherever it cannot be used."""
        y, sigma = records.y[i], records.sigma_y[i]
        marked = y == self.spec.get("NO_DATA")
        empty = (blank | np.isnan(y + sigma if np.ndim(sigma) else y)) & ~marked
        exact = np.equal(sigma, 0) & (self.spec.get("WEIGHTS") != "CALCULATED")
        if exact.any():
            exact = exact & ~empty & ~marked
            # Each X with an error gives one exact Y of its record a finite weight.
            exact &= sum(np.equal(each, 0) for each in records.sigma_y) > sum(each != 0 for each in records.sigma_x)
        whose = f" for {self.spec.name_of('dependent', k)}" if len(records.y) > 1 else ""
        reasons = (
            (empty, "an empty, NaN or #N/A cell"),
            (marked, f"Y is NO_DATA ({self.spec.get('NO_DATA'):g})"),
            (exact, "a sigma of 0, which is an infinite weight"),
        )
        for rows, reason in reasons:
            if rows.any():
                lines = [self.table.place(int(n) - 1, 0).line for n in records.take(rows).numbers[:1]]
                where = f", {'from ' if rows.sum() > 1 else 'on '}line {lines[0]}" if lines[0] else ""
                which = named_records(self.numbers(records, rows))
                self.notes.append(
                    f"Left out{whose}: {counted(int(rows.sum()), 'record')} with {reason} ({which}{where})."
                )
                y = np.where(rows, np.nan, y)
        return y

    def raise_faults(self, records: Records) -> None:
        for key, column in self.columns.items():
            values, faults, _ = self.table.numbers(column)
            if faults and (rows := sorted(faults.keys() & set((records.numbers - 1).tolist()))):
                cause, hint = faults[rows[0]]
                if not self.table.is_numeric(column):
                    hint = f"{self.table.describe(column).capitalize()} holds text: choose another with {key.name}."
                hint = hint or f"Mend it, or leave the record out with OMIT='{rows[0] + 1}'."
                raise InputError(cause, self.table.place(rows[0], column), hint)
            if key.name.startswith("S") and (values < 0).any():
                sigmas = values[records.numbers - 1]
                for row in records.numbers[(sigmas < 0) & (sigmas != self.spec.get("NO_DATA"))][:1] - 1:
                    raise InputError(f"the sigma {values[row]:g} is negative", self.table.place(int(row), column))

    def regrouped(self, records: Records, *others: Records | None) -> tuple[Records, Records | None, Records | None]:
        """Drop the groups of EACH that have no record to fit."""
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
        return parts[0] or records, parts[1] or None, parts[2] or None


def _check_sigma_types(spec: Spec, responses: list[int], sigma_x: list[Sigma]) -> None:
    has_x_errors = any(np.any(sigma) for sigma in sigma_x)
    for k in responses:
        if spec.get("SYTYPE", k) == 0 and not spec.get("SYCOL", k) and not has_x_errors:
            cause = "this sigma type reads a column, but no SYCOL is given"
            raise spec.error(cause, Key("SYTYPE", k), hint=f"Set {spell(Key('SYCOL', k), spec)}.")
        if spec.get("WEIGHTS") == "CALCULATED" and spec.get("SYCOL", k):
            raise spec.error("the sigmas cannot come both from a column and from the calculated Y", Key("WEIGHTS"))
    if spec.get("XERRORS") == "ODR" and not has_x_errors:
        raise spec.error("ODR needs sigmas for X", Key("XERRORS"), hint="Set SXCOL, or SIGX and CX.")


def _weighted_by_replicates(spec: Spec, records: Records, responses: list[int], notes: list[str]) -> Records:
    """Scale each response's sigmas to the scatter of its own replicates."""
    labels, sigmas = replicates.settings_of(records), []
    for k, y, sigma in zip(responses, records.y, records.sigma_y, strict=True):
        name = spec.name_of("dependent", k)
        found = replicates.scatter(labels, y, sigma) if labels is not None and np.all(sigma) else None
        if not found or not found.dof or not found.squares.sum():
            raise spec.error(f"{name} has no replicates: no two of its records at one X differ", Key("WEIGHTS"))
        scale = float(np.sqrt(found.squares.sum() / found.dof))
        notes.append(f"The sigmas of {name} are multiplied by {scale:.4g}, from replicates with {found.dof} d.f.")
        sigmas.append(sigma * scale)
    return replace(records, sigma_y=sigmas)


def _planned_columns(
    spec: Spec, table: Table, m: int, responses: list[int]
) -> tuple[dict[Key, Floats], int, list[str]]:
    """The X and sigmas that a prediction analysis reads, the number of its records, and notes."""
    columns = assign_columns(spec, table, [k for k in range(1, m + 1) if not design.is_random(spec, k)], [], m)
    for key in (Key("SYCOL", k) for k in responses if spec.get("SYCOL", k)):
        columns[key] = column_named(spec, table, spec.get(*key), key)
    binding = _Binding(spec, table, columns)
    rows = Records([], [], [], [], rows=range(len(table))).take(selection.split(spec, len(table))[0])
    binding.raise_faults(rows)
    blank = np.zeros(len(rows), dtype=bool)
    for key in columns:
        blank |= np.isnan(binding.column(*key)[rows.numbers - 1])
    if blank.all():
        raise InputError("no record is left: each has an empty cell", Place(table.name))
    if blank.any():
        binding.notes.append(f"Left out, for an empty, NaN or #N/A cell: {named_records(rows.numbers[blank])}.")
    kept = rows.numbers[~blank] - 1
    return {key: binding.column(*key)[kept] for key in columns}, len(kept), binding.notes


def _planned(spec: Spec, table: Table | None, m: int, responses: list[int]) -> Problem:
    """A prediction analysis: Y is what the starts give, with no error."""
    if spec.each:
        raise spec.error("a prediction analysis cannot use EACH", Key("MODE"))
    if table is None and spec.has("NCOL"):
        raise spec.error("NCOL is set, but there is no data", Key("NCOL"), hint="Remove NCOL to use a grid of X.")
    read, count, notes = ({}, None, []) if table is None else _planned_columns(spec, table, m, responses)
    xs = design.planned_x(spec, m, {key.number: x for key, x in read.items() if key.name == "XCOL"}, count)
    count = len(xs[0]) if xs else count or spec.get("NREC")

    def sigma(axis: str, k: int, values: Floats) -> Sigma:
        if spec.get(f"S{axis}COL", k) and table is None:
            raise spec.error("there is no data to take sigmas from", Key(f"S{axis}COL", k))
        given = read.get(Key(f"S{axis}COL", k))
        return sigma_of(spec.get(f"S{axis}TYPE", k), spec.get(f"C{axis}", k), values) if given is None else given

    sigma_x = [sigma("X", k, x) for k, x in enumerate(xs, 1)]
    _check_sigma_types(spec, responses, sigma_x)
    blank = Records(xs, [np.ones(count) for _ in responses], sigma_x, [1.0 for _ in responses], rows=range(count))
    problem = Problem(spec, blank, Source(responses, table=table, notes=(*notes, *idle_notes(spec, m, responses))))
    calculated = problem.calculate(problem.start)
    if not np.isfinite(calculated).all():
        return problem  # the fit fails, and names the record and the operation
    sigma_y = [sigma("Y", k, y) for k, y in zip(responses, calculated, strict=True)]
    exact = np.any([np.broadcast_to(np.equal(each, 0), count) for each in sigma_y], axis=0) & (not problem.has_x_errors)
    records = replace(blank, y=list(calculated), sigma_y=sigma_y)
    if exact.all():
        raise spec.error("every sigma of Y is 0, so no record is left", Key("MODE"), hint="Give the unknowns starts.")
    note = f"Left out, for a sigma of 0, which is an infinite weight: {named_records(records.numbers[exact])}."
    return problem.with_records(records.take(~exact), note if exact.any() else "")
