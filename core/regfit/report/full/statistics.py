"""The sections of the report that a keyword asks for.

A section is a function that gives its lines, or none if its statistic was not worked out. `_SECTIONS`, at the end,
lists them in the order in which they are printed.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference.compare import Comparison
from regfit.inference.correlation import correlation, significance
from regfit.inference.curve import Crossing, Curve, NextPoint
from regfit.inference.influence import Influence
from regfit.report import many_groups
from regfit.report.full.point_tables import abridged
from regfit.report.numbers import UNDETERMINED, brief, paragraph, show, show_datum, table
from regfit.spec.outputs import FIGURES

T = TypeVar("T")
_IN_FILES = "All are in the .OUT file of `regtui run`, and in --json."
_SIGNIFICANT = 0.05
# The usual threshold of Cook's distance.
_INFLUENTIAL = 1
# How many records are listed where there are too many to list all.
_MOST_INFLUENTIAL = 20


class _Extent(NamedTuple):
    """How much of the statistics to print: the arguments of `sections`."""

    most_rows: int
    with_estimates: bool
    every_group: bool


def sections(analysis: Analysis, most: int, with_estimates: bool = True, every_group: bool = False) -> list[str]:
    """The lines of every statistic that the analysis has. A table of more than `most` rows is abridged.

    `with_estimates` adds the unknowns' intervals, the peaks and the derived quantities, which a summary has already.
    """
    extent = _Extent(most, with_estimates, every_group)
    return [line for section in _SECTIONS for line in section(analysis, extent)]


def _level(analysis: Analysis) -> str:
    return f"{analysis.spec.statistics.confidence:g}%"


def _interval_headings(analysis: Analysis) -> list[str]:
    return [f"{_level(analysis)} LOW", f"{_level(analysis)} HIGH"]


def _shown_ends(interval: Sequence[float], sigma: float) -> list[str]:
    return [show(end, sigma) for end in interval]


def _by_group(
    analysis: Analysis, extent: _Extent, items: Sequence[T], lines_of: Callable[[T], list[str]], where: str = _IN_FILES
) -> list[str]:
    """The lines of each group's item. Of many groups, only the first few, and a note of `where` the rest are."""
    is_cut = analysis.problem.has_many_groups and not extent.every_group
    shown = items[: many_groups.GROUPS_SHOWN] if is_cut else items
    lines = [line for item in shown for line in lines_of(item)]
    return lines + many_groups.cut_note(len(items) - len(shown), "group", where)


def _goodness_of_fit(analysis: Analysis, extent: _Extent) -> list[str]:
    solution, labels = analysis.solution, analysis.problem.noise.labels
    chance = solution.scatter_probability
    if chance is None:
        return []
    line = f"{labels.statistic:<24}: {show(solution.s)} with {solution.dof} d.f., probability {brief(chance)}"
    if labels.scatter_test:
        line += f" by {labels.scatter_test}"
    return [line]


def _intervals(analysis: Analysis, extent: _Extent) -> list[str]:
    bootstrap = analysis.resampling
    is_asked = analysis.spec.report.intervals or analysis.profiles or bootstrap
    if not (extent.with_estimates and is_asked):
        return []
    rows = []
    for estimate in many_groups.listed_estimates(analysis, extent.every_group):
        if estimate.slot is not None:
            rows += _interval_rows(analysis, estimate.slot, estimate.unknown.name, estimate.sigma)
    lines = ["", *table(["UNKNOWN", "INTERVAL", *_interval_headings(analysis), ""], rows, left=2)]
    if bootstrap:
        used = len(bootstrap.estimates)
        lines.append(f"Bootstrap: {used} of {bootstrap.wanted} refits were used; {bootstrap.failed} failed.")
    return lines


def _interval_rows(analysis: Analysis, k: int, name: str, sigma: float) -> list[list[str]]:
    """A row for each kind of interval that the k-th free unknown has."""
    solution = analysis.solution
    source = "by gaps" if k in solution.gaps else "from sigma"
    rows = [[name, source, *_shown_ends(solution.interval(k), sigma), ""]]
    if profile := analysis.profiles.get(k):
        sides = [side for side, is_open in zip(("below", "above"), profile.open_ends, strict=True) if is_open]
        note = f"open {' and '.join(sides)}" if sides else ""
        rows.append(["", "profile", *_shown_ends(profile.interval, sigma), note])
    if bootstrap := analysis.resampling:
        note = f"sigma {brief(bootstrap.sigma(k), 3)}"
        rows.append(["", "bootstrap", *_shown_ends(bootstrap.interval(k), sigma), note])
    return rows


