"""The tables with a row for each point, and the one that sets the data beside the fit."""

from collections.abc import Callable, Sequence

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.report.numbers import show, show_datum, table
from regfit.spec.outputs import Display
from regfit.support.arrays import Ints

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
    """`most` abridges the tables, unless DISPLAY was set."""
    most = None if analysis.spec.report.display_chosen else most
    return [line for i in range(len(analysis.responses)) for line in _data_table(analysis, i, most)]


def _data_table(analysis: Analysis, i: int, most: int | None) -> list[str]:
    problem, spec, calculated = analysis.problem, analysis.spec, analysis.solution.calculated
    records, name = problem.records, problem.response_names[i]
    y, numbers, several = records.y[i], records.numbers, len(records.y) > 1
    sigma = np.broadcast_to(problem.noise.sigma_y(records, calculated)[i], len(y))
    residuals, relative = spec.report.display is Display.RESIDUALS, spec.report.relative_errors
    last = "Y - YCALC" if residuals else "CALC_VALUE" if several else "YCALC"
    headings = [*(["REC", "Y-INDEX"] if several else ["POINT"]), *problem.x_names, name, f"SIG{name}", last]

    labels = []
    if problem.has_many_groups:
        from regfit.inference.curve import group_choices

        labels = list(group_choices(problem))
    headings[1 + several : 1 + several] = ["GROUP"] * bool(labels)

    def row(k: int) -> list[str]:
        gap = float(y[k] - calculated[i, k])
        cells = [str(numbers[k]), *[str(spec.responses[i].number)] * several]
        cells += [labels[records.combinations[1][k]]] if labels else []
        cells += [*(show_datum(x[k]) for x in records.x), show_datum(y[k]), show(sigma[k])]
        cells.append(show(gap if residuals else calculated[i, k]))
        has_own_residuals = relative and analysis.problem.noise.labels.residuals
        error = analysis.solution.residuals[i, k] if has_own_residuals else gap / sigma[k] if sigma[k] else np.nan
        return cells + [show(error)] * relative

    return abridged(headings + ["REL_ERROR"] * relative, np.flatnonzero(~np.isnan(y)), row, most, "DISPLAY=2 lists all")
