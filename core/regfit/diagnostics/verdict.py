"""The checks that every fit is put to, in the order in which their findings are listed.

A check is a module with a `check(solution)` that yields findings, and stands in `judge` and in `Finding`.
A test of the residuals has `tests(parts)` instead, and a share of the one rate of false alarms, by
Bonferroni's bound. Whatever can warn of a plain, converged fit needs a guard in `batch_precheck.py` too.
"""

import math
from typing import Any

from regfit.data.remarks import ReadingFinding
from regfit.diagnostics import (
    approximation,
    bounds,
    change_point_gaps,
    constant,
    counts,
    ending,
    identifiability,
    implicit,
    inputs,
    moved,
    precision,
    runaway,
    scatter,
    statistic_findings,
)
from regfit.diagnostics.residual_tests import lack_of_fit, missed_feature, outliers, pattern, unequal_scatter
from regfit.diagnostics.residual_tests.residuals import Along, Test, parts_of
from regfit.inference.responses import ResponseSummary
from regfit.inference.solution import Solution
from regfit.solve.events import Asymptote

Finding = (
    runaway.Runaway
    | Asymptote
    | ending.Finding
    | identifiability.Inert
    | identifiability.OnlyInJumps
    | implicit.Vanishes
    | implicit.FreeScale
    | identifiability.Collinear
    | identifiability.NoFreedom
    | inputs.Finding
    | ReadingFinding
    | bounds.AtBound
    | bounds.AtConstraint
    | bounds.UnmetConstraint
    | moved.Moved
    | precision.StoppedShort
    | precision.Vague
    | precision.IllConditioned
    | constant.NoBetterThanConstant
    | counts.LowCounts
    | counts.NotCounts
    | counts.TouchesZero
    | change_point_gaps.SeveralGaps
    | pattern.Pattern
    | missed_feature.MissedFeature
    | outliers.Outliers
    | unequal_scatter.ScatterChanges
    | unequal_scatter.ScatterDiffers
    | lack_of_fit.MissesReplicates
    | scatter.LossScaleTooSmall
    | scatter.ScatterUnlikeSigmas
    | approximation.ExactDiffers
    | statistic_findings.LowerAlongAxis
    | statistic_findings.LowerAlongProfile
    | statistic_findings.FailedRefits
)


# The chance that the tests of the residuals, all together, warn of a right fit.
FALSE_ALARMS = 0.025
SHARES = {pattern: 0.45, outliers: 0.2, unequal_scatter: 0.15, missed_feature: 0.1, lack_of_fit: 0.1}


def _failed_residual_tests(solution: Solution, responses: list[ResponseSummary]) -> list[Finding]:
    """For each response, the test that fails most clearly: one fault upsets several, and is best named once."""
    parts = parts_of(solution)
    families: list[tuple[float, list[Test[Any]]]] = [
        (SHARES[pattern], list(pattern.tests(parts))),
        (SHARES[outliers], list(outliers.tests(parts))),
        (SHARES[unequal_scatter], list(unequal_scatter.tests(parts))),
        (SHARES[missed_feature], list(missed_feature.tests(parts))),
        (SHARES[lack_of_fit], list(lack_of_fit.tests(parts, responses))),
    ]
    failed = []
    for share, tests in families:
        failed += [test for test in tests if test.log_p < math.log(FALSE_ALARMS * share / len(tests))]

    def clarity(test: Test[Any]) -> tuple[bool, float]:
        is_drift = isinstance(test.finding, pattern.Pattern) and test.finding.along is Along.ORDER
        # Groups mostly stand one after another, so a fault of theirs also looks like a drift.
        may_be_of_groups = is_drift and bool(solution.problem.records.groups)
        return not may_be_of_groups, -test.log_p

    # A clearer test of the same response replaces the one before it.
    clearest = {test.response: test.finding for test in sorted(failed, key=clarity)}
    return [clearest[response] for response in sorted(clearest)]


def judge(solution: Solution, responses: list[ResponseSummary]) -> list[Finding]:
    """All the findings of a fit."""
    # A formula that has no scale of its own is the cause of whatever else the data cannot fix.
    unfixed: list[Finding] = [*implicit.check(solution)] or [*identifiability.check(solution)]
    return [
        *inputs.check(solution),
        *runaway.check(solution),
        *ending.check(solution),
        *solution.problem.data.findings,
        *unfixed,
        *bounds.check(solution),
        *precision.check(solution),
        *change_point_gaps.check(solution),
        *constant.check(solution, responses),
        *counts.check(solution),
        *_failed_residual_tests(solution, responses),
        *scatter.check(solution),
        *approximation.check(solution),
    ]
