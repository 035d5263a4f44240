"""Words for the findings about how the solver ended: short of a minimum, at infinity, or with nowhere to start."""

import math
from functools import partial
from typing import assert_never

from regfit.diagnostics.ending import Chatters, Corner, NoMinimum, UndefinedStart, Unfinished, Unsolved
from regfit.diagnostics.precision import StoppedShort
from regfit.diagnostics.runaway import Runaway
from regfit.formula.text import formula_text
from regfit.formula.tree import Node
from regfit.inference.solution import Solution
from regfit.model.interface import Cause, Failure, Overflow
from regfit.report.wording.phrases import named_records, named_unknowns
from regfit.report.wording.remarks import remark_text
from regfit.report.wording.remedies import holding, omitting, redefining, searching, setting, starting_at, symbol_name
from regfit.report.wording.solver_moves import STOPS, failure_text
from regfit.report.wording.warning_text import WarningText
from regfit.solve.events import Asymptote, Stop
from regfit.spec.solver import Method

SolverFinding = (
    Runaway
    | Asymptote
    | Overflow
    | Unsolved
    | Unfinished
    | UndefinedStart
    | Chatters
    | Corner
    | NoMinimum
    | StoppedShort
)

_PATIENT_NUMRECIT = 50
_GENTLER_RECURSION = f"NUMRECIT={_PATIENT_NUMRECIT} RAF=0.5"
# After this many iterations, a search is offered before more of them.
_MANY_ITERATIONS = 1000
# Leaving out the records where the function is undefined is offered for no more than this many.
_FEW_UNDEFINED = 10


def solver_warning(finding: SolverFinding, solution: Solution) -> WarningText:
    named = partial(named_unknowns, solution.problem)
    match finding:
        case Runaway(unknowns):
            text = f"The fit is running off to infinity in {named(unknowns)}: a simpler model may do as well."
            return WarningText("runaway", text, _bounding(solution, finding))
        case Asymptote(s, unknowns, values):
            text = (
                f"This is a sound minimum, but S falls lower, to {s:.6g}, in the limit of infinite {named(unknowns)}."
                " Another function may suit the data better."
            )
            return WarningText("lower_in_limit", text, searching(solution, starting_at(solution, values)))
        case Overflow():
            return _overflow_warning(solution, finding)
        case Unsolved(records):
            text = f"The recursion finds no solution at {named_records(records)}, so the fit is of the others alone."
            has_tried = solution.spec.model.recursion.iterations >= _PATIENT_NUMRECIT
            return WarningText("unsolved", text, omitting(solution, records) if has_tried else _GENTLER_RECURSION)
        case Unfinished(stop):
            text = f"Not at a minimum: {STOPS[stop]}, so the values and sigmas are not final."
            return WarningText("unfinished", text, _going_on(solution, stop))
        case UndefinedStart(failure):
            text = f"The function is undefined at the start: {failure_text(failure)}."
            return WarningText("undefined", text, _defining(solution, failure))
        case Chatters():
            text = (
                "At the start a STEP switches back and forth without end, so no fit in which it does could be tried."
                " Smooth it, as in (1 + TANH(g/0.01))/2 for STEP(g)."
            )
            return WarningText("undefined", text, "SEARCH='N'")
        case Corner(unknowns):
            text = f"The minimum is at a corner or edge in {named(unknowns)}, so the sigmas are only a guide."
            return WarningText("corner", text, "PROFILE='Y'")
        case NoMinimum(stop, k):
            text = f"Not at a minimum: {STOPS[stop]}, and {named([k])} is the least settled."
            return WarningText("no_minimum", text, _settling(solution, stop, k))
        case StoppedShort():
            remedy = "EPS=1e-9" if solution.stop is Stop.CONVERGED else searching(solution)
            return WarningText("digits", remark_text(finding, solution.spec), remedy)
    assert_never(finding)


def _going_on(solution: Solution, stop: Stop) -> str:
    """A line that lets an unfinished fit run for longer."""
    if stop is Stop.CALLS:
        return "a larger max_calls, or a jacobian"
    done = len(solution.iterations)
    more = f"NUMITMAX={max(100, 10 * solution.spec.solver.iterations, 2 * done)}"
    return more if done < _MANY_ITERATIONS else searching(solution, more)


def _settling(solution: Solution, stop: Stop, least_settled: int) -> str:
    """A line that raises the cap that stopped the fit; if none did, one that searches or holds an unknown."""
    caps = solution.spec.solver.trust_region
    if stop is Stop.EVALUATIONS:
        return f"MAXEVAL={10 * caps.most_evaluations}"
    if stop is Stop.JACOBIANS:
        return f"MAXJAC={10 * caps.most_jacobians}"
    return searching(solution, holding(solution, least_settled))


def _overflow_warning(solution: Solution, overflow: Overflow) -> WarningText:
    def typed(tree: Node | None) -> str | None:
        return formula_text(tree, partial(symbol_name, solution)) if tree else None

    extent = "overflows" if overflow.size == math.inf else f"reaches {overflow.size:.0e}"
    text = f"Not at a minimum: {typed(overflow.operation) or 'an operation'} {extent}, past what the fit can compute."
    if stable := typed(overflow.stable):
        proviso = ", with its amplitude on another scale" if overflow.rescaled else ""
        text += f" The form below is the same curve{proviso}."
        return WarningText("overflow", text, redefining(solution, overflow.response, stable))
    free = solution.problem.model.free
    involved = [k for k, unknown in enumerate(free) if f"A{unknown.number}" in overflow.operation.names]
    text += " Measure X from the middle of the data, or write the product as EXP of a sum of logarithms."
    return WarningText("overflow", text, holding(solution, involved[0]) if involved else "DISPLAY=3")


def _bounding(solution: Solution, runaway: Runaway) -> str:
    """A line of bounds that would stop a runaway."""
    problem, k = solution.problem, runaway.leader
    reach = float(f"{runaway.reach:.1g}")
    bounds = []
    if problem.lower[k] < -reach:
        bounds.append(setting(solution, "AMIN", k, -reach))
    if problem.upper[k] > reach:
        bounds.append(setting(solution, "AMAX", k, reach))
    if bounds and solution.spec.solver.method is Method.AUTO:
        return " ".join(bounds)
    return "METHOD='AUTO'"


def _defining(solution: Solution, failure: Failure) -> str:
    """A line that may give the function a value at the start."""
    problem = solution.problem
    if failure.cause is Cause.NO_ROOT:
        return _GENTLER_RECURSION
    if failure.cause is Cause.NO_INTEGRAL:
        return "MAXDEPTH=14"
    needs_no_start = (problem.started | problem.linear).all()
    fails_at_few = 0 < len(failure.records) <= min(_FEW_UNDEFINED, failure.total / 2)
    if problem.spec.responses and needs_no_start and fails_at_few:
        return omitting(solution, failure.records)
    if not len(problem.start):
        return "DISPLAY=2"
    # The likeliest culprit is a nonlinear unknown, and among those one that was given no start.
    k = min(range(len(problem.start)), key=lambda k: (bool(problem.linear[k]), bool(problem.started[k])))
    guess = float(f"{problem.typical[k]:.2g}")
    if problem.spec.responses and guess != problem.start[k]:
        return setting(solution, "A0", k, guess)
    return searching(solution)
