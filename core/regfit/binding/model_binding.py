"""A FitSpec and its Dataset -> Problem: the model gets an unknown for each group, within the caps on its size."""

import math

from regfit.model.formulas import FormulaModel, dynamic_range
from regfit.par.settings import Key, Settings
from regfit.problem import Problem
from regfit.records.dataset import Dataset
from regfit.spec.fit import FitSpec
from regfit.spec.model import Unknown
from regfit.spec.solver import Method
from regfit.support import caps

_ONE_BY_ONE = "To fit many groups one by one, use regtui batch --by."


def problem_with_model(settings: Settings, spec: FitSpec, data: Dataset) -> Problem:
    unknowns = _by_group(settings, spec, data)
    model = FormulaModel(spec, unknowns, data.logs, data.kernels, dynamic_range(spec, data.records))
    problem = Problem(spec, data, model)
    if spec.constraints:
        from regfit.binding.constraint_checks import check_constraints

        check_constraints(settings, problem)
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
    unknowns: list[Unknown] = []
    for unknown, own_labels in zip(spec.unknowns, labels, strict=True):
        if own_labels:
            unknowns += [unknown._replace(name=f"{unknown.name}[{label}]") for label in own_labels]
        else:
            unknowns.append(unknown)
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
    for name, is_asked in asked.items():
        if is_asked:
            cause = f"this {name} is limited to {caps.UNKNOWNS} unknowns, and EACH makes {count}"
            raise settings.error(cause, Key(name), hint=f"Set {name}=NONE, or fit fewer groups with WHERE.")
