"""AUTO: a trust region from the user's start, the strategies of `search/` where the result is suspect, and a polish.

Large data is sampled first, and the whole is used only near the end. The strategies draw on one
budget of work, and a strategy's result replaces the one in hand only when it is clearly lower. The
polish goes on to full precision, whatever the tolerance.
"""

import math
from collections.abc import Generator

import numpy as np

from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.events import (
    READY,
    Ending,
    Event,
    Iterations,
    Move,
    MoveNote,
    Progress,
    Run,
    StartReplaced,
    Step,
    Stop,
    Work,
)
from regfit.solve.local.change_points import in_best_gaps
from regfit.solve.local.descent import TrustRegion, descend, is_near, project
from regfit.solve.local.hessian import below_saddle, newton_minimum
from regfit.solve.local.nonsmooth import corner_minimum
from regfit.solve.local.polish import polish
from regfit.solve.point import Point, point_at
from regfit.solve.search.sampling import is_parabolic, nearer_to_whole, scatters_alike, working_problem
from regfit.solve.search.state import Search, has_all_starts, interruptible_descent, with_exact_model, with_rough_model
from regfit.solve.search.strategies import STRATEGIES
from regfit.solve.search.tuning import STEPS_ON_LARGE_DATA
from regfit.solve.tolerances import polish_is_visible
from regfit.support.arrays import Floats

# The steps of the first descent, each of which is a row of the log. A longer descent is a strategy, with one row.
LISTED_STEPS = 10
# The steps of a last descent, for a plain formula; a costly model gets fewer, down to the second number.
_FINAL_STEPS = 100
_FEWEST_FINAL_STEPS = 8
# A model with a costly Jacobian takes most of its last steps with a cheaper one.
_ROUGH_STEPS = 400
# A fit that meets this many saddles in a row is given up.
_MOST_SADDLES = 5
# The tolerance, in sigmas, of a descent that the polish could not finish.
_STRICT_TOLERANCE = 1e-7

Stage = Generator[Event, None, Point | None]


def solve(run: Run, start: Floats, first: Point | None) -> Iterations:
    """Fit from `start`. `first` is the point there on `working_problem(run.problem)`, or None if that is undefined."""
    whole = run.problem
    budget = Budget(whole)
    problem = first.problem if first else working_problem(whole)
    point = first
    if problem.linear.all():
        if first:
            point = yield from _solved_directly(run, first)
    else:
        if first:
            point = yield from _listed_descent(run, first, _first_steps(run, problem))
        point = yield from _searched(Search(run, problem, budget, start, point))
    if problem is not whole:
        point = yield from _on_all_records(run, budget, start, point)
    if point is None:
        return Ending(None, Stop.UNDEFINED)
    if first is None and has_all_starts(whole):
        run.remarks.append(StartReplaced(whole.failure(start)))
    return (yield from finished(run, point))


def _first_steps(run: Run, problem: Problem) -> int:
    """How many steps the first descent may take. Steps that CAF shortens are more in number."""
    # Many groups with no starts do better to begin from the pooled fit.
    if problem.partition and not has_all_starts(problem):
        return 0
    return math.ceil(LISTED_STEPS / min(run.spec.step_factor, 1.0))


def _searched(search: Search) -> Stage:
    for attempt in STRATEGIES.values():
        yield from attempt(search)
    return search.best


def _listed_descent(run: Run, point: Point, most_steps: int, strict: bool = False) -> Generator[Event, None, Point]:
    """A descent with a row of the log for each step. A `strict` one goes nearer, and projects out linear unknowns."""
    linear = point.problem.linear
    region = TrustRegion(projected=strict and bool(linear.any() and not linear.all()))
    for _ in range(most_steps):
        if is_near(point, _STRICT_TOLERANCE if strict else run.spec.tolerance):
            break
        yield READY
        moved = region.step(point, run.spec.step_factor)
        if isinstance(moved, Stop):
            break
        point = moved
        yield Step(point)
    return point


