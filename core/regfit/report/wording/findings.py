"""Words for each finding: its stable kind, what it means, and a line to try."""

import math
from collections.abc import Iterable
from functools import partial
from typing import assert_never

import numpy as np

from regfit.binding.noise_checks import key_of
from regfit.data.remarks import ReadingFinding
from regfit.diagnostics import (
    approximation,
    bounds,
    change_point_gaps,
    constant,
    counts,
    ending,
    identifiability,
    inputs,
    precision,
    runaway,
    scatter,
    statistic_findings,
)
from regfit.diagnostics.residual_tests import outliers
from regfit.diagnostics.residual_tests.lack_of_fit import MissesReplicates
from regfit.diagnostics.residual_tests.missed_feature import MissedFeature
from regfit.diagnostics.residual_tests.pattern import Pattern
from regfit.diagnostics.residual_tests.unequal_scatter import ScatterChanges, ScatterDiffers
from regfit.diagnostics.verdict import Finding
from regfit.formula.text import formula_text
from regfit.formula.tree import Node
from regfit.inference.solution import Solution
from regfit.model.interface import Cause, Failure, Overflow
from regfit.noise.choice import noise_class
from regfit.report.many_groups import GROUPS_SHOWN, named_by_group, split_name
from regfit.report.wording.reading_findings import reading_warning
from regfit.report.wording.remarks import named_records, remark_text
from regfit.report.wording.remedies import (
    holding,
    omitting,
    pinning,
    redefining,
    searching,
    setting,
    start_at,
    starting_at,
    symbol_name,
)
from regfit.report.wording.residual_findings import residual_warning
from regfit.report.wording.solver_moves import STOPS, failure_text
from regfit.report.wording.warning_text import WarningText
from regfit.solve.events import Asymptote, Stop
from regfit.spec.noise import NoiseKind
from regfit.spec.solver import Method
from regfit.support.errors import counted, listing

_GENTLER_RECURSION = "NUMRECIT=50 RAF=0.5"
_BY_GROUP = "each UNKNOWN by COLUMN;"


