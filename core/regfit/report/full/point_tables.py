"""The tables with a row for each point, and the one that sets the data beside the fit."""

from collections.abc import Callable, Sequence

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.report.numbers import show, show_datum, table
from regfit.spec.outputs import Display
from regfit.support.arrays import Ints

# An abridged table keeps this many rows at each end.
_ENDS = 10


def abridged(
    headings: Sequence[str], chosen: Ints, row: Callable[[int], list[str]], most: int | None, hint: str
) -> list[str]:
    """A table of the chosen rows; of more than `most`, only the first and last few."""
    if most is None or len(chosen) <= most:
        return ["", *table(headings, map(row, chosen.tolist()))]
    lines = table(headings, map(row, [*chosen[:_ENDS].tolist(), *chosen[-_ENDS:].tolist()]))
    return ["", *lines[: _ENDS + 1], f"   ... {len(chosen) - 2 * _ENDS:,} more; {hint} ...", *lines[_ENDS + 1 :]]


def data_tables(analysis: Analysis, most: int | None) -> list[str]:
    """The data beside the fit, in a table for each response. `most` abridges them, unless DISPLAY was set."""
    most = None if analysis.spec.report.display_chosen else most
    return [line for i in range(len(analysis.responses)) for line in _data_table(analysis, i, most)]


def _data_table(analysis: Analysis, i: int, most: int | None) -> list[str]:
    problem, report = analysis.problem, analysis.spec.report
    records = problem.records
    y, calculated = records.y[i], analysis.solution.calculated
    sigma = np.broadcast_to(problem.noise.sigma_y(records, calculated)[i], len(y))
    has_several_y = len(records.y) > 1
    groups = []
    if problem.has_many_groups:
        from regfit.inference.curve import group_choices

        groups = list(group_choices(problem))

    def relative_error(k: int, residual: float) -> float:
        if problem.noise.labels.residuals:
            return float(analysis.solution.residuals[i, k])
        return residual / sigma[k] if sigma[k] else np.nan

    def row(k: int) -> list[str]:
        residual = float(y[k] - calculated[i, k])
        cells = [str(records.numbers[k])]
        if has_several_y:
            cells.append(str(analysis.spec.responses[i].number))
        if groups:
            _, group_of_record = records.combinations
            cells.append(groups[group_of_record[k]])
        cells += [show_datum(x[k]) for x in records.x]
        if analysis.spec.is_implicit_curve:
            return [*cells, show(residual)]
        cells += [show_datum(y[k]), show(sigma[k])]
        cells.append(show(residual if report.display is Display.RESIDUALS else calculated[i, k]))
        if report.relative_errors:
            cells.append(show(relative_error(k, residual)))
        return cells

    measured = np.flatnonzero(~np.isnan(y))
    return abridged(_data_headings(analysis, i, bool(groups)), measured, row, most, "DISPLAY=2 lists all")


def _data_headings(analysis: Analysis, i: int, with_groups: bool) -> list[str]:
    problem, report = analysis.problem, analysis.spec.report
    name = problem.response_names[i]
    has_several_y = len(problem.records.y) > 1
    headings = ["REC", "Y-INDEX"] if has_several_y else ["POINT"]
    if with_groups:
        headings.append("GROUP")
    if analysis.spec.is_implicit_curve:
        return [*headings, *problem.x_names, "DISTANCE"]
    headings += [*problem.x_names, name, f"SIG{name}"]
    if report.display is Display.RESIDUALS:
        headings.append("Y - YCALC")
    else:
        headings.append("CALC_VALUE" if has_several_y else "YCALC")
    if report.relative_errors:
        headings.append("REL_ERROR")
    return headings
