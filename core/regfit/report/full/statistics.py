"""The sections of the report that a keyword asks for."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference.compare import Comparison
from regfit.inference.components import Described
from regfit.inference.correlation import Axes, correlation, significance
from regfit.inference.curve import Crossing, Curve, NextPoint
from regfit.inference.influence import Influence
from regfit.report import many_groups
from regfit.report.full.point_tables import abridged
from regfit.report.numbers import UNDETERMINED, brief, paragraph, show, show_datum, table
from regfit.spec.outputs import FIGURES

_IN_FILES = "All are in the .OUT file of `regtui run`, and in --json."


def sections(analysis: Analysis, most: int, with_estimates: bool = True, every_group: bool = False) -> list[str]:
    """Without the estimates' own intervals, the peaks and the derived quantities, if another table has those."""
    return [line for section in _sections(analysis, most, with_estimates, every_group) for line in section]


def _sections(analysis: Analysis, most: int, with_estimates: bool, every_group: bool) -> Iterator[list[str]]:
    solution, spec = analysis.solution, analysis.spec
    level = f"{spec.statistics.confidence:g}%"
    kept = many_groups.GROUPS_SHOWN if analysis.problem.has_many_groups and not every_group else None
    if (chance := solution.scatter_probability) is not None:
        labels = analysis.problem.noise.labels
        p = f"{brief(chance)} by {labels.scatter_test}" if labels.scatter_test else brief(chance)
        yield [f"{labels.statistic:<24}: {show(solution.s)} with {solution.dof} d.f., probability {p}"]
    if with_estimates and (spec.report.intervals or analysis.profiles or analysis.resampling):
        yield _intervals(analysis, level, every_group)
    if spec.report.correlation:
        yield _correlation(analysis)
    if analysis.axes:
        yield _axes(analysis.axes)
    if with_estimates and (peaks := many_groups.listed_peaks(analysis, every_group)):
        yield ["", *components_table(peaks)]
    if analysis.quantities and with_estimates:
        rows = (
            [q.formula, show(q.value, q.sigma), show(q.sigma), *(show(end, q.sigma) for end in q.interval)]
            for q in many_groups.listed_quantities(analysis, every_group)
        )
        yield ["", *table(["DERIVED", "VALUE", "SIGMA", f"{level} LOW", f"{level} HIGH"], rows, left=1)]
    for curve in analysis.predictions[:kept]:
        yield from (_bands(analysis, curve, i, level, most) for i in range(len(analysis.responses)))
    if kept:
        yield many_groups.cut_note(len(analysis.predictions) - kept, "group", _IN_FILES)
    if analysis.bands:
        yield from (_bands(analysis, analysis.bands, i, level, most) for i in range(len(analysis.responses)))
    if analysis.crossings:
        yield _crossings(analysis, level, every_group)
    for point in analysis.design[:kept]:
        yield ["", *paragraph(_next_point(point, analysis.problem.x_names))]
    if kept:
        yield many_groups.cut_note(len(analysis.design) - kept, "group", _IN_FILES)
    if spec.report.replicates:
        yield _replicates(analysis)
    if analysis.influence:
        for i in range(len(analysis.responses)):
            yield _influence(analysis, analysis.influence, i, most)
    if analysis.comparison:
        yield [
            "",
            "Comparison with the fit before (first) and this one (second)",
            *comparison_lines(analysis.comparison),
        ]
    for curve in analysis.interpolation[:kept]:
        yield interpolation_table(analysis, curve)
    if kept:
        yield many_groups.cut_note(
            len(analysis.interpolation) - kept, "group", "`export table FILE.csv` writes them all."
        )


def components_table(peaks: Sequence[Described]) -> list[str]:
    """Each peak has its sigmas on a line below its values."""
    rows = []
    for peak in peaks:
        figures = [peak.figures.get(name) for name in FIGURES]
        rows.append([peak.name, *(show(*each) if each else "" for each in figures)])
        rows.append(["  sigma", *(brief(each.sigma, 3) if each else "" for each in figures)])
    return table(["PEAK", *map(str.upper, FIGURES)], rows, left=1)


