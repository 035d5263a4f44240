"""The fit and its residuals as a PNG, SVG or PDF, drawn by matplotlib."""

import io
from typing import Any

import numpy as np

from regfit.analysis import Analysis
from regfit.errors import InputError
from regfit.inference.curve import curves_at
from regfit.report.verdict import verdict_of

FORMATS = ("png", "svg", "pdf")
_MANY = 2000


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def figure_bytes(analysis: Analysis, form: str) -> bytes:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("exporting a chart needs matplotlib", hint="Install regtui with its [plot] extra.") from None
    count = len(analysis.responses)
    rows, columns = -(-count // 3), min(count, 3)
    figure = Figure(figsize=(6.4 * columns, 5.2 * rows), layout="constrained")
    for i, part in zip(range(count), figure.subfigures(rows, columns, squeeze=False).flat, strict=False):
        _draw(analysis, i, *part.subplots(2, sharex=True, height_ratios=(3, 1)))
    out = io.BytesIO()
    figure.savefig(out, format=form, dpi=150)
    return out.getvalue()


def _draw(analysis: Analysis, i: int, top: Any, bottom: Any) -> None:
    problem, solution = analysis.problem, analysis.solution
    records, name, calculated = problem.records, problem.response_names[i], solution.calculated[i]
    one_x, many = len(records.x) == 1, len(records) > _MANY
    x, y, sigma = (
        records.x[0] if one_x else calculated,
        records.y[i],
        problem.noise.sigma_y(records, solution.calculated)[i],
    )
    style = {
        "marker": "." if many else "o",
        "markersize": 1 if many else 4,
        "linestyle": "",
        "color": "0.2",
        "rasterized": many,
    }
    top.errorbar(x, y, None if many or np.all(np.equal(sigma, 1)) else sigma, label="data", **style)
    if omitted := problem.data.omitted:
        across = omitted.x[0] if one_x else problem.calculate(solution.values, omitted)[i]
        top.plot(across, omitted.y[i], "x", color="tab:red", label="left out")
    if one_x:
        grid, factor = np.linspace(x.min(), x.max(), 400), solution.coverage_factor
        for curve in curves_at(solution, [grid]):
            (line,) = top.plot(grid, curve.ycalc[i], label=_literal(f"fit {curve.group}".strip()))
            label = None if curve.group else f"{analysis.spec.statistics.confidence:g}% confidence band"
            top.fill_between(
                grid, *(end[i] for end in curve.confidence(factor)), color=line.get_color(), alpha=0.2, label=label
            )
    else:
        top.axline((float(np.nanmean(y)),) * 2, slope=1, label="observed = calculated")
    top.set(ylabel=name, title=verdict_of(analysis).headline)
    top.legend(loc="upper right" if many else "best")
    bottom.plot(x, y - calculated, **style)
    bottom.axhline(0, color="0.5", linewidth=0.8)
    bottom.set(xlabel=problem.x_names[0] if one_x else f"calculated {name}", ylabel="residual")
