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

SCREEN_ROWS = 200
FILE_ROWS = 100_000
_NO_RUNS = {
    NoRuns.EXACT: "the residuals are only rounding",
    NoRuns.TOO_FEW: f"it needs {MINIMUM_POINTS} points or more",
    NoRuns.SEVERAL_X: "it needs a single X",
    NoRuns.UNSORTED: "X is not in order",
}


class _Labels(NamedTuple):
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


_REGRESS = _Labels(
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
_PLAIN = _Labels(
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
    return UNDETERMINED if math.isnan(value) else (f"{value:.2f}" if abs(value) < 1e6 else f"{value:.3g}") + sign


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
    problem, iterations = analysis.problem, analysis.solution.iterations
    return [
        "",
        iteration_log.heading(problem),
        *(line for each in iterations for line in iteration_log.rows(each, problem)),
    ]


def is_abridged(analysis: Analysis) -> bool:
    """Whether the screen may get less of the result than a file does."""
    return len(analysis.problem.records) > SCREEN_ROWS or analysis.problem.has_many_groups


def shows_iterations(spec: FitSpec) -> bool:
    return not spec.planned and bool(spec.report.display or spec.report.debug or spec.report.trace)


def result(
    analysis: Analysis, most_rows: int = SCREEN_ROWS, with_points: bool = True, plus_minus: str = ""
) -> list[str]:
    """All that follows the iteration table. Given a sign for `plus_minus`, values are rounded to their sigmas."""
    lines, every_group = [], most_rows >= FILE_ROWS
    if (
        with_points
        and analysis.responses
        and analysis.solution.point
        and analysis.spec.report.display >= Display.POINTS
    ):
        lines += point_tables.data_tables(analysis, most_rows)
    lines += ["", *verdict_lines(verdict_of(analysis))]
    if analysis.solution.point:
        lines += ["", *(_rounded_table(analysis, plus_minus) if plus_minus else unknowns_table(analysis, every_group))]
        if analysis.problem.has_many_groups:
            note = f"Only the first {many_groups.GROUPS_SHOWN} groups are shown. {many_groups.WHERE_ALL_ARE}"
            lines += [*paragraph(note) * (not every_group), *many_groups.spread_table(many_groups.spreads(analysis))]
        lines += ["", *summary(analysis, plain=bool(plus_minus))]
        report = analysis.spec.report
        asks = report.intervals or report.correlation or report.replicates or analysis.spec.statistics.asks_for_any
        if asks or analysis.solution.is_absolute:
            from regfit.report.full.statistics import sections

            lines += sections(analysis, most_rows, not plus_minus, every_group)
    return lines


def _rounded_table(analysis: Analysis, plus_minus: str) -> list[str]:
    from regfit.report.summary import result_table

    rows = result_table.result_rows(analysis)
    heading, lines = result_table.aligned(rows, result_table.interval_kinds(analysis), plus_minus)
    peaks = result_table.peak_lines(analysis, plus_minus, WIDTH + 20)
    return [line.rstrip() for line in (heading, *lines, *result_table.key_lines(rows), *[""] * bool(peaks), *peaks)]


def _given(value: float | None) -> str:
    return show(value) if value is not None and math.isfinite(value) else "Not Spec"


def unknowns_table(analysis: Analysis, every_group: bool) -> list[str]:
    rows = many_groups.listed_estimates(analysis, every_group)
    aliased = bool(analysis.spec.aliases["unknown"] or analysis.problem.data.labels)
    bayesian = any(row.unknown.prior_sigma for row in rows)
    if aliased:
        headings = ["ALIAS", "INIT_VALUE", *["SIG_BAYES"] * bayesian, "MINIMUM", "MAXIMUM", "VALUE", "SIGMA"]
    else:
        headings = ["K", "A0(K)", *["SIGA0(K)"] * bayesian, "AMIN(K)", "AMAX(K)", "A(K)", "SIGA(K)"]
    if analysis.solution.is_prediction:
        headings[-1] = "PRED_SA(K)"

    def cells(row: Estimate) -> list[str]:
        unknown = row.unknown
        limits = [_given(unknown.prior_sigma)] * bayesian + [_given(unknown.lower), _given(unknown.upper)]
        return [
            unknown.name if aliased else str(unknown.number),
            show(unknown.start),
            *limits,
            row.shown_value,
            row.shown_sigma,
        ]

    return table(headings, map(cells, rows), left=aliased)


def s_label(analysis: Analysis) -> str:
    problem = analysis.solution.problem
    return "S/(N+NBAYES-P)" if problem.priors else "S/(N - P)"


def summary(analysis: Analysis, plain: bool = False) -> list[str]:
    """With REGRESS's labels, or with `plain` ones and a line that explains S."""
    solution, responses, labels = analysis.solution, analysis.responses, _PLAIN if plain else _REGRESS
    scatter = _figure(
        labels.scatter.format(s_label(analysis)), shown_scatter(solution) + " (assumed)" * solution.is_prediction
    )
    if solution.is_prediction or not responses:
        return [scatter, *_matrices(analysis)]
    several = len(responses) > 1
    average = sum(each.variance_reduction for each in responses) / len(responses)
    overall = math.sqrt(sum(each.count * each.rms**2 for each in responses) / sum(each.count for each in responses))
    lines = [_figure(labels.reduction, _percent(average, labels.percent) + " (Average)" * several)]
    for each in responses if several else ():
        lines.append(_figure(labels.own_reduction.format(each.name), _percent(each.variance_reduction, labels.percent)))
    lines += [scatter, _figure(labels.rms, show(overall) + " (all data)" * several)]
    for each, sigma in zip(responses, analysis.problem.records.sigma_y, strict=True):
        if several:
            lines.append(_figure(labels.own_rms.format(each.name), show(each.rms)))
        if np.ndim(sigma) or sigma not in (0, 1):
            lines.append(_figure(labels.weighted_rms.format(each.name), show(each.weighted_rms)))
    lines += dict.fromkeys(_runs(each, several, labels) for each in responses)
    lines += _meaning_of_s(analysis) if plain else []
    for each in responses:
        if each.evaluation:
            lines += _evaluation(each.evaluation, f" for {each.name}" * several, labels)
    return lines + _matrices(analysis)


def _meaning_of_s(analysis: Analysis) -> list[str]:
    priors = len(analysis.problem.priors)
    s = analysis.problem.noise.labels.objective
    counts = [
        f"N = {counted(sum(each.count for each in analysis.responses), 'point')}",
        *[f"NBAYES = {counted(priors, 'prior')}"] * bool(priors),
        f"P = {counted(len(analysis.solution.values), 'unknown')}",
    ]
    return paragraph(f"S is {s}, with {listing(counts)}.")


def _runs(response: ResponseSummary, several: bool, labels: _Labels) -> str:
    if not response.runs:
        return _figure(labels.runs, f"not done, since {_NO_RUNS[response.no_runs or NoRuns.EXACT]}")
    runs, limit = response.runs
    outcome = "random" if response.runs.is_random else "NOT random"
    return _figure(
        labels.runs + f" for {response.name}" * several, f"{counted(runs, 'run')}, lower limit {limit}: {outcome}"
    )


def _evaluation(evaluation: Evaluation, whose: str, labels: _Labels) -> list[str]:
    lines = [
        "",
        f"{labels.evaluation}{whose}: {evaluation.records} records",
        _figure(labels.reduction, _percent(evaluation.variance_reduction, labels.percent)),
        _figure(labels.rms, show(evaluation.rms)),
        _figure(labels.same_sign, f"{evaluation.fss:.3f}"),
    ]
    if not math.isnan(p := evaluation.fss_p):
        outcome = f"{'' if p < 0.05 else 'not '}significant (p = {brief(p, 3)})"
        lines.append(_figure("FSS by chance", f"{evaluation.fss_chance:.3f}; the excess is {outcome}"))
    return lines


def _matrices(analysis: Analysis) -> list[str]:
    solution, lines = analysis.solution, []
    with np.errstate(all="ignore"):
        if analysis.spec.report.condition_number and solution.point and len(solution.values):
            number = (
                np.linalg.cond(solution.point.linear.triangular) ** 2 if solution.status != "singular" else math.inf
            )
            scaled = brief(
                np.linalg.cond(
                    solution.point.linear.triangular
                    / np.where(solution.point.column_norms > 0, solution.point.column_norms, 1.0)
                )
                ** 2
            )
            lines.append(_figure("CONDITION NUMBER of C", f"{show(number)} ({scaled} with its columns scaled)"))
        if analysis.spec.report.inverse_matrix:
            root, unknown = (
                solution.conditioning.unfolded(solution.conditioning.root),
                solution.conditioning.undetermined,
            )
            lines += [
                "",
                "Inverse C matrix",
                *iteration_log.matrix_rows("CINV", np.where(unknown | unknown[:, None], np.nan, root @ root.T)),
            ]
    return lines
