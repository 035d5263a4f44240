"""A FitSpec and its measured data -> Problem. What the data makes impossible is refused here, in keywords' terms."""

from collections.abc import Sequence

import numpy as np

from regfit.binding import record_selection
from regfit.binding.column_checks import check_unit_columns, column_findings, unused_columns
from regfit.binding.column_roles import assign_columns
from regfit.binding.columns import KEYWORD_OF, column_of_name, group_columns
from regfit.binding.model_binding import problem_with_model
from regfit.binding.noise_checks import check_measured_y, check_noise_settings
from regfit.compile.fit_spec import compile_spec
from regfit.compile.grids import is_random
from regfit.compile.held_names import held_names
from regfit.compile.unused_settings import misplaced_sigmas, overruled_setting_remarks, unused_setting_remarks
from regfit.data.remarks import LeftOutReason, ReadingFinding
from regfit.data.table import Table
from regfit.par.settings import END, Key, Settings
from regfit.problem import Problem
from regfit.records import dataset
from regfit.records.dataset import ColumnAssignment, Dataset, FaultyCell, NoReplicates, NothingToFit, Role, ZeroKernel
from regfit.records.logged_inputs import BadDose, BadLog, DoseFault
from regfit.spec.fit import FitSpec, Measured
from regfit.spec.model import SideColumn
from regfit.support.errors import InputError, Place, counted, listing

_WHY_LEFT_OUT = {
    LeftOutReason.REQUESTED: "left out on request",
    LeftOutReason.WHERE: "where WHERE does not hold",
    LeftOutReason.EMPTY: "with an empty, NaN or #N/A cell",
    LeftOutReason.UNDEFINED: "where a new column is undefined",
    LeftOutReason.MISSING_CODE: "where Y is NO_DATA",
    LeftOutReason.ZERO_SIGMA: "with a sigma of 0, which is an infinite weight",
}


def build_problem(settings: Settings, table: Table | None, spec: FitSpec) -> Problem:
    try:
        with np.errstate(all="ignore"):
            findings: Sequence[ReadingFinding] = ()
            if settings.may_have_dates and (table is not None or spec.planned):
                settings, spec, findings = _with_times(settings, spec, table)
            if spec.planned:
                from regfit.binding.planned import planned_problem

                return planned_problem(settings, spec, table, findings)
            return _measured_problem(settings, spec, table, findings)
    except FaultyCell as cell:
        assert table is not None
        hint = cell.fault.hint or f"Mend it, or leave the record out with OMIT='{cell.row + 1}'."
        if not table.is_numeric(cell.column):
            hint = (
                f"{table.describe(cell.column).capitalize()} holds text: choose another with {KEYWORD_OF[cell.role]}."
            )
        raise InputError(cell.fault.cause, table.place(cell.row, cell.column), hint) from None


def _with_times(
    settings: Settings, spec: FitSpec, table: Table | None
) -> tuple[Settings, FitSpec, Sequence[ReadingFinding]]:
    """The settings and the spec with each date as a time in this table, and a finding for each that is arithmetic."""
    from regfit.binding.dates import with_times

    xs = [k for k in range(1, spec.x_count + 1) if not is_random(settings, k)]
    responses = [] if spec.planned or spec.is_implicit_curve else [each.number for each in spec.responses]
    columns = {} if table is None else assign_columns(settings, table, xs, responses, spec.x_count)
    timed, findings = with_times(settings, spec, table, columns)
    if timed == settings:
        return settings, spec, findings
    compiled = compile_spec(timed)
    # A Python function has its own spelling of its unknowns.
    unknowns = tuple(new._replace(name=old.name) for new, old in zip(compiled.unknowns, spec.unknowns, strict=True))
    return timed, compiled._replace(unknowns=unknowns), findings


