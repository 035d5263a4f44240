"""Words for each finding: its stable kind, what it means, and a line to try."""

from collections.abc import Iterable
from typing import assert_never

import numpy as np

from regfit.diagnostics import (
    adequacy,
    approximation,
    by_products,
    ending,
    identifiability,
    inputs,
    limits,
    precision,
    runaway,
    scatter,
)
from regfit.diagnostics.verdict import Finding
from regfit.errors import counted, listing
from regfit.inference.solution import Solution
from regfit.model.interface import Cause, Failure
from regfit.report.caution import Caution
from regfit.report.notes import named_records, remark_text
from regfit.report.reasons import STOPS, failure_text
from regfit.report.remedies import holding, omitting, searching, setting, start_at
from regfit.solve.events import Stop
from regfit.spec.solver import Method


def caution(finding: Finding, solution: Solution) -> Caution:
    problem, solver = solution.problem, solution.spec.solver

    def named(which: Iterable[int]) -> str:
        return listing([problem.names[k] for k in which])

    def of(response: int) -> str:
        return f" of {problem.response_names[response]}" if len(problem.response_names) > 1 else ""

    match finding:
        case inputs.LooksLogged(names, time):
            text = (
                f"{listing(names)} {'seems' if len(names) == 1 else 'seem'} to be logged against {time},"
                " but each record was fitted as if its own value had held from the start. Say INPUT for a smooth"
                " log, HELD for one in steps, or COVARIATE if each record is an experiment of its own."
            )
            return Caution("input", text, f"INPUT='{', '.join(names)}'")
        case runaway.Runaway(unknowns):
            text = f"The fit is running off to infinity in {named(unknowns)}: a simpler model may do as well."
            return Caution("runaway", text, _limiting(solution, finding))
        case ending.Unfinished(stop):
            done = len(solution.iterations)
            more = f"NUMITMAX={max(100, 10 * solver.iterations, 2 * done)}"
            text = f"Not at a minimum: {STOPS[stop]}, so the values and sigmas are not final."
            return Caution("unfinished", text, more if done < 1000 else searching(solution, more))
        case ending.UndefinedStart(failure):
            text = f"The function is undefined at the start: {failure_text(failure)}."
            return Caution("undefined", text, _defining(solution, failure))
        case ending.Corner(unknowns):
            text = f"The minimum is at a corner or edge in {named(unknowns)}, so the sigmas are only a guide."
            return Caution("corner", text, "PROFILE='Y'")
        case ending.NoMinimum(stop, k):
            more_work = {
                Stop.EVALUATIONS: f"MAXEVAL={10 * solver.trust_region.most_evaluations}",
                Stop.JACOBIANS: f"MAXJAC={10 * solver.trust_region.most_jacobians}",
            }
            text = f"Not at a minimum: {STOPS[stop]}, and {named([k])} is the least settled."
            return Caution("no_minimum", text, more_work.get(stop) or searching(solution, holding(solution, k)))
        case identifiability.Inert(unknowns):
            text = f"The data cannot fix {named(unknowns)}: there is no effect on the fitted values."
            hold = holding(solution, unknowns[0])
            # No search can better an exact fit.
            return Caution(
                "no_effect", text, hold if solution.point and solution.point.is_exact else searching(solution, hold)
            )
        case identifiability.Collinear(unknowns):
            rank = f"rank {solution.conditioning.rank} of {len(solution.values)}"
            text = f"The matrix is singular ({rank}): the data cannot tell apart {named(unknowns)}."
            return Caution("collinear", text, holding(solution, unknowns[-1]))
        case identifiability.NoFreedom():
            consequence = "the fit cannot be tested" if solution.is_absolute else "the sigmas cannot be estimated"
            remedy = holding(solution, len(solution.values) - 1) if solution.is_absolute else "SIGMAS='ABSOLUTE'"
            return Caution("no_freedom", f"There are no degrees of freedom, so {consequence}.", remedy)
        case limits.AtLimit(k, upper):
            text = f"{named([k])} is pinned at its {'upper' if upper else 'lower'} limit, so its sigma is only a guide."
            return Caution("limit", text, setting(solution, "AMAX" if upper else "AMIN", k, None))
        case precision.StoppedShort():
            remedy = "EPS=1e-9" if solution.stop is Stop.CONVERGED else searching(solution)
            return Caution("digits", remark_text(finding, solution.spec), remedy)
        case precision.Vague(unknowns):
            text = f"The data hardly fixes {named(unknowns)}: the sigma is over ten times the value."
            return Caution("vague", text, holding(solution, unknowns[-1]))
        case precision.IllConditioned(unknowns, lost):
            text = f"{named(unknowns)} are hard to tell apart, and about {lost} of 16 digits are lost."
            return Caution("ill_conditioned", f"The matrix is ill-conditioned: {text}", "CORRELATION='Y'")
        case adequacy.NoBetterThanConstant(i):
            return Caution("constant", f"The fit{of(i)} is no better than a constant.", searching(solution))
        case adequacy.TooFewRuns(i, runs, limit):
            found = f"{counted(runs, 'run')} of one sign, where chance gives over {limit:,}"
            return Caution("pattern", f"The residuals{of(i)} are not random: {found}.", searching(solution))
        case adequacy.MissesReplicates(i, p):
            text = f"The curve{of(i)} misses by more than replicates scatter (p = {p:.2g})."
            return Caution("lack_of_fit", text, "REPLICATES='Y'")
        case scatter.LossScaleTooSmall(usual):
            text = "LOSS_SCALE is far below the scatter, so most records count as outliers and the sigmas are unsure."
            return Caution("loss_scale", text, f"LOSS_SCALE={2 * usual:.2g}")
        case scatter.ScatterUnlikeSigmas(p):
            text = (
                f"The scatter is much {'larger' if p < 0.5 else 'smaller'} than the data's sigmas allow (p = {p:.3g})."
            )
            return Caution("chi_square", text, "SIGMAS='SCALED'")
        case approximation.ExactDiffers(k, sigmas):
            text = f"Treating the X errors exactly moves {named([k])} by {sigmas:.2g} sigma."
            return Caution("x_errors", text, "XERRORS='ODR'")
        case by_products.Outliers(records):
            text = f"Possible outliers, still in the fit: {named_records(records)}."
            return Caution("outlier", text, omitting(solution, records[:12]))
        case by_products.LowerAlongAxis(axis, values, s):
            text = f"A lower S, {s:.6g}, lies along axis {axis} of the confidence ellipsoid."
            return Caution("lower_s", text, " ".join(start_at(solution, *pair) for pair in enumerate(values)))
        case by_products.LowerAlongProfile(k, value, s):
            text = f"The profile of {named([k])} passes a lower S, {s:.6g}."
            return Caution("lower_s", text, start_at(solution, k, value))
        case by_products.FailedRefits(failed, wanted):
            text = f"{failed} of the {wanted} bootstrap refits found no minimum: its intervals are too narrow."
            return Caution("bootstrap", text, "PROFILE='Y'")
    assert_never(finding)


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
        return "NUMRECIT=50 RAF=0.5"
    if failure.cause is Cause.NO_INTEGRAL:
        return "MAXDEPTH=14"
    if problem.spec.responses and 0 < len(failure.records) <= min(10, failure.total / 2):
        return omitting(solution, failure.records)
    if not len(problem.start):
        return "DISPLAY=2"
    k = int(np.argmin(problem.started + 2 * problem.linear))
    guess = float(f"{problem.typical[k]:.2g}")
    can_help = problem.spec.responses and guess != problem.start[k]
    return setting(solution, "A0", k, guess) if can_help else searching(solution)
