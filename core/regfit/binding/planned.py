"""A prediction analysis (MODE='P') -> Problem. The X are read or planned, and Y is what the starts give."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regfit.binding.column_roles import assign_columns
from regfit.binding.columns import KEYWORD_OF, column_named
from regfit.binding.model_binding import problem_with_model
from regfit.binding.noise_checks import check_noise_settings
from regfit.binding.record_selection import rows_of
from regfit.compile import grids
from regfit.compile.unused_settings import unused_setting_remarks
from regfit.data.remarks import DataRemark, LeftOut, LeftOutReason, ReadingFinding
from regfit.data.table import Table
from regfit.par.settings import Key, Settings
from regfit.problem import Problem
from regfit.records.dataset import Dataset, Role, check_cells, column_remarks
from regfit.records.records import Records
from regfit.spec.fit import FitSpec, Measured
from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place


class _Plan(NamedTuple):
    """The X and sigmas that were read from a table, and the number of its records. With no table there are none."""

    columns: dict[tuple[Role, int], Floats]
    record_count: int | None
    remarks: list[DataRemark]


def planned_problem(
    settings: Settings, spec: FitSpec, table: Table | None, findings: Sequence[ReadingFinding]
) -> Problem:
    _check_plannable(settings, spec, table)
    plan = _Plan({}, None, []) if table is None else _read_plan(settings, spec, table)
    given_x = {k: x for (role, k), x in plan.columns.items() if role is Role.X}
    xs = grids.planned_x(settings, len(spec.variables), given_x, plan.record_count)
    count = len(xs[0]) if xs else plan.record_count or settings.get("NREC")

    def sigma(role: Role, variable: Measured, values: Floats) -> Sigma:
        if not variable.sigma_rule.from_column:
            return variable.sigma_rule.sigma(values)
        if table is None:
            raise settings.error("there is no data to take sigmas from", Key(KEYWORD_OF[role], variable.number))
        return plan.columns[role, variable.number]

    sigma_x = [sigma(Role.SIGMA_X, variable, x) for variable, x in zip(spec.variables, xs, strict=True)]
    placeholder_y = [np.ones(count) for _ in spec.responses]
    records = Records(xs, placeholder_y, sigma_x, [1.0 for _ in spec.responses], rows=range(count))
    check_noise_settings(settings, spec, records.has_x_errors)
    remarks = (*plan.remarks, *unused_setting_remarks(settings, spec))
    problem = problem_with_model(
        settings, spec, Dataset(records, table=table, remarks=remarks, findings=tuple(findings))
    )
    calculated = problem.calculate(problem.start)
    if not np.isfinite(calculated).all():
        return problem  # the fit fails, and names the record and the operation
    sigma_y = [sigma(Role.SIGMA_Y, response, y) for response, y in zip(spec.responses, calculated, strict=True)]
    return _without_infinite_weights(settings, problem, replace(records, y=list(calculated), sigma_y=sigma_y))


def _check_plannable(settings: Settings, spec: FitSpec, table: Table | None) -> None:
    if settings.each:
        raise settings.error("a prediction analysis cannot use EACH", Key("MODE"))
    if spec.model.inputs or spec.model.side_columns or settings.has("WHERE"):
        raise settings.error("a prediction analysis cannot use a logged input, DOSE, CONV or WHERE", Key("MODE"))
    if table is None and settings.has("NCOL"):
        hint = "Remove NCOL to use a grid of X."
        raise settings.error("NCOL is set, but there is no data", Key("NCOL"), hint=hint)


def _read_plan(settings: Settings, spec: FitSpec, table: Table) -> _Plan:
    given = [each.number for each in spec.variables if not grids.is_random(settings, each.number)]
    columns = dict(assign_columns(settings, table, given, [], len(spec.variables)))
    for response in spec.responses:
        if response.sigma_rule.from_column:
            key = Key("SYCOL", response.number)
            columns[Role.SIGMA_Y, response.number] = column_named(settings, table, settings.get(*key), key)
    fitted_rows, _ = rows_of(settings, table)
    rows = Records([], [], [], [], rows=range(len(table))).take(fitted_rows)
    check_cells(table, columns, rows, spec.records.missing_code)
    read = {part: table.numbers(column).values[rows.numbers - 1] for part, column in columns.items()}
    is_empty = np.zeros(len(rows), dtype=bool)
    for values in read.values():
        is_empty |= np.isnan(values)
    if is_empty.all():
        raise InputError("no record is left: each has an empty cell", Place(table.name))
    remarks = column_remarks(table, columns)
    is_unexplained = is_empty
    for column in columns.values():
        undefined = table.undefined(column)
        if undefined is not None and (lost := undefined[rows.numbers - 1] & is_unexplained).any():
            remarks.append(LeftOut(LeftOutReason.UNDEFINED, rows.numbers[lost], definition=table.definition(column)))
            is_unexplained = is_unexplained & ~lost
    if is_unexplained.any():
        remarks.append(LeftOut(LeftOutReason.EMPTY_IN_PLAN, rows.numbers[is_unexplained]))
    return _Plan({part: values[~is_empty] for part, values in read.items()}, int(np.sum(~is_empty)), remarks)


def _without_infinite_weights(settings: Settings, problem: Problem, records: Records) -> Problem:
    """The problem on those of the records whose sigma is not zero."""
    is_exact = np.zeros(len(records), dtype=bool)
    if not records.has_x_errors:
        for sigma in records.sigma_y:
            is_exact |= np.equal(sigma, 0)
    if is_exact.all():
        hint = "Give the unknowns starts."
        raise settings.error("every sigma of Y is 0, so no record is left", Key("MODE"), hint=hint)
    remark = LeftOut(LeftOutReason.ZERO_CALCULATED_SIGMA, records.numbers[is_exact]) if is_exact.any() else None
    return problem.with_records(records.take(~is_exact), None, remark)
