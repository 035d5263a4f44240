"""Solver: a method driven as a resumable iterator, with its limit on iterations and its log."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regfit.data.remarks import LeftOut, LeftOutReason
from regfit.executors import Executor
from regfit.model.interface import OutOfCalls
from regfit.problem import Problem
from regfit.solve.events import (
    Asymptote,
    Ending,
    Iteration,
    Iterations,
    Move,
    MoveNote,
    Progress,
    Run,
    SolverRemark,
    Step,
    Stop,
)
from regfit.solve.local.descent import descend
from regfit.solve.local.hessian import below_saddle
from regfit.solve.local.polish import polish
from regfit.solve.methods import auto
from regfit.solve.point import Point, point_at
from regfit.solve.search.sampling import working_problem
from regfit.spec.solver import Method, SolverSpec
from regfit.support import caps
from regfit.support.arrays import Floats, norm

# The steps of a descent within constraints, once the records that take no part have been left out.
_STEPS_ON_FEWER = 30


class Outcome(NamedTuple):
    """Where a solver stands. `point` is None when the function is undefined at the start."""

    problem: Problem
    point: Point | None
    stop: Stop
    iterations: list[Iteration]
    remarks: list[SolverRemark]
    asymptote: Asymptote | None
    unsolved: list[int]


class Solver:
    """An iterator of the log's rows and of progress. It ends when the fit has, or is `waiting` for leave to go on."""

    def __init__(self, problem: Problem, executor: Executor | None = None) -> None:
        self.run = Run(problem, executor or Executor())
        self.iterations: list[Iteration] = []
        self.count = 0
        self.waiting = False
        # Whether the function itself ended the fit, and so may not be called again.
        self.calls_forbidden = False
        self._granted_at = 0
        self._point: Point | None = None
        self._best: Point | None = None
        self._ending: Ending | None = None
        self._events = self._begin(problem.start, listed=True)

    @property
    def finished(self) -> bool:
        return self._ending is not None

    def __iter__(self) -> "Solver":
        return self

    def __next__(self) -> Iteration | Progress:
        while not (self.finished or self.waiting):
            try:
                with np.errstate(all="ignore"):
                    event = next(self._events)
            except StopIteration as end:
                self._ending = end.value or Ending(self._best, Stop.STOPPED)
            except OutOfCalls:
                self._ending = Ending(self._best, Stop.CALLS)
                self.calls_forbidden = True
            else:
                if isinstance(event, Step):
                    return self._record(event)
                if isinstance(event, Progress):
                    return event
                self.waiting = self.count - self._granted_at >= self.run.spec.iterations
        raise StopIteration

    def grant(self) -> None:
        """Allow as many iterations again."""
        self._granted_at = self.count
        self.waiting = False

    def extends_itself(self, extend_any: bool) -> bool:
        """Whether to go on with nobody to ask. A limit that the user chose is final, unless `extend_any`."""
        return (extend_any or not self.run.spec.iterations_chosen) and self.count < caps.UNATTENDED_ITERATIONS

    def adjust(self, spec: SolverSpec) -> None:
        """Take up new controls from the current point."""
        restart = spec.method is not self.run.spec.method
        self.run.spec = spec
        if restart and not self.finished:
            self._events.close()
            self._events = self._begin(self.values, listed=not self.iterations)

    def stop(self) -> None:
        """End the fit at its best point so far."""
        if not self.finished:
            self._events.close()
            self._ending = Ending(self._best, self._why_unfinished)
            self.waiting = False

    def rearrange(self, arranged: Callable[[Point], Point]) -> Iteration | None:
        """End at the point of the same curve that `arranged` gives. If that is another point, it gets a row."""
        if not (self._ending and self._ending.point):
            return None
        point = arranged(self._ending.point)
        if point is self._ending.point:
            return None
        self._ending = self._ending._replace(point=point)
        return self._record(Step(point, MoveNote(Move.REARRANGED), counted=False))

    def mark_stopped(self) -> None:
        """Count a fit that has ended as one that was stopped."""
        if self._ending:
            point = self._ending.point
            self._ending = Ending(point, Stop.STOPPED if point else Stop.UNDEFINED)

    @property
    def _why_unfinished(self) -> Stop:
        return Stop.MAX_ITERATIONS if self.waiting else Stop.STOPPED

    @property
    def values(self) -> Floats:
        return self._point.a if self._point else self.run.problem.start

    def outcome(self) -> Outcome:
        """The end of the fit; before that, where it stands."""
        problem = self.run.problem
        point, stop = self._ending or Ending(self._point, self._why_unfinished)
        is_on_all_records = point is not None and point.problem.observations == problem.observations
        if point and is_on_all_records and problem.constraints and not point.problem.constraints:
            point = Point(problem, point.a, point.linear, point.calculated)
        may_evaluate = stop is not Stop.UNDEFINED and not self.calls_forbidden
        if may_evaluate and not is_on_all_records:
            point = point_at(problem, point.a if point else problem.start)
        unsolved = sorted(point.unsolved) if point else []
        if point:
            problem, point = _without_unused(problem, point, polished=stop is Stop.CONVERGED)
        problem = problem.with_spec(problem.spec._replace(solver=self.run.spec))
        return Outcome(
            problem, point, stop, list(self.iterations), list(self.run.remarks), self.run.asymptote, unsolved
        )

    def minimum_so_far(self) -> Outcome | None:
        """The best point, polished, if it is a minimum. It is found on a copy, so that looking changes nothing."""
        problem = self.run.problem.fresh()
        # With constraints, the best point so far need not obey them.
        if problem.constraints or not (self._best and self._best.is_within_sigmas(1.0)):
            return None
        point = point_at(problem, self._best.a)
        if point is None:
            return None
        point = polish(point)
        if not point.is_minimum or point.unsolved:
            return None
        return Outcome(problem, point, Stop.CONVERGED, list(self.iterations), [], None, [])

    def _begin(self, start: Floats, listed: bool) -> Iterations:
        """The events of the method in force, from `start`, which gets a row of the log if it is to be `listed`."""
        run, method = self.run, self.run.spec.method
        only_evaluates = not len(start) or run.problem.spec.planned
        is_auto = method is Method.AUTO and not only_evaluates
        free = run.problem.with_penalty(None) if is_auto and run.problem.constraints else run.problem
        problem = working_problem(free) if is_auto else free
        point = point_at(problem, start)
        if point and listed:
            problem.model.survey(point.a, point.s, point.column_norms)
            sampled = MoveNote(Move.SAMPLED, problem.observations) if problem is not free else None
            yield Step(point, sampled, counted=False)
        elif listed:
            self.iterations.append(Iteration(0, start, math.nan, MoveNote(Move.UNDEFINED), 1, 0.0, None))
        if free is not run.problem:
            from regfit.solve.methods import constrained

            return (yield from constrained.solve(run, free, start, point))
        if is_auto:
            return (yield from auto.solve(run, start, point))
        if point is None:
            return Ending(None, Stop.UNDEFINED)
        if only_evaluates:
            return Ending(point, Stop.CONVERGED)
        return (yield from _by_named_method(run, method, point))

    def _record(self, step: Step) -> Iteration:
        point, last, best = step.point, self._point, self._best
        if step.counted:
            self.count += 1
        self._point = point
        # With other weights or other records, the S of two points cannot be compared, and the later one wins.
        if not best or point.s <= best.s or point.problem.reweighted or point.problem is not best.problem:
            self._best = point
        dof = point.problem.observations - len(point.a)
        if point.problem.constraints:
            with np.errstate(all="ignore"):
                dof += point.conditioning.equalities
        moved = norm(point.a - last.a) if last else 0.0
        s_per_dof = point.s / dof if dof > 0 else math.nan
        row = Iteration(
            len(self.iterations), point.a, s_per_dof, step.note, point.problem.tally.evaluations, moved, point
        )
        self.iterations.append(row)
        return row


