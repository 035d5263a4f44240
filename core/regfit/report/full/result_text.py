"""A fit's result as text, with the manual's headings and tables."""

import math
from typing import NamedTuple

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference.responses import Evaluation, ResponseSummary
from regfit.inference.runs import MINIMUM_POINTS, NoRuns
from regfit.report import many_groups
from regfit.report.estimates import Estimate, shown_scatter
from regfit.report.full import iteration_log, point_tables
from regfit.report.numbers import UNDETERMINED, WIDTH, brief, paragraph, show, table
from regfit.report.wording.verdict import Verdict, verdict_of
from regfit.spec.fit import FitSpec
from regfit.spec.outputs import Display
from regfit.support.errors import counted, listing

# A table of more rows than these is abridged.
SCREEN_ROWS = 200
FILE_ROWS = 100_000
_SIGNIFICANT = 0.05
_NO_RUNS = {
    NoRuns.EXACT: "the residuals are only rounding",
    NoRuns.TOO_FEW: f"it needs {MINIMUM_POINTS} points or more",
    NoRuns.SEVERAL_X: "it needs a single X",
    NoRuns.UNSORTED: "X is not in order",
}


class _SummaryLabels(NamedTuple):
    """The summary's labels. In braces goes the name of a response, or for `scatter` its formula."""

    reduction: str
    own_reduction: str
    percent: str
    scatter: str
    rms: str
    own_rms: str
    weighted_rms: str
    runs: str
    evaluation: str
    same_sign: str


_REGRESS = _SummaryLabels(
    reduction="Variance Reduction",
    own_reduction="  VR: {}",
    percent="",
    scatter="{}",
    rms="RMS (Y - Ycalc)",
    own_rms="  RMS({}-Ycalc)",
    weighted_rms="  RMS(({}-Ycalc)/Sy)",
    runs="Runs Test",
    evaluation="Evaluation Data Set",
    same_sign="FSS (Fraction Same Sign)",
)
_PLAIN = _SummaryLabels(
    reduction="Variance explained",
    own_reduction="  of {}",
    percent="%",
    scatter="Scatter, {}",
    rms="RMS of the residuals",
    own_rms="  of {}",
    weighted_rms="  in sigmas of {}",
    runs="Runs test",
    evaluation="Kept out of the fit",
    same_sign="Fraction same sign (FSS)",
)


def _figure(label: str, value: str) -> str:
    return f"{label:<24}: {value}"


def _percent(value: float, sign: str) -> str:
    if math.isnan(value):
        return UNDETERMINED
    return f"{value:.2f}{sign}" if abs(value) < 1e6 else f"{value:.3g}{sign}"


def verdict_lines(verdict: Verdict, width: int = WIDTH) -> list[str]:
    lines = [f"VERDICT: {verdict.headline}"]
    for warning in verdict.warnings:
        lines += [*paragraph(warning.text, "  ! ", width), f"    Try: {warning.remedy}"]
    for remark in [*verdict.remarks, verdict.convention]:
        lines += paragraph(remark, "  - ", width)
    return lines


def iteration_table(analysis: Analysis) -> list[str]:
    if not shows_iterations(analysis.spec):
        return []
    lines = ["", iteration_log.heading(analysis.problem)]
    for iteration in analysis.solution.iterations:
        lines += iteration_log.rows(iteration, analysis.problem)
    return lines


def is_abridged(analysis: Analysis) -> bool:
    """Whether the screen may get less of the result than a file does."""
    return len(analysis.problem.records) > SCREEN_ROWS or analysis.problem.has_many_groups


def shows_iterations(spec: FitSpec) -> bool:
    return not spec.planned and bool(spec.report.display or spec.report.debug or spec.report.trace)


def result(
    analysis: Analysis, most_rows: int = SCREEN_ROWS, with_points: bool = True, plus_minus: str = ""
) -> list[str]:
    """All that follows the iteration table. Given a sign for `plus_minus`, values are rounded to their sigmas."""
    every_group = most_rows >= FILE_ROWS
    has_points = with_points and analysis.responses and analysis.solution.point
    lines = []
    if has_points and analysis.spec.report.display >= Display.POINTS:
        lines += point_tables.data_tables(analysis, most_rows)
    lines += ["", *verdict_lines(verdict_of(analysis))]
    if not analysis.solution.point:
        return lines
    lines.append("")
    lines += _rounded_table(analysis, plus_minus) if plus_minus else unknowns_table(analysis, every_group)
    if analysis.problem.has_many_groups:
        if not every_group:
            note = f"Only the first {many_groups.GROUPS_SHOWN} groups are shown. {many_groups.WHERE_ALL_ARE}"
            lines += paragraph(note)
        lines += many_groups.spread_table(many_groups.spreads(analysis))
    lines += ["", *summary(analysis, plain=bool(plus_minus))]
    if _has_statistics(analysis):
        from regfit.report.full.statistics import sections

        lines += sections(analysis, most_rows, with_estimates=not plus_minus, every_group=every_group)
    return lines


