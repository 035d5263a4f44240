"""AUTO for a problem with constraints.

The fit is first made without them, and is the answer if it obeys them. Otherwise the method of multipliers leads
from it to a minimum that does. A lower one is then sought by AUTO's own search, on S with a stiff penalty. That sum
equals S wherever the constraints hold, so its least value is a floor to every feasible minimum, and the search ends
when the best of those is down on the floor.
"""

from collections.abc import Generator, Iterator

import numpy as np

from regfit.model.constraints import Constraints
from regfit.problem import Problem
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
from regfit.solve.local.descent import descend, project
from regfit.solve.local.multipliers import constrained_minimum, penalty_at
from regfit.solve.methods import auto
from regfit.solve.point import Point, point_at
from regfit.solve.search.sampling import working_problem
from regfit.solve.search.strategies.symmetries import equivalents
from regfit.solve.search.triggers import improves
from regfit.support.arrays import Floats, norm

# The stiffness of the first round from the fit without constraints, which may be far from them.
_SOFT = 1.0
# The stiffness of each search. The floor lies below the minimum by about 1 / stiffness^2 of what the constraints cost.
_SEARCH_STIFFNESSES = (30.0, 1000.0)
# A minimum that is more than this part above the floor shows that the penalty was too soft to rank the minima.
_NEAR_FLOOR = 0.01
# The steps of each round's descent.
_STEPS = 200
# The most exchanges of like terms that are made to meet the constraints.
_MOST_EXCHANGES = 20


class _MethodEvents:
    """A method's events for a plain loop, after which it has their `ending`."""

    ending: Ending

    def __init__(self, events: Iterations) -> None:
        self._events = events

    def __iter__(self) -> Iterator[Event]:
        self.ending = yield from self._events


def solve(run: Run, unconstrained: Problem, start: Floats, first: Point | None) -> Iterations:
    """Fit from `start`. `first` is the point there on `working_problem(unconstrained)`, if that is defined."""
    free_run = Run(unconstrained, run.executor)
    free_run.spec = run.spec
    events = _MethodEvents(auto.solve(free_run, start, first))
    for event in events:
        yield event
        # The controls may have been changed while the fit waited.
        free_run.spec = run.spec
    free_fit = events.ending
    problem, free = run.problem, free_fit.point
    assert problem.constraints
    if free is None:
        return free_fit
    if not free.of_problem(problem).unmet.any() and not problem.constraints.is_equality.any():
        run.remarks, run.asymptote = free_run.remarks, free_run.asymptote
        return Ending(free.of_problem(problem), free_fit.stop)
    # The other remarks tell of the S of another problem.
    run.remarks = [each for each in free_run.remarks if isinstance(each, StartReplaced)]
    yield READY
    return (yield from _led_within(run, problem, free))


def _led_within(run: Run, problem: Problem, free: Point) -> Iterations:
    """Go from the `free` minimum to one that obeys the constraints, and search if there may be a lower one."""
    assert problem.constraints
    yield Progress(Work.DESCENDING, 0, 1)
    best = _feasible_minimum(run, _arranged_to_suit(free, problem.constraints), _SOFT)
    if best:
        yield Step(best[0], MoveNote(Move.CONSTRAINED))
    is_convex = problem.constraints.are_straight and free.problem.linear.all()
    if best and (is_convex or (free.has_full_rank and not improves(free, best[0]))):
        return Ending(*best)
    return (yield from _lowest_within(run, problem, free, best))


def _lowest_within(run: Run, problem: Problem, free: Point, best: tuple[Point, Stop] | None) -> Iterations:
    """Search with stiffer and stiffer penalties, until the `best` feasible minimum is down on the floor."""
    assert problem.constraints
    for stiffness in _SEARCH_STIFFNESSES:
        penalty = penalty_at(best[0] if best else free, problem.constraints, stiffness)
        floor = yield from _searched(run, problem.with_penalty(penalty))
        found = _feasible_minimum(run, floor, stiffness) if floor else None
        if found and (not best or improves(found[0], best[0])):
            best = found
            yield Step(best[0], MoveNote(Move.SEARCHED_WITHIN), counted=False)
        if best and (floor is None or best[0].s <= (1 + _NEAR_FLOOR) * floor.s + floor.s_tolerance):
            break
    return Ending(*best) if best else Ending(point_at(problem, (floor or free).a), Stop.STALLED)


def _arranged_to_suit(free: Point, constraints: Constraints) -> Point:
    """Of the minima that give the same curve, one that is nearest to obeying the constraints."""
    penalty = penalty_at(free, constraints, _SOFT)

    def distance(point: Point) -> float:
        return float(np.nan_to_num(norm(penalty.residuals(point.a)), nan=np.inf))

    for _ in range(_MOST_EXCHANGES):
        nearest = min([free, *equivalents(free)], key=distance) if distance(free) else free
        if nearest is free:
            break
        free = nearest
    return free


def _feasible_minimum(run: Run, near: Point, stiffness: float) -> tuple[Point, Stop] | None:
    """The minimum that the method of multipliers reaches, and how its last descent ended."""
    stop = Stop.STALLED

    def descent(point: Point) -> Point:
        nonlocal stop
        point, _ = descend(project(point.problem, point.a) or point, projected=True, most_steps=_STEPS)
        events = _MethodEvents(auto.finished(_unlisted(run, point.problem), point))
        for _ in events:
            pass
        stop = events.ending.stop
        return events.ending.point or point

    a, sample = near.a, working_problem(run.problem)
    # On large data the soft rounds are made on a sample.
    start = point_at(sample, a) if sample is not run.problem else None
    if start and (sampled := constrained_minimum(start, descent, stiffness)):
        a, stiffness = sampled.a, _SEARCH_STIFFNESSES[-1]
    start = point_at(run.problem, a)
    minimum = constrained_minimum(start, descent, stiffness) if start else None
    return (minimum, stop) if minimum else None


def _unlisted(run: Run, problem: Problem) -> Run:
    """A run whose remarks are dropped and whose steps are not shown, so that CAF need not shorten them."""
    inner = Run(problem, run.executor)
    inner.spec = run.spec._replace(step_factor=1.0)
    return inner


def _searched(run: Run, penalised: Problem) -> Generator[Event, None, Point | None]:
    """The lowest point that AUTO finds from the user's start. Its rows have a penalty in them, and are not listed."""
    inner = _unlisted(run, penalised)
    events = _MethodEvents(auto.solve(inner, penalised.start, point_at(working_problem(penalised), penalised.start)))
    for event in events:
        yield event if isinstance(event, Progress) else Progress(Work.DESCENDING, 0, 1)
    return events.ending.point