def _by_named_method(run: Run, method: Method, start: Point) -> Iterations:
    """Run one method alone. It cannot leave a saddle, so the ending says if it rests on one."""
    from regfit.solve.methods.named import NAMED  # a fit by AUTO starts sooner without them

    ending = yield from NAMED[method](run, start)
    point = ending.point
    if point and point.is_within_sigmas(1.0) and below_saddle(point):
        return Ending(point, Stop.SADDLE)
    return ending


def _without_unused(problem: Problem, point: Point, polished: bool) -> tuple[Problem, Point | None]:
    """The problem and the point without the records that turn out to take no part in S, and so none in N."""
    with np.errstate(all="ignore"):
        unweighted = problem.noise.unweighted(problem.model, point.a, problem.records)
    if point.unsolved:
        problem = problem.without(point.unsolved)
    elif unweighted is not None and unweighted.any():
        note = LeftOut(LeftOutReason.ZERO_CALCULATED_SIGMA, problem.records.numbers[unweighted])
        problem = problem.with_records(problem.records.take(~unweighted), note=note)
    else:
        return problem, point
    fewer = point_at(problem, point.a)
    if fewer and polished:
        fewer = descend(fewer, False, _STEPS_ON_FEWER)[0] if problem.constraints else polish(fewer)
    return problem, fewer
