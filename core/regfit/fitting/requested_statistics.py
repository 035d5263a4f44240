"""The statistics that a spec asks for, added to an Analysis. Most fits ask for none, and never load this.

Those that follow from the curve and its covariance are in `_along_curve`. Those that need a converged
fit are the members of `Statistic`, and each has a row in `_RECIPES`.
"""

from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.outliers import Outliers
from regfit.diagnostics.statistic_findings import FailedRefits, LowerAlongAxis, LowerAlongProfile
from regfit.executors import Executor
from regfit.fitting.analysis import Analysis, CutShort, Skipped, Statistic
from regfit.inference import bootstrap, compare, components, correlation, curve, derived, influence, profile
from regfit.inference.solution import Solution
from regfit.solve.events import Progress
from regfit.spec.outputs import StatisticsSpec, grid_points

# A bootstrap warns if more than this share of its refits fail.
_MOST_FAILED = 0.05


def add_requested_statistics(
    analysis: Analysis, executor: Executor, previous: compare.Score | None
) -> Generator[Progress, None, None]:
    """Add each statistic that is asked for, or remark that it was skipped."""
    solution, wanted = analysis.solution, analysis.spec.statistics
    if solution.point is None:
        return
    _along_curve(analysis)
    if wanted.compare:
        _compare(analysis, previous)
    asked = [statistic for statistic, recipe in _RECIPES.items() if recipe.is_asked(wanted)]
    possible = [statistic for statistic in asked if _RECIPES[statistic].is_possible(solution)]
    skipped = [statistic for statistic in Statistic if statistic in asked and statistic not in possible]
    if skipped:
        analysis.remarks.append(Skipped(skipped))
    for statistic in possible:
        yield from _RECIPES[statistic].add(analysis, executor)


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
    if wanted.design:
        for each in derived.linearised(solution, wanted.design):
            by_unknown = np.bincount(each.slots, each.derivatives[:, 0], len(solution.values)).astype(float)
            analysis.design.append(curve.next_point(solution, each.label, by_unknown, grid))


def _compare(analysis: Analysis, previous: compare.Score | None) -> None:
    if previous is None:
        analysis.remarks.append(compare.Incomparable.NO_EARLIER_FIT)
        return
    outcome = compare.compare_scores(previous, compare.score(analysis.solution))
    if isinstance(outcome, compare.Comparison):
        analysis.comparison = outcome
    else:
        analysis.remarks.append(outcome)


def _add_influence(analysis: Analysis, executor: Executor) -> Iterable[Progress]:
    analysis.influence = influence.influence(analysis.solution)
    flagged = analysis.problem.records.numbers[analysis.influence.outlier.any(axis=0)].tolist()
    if flagged and not any(isinstance(finding, Outliers) for finding in analysis.findings):
        analysis.findings.append(Outliers(flagged))
    return ()


def _add_axes(analysis: Analysis, executor: Executor) -> Iterable[Progress]:
    analysis.axes = correlation.search_axes(analysis.solution)
    if analysis.axes and analysis.axes.lower:
        analysis.findings.append(LowerAlongAxis(*analysis.axes.lower))
    return ()


def _add_profiles(analysis: Analysis, executor: Executor) -> Iterable[Progress]:
    solution = analysis.solution
    yield from profile.profiles(solution, range(len(solution.values)), analysis.profiles)
    analysis.profiles = dict(sorted(analysis.profiles.items()))
    # With weights that follow the curve, the fit is not where S is least.
    if solution.status != "converged" or analysis.problem.reweighted:
        return
    for k, found in analysis.profiles.items():
        value, s = min(found.trace, key=lambda each: each[1], default=(0.0, solution.s))
        if solution.is_bettered_by(s):
            analysis.findings.append(LowerAlongProfile(k, value, s))


def _add_bootstrap(analysis: Analysis, executor: Executor) -> Iterable[Progress]:
    tally = bootstrap.Bootstrap(analysis.solution, analysis.spec.statistics.bootstrap)
    analysis.resampling = tally
    yield from bootstrap.run_bootstrap(analysis.solution, tally, executor)
    if tally.failed > _MOST_FAILED * tally.wanted:
        analysis.findings.append(FailedRefits(tally.failed, tally.wanted))


def _has_scatter(solution: Solution) -> bool:
    return not solution.is_prediction and solution.dof > 0


def _is_converged_with_scatter(solution: Solution) -> bool:
    return solution.status == "converged" and _has_scatter(solution)


def _can_be_profiled(solution: Solution) -> bool:
    """A profile can also describe unknowns that the data cannot fix."""
    return _has_scatter(solution) and (solution.status in ("converged", "singular") or solution.is_beside_runaway)


class _Recipe(NamedTuple):
    """How one statistic is made. `add` puts it in the Analysis, and yields its progress if it is slow."""

    is_asked: Callable[[StatisticsSpec], bool]
    is_possible: Callable[[Solution], bool]
    add: Callable[[Analysis, Executor], Iterable[Progress]]


# In the order of the work. The quick ones come first, so that stopping loses least.
_RECIPES = {
    Statistic.INFLUENCE: _Recipe(lambda wanted: wanted.influence, _is_converged_with_scatter, _add_influence),
    Statistic.AXES: _Recipe(lambda wanted: wanted.axes, _is_converged_with_scatter, _add_axes),
    Statistic.PROFILE: _Recipe(lambda wanted: wanted.profile, _can_be_profiled, _add_profiles),
    Statistic.BOOTSTRAP: _Recipe(lambda wanted: wanted.bootstrap > 0, _is_converged_with_scatter, _add_bootstrap),
}
