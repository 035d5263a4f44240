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

_FEWEST_BINS, _MOST_BINS = 4, 30
# A profile is drawn out to this many sigmas from the minimum.
_PROFILE_SIGMAS = 30


class Subject(NamedTuple):
    """All that there may be to draw. `batch` has the rows of the last batch."""

    table: Table | None
    # As the settings stand, with its starts. The analysis may be of an earlier one.
    problem: Problem | None
    analysis: Analysis | None
    previous: Analysis | None = None
    batch: Sequence[Mapping[str, Any]] = ()
    # With no model, these say which columns are X and Y.
    settings: Settings | None = None


def chart_of(subject: Subject, view: View) -> Chart:
    with np.errstate(all="ignore"):
        if view.chart == "batch":
            return _batch(subject.batch, view)
        if subject.problem is None:
            return _bare_data(subject.table, subject.settings, view)
        if view.chart in _OF_RECORDS:
            charts = _charts_class(subject.analysis.problem if subject.analysis else subject.problem)
            return _OF_RECORDS[view.chart](charts(subject.problem, subject.analysis, subject.previous, view))
        if not (subject.analysis and subject.analysis.solution.point):
            return Chart(view.chart.capitalize(), excuse="There is no fit yet.")
        return _OF_STATISTICS[view.chart](subject.analysis, view)


def _charts_class(problem: Problem) -> type[FitCharts]:
    if not problem.spec.is_implicit_curve:
        return FitCharts
    from regfit.chart.implicit_charts import ImplicitCharts

    return ImplicitCharts


def charts_to_export(subject: Subject, view: View) -> list[Chart]:
    """One chart, or one for each response where they cannot share their axes."""
    problem = subject.problem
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


def _weighted_residuals(analysis: Analysis, view: View) -> Floats:
    problem = analysis.problem.precise()
    rows = slice(None) if view.response == ALL else min(view.response, len(problem.counts) - 1)
    is_measured = ~np.isnan(problem.records.y)[rows]
    return np.asarray(problem.residuals(analysis.solution.values)[rows][is_measured])


def _histogram(analysis: Analysis, view: View) -> Chart:
    title = "Histogram of the weighted residuals"
    residuals = _weighted_residuals(analysis, view)
    if not np.ptp(residuals) > 1e-12 * np.abs(residuals).max():
        return Chart(title, excuse="The residuals are all the same.")
    bins = min(max(round(math.sqrt(len(residuals))), _FEWEST_BINS), _MOST_BINS)
    counts, edges = np.histogram(residuals, bins)
    x = np.linspace(edges[0], edges[-1], 600)
    bin_of_x = np.minimum(np.searchsorted(edges, x, side="right") - 1, bins - 1)
    heights = counts[bin_of_x].astype(float)
    spread = float(residuals.std())
    peak = len(residuals) * (edges[1] - edges[0]) / (spread * math.sqrt(2 * math.pi))
    bell = Layer(Style.CURVE, x, peak * np.exp(-0.5 * ((x - residuals.mean()) / spread) ** 2))
    bars = Layer(Style.BAR, x, np.zeros(len(x)), heights)
    return Chart(
        title, [Plot("records", [bars, bell])], "weighted residual", [LegendEntry(Style.CURVE, None, "normal")]
    )


def _normal(analysis: Analysis, view: View) -> Chart:
    residuals = np.sort(_weighted_residuals(analysis, view))
    count = len(residuals)
    # Every point of the tails, and a sample of the middle.
    tail = np.geomspace(1, count, 400).astype(np.intp) - 1
    ranks = np.unique(np.concatenate([tail, count - 1 - tail, np.linspace(0, count - 1, 200).astype(np.intp)]))
    # Blom's plotting positions, (i - 3/8) / (n + 1/4), where i = rank + 1.
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.625) / (count + 0.25)) for rank in ranks.tolist()])
    line = Layer(Style.CURVE, quantiles, residuals.mean() + residuals.std() * quantiles)
    plot = Plot("weighted residual", [line, Layer(Style.DATA, quantiles, residuals[ranks])])
    return Chart("Weighted residuals against normal quantiles", [plot], "normal quantile")


def _iterations(analysis: Analysis, view: View) -> Chart:
    s = np.array([row.s_per_dof for row in analysis.solution.iterations])
    steps = np.arange(float(len(s)))
    has_logarithm = bool(np.nan_to_num(s).any())
    plot = Plot("S/(N-P)", [Layer(Style.TRACE, steps, s), Layer(Style.DATA, steps, s)], log=has_logarithm)
    return Chart("S/(N-P) by iteration", [plot], "iteration", whole_x=True)