def _correlation(analysis: Analysis, extent: _Extent) -> list[str]:
    if not analysis.spec.report.correlation:
        return []
    solution, names = analysis.solution, analysis.problem.names
    matrix = correlation(solution)

    def cell(i: int, j: int) -> str:
        if j > i:
            return ""
        number = UNDETERMINED if math.isnan(matrix[i, j]) else f"{matrix[i, j]:.4f}"
        marks = significance(matrix[i, j], solution.dof) if j < i else ""
        return number + marks.ljust(2)

    rows = ([name, *(cell(i, j) for j in range(len(names)))] for i, name in enumerate(names))
    key = "* significant (0.05)   ** highly significant (0.01)"
    return ["", *table(["CORRELATION", *(name + "  " for name in names)], rows, left=1), key]


def _axes(analysis: Analysis, extent: _Extent) -> list[str]:
    axes = analysis.axes
    if not axes:
        return []
    # The two ends of each axis stand side by side.
    pairs = zip(axes.ends[::2], axes.ends[1::2], strict=True)
    rows = ([str(one.axis), show(one.s), show(other.s)] for one, other in pairs)
    outcome = "An end is lower than the fit: see the verdict." if axes.lower else "No end is lower than the fit."
    expected = f"A linear model would have S = {show(axes.expected_s)} at every end. {outcome}"
    return ["", *table(["ELLIPSOID AXIS", "S AT ONE END", "S AT THE OTHER"], rows), *paragraph(expected)]


def _peaks(analysis: Analysis, extent: _Extent) -> list[str]:
    """The figures of each peak, with their sigmas on a line below."""
    peaks = many_groups.listed_peaks(analysis, extent.every_group) if extent.with_estimates else []
    if not peaks:
        return []
    rows = []
    for peak in peaks:
        figures = [peak.figures.get(name) for name in FIGURES]
        rows.append([peak.name, *(show(*each) if each else "" for each in figures)])
        rows.append(["  sigma", *(brief(each.sigma, 3) if each else "" for each in figures)])
    return ["", *table(["PEAK", *map(str.upper, FIGURES)], rows, left=1)]


def _derived(analysis: Analysis, extent: _Extent) -> list[str]:
    if not (extent.with_estimates and analysis.quantities):
        return []
    rows = (
        [each.formula, show(each.value, each.sigma), show(each.sigma), *_shown_ends(each.interval, each.sigma)]
        for each in many_groups.listed_quantities(analysis, extent.every_group)
    )
    return ["", *table(["DERIVED", "VALUE", "SIGMA", *_interval_headings(analysis)], rows, left=1)]


def _predictions(analysis: Analysis, extent: _Extent) -> list[str]:
    return _by_group(analysis, extent, analysis.predictions, lambda curve: _band_tables(analysis, curve, extent))


def _bands(analysis: Analysis, extent: _Extent) -> list[str]:
    return _band_tables(analysis, analysis.bands, extent) if analysis.bands else []


def _band_tables(analysis: Analysis, curve: Curve, extent: _Extent) -> list[str]:
    return [line for i in range(len(analysis.responses)) for line in _band_table(analysis, curve, i, extent.most_rows)]


def _band_table(analysis: Analysis, curve: Curve, i: int, most_rows: int) -> list[str]:
    factor = analysis.solution.coverage_factor
    columns = [each[i] for each in (curve.ycalc, curve.sigma, *curve.confidence(factor), *curve.prediction(factor))]
    headings = [*analysis.problem.x_names, "YCALC", "SIGYCALC", "CONF_LOW", "CONF_HIGH", "PRED_LOW", "PRED_HIGH"]

    def row(k: int) -> list[str]:
        return [*(show_datum(x[k]) for x in curve.x), *(show(column[k], curve.sigma[i, k]) for column in columns)]

    whose = analysis.responses[i].name
    if curve.group:
        whose += f" in {curve.group}"
    title = f"{_level(analysis)} bands of {whose}: CONF holds the true curve, PRED one new measurement"
    blank, *lines = abridged(headings, np.arange(len(columns[0])), row, most_rows, "export lists all")
    return [blank, title, *lines]