def warning_text(finding: Finding, solution: Solution) -> WarningText:
    problem, solver = solution.problem, solution.spec.solver

    def named(which: Iterable[int]) -> str:
        return named_by_group(problem, which) if problem.has_many_groups else listing([problem.names[k] for k in which])

    def of(response: int) -> str:
        return f" of {problem.response_names[response]}" if len(problem.response_names) > 1 else ""

    if isinstance(finding, ReadingFinding):
        return reading_warning(finding)
    match finding:
        case inputs.LooksLogged(names, time):
            text = (
                f"{listing(names)} {'seems' if len(names) == 1 else 'seem'} to be logged against {time},"
                " but each record was fitted as if its own value had held from the start. Say INPUT for a smooth"
                " log, HELD for one in steps, or COVARIATE if each record is an experiment of its own."
            )
            return WarningText("input", text, f"INPUT='{', '.join(names)}'")
        case inputs.DosesOfSeveral():
            text = "Time starts again among the records, but all their doses were given to one subject."
            return WarningText("input", f"{text} EACH keeps subjects apart.", _BY_GROUP)
        case inputs.SeveralResponses(name):
            text = f"{name} has several values at one X, and CONV used their sum for every record."
            return WarningText("input", f"{text} With EACH, every group has its own response.", _BY_GROUP)
        case runaway.Runaway(unknowns):
            text = f"The fit is running off to infinity in {named(unknowns)}: a simpler model may do as well."
            return WarningText("runaway", text, _limiting(solution, finding))
        case Asymptote(s, unknowns, values):
            text = (
                f"This is a sound minimum, but S falls lower, to {s:.6g}, in the limit of infinite {named(unknowns)}."
            )
            starts = starting_at(solution, values)
            return WarningText(
                "lower_in_limit", f"{text} Another function may suit the data better.", searching(solution, starts)
            )
        case Overflow():
            return _overflowing(solution, finding)
        case ending.Unsolved(records):
            text = f"The recursion finds no solution at {named_records(records)}, so the fit is of the others alone."
            has_tried = solution.spec.model.recursion.iterations >= 50
            return WarningText("unsolved", text, omitting(solution, records) if has_tried else _GENTLER_RECURSION)
        case ending.Unfinished(stop):
            text = f"Not at a minimum: {STOPS[stop]}, so the values and sigmas are not final."
            if stop is Stop.CALLS:
                return WarningText("unfinished", text, "a larger max_calls, or a jacobian")
            done = len(solution.iterations)
            more = f"NUMITMAX={max(100, 10 * solver.iterations, 2 * done)}"
            return WarningText("unfinished", text, more if done < 1000 else searching(solution, more))
        case ending.UndefinedStart(failure):
            text = f"The function is undefined at the start: {failure_text(failure)}."
            return WarningText("undefined", text, _defining(solution, failure))
        case ending.Chatters():
            text = (
                "At the start a STEP switches back and forth without end, so no fit in which it does could be tried."
                " Smooth it, as in (1 + TANH(g/0.01))/2 for STEP(g)."
            )
            return WarningText("undefined", text, "SEARCH='N'")
        case ending.Corner(unknowns):
            text = f"The minimum is at a corner or edge in {named(unknowns)}, so the sigmas are only a guide."
            return WarningText("corner", text, "PROFILE='Y'")
        case ending.NoMinimum(stop, k):
            more_work = {
                Stop.EVALUATIONS: f"MAXEVAL={10 * solver.trust_region.most_evaluations}",
                Stop.JACOBIANS: f"MAXJAC={10 * solver.trust_region.most_jacobians}",
            }
            text = f"Not at a minimum: {STOPS[stop]}, and {named([k])} is the least settled."
            return WarningText("no_minimum", text, more_work.get(stop) or searching(solution, holding(solution, k)))
        case identifiability.Inert(unknowns):
            text = f"The data cannot fix {named(unknowns)}: there is no effect on the fitted values."
            hold = pinning(solution, unknowns[0])
            # No search can better an exact fit.
            return WarningText(
                "no_effect",
                text,
                hold if solution.point and solution.point.residuals_are_rounding else searching(solution, hold),
            )
        case identifiability.Collinear(unknowns, alike):
            rank = f"rank {solution.conditioning.rank} of {len(solution.values)}"
            text = f"The matrix is singular ({rank}): the data cannot tell apart {named(unknowns)}."
            if others := [split_name(problem.names[k])[1] for k in alike]:
                text += f" The same holds in {counted(len(others), 'more group')}: {listing(others, GROUPS_SHOWN)}."
            return WarningText("collinear", text, pinning(solution, unknowns[-1]))
        case identifiability.NoFreedom():
            consequence = "the fit cannot be tested" if solution.is_absolute else "the sigmas cannot be estimated"
            remedy = holding(solution, len(solution.values) - 1) if solution.is_absolute else "SIGMAS='ABSOLUTE'"
            return WarningText("no_freedom", f"There are no degrees of freedom, so {consequence}.", remedy)
        case bounds.AtBound(unknowns, upper):
            side = "upper" if upper else "lower"
            text = f"{named(unknowns)} is pinned at its {side} limit, so its sigma is only a guide."
            return WarningText("limit", text, setting(solution, "AMAX" if upper else "AMIN", unknowns[0], None))
        case precision.StoppedShort():
            remedy = "EPS=1e-9" if solution.stop is Stop.CONVERGED else searching(solution)
            return WarningText("digits", remark_text(finding, solution.spec), remedy)
        case precision.Vague(unknowns):
            text = f"The data hardly fixes {named(unknowns)}: the sigma is over ten times the value."
            return WarningText("vague", text, pinning(solution, unknowns[-1]))
        case precision.IllConditioned(unknowns, lost):
            text = f"{named(unknowns)} are hard to tell apart, and about {lost} of 16 digits are lost."
            return WarningText("ill_conditioned", f"The matrix is ill-conditioned: {text}", "CORRELATION='Y'")
        case constant.NoBetterThanConstant(i):
            return WarningText("constant", f"The fit{of(i)} is no better than a constant.", searching(solution))
        case counts.LowCounts(i, share):
            return WarningText("counts", _low_counts(solution, of(i), share), _counting(solution))
        case counts.NotCounts(i, record):
            text = f"Record {record}{of(i)} is not a whole count, and Poisson's sigmas are wrong for scaled counts."
            return WarningText("counts", text, solution.problem.noise.labels.scaling_settings)
        case counts.TouchesZero(i, record, negative):
            text = f"The curve{of(i)} is held at zero at record {record}, so the sigmas and intervals are only a guide."
            return WarningText("corner", text, setting(solution, "AMIN", negative[0], 0) if negative else "PROFILE='Y'")
        case change_point_gaps.SeveralGaps(k, allowed):
            places = listing([f"{low:.6g} to {high:.6g}" for low, high in allowed], 5, "or")
            return WarningText("gaps", f"The data allows {named([k])} in several places: {places}.", "PROFILE='Y'")
        case Pattern() | MissedFeature() | MissesReplicates() | ScatterChanges() | ScatterDiffers():
            return residual_warning(finding)
        case scatter.LossScaleTooSmall(usual):
            text = "LOSS_SCALE is far below the scatter, so most records count as outliers and the sigmas are unsure."
            return WarningText("loss_scale", text, f"LOSS_SCALE={2 * usual:.2g}")
        case scatter.ScatterUnlikeSigmas(p):
            text = (
                f"The scatter is much {'larger' if p < 0.5 else 'smaller'} than the data's sigmas allow (p = {p:.3g})."
            )
            return WarningText("chi_square", text, solution.problem.noise.labels.scaling_settings)
        case approximation.ExactDiffers(k, sigmas):
            shift = f"by {sigmas:.2g} sigma" if sigmas and sigmas < 100 else "by more than its sigma allows for"
            return WarningText(
                "x_errors", f"Treating the X errors exactly moves {named([k])} {shift}.", "XERRORS='ODR'"
            )
        case outliers.Outliers(records):
            text = f"Possible outlier{'s' * (len(records) > 1)}, still in the fit: {named_records(records)}."
            return WarningText("outlier", text, omitting(solution, records[:20]))
        case statistic_findings.LowerAlongAxis(axis, values, s):
            text = f"A lower S, {s:.6g}, lies along axis {axis} of the confidence ellipsoid."
            return WarningText("lower_s", text, starting_at(solution, values))
        case statistic_findings.LowerAlongProfile(k, value, s):
            text = f"The profile of {named([k])} passes a lower S, {s:.6g}."
            return WarningText("lower_s", text, start_at(solution, k, value))
        case statistic_findings.FailedRefits(failed, wanted):
            text = f"{failed} of the {wanted} bootstrap refits found no minimum: its intervals are too narrow."
            return WarningText("bootstrap", text, "PROFILE='Y'")
    assert_never(finding)


