"""Which chart a View asks for, and the charts of a fit's statistics."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from regfit.binding.columns import default_columns
from regfit.chart.fit_charts import FitCharts, can_share_axes, zoom_range
from regfit.chart.plot import Chart, Layer, LegendEntry, Plot, Style
from regfit.chart.view import ALL, View
from regfit.data.cells.numeric import is_number
from regfit.data.table import Table
from regfit.fitting.analysis import Analysis
from regfit.par.settings import Settings
from regfit.problem import Problem
from regfit.support.arrays import Floats
from regfit.support.errors import InputError


class Subject(NamedTuple):
    """All that there may be to draw. `batch` has the rows of the last batch."""

    table: Table | None
    posed: Problem | None
    analysis: Analysis | None
    previous: Analysis | None = None
    batch: Sequence[Mapping[str, Any]] = ()
    # With no model, these say which columns are X and Y.
    settings: Settings | None = None


def chart_of(subject: Subject, view: View) -> Chart:
    with np.errstate(all="ignore"):
        if view.chart == "batch":
            return _batch(subject.batch, view)
        if subject.posed is None:
            return _bare_data(subject.table, subject.settings, view)
        if view.chart in _OF_RECORDS:
            return _OF_RECORDS[view.chart](FitCharts(subject.posed, subject.analysis, subject.previous, view))
        if not (subject.analysis and subject.analysis.solution.point):
            return Chart(view.chart.capitalize(), excuse="There is no fit yet.")
        return _OF_STATISTICS[view.chart](subject.analysis, view)


def charts_to_export(subject: Subject, view: View) -> list[Chart]:
    """One, or one for each response where they cannot share their axes."""
    problem = subject.posed
    if problem and view.chart in ("fit", "residuals") and view.response == ALL and not can_share_axes(problem):
        return [chart_of(subject, view._replace(response=i)) for i in range(len(problem.counts))]
    return [chart_of(subject, view)]


def _bare_data(table: Table | None, settings: Settings | None, view: View) -> Chart:
    if table is None:
        return Chart("Data", excuse="There is no data yet. Type `open` to choose a file, or `demo` for an example.")
    try:
        first, last = default_columns(table, settings)
    except InputError as error:
        return Chart("Data", excuse=f"There is nothing to draw: {error.cause}.")
    x, y = table.numbers(first).values, table.numbers(last).values
    x_label, y_label = table.heading(first) or "x", table.heading(last) or "y"
    plot = Plot(y_label, [Layer(Style.DATA, x, y)], view.log_y)
    return Chart(f"{y_label} against {x_label}", [plot], x_label, (), zoom_range(view, [x]), view.log_x)


def _weighted(analysis: Analysis, view: View) -> Floats:
    problem = analysis.problem.precise()
    rows = slice(None) if view.response == ALL else min(view.response, len(problem.counts) - 1)
    return np.asarray(problem.residuals(analysis.solution.values)[rows][~np.isnan(problem.records.y)[rows]])


def _histogram(analysis: Analysis, view: View) -> Chart:
    residuals, title = _weighted(analysis, view), "Histogram of the weighted residuals"
    if not np.ptp(residuals) > 1e-12 * np.abs(residuals).max():
        return Chart(title, excuse="The residuals are all the same.")
    counts, edges = np.histogram(residuals, min(max(round(math.sqrt(len(residuals))), 4), 30))
    x = np.linspace(edges[0], edges[-1], 600)
    heights = counts[np.minimum(np.searchsorted(edges, x, side="right") - 1, len(counts) - 1)].astype(float)
    spread = float(residuals.std())
    peak = len(residuals) * (edges[1] - edges[0]) / (spread * math.sqrt(2 * math.pi))
    bell = Layer(Style.CURVE, x, peak * np.exp(-0.5 * ((x - residuals.mean()) / spread) ** 2))
    bars = Layer(Style.BAR, x, np.zeros(len(x)), heights)
    return Chart(
        title, [Plot("records", [bars, bell])], "weighted residual", [LegendEntry(Style.CURVE, None, "normal")]
    )


def _normal(analysis: Analysis, view: View) -> Chart:
    residuals = np.sort(_weighted(analysis, view))
    count = len(residuals)
    # Every point of the tails, and a sample of the middle.
    tail = np.geomspace(1, count, 400).astype(np.intp) - 1
    ranks = np.unique(np.concatenate([tail, count - 1 - tail, np.linspace(0, count - 1, 200).astype(np.intp)]))
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.625) / (count + 0.25)) for rank in ranks.tolist()])
    line = Layer(Style.CURVE, quantiles, residuals.mean() + residuals.std() * quantiles)
    plot = Plot("weighted residual", [line, Layer(Style.DATA, quantiles, residuals[ranks])])
    return Chart("Weighted residuals against normal quantiles", [plot], "normal quantile")


def _iterations(analysis: Analysis, view: View) -> Chart:
    s = np.array([row.s_per_dof for row in analysis.solution.iterations])
    steps = np.arange(float(len(s)))
    plot = Plot("S/(N-P)", [Layer(Style.TRACE, steps, s), Layer(Style.DATA, steps, s)], bool(np.nan_to_num(s).any()))
    return Chart("S/(N-P) by iteration", [plot], "iteration", whole_x=True)


def _slots(analysis: Analysis, view: View) -> tuple[int, ...]:
    return tuple(analysis.problem.names.index(name) for name in view.unknowns if name in analysis.problem.names)


def _profile(analysis: Analysis, view: View) -> Chart:
    solution, (k, *_) = analysis.solution, (*_slots(analysis, view), -1)
    if not ((found := analysis.profiles.get(k)) and found.trace):
        return Chart("Profile", excuse="For this fit's profile, type: chart profile UNKNOWN")
    values, s = np.array([pair for pair in found.trace if math.isfinite(pair[1])]).T
    reach = math.inf if k in solution.gaps else np.nan_to_num(30 * solution.sigmas[k], nan=math.inf)
    near = np.abs(values - solution.values[k]) <= reach
    level = solution.s + solution.coverage_factor**2 * solution.variances.s
    layers = [
        Layer(Style.GUIDE, values[near][[0, -1]], np.array([level, level])),
        Layer(Style.TRACE, values[near], s[near]),
    ]
    (low, high), name = found.interval, analysis.problem.names[k]
    return Chart(f"S against {name}: interval {low:.5g} to {high:.5g}", [Plot("S", layers)], name)


def _region(analysis: Analysis, view: View) -> Chart:
    if not (found := analysis.regions.get(slots := _slots(analysis, view))):
        return Chart("Confidence region", excuse="For this fit's region, type: chart region UNKNOWN UNKNOWN")
    (first, second), best = view.unknowns, analysis.solution.values[list(slots), None]
    layers = [Layer(Style.GHOST, *found.ellipse), Layer(Style.TRACE, *found.contour), Layer(Style.DATA, *best)]
    legend = [
        LegendEntry(Style.TRACE, None, "by refitting" + ", open in part" * found.is_open),
        LegendEntry(Style.GHOST, None, "from sigmas"),
    ]
    title = f"{analysis.spec.statistics.confidence:g}% joint region of {second} and {first}"
    return Chart(title, [Plot(second, layers)], first, legend)


def _batch(rows: Sequence[Mapping[str, Any]], view: View) -> Chart:
    """Along the groups' own values, where those are numbers."""
    name = next(iter(view.unknowns), "")
    is_numeric = all(is_number(row["group"] or "") and "," not in row["group"] for row in rows)
    found = [
        (
            float(row["group"]) if is_numeric else number,
            each["value"],
            each["sigma"],
            row["status"] != "converged" or bool(row["warnings"]),
        )
        for number, row in enumerate(rows, 1)
        for each in (*row["unknowns"], *row["derived"])
        if each.get("name", each.get("formula")) == name
    ]
    if not found:
        return Chart("Batch", excuse="Run a batch, and then type: chart batch UNKNOWN")
    x, y, sigma, is_doubted = np.array(found, dtype=float).T
    sound = (is_doubted == 0) | is_doubted.all()
    layers = [
        Layer(Style.ERROR, x, y - sigma, y + sigma),
        Layer(Style.DATA, x[sound], y[sound]),
        Layer(Style.OMITTED, x[~sound], y[~sound]),
    ]
    legend = [LegendEntry(Style.OMITTED, None, "has a warning")] * (not sound.all())
    x_label, title = (
        "group" if is_numeric else "row",
        f"{name} across the batch" + ", all with warnings" * bool(is_doubted.all()),
    )
    plots = [Plot(name, layers, view.log_y)]
    return Chart(
        f"{title}, by {x_label}", plots, x_label, legend, zoom_range(view, [x], False), view.log_x, not is_numeric
    )


_OF_RECORDS: dict[str, Callable[[FitCharts], Chart]] = {
    "fit": FitCharts.fit,
    "residuals": lambda charts: charts.fit(with_fit=False),
    "yy": FitCharts.y_against_y,
    "map": FitCharts.residual_map,
}
_OF_STATISTICS: dict[str, Callable[[Analysis, View], Chart]] = {
    "histogram": _histogram,
    "normal": _normal,
    "iterations": _iterations,
    "profile": _profile,
    "region": _region,
}
