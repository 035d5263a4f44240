"""The tables with a row for each point: the data beside the fit, and the interpolation table."""

from collections.abc import Callable, Sequence

import numpy as np

from regfit.arrays import Ints
from regfit.inference.analysis import Analysis
from regfit.inference.curve import Curve
from regfit.report.numbers import show, show_datum, table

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
    most = None if analysis.spec.has("DISPLAY") else most
    return [line for i in range(len(analysis.responses)) for line in _data_table(analysis, i, most)]


def _data_table(analysis: Analysis, i: int, most: int | None) -> list[str]:
    problem, spec, calculated = analysis.problem, analysis.spec, analysis.solution.calculated
    records, name = problem.records, problem.response_names[i]
    y, numbers, several = records.y[i], records.numbers, len(records.y) > 1
    sigma = np.broadcast_to(problem.sigma_y(records, calculated)[i], len(y))
    residuals, relative = spec.get("DISPLAY") == 3, spec.on("REL_ERROR")
    last = "Y - YCALC" if residuals else "CALC_VALUE" if several else "YCALC"
    headings = [*(["REC", "Y-INDEX"] if several else ["POINT"]), *problem.x_names, name, f"SIG{name}", last]

    def row(k: int) -> list[str]:
        gap = float(y[k] - calculated[i, k])
        cells = [str(numbers[k]), *[str(problem.source.responses[i])] * several]
        cells += [*(show_datum(x[k]) for x in records.x), show_datum(y[k]), show(sigma[k])]
        cells.append(show(gap if residuals else calculated[i, k]))
        return cells + [show(gap / sigma[k] if sigma[k] else np.nan)] * relative

    return abridged(headings + ["REL_ERROR"] * relative, np.flatnonzero(~np.isnan(y)), row, most, "DISPLAY=2 lists all")


def interpolation_table(analysis: Analysis, curve: Curve) -> list[str]:
    problem = analysis.problem
    sigma = "PRED_SIGY" if analysis.solution.is_prediction else "SIGYCALC"
    headings = ["POINT", *problem.x_names]
    for name in problem.response_names:
        headings += ["YCALC", sigma] if problem.response_names == ["Y"] else [f"YCALC({name})", f"{sigma}({name})"]
    rows = (
        [str(k + 1), *(show_datum(x[k]) for x in curve.x)]
        + [
            cell
            for ycalc, error in zip(curve.ycalc, curve.sigma, strict=True)
            for cell in (show(ycalc[k], error[k]), show(error[k]))
        ]
        for k in range(curve.ycalc.shape[1])
    )
    return ["", f"Interpolation table{f' for {curve.group}' if curve.group else ''}", *table(headings, rows)]