def _intervals(analysis: Analysis, level: str, every_group: bool) -> list[str]:
    solution, tally, rows = analysis.solution, analysis.resampling, []
    for estimate in many_groups.listed_estimates(analysis, every_group):
        if (k := estimate.slot) is None:
            continue
        sigma, name = estimate.sigma, estimate.unknown.name
        rows.append(
            [
                name,
                "by gaps" if k in solution.gaps else "from sigma",
                *(show(end, sigma) for end in solution.interval(k)),
                "",
            ]
        )
        if found := analysis.profiles.get(k):
            ends = [show(end, sigma) for end in found.interval]
            sides = [side for side, is_open in zip(("below", "above"), found.open_ends, strict=True) if is_open]
            rows.append(["", "profile", *ends, f"open {' and '.join(sides)}" if sides else ""])
        if tally:
            rows.append(
                ["", "bootstrap", *(show(end, sigma) for end in tally.interval(k)), f"sigma {brief(tally.sigma(k), 3)}"]
            )
    lines = ["", *table(["UNKNOWN", "INTERVAL", f"{level} LOW", f"{level} HIGH", ""], rows, left=2)]
    if tally:
        lines.append(f"Bootstrap: {len(tally.estimates)} of {tally.wanted} refits were used; {tally.failed} failed.")
    return lines


def _correlation(analysis: Analysis) -> list[str]:
    solution = analysis.solution
    names, matrix = solution.problem.names, correlation(solution)

    def cell(i: int, j: int) -> str:
        marks = significance(matrix[i, j], solution.dof) if j < i else ""
        return "" if j > i else (UNDETERMINED if math.isnan(matrix[i, j]) else f"{matrix[i, j]:.4f}") + marks.ljust(2)

    rows = ([name, *(cell(i, j) for j in range(len(names)))] for i, name in enumerate(names))
    key = "* significant (0.05)   ** highly significant (0.01)"
    return ["", *table(["CORRELATION", *(name + "  " for name in names)], rows, left=1), key]


def _axes(axes: Axes) -> list[str]:
    rows = (
        [str(one.axis), show(one.s), show(other.s)] for one, other in zip(axes.ends[::2], axes.ends[1::2], strict=True)
    )
    outcome = "An end is lower than the fit: see the verdict." if axes.lower else "No end is lower than the fit."
    expected = f"A linear model would have S = {show(axes.expected_s)} at every end. {outcome}"
    return ["", *table(["ELLIPSOID AXIS", "S AT ONE END", "S AT THE OTHER"], rows), *paragraph(expected)]


def _bands(analysis: Analysis, curve: Curve, i: int, level: str, most: int) -> list[str]:
    factor = analysis.solution.coverage_factor
    columns = [
        curve.ycalc[i],
        curve.sigma[i],
        *(end[i] for end in (*curve.confidence(factor), *curve.prediction(factor))),
    ]
    headings = [*analysis.problem.x_names, "YCALC", "SIGYCALC", "CONF_LOW", "CONF_HIGH", "PRED_LOW", "PRED_HIGH"]

    def row(k: int) -> list[str]:
        return [*(show_datum(x[k]) for x in curve.x), *(show(column[k], curve.sigma[i, k]) for column in columns)]

    whose = analysis.responses[i].name + (f" in {curve.group}" if curve.group else "")
    lines = abridged(headings, np.arange(len(columns[0])), row, most, "export lists all")
    return ["", f"{level} bands of {whose}: CONF holds the true curve, PRED one new measurement", *lines[1:]]


def _crossings(analysis: Analysis, level: str, every_group: bool) -> list[str]:
    shown, spreads = analysis.crossings, []
    if analysis.problem.has_many_groups:
        kinds: dict[str, list[tuple[str, float, float]]] = {}

        def split(crossing: Crossing) -> tuple[str, str]:
            name, group = many_groups.split_name(crossing.response)
            return f"{analysis.problem.x_names[0]} at {name}= {brief(crossing.y, 8)}", group

        for each in shown:
            kind, group = split(each)
            kinds.setdefault(kind, []).append((group, each.x, each.sigma))
        shown, spreads = (
            many_groups.shared_first(shown, split, every_group),
            [many_groups.spread(*each) for each in kinds.items()],
        )
    rows = (
        [
            c.response,
            brief(c.y, 8),
            "not reached" if math.isnan(c.x) else show(c.x, c.sigma),
            show(c.sigma),
            *(show(end, c.sigma) for end in c.interval),
            "outside the data" * c.extrapolated,
        ]
        for c in shown
    )
    headings = ["CURVE", "REACHES", f"AT {analysis.problem.x_names[0]}", "SIGMA", f"{level} LOW", f"{level} HIGH", ""]
    note = many_groups.cut_note(len(analysis.crossings) - len(shown), "row", _IN_FILES)
    return ["", *table(headings, rows, left=1), *note, *many_groups.spread_table(spreads)]