def _crossings(analysis: Analysis, extent: _Extent) -> list[str]:
    """Where the curve reaches each Y of INVERSE."""
    crossings = analysis.crossings
    if not crossings:
        return []
    x_name = analysis.problem.x_names[0]

    def kind_and_group(crossing: Crossing) -> tuple[str, str]:
        name, group = many_groups.split_name(crossing.response)
        return f"{x_name} at {name}= {brief(crossing.y, 8)}", group

    shown = crossings
    members: dict[str, list[tuple[str, float, float]]] = {}
    if analysis.problem.has_many_groups:
        shown = many_groups.shared_first(crossings, kind_and_group, extent.every_group)
        for each in crossings:
            kind, group = kind_and_group(each)
            members.setdefault(kind, []).append((group, each.x, each.sigma))
    headings = ["CURVE", "REACHES", f"AT {x_name}", "SIGMA", *_interval_headings(analysis), ""]
    return [
        "",
        *table(headings, map(_crossing_cells, shown), left=1),
        *many_groups.cut_note(len(crossings) - len(shown), "row", _IN_FILES),
        *many_groups.spread_table([many_groups.spread(*each) for each in members.items()]),
    ]


def _crossing_cells(crossing: Crossing) -> list[str]:
    return [
        crossing.response,
        brief(crossing.y, 8),
        "not reached" if math.isnan(crossing.x) else show(crossing.x, crossing.sigma),
        show(crossing.sigma),
        *_shown_ends(crossing.interval, crossing.sigma),
        "outside the data" if crossing.extrapolated else "",
    ]


def _design(analysis: Analysis, extent: _Extent) -> list[str]:
    def lines_of(point: NextPoint) -> list[str]:
        return ["", *paragraph(_next_point_text(point, analysis.problem.x_names))]

    return _by_group(analysis, extent, analysis.design, lines_of)


def _next_point_text(point: NextPoint, x_names: list[str]) -> str:
    if not (point.sigma_now > 0 and math.isfinite(point.sigma_after)):
        return f"No next X can be chosen: the sigma of {point.quantity} is zero or undetermined."
    where = ", ".join(f"{name} = {show_datum(x)}" for name, x in zip(x_names, point.x, strict=True))
    if point.group:
        where += f" in {point.group}"
    gain = brief(100 * (1 - point.sigma_after / point.sigma_now), 3)
    change = f"from {brief(point.sigma_now)} to {brief(point.sigma_after)}, or by {gain}%"
    return f"Measure next at {where}: that shrinks the sigma of {point.quantity} most, {change}."


def _replicates(analysis: Analysis, extent: _Extent) -> list[str]:
    if not analysis.spec.report.replicates:
        return []
    if not analysis.problem.noise.splits_by_response:
        if analysis.spec.noise.loss:
            why = "both tests square each residual, and so would count the outliers that LOSS resists"
        else:
            why = "with errors in X, records that show one X were not measured at one X"
        return ["", *paragraph(f"Lack of fit and equal variances are not tested: {why}.")]
    lines = [""]
    for response in analysis.responses:
        misses = "not tested, since it needs replicates and more X than unknowns"
        spreads = "not tested, since it needs replicates at two X"
        if lack := response.lack_of_fit:
            misses = f"F({lack.dof:.4g}, {lack.pure_error_dof}) = {brief(lack.f)}, p = {brief(lack.p)}"
        if equal := response.equal_variances:
            spreads = f"Bartlett's chi-square({equal.dof}) = {brief(equal.chi_square)}, p = {brief(equal.p)}"
        lines += [f"Lack of fit of {response.name}: {misses}", f"Equal variances of {response.name}: {spreads}"]
    return lines


def _influence(analysis: Analysis, extent: _Extent) -> list[str]:
    lines = []
    if analysis.influence:
        for i in range(len(analysis.responses)):
            lines += _influence_table(analysis, analysis.influence, i, extent.most_rows)
    return lines