def _slots(analysis: Analysis, view: View) -> tuple[int, ...]:
    return tuple(analysis.problem.names.index(name) for name in view.unknowns if name in analysis.problem.names)


def _profile(analysis: Analysis, view: View) -> Chart:
    solution = analysis.solution
    slots = _slots(analysis, view)
    profile = analysis.profiles.get(slots[0]) if slots else None
    if not (profile and profile.trace):
        return Chart("Profile", excuse="For this fit's profile, type: chart profile UNKNOWN")
    k = slots[0]
    values, s = np.array([(value, s) for value, s in profile.trace if math.isfinite(s)]).T
    reach = math.inf if k in solution.gaps else np.nan_to_num(_PROFILE_SIGMAS * solution.sigmas[k], nan=math.inf)
    near = np.abs(values - solution.values[k]) <= reach
    # The interval ends where S crosses this level.
    level = solution.s + solution.coverage_factor**2 * solution.variances.s
    layers = [
        Layer(Style.GUIDE, values[near][[0, -1]], np.array([level, level])),
        Layer(Style.TRACE, values[near], s[near]),
    ]
    low, high = profile.interval
    name = analysis.problem.names[k]
    return Chart(f"S against {name}: interval {low:.5g} to {high:.5g}", [Plot("S", layers)], name)


def _region(analysis: Analysis, view: View) -> Chart:
    slots = _slots(analysis, view)
    region = analysis.regions.get(slots)
    if not region:
        return Chart("Confidence region", excuse="For this fit's region, type: chart region UNKNOWN UNKNOWN")
    first, second = view.unknowns
    best = analysis.solution.values[list(slots), None]
    layers = [Layer(Style.GHOST, *region.ellipse), Layer(Style.TRACE, *region.contour), Layer(Style.DATA, *best)]
    legend = [
        LegendEntry(Style.TRACE, None, "by refitting, open in part" if region.is_open else "by refitting"),
        LegendEntry(Style.GHOST, None, "from sigmas"),
    ]
    title = f"{analysis.spec.statistics.confidence:g}% joint region of {second} and {first}"
    return Chart(title, [Plot(second, layers)], first, legend)


def _batch_points(
    rows: Sequence[Mapping[str, Any]], name: str, by_group: bool
) -> list[tuple[float, float, float, bool]]:
    """For each fit that has the quantity: its place, value and sigma, and whether the fit is without a warning."""
    points = []
    for number, row in enumerate(rows, 1):
        for each in (*row["unknowns"], *row["derived"]):
            if each.get("name", each.get("formula")) == name:
                place = float(row["group"]) if by_group else number
                is_sound = row["status"] == "converged" and not row["warnings"]
                points.append((place, each["value"], each["sigma"], is_sound))
    return points


def _batch(rows: Sequence[Mapping[str, Any]], view: View) -> Chart:
    """One quantity across a batch: along the groups' own values where those are numbers, and otherwise by row."""
    name = view.unknowns[0] if view.unknowns else ""
    by_group = all(is_number(row["group"] or "") and "," not in row["group"] for row in rows)
    points = _batch_points(rows, name, by_group)
    if not points:
        return Chart("Batch", excuse="Run a batch, and then type: chart batch UNKNOWN")
    x, y, sigma, soundness = np.array(points, dtype=float).T
    is_marked = soundness == 0
    title = f"{name} across the batch"
    if is_marked.all():
        title += ", all with warnings"
        is_marked[:] = False
    layers = [
        Layer(Style.ERROR, x, y - sigma, y + sigma),
        Layer(Style.DATA, x[~is_marked], y[~is_marked]),
        Layer(Style.OMITTED, x[is_marked], y[is_marked]),
    ]
    legend = [LegendEntry(Style.OMITTED, None, "has a warning")] if is_marked.any() else []
    x_label = "group" if by_group else "row"
    plots = [Plot(name, layers, view.log_y)]
    zoom = zoom_range(view, [x], is_x=False)
    return Chart(f"{title}, by {x_label}", plots, x_label, legend, zoom, view.log_x, whole_x=not by_group)


_OF_RECORDS: dict[str, Callable[[FitCharts], Chart]] = {
    "fit": lambda charts: charts.fit(),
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