def _measured_problem(
    settings: Settings, spec: FitSpec, table: Table | None, of_dates: Sequence[ReadingFinding]
) -> Problem:
    if table is None:
        hint = "Name a data file after the .PAR file, or put the data after a semicolon."
        if END in settings.places:
            raise InputError("there is no data in the set that ends here", settings.places[END], hint)
        raise settings.error("there is no data", hint=hint)
    assignment, of_where = _assignment(settings, spec, table)
    record_selection.check_omissions(settings, spec, table)
    has_x_errors = any(_may_have_errors(each, table, assignment.columns) for each in spec.variables)
    check_noise_settings(settings, spec, has_x_errors)
    data = _dataset(settings, spec, table, assignment)
    check_measured_y(spec, data, table)
    check_unit_columns(data)
    remarks = (
        *data.remarks,
        *unused_columns(settings, data),
        *overruled_setting_remarks(settings, spec),
        *unused_setting_remarks(settings, spec),
    )
    findings = (
        *table.findings,
        *held_names(settings),
        *of_dates,
        *of_where,
        *column_findings(settings, data),
        *misplaced_sigmas(settings, spec),
    )
    return problem_with_model(settings, spec, data._replace(remarks=remarks, findings=findings))


def _assignment(settings: Settings, spec: FitSpec, table: Table) -> tuple[ColumnAssignment, Sequence[ReadingFinding]]:
    """The columns and the records of the table that the fit uses, and what could be wrong in the choice."""
    side_columns = spec.model.side_columns
    side = {each.symbol: _side_column(settings, table, each) for each in side_columns if not each.number}
    xs = list(range(1, spec.x_count + 1))
    ys = [] if spec.is_implicit_curve else [each.number for each in spec.responses]
    columns = assign_columns(settings, table, xs, ys, spec.x_count)
    side |= {each.symbol: columns[Role.X, each.number] for each in side_columns if each.number}
    groups = {k: group_columns(settings, table, by) for k, by in settings.each.items()}
    findings: Sequence[ReadingFinding] = ()
    chosen = belonging = None
    if settings.has("WHERE"):
        from regfit.binding.where import chosen_records

        times = [*(each.along for each in side_columns), *(each.time for each in spec.model.inputs)]
        time = columns[Role.X, times[0]] if times else None
        grouping = [column for each in groups.values() for column in each]
        chosen, belonging, findings = chosen_records(settings, table, columns, list(side.values()), time, grouping)
    side |= _columns_on_the_left(settings, spec, table, columns)
    fitted, held_out = record_selection.rows_of(settings, table)
    return ColumnAssignment(columns, groups, fitted, held_out, side, chosen, belonging), findings


def _columns_on_the_left(settings: Settings, spec: FitSpec, table: Table, columns: dataset.Columns) -> dict[str, int]:
    """By its symbol, each column of a left side other than the Y."""
    found = {}
    for response in spec.responses:
        key = Key("F", response.number)
        for symbol, name in spec.records.others_on_the_left(response.number).items():
            column = column_of_name(settings, table, columns, name)
            if column is None:
                raise settings.error(f"on the left side, the data has no column {name}", key, hint=table.suggest(name))
            if not table.is_numeric(column):
                raise settings.error(f"on the left side, {table.describe(column)} holds text", key)
            found[symbol] = column
    return found


def _dataset(settings: Settings, spec: FitSpec, table: Table, assignment: ColumnAssignment) -> Dataset:
    """The records, with each way in which they can be unfit worded in terms of the keywords."""
    try:
        return dataset.read_dataset(spec, table, assignment)
    except NothingToFit as nothing:
        lost = [f"{counted(len(each.records), 'record')} {_WHY_LEFT_OUT[each.reason]}" for each in nothing.left_out]
        hint = f"It has {listing(lost)}." if lost else ""
        raise InputError("no record is left to fit", Place(table.name), hint) from None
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


def _side_column(settings: Settings, table: Table, side: SideColumn) -> int:
    """The column of a dose or of a convolution's kernel, which is found by its name."""
    column = table.find(side.name)
    if column is not None:
        return column
    cause = f"the data has no column {side.name}"
    hint = table.suggest(side.name) if table.headings else "With no header, declare it as independent, and set XCOL."
    if settings.has("DOSE") and side.name in settings.get("DOSE"):
        raise settings.error(cause, Key("DOSE"), hint=f"{hint} To fit it, declare it first: unknown {side.name};")
    raise settings.error(cause, Key("F", 1), hint=hint)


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


def _may_have_errors(variable: Measured, table: Table, columns: dataset.Columns) -> bool:
    """Whether any record of an X has a sigma that is not zero."""
    rule = variable.sigma_rule
    if rule.from_column:
        return bool(np.any(table.numbers(columns[Role.SIGMA_X, variable.number]).values))
    return bool(np.any(rule.sigma(table.numbers(columns[Role.X, variable.number]).values)))