def _next_point(point: NextPoint, x_names: list[str]) -> str:
    if not (point.sigma_now > 0 and math.isfinite(point.sigma_after)):
        return f"No next X can be chosen: the sigma of {point.quantity} is zero or undetermined."
    where = ", ".join(f"{name} = {show_datum(x)}" for name, x in zip(x_names, point.x, strict=True))
    where += f" in {point.group}" if point.group else ""
    gain = brief(100 * (1 - point.sigma_after / point.sigma_now), 3)
    change = f"from {brief(point.sigma_now)} to {brief(point.sigma_after)}, or by {gain}%"
    return f"Measure next at {where}: that shrinks the sigma of {point.quantity} most, {change}."


def _replicates(analysis: Analysis) -> list[str]:
    lines = [""]
    if not analysis.problem.noise.splits_by_response:
        if analysis.spec.noise.loss:
            why = "both tests square each residual, and so would count the outliers that LOSS resists"
        else:
            why = "with errors in X, records that show one X were not measured at one X"
        return ["", *paragraph(f"Lack of fit and equal variances are not tested: {why}.")]
    for response in analysis.responses:
        misses = "not tested, since it needs replicates and more X than unknowns"
        spreads = "not tested, since it needs replicates at two X"
        if lack := response.lack_of_fit:
            misses = f"F({lack.dof:.4g}, {lack.pure_error_dof}) = {brief(lack.f)}, p = {brief(lack.p)}"
        if equal := response.equal_variances:
            spreads = f"Bartlett's chi-square({equal.dof}) = {brief(equal.chi_square)}, p = {brief(equal.p)}"
        lines += [f"Lack of fit of {response.name}: {misses}", f"Equal variances of {response.name}: {spreads}"]
    return lines


def _influence(analysis: Analysis, found: Influence, i: int, most: int) -> list[str]:
    numbers = analysis.problem.records.numbers

    def row(k: int) -> list[str]:
        mark = "outlier" if found.outlier[i, k] else "influential" if found.cooks_distance[i, k] > 1 else ""
        return [str(numbers[k]), *(brief(column[i, k]) for column in found[:3]), mark]

    chosen = np.flatnonzero(~np.isnan(found.leverage[i]))
    which = ""
    if len(chosen) > most:
        chosen = np.sort(chosen[np.argsort(-np.nan_to_num(found.cooks_distance[i, chosen]))[:20]])
        which = ": the 20 with the largest Cook's distance"
    lines = table(["RECORD", "LEVERAGE", "STUDENTIZED", "COOK'S D", ""], map(row, chosen.tolist()))
    return ["", f"Influence of the records on {analysis.responses[i].name}{which}", *lines]


def conclusion(comparison: Comparison) -> str:
    lead = abs(comparison.aicc[0] - comparison.aicc[1])
    if math.isnan(lead):
        return "AICc is undefined: there are too few records, or a fit is exact."
    if comparison.preferred is None:
        return "AICc does not tell the two apart: they differ by less than 2."
    return f"AICc prefers the {('first', 'second')[comparison.preferred]}, by {lead:.3g}."


def comparison_lines(comparison: Comparison) -> list[str]:
    rows = [["AICc", *map(show, comparison.aicc)], ["BIC", *map(show, comparison.bic)]]
    lines = [*table(["", "FIRST", "SECOND"], rows, left=1), conclusion(comparison)]
    if not math.isnan(comparison.p):
        need = "are needed" if comparison.p < 0.05 else "are not needed"
        test = (
            f"chi-square = {brief(comparison.chi_square)}" if math.isnan(comparison.f) else f"F = {brief(comparison.f)}"
        )
        text = f"If one model is a special case of the other, {test} and p = {brief(comparison.p)}:"
        lines += paragraph(f"{text} the extra unknowns {need}.")
    return lines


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