def _influence_table(analysis: Analysis, influence: Influence, i: int, most_rows: int) -> list[str]:
    numbers = analysis.problem.records.numbers
    leverage, studentized, distance = influence.leverage[i], influence.studentized[i], influence.cooks_distance[i]

    def row(k: int) -> list[str]:
        mark = ""
        if influence.outlier[i, k]:
            mark = "outlier"
        elif distance[k] > _INFLUENTIAL:
            mark = "influential"
        return [str(numbers[k]), brief(leverage[k]), brief(studentized[k]), brief(distance[k]), mark]

    subject = "the curve" if analysis.spec.is_implicit_curve else analysis.responses[i].name
    title = f"Influence of the records on {subject}"
    chosen = np.flatnonzero(~np.isnan(leverage))
    if len(chosen) > most_rows:
        largest_first = np.argsort(-np.nan_to_num(distance[chosen]))
        chosen = np.sort(chosen[largest_first[:_MOST_INFLUENTIAL]])
        title += f": the {_MOST_INFLUENTIAL} with the largest Cook's distance"
    return ["", title, *table(["RECORD", "LEVERAGE", "STUDENTIZED", "COOK'S D", ""], map(row, chosen.tolist()))]


def _comparison(analysis: Analysis, extent: _Extent) -> list[str]:
    if not analysis.comparison:
        return []
    return ["", "Comparison with the fit before (first) and this one (second)", *comparison_lines(analysis.comparison)]


def conclusion(comparison: Comparison) -> str:
    """Which of two fits AICc prefers, as a sentence."""
    lead = abs(comparison.aicc[0] - comparison.aicc[1])
    if math.isnan(lead):
        return "AICc is undefined: there are too few records, or a fit is exact."
    if comparison.preferred is None:
        return "AICc does not tell the two apart: they differ by less than 2."
    winner = "first" if comparison.preferred == 0 else "second"
    return f"AICc prefers the {winner}, by {lead:.3g}."


def comparison_lines(comparison: Comparison) -> list[str]:
    rows = [["AICc", *map(show, comparison.aicc)], ["BIC", *map(show, comparison.bic)]]
    lines = [*table(["", "FIRST", "SECOND"], rows, left=1), conclusion(comparison)]
    if math.isnan(comparison.p):
        return lines
    test = f"chi-square = {brief(comparison.chi_square)}" if math.isnan(comparison.f) else f"F = {brief(comparison.f)}"
    need = "are needed" if comparison.p < _SIGNIFICANT else "are not needed"
    text = f"If one model is a special case of the other, {test} and p = {brief(comparison.p)}:"
    return lines + paragraph(f"{text} the extra unknowns {need}.")


def _interpolation(analysis: Analysis, extent: _Extent) -> list[str]:
    where = "`export table FILE.csv` writes them all."
    return _by_group(analysis, extent, analysis.interpolation, partial(_interpolation_table, analysis), where)


def _interpolation_table(analysis: Analysis, curve: Curve) -> list[str]:
    problem = analysis.problem
    sigma_heading = "PRED_SIGY" if analysis.solution.is_prediction else "SIGYCALC"
    headings = ["POINT", *problem.x_names]
    if problem.response_names == ["Y"]:
        headings += ["YCALC", sigma_heading]
    else:
        for name in problem.response_names:
            headings += [f"YCALC({name})", f"{sigma_heading}({name})"]

    def row(k: int) -> list[str]:
        cells = [str(k + 1), *(show_datum(x[k]) for x in curve.x)]
        for ycalc, sigma in zip(curve.ycalc, curve.sigma, strict=True):
            cells += [show(ycalc[k], sigma[k]), show(sigma[k])]
        return cells

    title = f"Interpolation table for {curve.group}" if curve.group else "Interpolation table"
    return ["", title, *table(headings, map(row, range(curve.ycalc.shape[1])))]


_SECTIONS: tuple[Callable[[Analysis, _Extent], list[str]], ...] = (
    _goodness_of_fit,
    _intervals,
    _correlation,
    _axes,
    _peaks,
    _derived,
    _predictions,
    _bands,
    _crossings,
    _design,
    _replicates,
    _influence,
    _comparison,
    _interpolation,
)