def _has_statistics(analysis: Analysis) -> bool:
    """Whether `statistics.py` may have a section to add. A plain fit starts sooner without importing it."""
    report = analysis.spec.report
    is_asked = report.intervals or report.correlation or report.replicates or analysis.spec.statistics.asks_for_any
    return is_asked or analysis.solution.is_absolute


def _rounded_table(analysis: Analysis, plus_minus: str) -> list[str]:
    from regfit.report.summary import result_table

    rows = result_table.result_rows(analysis)
    heading, body = result_table.aligned(rows, result_table.interval_kinds(analysis), plus_minus)
    lines = [heading, *body, *result_table.key_lines(rows)]
    if peaks := result_table.peak_lines(analysis, plus_minus, WIDTH + 20):
        lines += ["", *peaks]
    return [line.rstrip() for line in lines]


def _given(value: float | None) -> str:
    return show(value) if value is not None and math.isfinite(value) else "Not Spec"


def unknowns_table(analysis: Analysis, every_group: bool) -> list[str]:
    rows = many_groups.listed_estimates(analysis, every_group)
    has_names = bool(analysis.spec.aliases["unknown"] or analysis.problem.data.labels)
    has_priors = any(row.unknown.prior_sigma for row in rows)
    if has_names:
        headings = ["ALIAS", "INIT_VALUE", "SIG_BAYES", "MINIMUM", "MAXIMUM", "VALUE", "SIGMA"]
    else:
        headings = ["K", "A0(K)", "SIGA0(K)", "AMIN(K)", "AMAX(K)", "A(K)", "SIGA(K)"]
    if not has_priors:
        del headings[2]
    if analysis.solution.is_prediction:
        headings[-1] = "PRED_SA(K)"

    def cells(row: Estimate) -> list[str]:
        unknown = row.unknown
        name = unknown.name if has_names else str(unknown.number)
        prior = [_given(unknown.prior_sigma)] if has_priors else []
        bounds = [_given(unknown.lower), _given(unknown.upper)]
        return [name, show(unknown.start), *prior, *bounds, row.shown_value, row.shown_sigma]

    return table(headings, map(cells, rows), left=1 if has_names else 0)


def s_label(analysis: Analysis) -> str:
    problem = analysis.solution.problem
    return "S/(N+NBAYES-P)" if problem.priors else "S/(N - P)"


def summary(analysis: Analysis, plain: bool = False) -> list[str]:
    """The figures of how well the curve fits: with REGRESS's labels, or `plain` ones and a line that explains S."""
    solution, responses = analysis.solution, analysis.responses
    labels = _PLAIN if plain else _REGRESS
    scatter = _figure(labels.scatter.format(s_label(analysis)), shown_scatter(solution))
    if solution.is_prediction:
        scatter += " (assumed)"
    if solution.is_prediction or not responses:
        return [scatter, *_matrix_lines(analysis)]
    if analysis.spec.is_implicit_curve:
        meaning = _meaning_of_s(analysis) if plain else []
        held_out = [
            _figure("  of evaluation records", show(each.evaluation.rms)) for each in responses if each.evaluation
        ]
        return [scatter, _figure("RMS distance", show(responses[0].rms)), *held_out, *meaning, *_matrix_lines(analysis)]
    lines = [*_reduction_lines(responses, labels), scatter, *_rms_lines(analysis, labels)]
    whose = [f" for {each.name}" for each in responses] if len(responses) > 1 else [""]
    # A reason for not doing the test is given once, however many responses it holds for.
    lines += dict.fromkeys(_runs_line(each, whose[i], labels) for i, each in enumerate(responses))
    if plain:
        lines += _meaning_of_s(analysis)
    for i, each in enumerate(responses):
        if each.evaluation:
            lines += _evaluation_lines(each.evaluation, whose[i], labels)
    return lines + _matrix_lines(analysis)


