"""AUTO: a trust region from the user's start, the strategies of `search/` where a doubt is left, and a polish.

Large data is sampled first, and the whole is used only near the end. The strategies draw on one
budget of work, and a strategy's result replaces the one in hand only when it is clearly lower. The
polish goes on to full precision, whatever the tolerance.
"""

import math
from collections.abc import Generator

import numpy as np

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
from regfit.solve.search.sampling import is_firm, nearer_to_whole, scatters_alike, working_problem
from regfit.solve.search.state import STEPS_ON_LARGE_DATA, Search, descent, exactly, roughly, was_started
from regfit.solve.search.strategies import STRATEGIES
from regfit.support.arrays import Floats

LISTED_STEPS = 10
_FINAL_STEPS = 100
# A model with a dear Jacobian takes most of its last steps with a cheaper one.
_ROUGH_STEPS = 400
_SADDLES = 5
# The tolerance, in sigmas, of a descent that the polish could not finish.
_STRICT = 1e-7

Stage = Generator[Event, None, Point | None]


def solve(run: Run, start: Floats, first: Point | None) -> Iterations:
    """`first` is the start, linearised on `working_problem(run.problem)`."""
    whole, budget = run.problem, Budget(run.problem)
    problem = first.problem if first else working_problem(whole)
    if problem.linear.all():
        point = (yield from _solved_directly(run, first)) if first else None
    else:
        most_steps = math.ceil(LISTED_STEPS / min(run.spec.step_factor, 1.0))
        # Many groups with no starts do better to begin from the pooled fit.
        most_steps *= was_started(problem) or not problem.partition
        point = (yield from _listed_descent(run, first, most_steps)) if first else None
        point = yield from _searched(Search(run, problem, budget, start, point))
    if problem is not whole:
        point = yield from _on_all_records(run, budget, start, point)
    if point is None:
        return Ending(None, Stop.UNDEFINED)
    if first is None and was_started(whole):
        run.remarks.append(StartReplaced(whole.failure(start)))
    return (yield from _finished(run, point))


def _searched(search: Search) -> Stage:
    for attempt in STRATEGIES.values():
        yield from attempt(search)
    return search.best


def _listed_descent(run: Run, point: Point, most_steps: int, strict: bool = False) -> Generator[Event, None, Point]:
    region = TrustRegion(projected=strict and bool(point.problem.linear.any() and not point.problem.linear.all()))
    for _ in range(most_steps):
        if is_near(point, _STRICT if strict else run.spec.tolerance):
            break
        yield READY
        if isinstance(moved := region.step(point, run.spec.step_factor), Stop):
            break
        yield Step(point := moved)
    return point


def _solved_directly(run: Run, point: Point) -> Stage:
    """For a model that is linear in every unknown. A step factor is honoured first, since the user asked to see it."""
    if run.spec.step_factor != 1:
        point = yield from _listed_descent(run, point, LISTED_STEPS)
    if is_near(point, _STRICT):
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
        alike = scatters_alike(sampled, point)
        if alike and is_firm(sampled):
            return point
        point = yield from descent(point, budget, STEPS_ON_LARGE_DATA)
        if alike and point and is_firm(point):
            return point
    return (yield from _searched(Search(run, run.problem, budget, start, point, after_sample=True)))


def _finished(run: Run, point: Point) -> Iterations:
    """Polish the best point, and say what kind of point it is."""
    if point.problem.model.change_point_count and not np.array_equal((scanned := in_best_gaps(point)).a, point.a):
        yield Step(point := scanned, MoveNote(Move.SCANNED_GAPS), counted=False)
    for _ in range(_SADDLES):
        point = yield from _polished(run, point)
        if not (point.is_minimum and (lower := below_saddle(point))):
            break
        yield Step(point := descend(lower, True, _FINAL_STEPS)[0], MoveNote(Move.OFF_SADDLE), counted=False)
    else:
        return Ending(point, Stop.WANDERING)
    if point.is_minimum:
        return Ending(point, Stop.CONVERGED)
    if minimum := newton_minimum(point):
        yield Step(minimum, MoveNote(Move.NEWTON), counted=False)
        return Ending(minimum, Stop.CONVERGED)
    if corner := corner_minimum(point):
        yield Step(corner, MoveNote(Move.CORNER), counted=False)
        return Ending(corner, Stop.CORNER)
    return Ending(point, Stop.STALLED if isinstance(TrustRegion().step(point), Stop) else Stop.WANDERING)


def _polished(run: Run, point: Point) -> Generator[Event, None, Point]:
    # From a sample's minimum, one step on all the records comes near enough for the polish.
    before = point
    listed = point = yield from _listed_descent(run, point, 1)
    if not point.is_within_sigmas(1.0):
        listed = point = yield from _listed_descent(run, point, LISTED_STEPS)
    is_one_step = point is not before and np.array_equal(point.a, before.a + before.gauss_newton)
    yield Progress(Work.POLISHING, 0, 1)
    point = polish(point, point.offset / before.offset if is_one_step else math.inf)
    if not point.is_minimum and (cheaper := roughly(point)) is not point:
        point = polish(exactly(descend(cheaper, True, _ROUGH_STEPS)[0], point))
    if not point.is_minimum:
        point = listed = yield from _listed_descent(
            run, point, max(_FINAL_STEPS // point.problem.cost // point.problem.model.jacobian_cost, 8), strict=True
        )
        point = polish(point)
    if np.any(np.abs(point.a - listed.a) > 1e-7 * np.abs(point.a)):
        yield Step(point, MoveNote(Move.POLISHED), counted=False)
    return point