def _solved_directly(run: Run, point: Point) -> Stage:
    """The minimum of a model that is linear in every unknown."""
    # A step factor is honoured first, since the user asked to see it.
    if run.spec.step_factor != 1:
        point = yield from _listed_descent(run, point, LISTED_STEPS)
    if is_near(point, _STRICT_TOLERANCE):
        return point
    yield READY
    solved = project(point.problem, point.a) or point
    yield Step(solved, MoveNote(Move.SOLVED))
    return solved


def _on_all_records(run: Run, budget: Budget, start: Floats, sampled: Point | None) -> Stage:
    """Go on from a sample's minimum. If the sample may have misled, search again."""
    point = point_at(run.problem, nearer_to_whole(sampled, run.problem)) if sampled else None
    if sampled and point:
        yield Step(point, MoveNote(Move.ALL_RECORDS), counted=False)
        sample_is_fair = scatters_alike(sampled, point)
        if sample_is_fair and is_parabolic(sampled):
            return point
        point = yield from interruptible_descent(point, budget, STEPS_ON_LARGE_DATA)
        if sample_is_fair and point and is_parabolic(point):
            return point
    return (yield from _searched(Search(run, run.problem, budget, start, point, after_sample=True)))


def finished(run: Run, point: Point) -> Iterations:
    """Polish the best point, going on from any saddle, and say what kind of point it is."""
    if point.problem.model.change_point_count:
        scanned = in_best_gaps(point)
        if not np.array_equal(scanned.a, point.a):
            point = scanned
            yield Step(point, MoveNote(Move.SCANNED_GAPS), counted=False)
    for _ in range(_MOST_SADDLES):
        point = yield from _polished(run, point)
        if not point.is_minimum:
            return (yield from _beyond_gauss_newton(point))
        lower = below_saddle(point)
        if lower is None:
            return Ending(point, Stop.CONVERGED)
        point, _ = descend(lower, projected=True, most_steps=_FINAL_STEPS)
        yield Step(point, MoveNote(Move.OFF_SADDLE), counted=False)
    return Ending(point, Stop.WANDERING)


def _beyond_gauss_newton(point: Point) -> Iterations:
    """Look for a minimum that the linear model cannot show: one with large residuals, or one at a corner."""
    if minimum := newton_minimum(point):
        yield Step(minimum, MoveNote(Move.NEWTON), counted=False)
        return Ending(minimum, Stop.CONVERGED)
    if corner := corner_minimum(point):
        yield Step(corner, MoveNote(Move.CORNER), counted=False)
        return Ending(corner, Stop.CORNER)
    has_stalled = isinstance(TrustRegion().step(point), Stop)
    return Ending(point, Stop.STALLED if has_stalled else Stop.WANDERING)


def _polished(run: Run, before: Point) -> Generator[Event, None, Point]:
    """The point after the polish, and after further descents if that does not reach a minimum."""
    # From a sample's minimum, one step on all the records comes near enough for the polish.
    listed = yield from _listed_descent(run, before, 1)
    if not listed.is_within_sigmas(1.0):
        listed = yield from _listed_descent(run, listed, LISTED_STEPS)
    was_one_step = listed is not before and np.array_equal(listed.a, before.a + before.gauss_newton)
    yield Progress(Work.POLISHING, 0, 1)
    point = polish(listed, listed.offset / before.offset if was_one_step else math.inf)

    if not point.is_minimum:
        rough = with_rough_model(point)
        if rough is not point:
            reached, _ = descend(rough, projected=True, most_steps=_ROUGH_STEPS)
            point = polish(with_exact_model(reached, point))
    if not point.is_minimum:
        problem = point.problem
        most_steps = max(_FINAL_STEPS // problem.cost // problem.model.jacobian_cost, _FEWEST_FINAL_STEPS)
        listed = yield from _listed_descent(run, point, most_steps, strict=True)
        point = polish(listed)
    if polish_is_visible(point.a, listed.a):
        yield Step(point, MoveNote(Move.POLISHED), counted=False)
    return point