def _reduction_lines(responses: list[ResponseSummary], labels: _SummaryLabels) -> list[str]:
    average = sum(each.variance_reduction for each in responses) / len(responses)
    overall = _figure(labels.reduction, _percent(average, labels.percent))
    if len(responses) == 1:
        return [overall]
    lines = [f"{overall} (Average)"]
    for each in responses:
        lines.append(_figure(labels.own_reduction.format(each.name), _percent(each.variance_reduction, labels.percent)))
    return lines


def _rms_lines(analysis: Analysis, labels: _SummaryLabels) -> list[str]:
    responses = analysis.responses
    has_several = len(responses) > 1
    rms = math.sqrt(sum(each.count * each.rms**2 for each in responses) / sum(each.count for each in responses))
    overall = _figure(labels.rms, show(rms))
    lines = [f"{overall} (all data)" if has_several else overall]
    for each, sigma in zip(responses, analysis.problem.records.sigma_y, strict=True):
        if has_several:
            lines.append(_figure(labels.own_rms.format(each.name), show(each.rms)))
        is_weighted = np.ndim(sigma) > 0 or sigma not in (0, 1)
        if is_weighted:
            lines.append(_figure(labels.weighted_rms.format(each.name), show(each.weighted_rms)))
    return lines


def _meaning_of_s(analysis: Analysis) -> list[str]:
    problem = analysis.problem
    counts = [f"N = {counted(sum(each.count for each in analysis.responses), 'point')}"]
    if priors := len(problem.priors):
        counts.append(f"NBAYES = {counted(priors, 'prior')}")
    solution = analysis.solution
    unknowns = counted(len(solution.values), "unknown")
    if equalities := len(solution.values) - solution.unknown_count:
        unknowns = f"{solution.unknown_count} ({unknowns}, less {equalities} that the constraints fix)"
    counts.append(f"P = {unknowns}")
    return paragraph(f"S is {problem.noise.labels.objective}, with {listing(counts)}.")


def _runs_line(response: ResponseSummary, whose: str, labels: _SummaryLabels) -> str:
    if not response.runs:
        return _figure(labels.runs, f"not done, since {_NO_RUNS[response.no_runs or NoRuns.EXACT]}")
    runs, limit = response.runs
    outcome = "random" if response.runs.is_random else "NOT random"
    return _figure(labels.runs + whose, f"{counted(runs, 'run')}, lower limit {limit}: {outcome}")


def _evaluation_lines(evaluation: Evaluation, whose: str, labels: _SummaryLabels) -> list[str]:
    lines = [
        "",
        f"{labels.evaluation}{whose}: {evaluation.records} records",
        _figure(labels.reduction, _percent(evaluation.variance_reduction, labels.percent)),
        _figure(labels.rms, show(evaluation.rms)),
        _figure(labels.same_sign, f"{evaluation.fss:.3f}"),
    ]
    p = evaluation.fss_p
    if not math.isnan(p):
        outcome = "significant" if p < _SIGNIFICANT else "not significant"
        lines.append(
            _figure("FSS by chance", f"{evaluation.fss_chance:.3f}; the excess is {outcome} (p = {brief(p, 3)})")
        )
    return lines


def _matrix_lines(analysis: Analysis) -> list[str]:
    """What was asked for of C = J'J, the matrix of the normal equations."""
    solution, report = analysis.solution, analysis.spec.report
    point = solution.point
    lines = []
    with np.errstate(all="ignore"):
        if report.condition_number and point and len(solution.values):
            # C = R'R, so its condition number is the square of R's.
            factor = point.linear.triangular
            condition = math.inf if solution.status == "singular" else np.linalg.cond(factor) ** 2
            column_scales = np.where(point.column_norms > 0, point.column_norms, 1.0)
            scaled = np.linalg.cond(factor / column_scales) ** 2
            lines.append(
                _figure("CONDITION NUMBER of C", f"{show(condition)} ({brief(scaled)} with its columns scaled)")
            )
        if report.inverse_matrix:
            conditioning = solution.conditioning
            root = conditioning.unfolded(conditioning.root)
            undetermined = conditioning.undetermined | conditioning.undetermined[:, None]
            inverse = np.where(undetermined, np.nan, root @ root.T)
            lines += ["", "Inverse C matrix", *iteration_log.matrix_rows("CINV", inverse)]
    return lines
