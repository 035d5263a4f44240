"""The statistics that a spec asks for, added to an Analysis. Most fits ask for none, and never load this."""

from collections.abc import Generator

import numpy as np

from regfit.diagnostics.residual_tests.outliers import Outliers
from regfit.diagnostics.statistic_findings import FailedRefits, LowerAlongAxis, LowerAlongProfile
from regfit.executors import Executor
from regfit.fitting.analysis import Analysis, CutShort, Skipped, Statistic
from regfit.inference import bootstrap, compare, components, correlation, curve, derived, influence, profile
from regfit.solve.events import Progress
from regfit.spec.outputs import grid_points

Extending = Generator[Progress, None, None]


def add_requested_statistics(analysis: Analysis, executor: Executor, previous: compare.Score | None) -> Extending:
    """The quick things come first, so that stopping loses least."""
    solution, wanted = analysis.solution, analysis.spec.statistics
    if solution.point is None:
        return
    _along_curve(analysis)
    if wanted.compare:
        _compare(analysis, previous)
    asks = (wanted.axes, wanted.profile, wanted.bootstrap, wanted.influence)
    asked = [statistic for statistic, is_asked in zip(Statistic, asks, strict=True) if is_asked]
    # Only a profile can describe unknowns that the data cannot fix.
    can_profile = solution.status == "singular" or solution.anchor is not solution.point
    has_scatter = not solution.is_prediction and solution.dof > 0
    if solution.status != "converged" or not has_scatter:
        profiled = wanted.profile and can_profile and has_scatter
        if skipped := [each for each in asked if not (profiled and each is Statistic.PROFILE)]:
            analysis.remarks.append(Skipped(skipped))
        if profiled:
            yield from _profiles(analysis)
        return
    if wanted.influence:
        analysis.influence = found = influence.influence(solution)
        flagged = analysis.problem.records.numbers[found.outlier.any(axis=0)].tolist()
        if flagged and not any(isinstance(finding, Outliers) for finding in analysis.findings):
            analysis.findings.append(Outliers(flagged))
    if wanted.axes:
        analysis.axes = correlation.search_axes(solution)
        if analysis.axes and analysis.axes.lower:
            analysis.findings.append(LowerAlongAxis(*analysis.axes.lower))
    if wanted.profile:
        yield from _profiles(analysis)
    if wanted.bootstrap:
        analysis.resampling = tally = bootstrap.Bootstrap(solution, wanted.bootstrap)
        yield from bootstrap.run_bootstrap(solution, tally, executor)
        if tally.failed > 0.05 * tally.wanted:
            analysis.findings.append(FailedRefits(tally.failed, tally.wanted))


def _along_curve(analysis: Analysis) -> None:
    solution, wanted = analysis.solution, analysis.spec.statistics
    grid = grid_points(wanted.grid) if wanted.grid else None
    if grid is not None:
        analysis.interpolation = curve.curves_at(solution, grid)
    if wanted.predict:
        analysis.predictions = curve.curves_at(solution, list(np.array(wanted.predict).T))
    if wanted.bands:
        analysis.bands = curve.curve_through(solution, analysis.problem.precise(), analysis.problem.records.filled())
    for y in wanted.inverse:
        crossings, is_whole = curve.crossings(solution, y)
        analysis.crossings += crossings
        if not (is_whole or CutShort.CROSSINGS in analysis.remarks):
            analysis.remarks.append(CutShort.CROSSINGS)
    analysis.components = components.describe(solution)
    for quantity in wanted.derive:
        analysis.quantities += derived.derive(solution, quantity)
    for each in derived.linearised(solution, wanted.design) if wanted.design else ():
        derivatives = np.bincount(each.slots, each.derivatives[:, 0], len(solution.values))
        analysis.design.append(curve.next_point(solution, each.label, derivatives.astype(float), grid))


def _compare(analysis: Analysis, previous: compare.Score | None) -> None:
    outcome = (
        compare.Incomparable.NO_EARLIER_FIT
        if previous is None
        else compare.compare_scores(previous, compare.score(analysis.solution))
    )
    if isinstance(outcome, compare.Comparison):
        analysis.comparison = outcome
    else:
        analysis.remarks.append(outcome)


def _profiles(analysis: Analysis) -> Extending:
    solution = analysis.solution
    yield from profile.profiles(solution, range(len(solution.values)), analysis.profiles)
    analysis.profiles = dict(sorted(analysis.profiles.items()))
    for k, found in analysis.profiles.items():
        value, s = min(found.trace, key=lambda each: each[1], default=(0.0, solution.s))
        if solution.is_bettered_by(s) and solution.status == "converged" and not analysis.problem.reweighted:
            analysis.findings.append(LowerAlongProfile(k, value, s))
