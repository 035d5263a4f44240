"""A compiled set and its table -> Problem. What the data makes impossible is refused here, in keywords' terms."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regfit.binding import record_selection
from regfit.binding.column_checks import check_unit_columns, column_findings, unused_columns
from regfit.binding.column_roles import assign_columns
from regfit.binding.columns import KEYWORD_OF, column_named
from regfit.binding.noise_checks import check_measured_y, check_noise_settings
from regfit.compile import grids
from regfit.compile.unused_settings import misplaced_sigmas, overruled_setting_remarks, unused_setting_remarks
from regfit.data.remarks import DataRemark, LeftOut, LeftOutReason
from regfit.data.table import Table
from regfit.model.formulas import FormulaModel, dynamic_range
from regfit.par.settings import END, Key, Settings
from regfit.problem import Problem
from regfit.records import dataset
from regfit.records.dataset import ColumnAssignment, Dataset, FaultyCell, NoReplicates, NothingToFit, Role, ZeroKernel
from regfit.records.logged_inputs import BadDose, BadLog, DoseFault
from regfit.records.records import Records
from regfit.spec.fit import FitSpec, Measured
from regfit.spec.model import SideColumn, Unknown
from regfit.spec.noise import Sigma
from regfit.spec.solver import Method
from regfit.support import caps
from regfit.support.arrays import Floats, Mask
from regfit.support.errors import InputError, Place, counted, listing

_ONE_BY_ONE = "To fit many groups one by one, use regtui batch --by."
_WHY_LEFT_OUT = {
    LeftOutReason.REQUESTED: "left out on request",
    LeftOutReason.WHERE: "where WHERE does not hold",
    LeftOutReason.EMPTY: "with an empty, NaN or #N/A cell",
    LeftOutReason.MISSING_CODE: "where Y is NO_DATA",
    LeftOutReason.ZERO_SIGMA: "with a sigma of 0, which is an infinite weight",
}


def build_problem(settings: Settings, table: Table | None, spec: FitSpec) -> Problem:
    try:
        with np.errstate(all="ignore"):
            return _planned(settings, spec, table) if spec.planned else _measured(settings, spec, table)
    except FaultyCell as cell:
        assert table is not None
        hint = cell.fault.hint or f"Mend it, or leave the record out with OMIT='{cell.row + 1}'."
        if not table.is_numeric(cell.column):
            hint = (
                f"{table.describe(cell.column).capitalize()} holds text: choose another with {KEYWORD_OF[cell.role]}."
            )
        raise InputError(cell.fault.cause, table.place(cell.row, cell.column), hint) from None


def _measured(settings: Settings, spec: FitSpec, table: Table | None) -> Problem:
    if table is None:
        hint = "Name a data file after the .PAR file, or put the data after a semicolon."
        if END in settings.places:
            raise InputError("there is no data in the set that ends here", settings.places[END], hint)
        raise settings.error("there is no data", hint=hint)
    m = spec.x_count
    side = {each.symbol: _side_column(settings, table, each) for each in spec.model.side_columns if not each.number}
    columns = assign_columns(settings, table, list(range(1, m + 1)), _numbers(spec.responses), m)
    side |= {each.symbol: columns[Role.X, each.number] for each in spec.model.side_columns if each.number}
    groups = {k: column_named(settings, table, name, Key("EACH")) for k, name in settings.each.items()}
    chosen: tuple[Mask | None, Mask | None] = None, None
    if settings.has("WHERE"):
        from regfit.binding.where import chosen_records

        times = [*(each.along for each in spec.model.side_columns), *(each.time for each in spec.model.inputs)]
        time = columns[Role.X, times[0]] if times else None
        chosen = chosen_records(settings, table, columns, list(side.values()), time, list(groups.values()))
    rows = record_selection.rows_of(settings, table)
    record_selection.check_omissions(settings, spec, table)
    check_noise_settings(settings, spec, any(_may_have_errors(each, table, columns) for each in spec.variables))
    try:
        data = dataset.read_dataset(spec, table, ColumnAssignment(columns, groups, *rows, side, *chosen))
    except NothingToFit as nothing:
        lost = [f"{counted(len(each.records), 'record')} {_WHY_LEFT_OUT[each.reason]}" for each in nothing.left_out]
        raise InputError(
            "no record is left to fit", Place(table.name), f"It has {listing(lost)}." * bool(lost)
        ) from None
    except BadLog as fault:
        name, key = fault.logged.name, Key("HELD" if fault.logged.held else "INPUT")
        if fault.time is None:
            raise settings.error(f"{name} has no value in one of the experiments", key) from None
        cause = f"{name} has two values at {settings.name_of('independent', fault.logged.time)} = {fault.time:g}"
        hint = "If the records are of several experiments, name the column that tells them apart with EACH."
        raise settings.error(cause, key, hint=hint) from None
    except BadDose as fault:
        raise _dose_error(settings, table, fault) from None
    except ZeroKernel as lack:
        raise settings.error(
            f"the response {lack.args[0]} adds up to zero, so CONV cannot scale it", Key("F", 1)
        ) from None
    except NoReplicates as lack:
        cause = f"{lack.response.name} has no replicates: no two of its records at one X differ"
        raise settings.error(cause, Key("WEIGHTS")) from None
    check_measured_y(spec, data, table)
    check_unit_columns(data)
    remarks = (
        *data.remarks,
        *unused_columns(settings, data),
        *overruled_setting_remarks(settings, spec),
        *unused_setting_remarks(settings, spec),
    )
    findings = (*table.findings, *column_findings(settings, data), *misplaced_sigmas(settings, spec))
    data = data._replace(remarks=remarks, findings=findings)
    return _problem(settings, spec, data)


def _side_column(settings: Settings, table: Table, side: SideColumn) -> int:
    if (column := table.find(side.name)) is None:
        hint = (
            table.suggest(side.name) if table.headings else "With no header, declare it as independent, and set XCOL."
        )
        is_dose = settings.has("DOSE") and side.name in settings.get("DOSE")
        hint += f" To fit it, declare it first: unknown {side.name};" * is_dose
        raise settings.error(f"the data has no column {side.name}", Key("DOSE") if is_dose else Key("F", 1), hint=hint)
    return column


def _dose_error(settings: Settings, table: Table, fault: BadDose) -> InputError:
    time = settings.name_of("independent", fault.dose.time)
    cause, hint = {
        DoseFault.INCOMPLETE: ("lacks its time, or another cell that it needs", ""),
        DoseFault.EARLY: (f"comes before the initial value, at {time} = {fault.dose.origin:g}", "Give that earlier."),
        DoseFault.REPEATED: (
            f"has the same {time} as another",
            "If the records are of several subjects, name the column that tells them apart with EACH.",
        ),
    }[fault.fault]
    return InputError(f"the dose in record {fault.record} {cause}", table.place(fault.record - 1, 0), hint)


def _numbers(variables: Sequence[Measured]) -> list[int]:
    return [variable.number for variable in variables]


def _may_have_errors(variable: Measured, table: Table, columns: dataset.Columns) -> bool:
    rule = variable.sigma_rule
    values = table.numbers(columns[Role.SIGMA_X if rule.from_column else Role.X, variable.number]).values
    return bool(np.any(values if rule.from_column else rule.sigma(values)))


def _problem(settings: Settings, spec: FitSpec, data: Dataset) -> Problem:
    unknowns = _by_group(settings, spec, data)
    model = FormulaModel(spec, unknowns, data.logs, data.kernels, dynamic_range(spec, data.records))
    problem = Problem(spec, data, model)
    if data.labels:
        _check_points_of_groups(settings, problem)
    if not problem.has_full_matrices:
        _check_many_unknowns(settings, problem)
    return problem


def _by_group(settings: Settings, spec: FitSpec, data: Dataset) -> list[Unknown]:
    """The unknowns, with one for each group in place of any that EACH names."""
    labels = [() if unknown.fixed else data.labels.get(unknown.number, ()) for unknown in spec.unknowns]
    if len(labels) > caps.UNKNOWNS:
        raise settings.error(f"there are {len(labels):,} unknowns, and the limit is {caps.UNKNOWNS}")
    if (count := sum(map(len, labels))) > caps.UNKNOWNS_OF_GROUPS:
        cause = f"EACH makes {count:,} unknowns, and the limit is {caps.UNKNOWNS_OF_GROUPS:,}"
        raise settings.error(cause, Key("EACH"), hint=_ONE_BY_ONE)
    unknowns = []
    for unknown, own in zip(spec.unknowns, labels, strict=True):
        unknowns += [unknown._replace(name=f"{unknown.name}[{label}]") for label in own] or [unknown]
    return unknowns


def _check_points_of_groups(settings: Settings, problem: Problem) -> None:
    wanted = problem.spec.statistics
    grid = math.prod(axis.points for axis in wanted.grid) if wanted.grid else 0
    for key, points in ((Key("NP", 1), grid), (Key("PREDICT"), len(wanted.predict))):
        if points and (size := points * len(problem.records.combinations[0])) > caps.GRID_POINTS:
            cause = f"in all the groups {key.name} makes {size:,} points, and the limit is {caps.GRID_POINTS:,}"
            raise settings.error(cause, key, hint="Ask for fewer points, or fit fewer groups with WHERE.")


def _check_many_unknowns(settings: Settings, problem: Problem) -> None:
    """Refuse whatever needs a matrix with a row and a column for every unknown, or a fit for each."""
    spec, count = problem.spec, f"{len(problem.start):,} unknowns"
    assert problem.partition
    if (shared := len(problem.partition.shared)) > caps.UNKNOWNS:
        cause = f"beside the groups of one column there are {shared:,} unknowns, and the limit is {caps.UNKNOWNS}"
        raise settings.error(cause, Key("EACH"), hint=_ONE_BY_ONE)
    if problem.model.change_point_count:
        cause = f"the position of a step is found among at most {caps.UNKNOWNS} unknowns, and there are {count}"
        raise settings.error(cause, Key("EACH"), hint=_ONE_BY_ONE)
    wanted, report = spec.statistics, spec.report
    asked = {
        "METHOD": spec.solver.method in (Method.NEWTON, Method.CORRECTED),
        "PROFILE": wanted.profile,
        "AXES": wanted.axes,
        "DESIGN": wanted.design,
        "CORRELATION": report.correlation,
        "CONDITION": report.condition_number,
        "PRINT_INVERSE": report.inverse_matrix,
        "DEBUG": report.debug,
        "TRACE": report.trace,
    }
    for name in (name for name, is_asked in asked.items() if is_asked):
        cause = f"this {name} is limited to {caps.UNKNOWNS} unknowns, and EACH makes {count}"
        raise settings.error(cause, Key(name), hint=f"Set {name}=NONE, or fit fewer groups with WHERE.")


def _planned_columns(
    settings: Settings, spec: FitSpec, table: Table
) -> tuple[dict[tuple[Role, int], Floats], int, list[DataRemark]]:
    """The X and sigmas that a prediction analysis reads, the number of its records, and remarks."""
    given = [k for k in _numbers(spec.variables) if not grids.is_random(settings, k)]
    columns = dict(assign_columns(settings, table, given, [], len(spec.variables)))
    for key in (Key("SYCOL", each.number) for each in spec.responses if each.sigma_rule.from_column):
        columns[Role.SIGMA_Y, key.number] = column_named(settings, table, settings.get(*key), key)
    rows = Records([], [], [], [], rows=range(len(table))).take(record_selection.rows_of(settings, table)[0])
    dataset.check_cells(table, columns, rows, spec.records.missing_code)
    read = {part: table.numbers(column).values[rows.numbers - 1] for part, column in columns.items()}
    blank = np.isnan([np.zeros(len(rows)), *read.values()]).any(axis=0)
    if blank.all():
        raise InputError("no record is left: each has an empty cell", Place(table.name))
    remarks = dataset.column_remarks(table, columns)
    if blank.any():
        remarks.append(LeftOut(LeftOutReason.EMPTY_IN_PLAN, rows.numbers[blank]))
    return {part: values[~blank] for part, values in read.items()}, int(np.sum(~blank)), remarks


def _planned(settings: Settings, spec: FitSpec, table: Table | None) -> Problem:
    """A prediction analysis: Y is what the starts give, with no error."""
    if settings.each:
        raise settings.error("a prediction analysis cannot use EACH", Key("MODE"))
    if spec.model.inputs or spec.model.side_columns or settings.has("WHERE"):
        raise settings.error("a prediction analysis cannot use a logged input, DOSE, CONV or WHERE", Key("MODE"))
    if table is None and settings.has("NCOL"):
        hint = "Remove NCOL to use a grid of X."
        raise settings.error("NCOL is set, but there is no data", Key("NCOL"), hint=hint)
    read, count, remarks = ({}, None, []) if table is None else _planned_columns(settings, spec, table)
    xs = grids.planned_x(
        settings, len(spec.variables), {k: x for (role, k), x in read.items() if role is Role.X}, count
    )
    count = len(xs[0]) if xs else count or settings.get("NREC")

    def sigma(role: Role, variable: Measured, values: Floats) -> Sigma:
        if variable.sigma_rule.from_column and table is None:
            raise settings.error("there is no data to take sigmas from", Key(KEYWORD_OF[role], variable.number))
        return read[role, variable.number] if variable.sigma_rule.from_column else variable.sigma_rule.sigma(values)

    sigma_x = [sigma(Role.SIGMA_X, *pair) for pair in zip(spec.variables, xs, strict=True)]
    ones = [np.ones(count) for _ in spec.responses]
    blank = Records(xs, ones, sigma_x, [1.0 for _ in ones], rows=range(count))
    check_noise_settings(settings, spec, blank.has_x_errors)
    data = Dataset(blank, table=table, remarks=(*remarks, *unused_setting_remarks(settings, spec)))
    problem = _problem(settings, spec, data)
    calculated = problem.calculate(problem.start)
    if not np.isfinite(calculated).all():
        return problem  # the fit fails, and names the record and the operation
    sigma_y = [sigma(Role.SIGMA_Y, *pair) for pair in zip(spec.responses, calculated, strict=True)]
    exact = np.any([np.broadcast_to(np.equal(each, 0), count) for each in sigma_y], axis=0) & (not blank.has_x_errors)
    records = replace(blank, y=list(calculated), sigma_y=sigma_y)
    if exact.all():
        hint = "Give the unknowns starts."
        raise settings.error("every sigma of Y is 0, so no record is left", Key("MODE"), hint=hint)
    note = LeftOut(LeftOutReason.ZERO_CALCULATED_SIGMA, records.numbers[exact]) if exact.any() else None
    return problem.with_records(records.take(~exact), note=note)