def _low_counts(solution: Solution, whose: str, share: float) -> str:
    if solution.spec.noise.follows_curve:
        harm = "the scatter of the residuals is no guide to the sigmas"
    else:
        harm = "weights from the counts themselves pull the curve low"
    return f"{share:.0%} of the counts{whose} are below 10, where {harm}."


def _counting(solution: Solution) -> str:
    """Poisson's likelihood, with whatever it cannot be used with cleared."""
    kind = NoiseKind.POISSON
    conflicts = noise_class(kind).conflicts(solution.spec)
    return " ".join([f"NOISE='{kind.name}'", *(f"{key_of(conflict)}=NONE" for conflict in conflicts)])


def _overflowing(solution: Solution, overflow: Overflow) -> WarningText:
    def typed(tree: Node | None) -> str | None:
        return formula_text(tree, partial(symbol_name, solution)) if tree else None

    extent = "overflows" if overflow.size == math.inf else f"reaches {overflow.size:.0e}"
    text = f"Not at a minimum: {typed(overflow.operation) or 'an operation'} {extent}, past what the fit can compute."
    if stable := typed(overflow.stable):
        text += " The form below is the same curve" + (
            ", with its amplitude on another scale." if overflow.rescaled else "."
        )
        return WarningText("overflow", text, redefining(solution, overflow.response, stable))
    involved = [
        k for k, each in enumerate(solution.problem.model.free) if f"A{each.number}" in overflow.operation.names
    ]
    text += " Measure X from the middle of the data, or write the product as EXP of a sum of logarithms."
    return WarningText("overflow", text, holding(solution, involved[0]) if involved else "DISPLAY=3")


def _limiting(solution: Solution, finding: runaway.Runaway) -> str:
    """Limits that would stop a runaway."""
    problem, k, reach = solution.problem, finding.leader, float(f"{finding.reach:.1g}")
    lines = [setting(solution, "AMIN", k, -reach)] if problem.lower[k] < -reach else []
    lines += [setting(solution, "AMAX", k, reach)] if problem.upper[k] > reach else []
    return " ".join(lines) if lines and solution.spec.solver.method is Method.AUTO else "METHOD='AUTO'"


def _defining(solution: Solution, failure: Failure) -> str:
    """What may give the function a value at the start."""
    problem = solution.problem
    if failure.cause is Cause.NO_ROOT:
        return _GENTLER_RECURSION
    if failure.cause is Cause.NO_INTEGRAL:
        return "MAXDEPTH=14"
    is_started = (problem.started | problem.linear).all()
    if problem.spec.responses and is_started and 0 < len(failure.records) <= min(10, failure.total / 2):
        return omitting(solution, failure.records)
    if not len(problem.start):
        return "DISPLAY=2"
    k = int(np.argmin(problem.started + 2 * problem.linear))
    guess = float(f"{problem.typical[k]:.2g}")
    can_help = problem.spec.responses and guess != problem.start[k]
    return setting(solution, "A0", k, guess) if can_help else searching(solution)
