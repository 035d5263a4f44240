"""Solver: a method driven as a resumable iterator, with NUMITMAX and the log."""

import math

import numpy as np

from regfit import limits
from regfit.arrays import Floats, Mask, norm
from regfit.executors import Executor
from regfit.model.build import named_records
from regfit.model.objective import Objective, Point
from regfit.model.problem import Problem
from regfit.par.settings import Spec
from regfit.solve.events import Ending, Iterations, Progress, Run, Step, Stop
from regfit.solve.methods import NAMED, auto
from regfit.solve.plain import effective_sigmas
from regfit.solve.polish import polish
from regfit.solve.sampling import working_problem
from regfit.solve.solution import Iteration, Solution


class Solver:
    """Iterating ends when the fit has, or when it is `waiting` for leave to go on."""

    def __init__(self, problem: Objective, spec: Spec, executor: Executor | None = None) -> None:
        self.run = Run(problem, spec, executor or Executor())
        self.iterations: list[Iteration] = []
        self.count = 0
        self.waiting = False
        # Whether the function itself ended the fit, and so may not be called again.
        self.barred = False
        self._granted_at = 0
        self._point: Point | None = None
        self._best: Point | None = None
        self._ending: Ending | None = None
        self._iterations = self._begin(problem.start, listed=True)

    @property
    def finished(self) -> bool:
        return self._ending is not None

    def __iter__(self) -> "Solver":
        return self

    def __next__(self) -> Iteration | Progress:
        while not (self.finished or self.waiting):
            try:
                with np.errstate(all="ignore"):
                    event = next(self._iterations)
            except StopIteration as end:
                self._ending = end.value or Ending(self._best, Stop.STOPPED)
            else:
                if isinstance(event, Step):
                    return self._record(event)
                if isinstance(event, Progress):
                    return event
                self.waiting = self.count - self._granted_at >= self.run.spec.get("NUMITMAX")
        raise StopIteration

    def grant(self) -> None:
        """Allow NUMITMAX more iterations."""
        self._granted_at, self.waiting = self.count, False

    def extends_itself(self, extend_any: bool) -> bool:
        """With nobody to ask, a NUMITMAX that was set is final, unless `extend_any`."""
        return (extend_any or not self.run.spec.has("NUMITMAX")) and self.count < limits.UNATTENDED_ITERATIONS

    def adjust(self, spec: Spec) -> None:
        """Take up new CAF, EPS, NUMITMAX or METHOD from the current point."""
        restart = spec.get("METHOD") != self.run.spec.get("METHOD")
        self.run.spec = spec
        if restart and not self.finished:
            self._iterations.close()
            self._iterations = self._begin(self.values, listed=not self.iterations)

    def stop(self) -> None:
        """End the fit at its best point so far."""
        if not self.finished:
            self._iterations.close()
            self._ending = Ending(self._best, Stop.LIMIT if self.waiting else Stop.STOPPED)
            self.waiting = False

    @property
    def values(self) -> Floats:
        return self._point.a if self._point else self.run.problem.start

    def solution(self) -> Solution:
        """The end of the fit; before that, where it stands."""
        problem = self.run.problem
        point, stop = self._ending or Ending(self._point, Stop.LIMIT if self.waiting else Stop.STOPPED)
        if (
            stop is not Stop.UNDEFINED
            and not self.barred
            and (point is None or point.problem.observations != problem.observations)
        ):
            point = problem.linearise(point.a if point else problem.start)
        if point and isinstance(problem, Problem):
            problem, point = _without_unused(problem, point, polished=stop is Stop.CONVERGED)
        return Solution(problem, self.run.spec, point, stop, list(self.iterations), list(self.run.notes))

    def _begin(self, start: Floats, listed: bool) -> Iterations:
        run, method = self.run, self.run.spec.get("METHOD")
        only_evaluates = not len(start) or run.spec.get("MODE") == "P"
        problem = working_problem(run.problem) if method == "AUTO" and not only_evaluates else run.problem
        point = problem.linearise(start)
        if point and listed:
            problem.survey(point)
            sampled = f"a sample of {problem.observations:,} points" if problem is not run.problem else ""
            yield Step(point, sampled, counted=False)
        elif listed:
            self.iterations.append(Iteration(0, start, math.nan, "undefined", 1, 0.0, None))
        if method == "AUTO" and not only_evaluates:
            return (yield from auto.solve(run, start, point))
        if point is None or only_evaluates:
            return Ending(point, Stop.CONVERGED if point else Stop.UNDEFINED)
        return (yield from NAMED[method](run, point))

    def _record(self, step: Step) -> Iteration:
        point, last, best = step.point, self._point, self._best
        self.count += step.counted
        self._point = point
        if not best or point.s <= best.s or point.problem.reweighted or point.problem is not best.problem:
            self._best = point
        dof = point.problem.observations - len(point.a)
        moved = norm(point.a - last.a) if last else 0.0
        s_per_dof = point.s / dof if dof > 0 else math.nan
        row = Iteration(len(self.iterations), point.a, s_per_dof, step.note, point.problem.evaluations, moved, point)
        self.iterations.append(row)
        return row


def _without_unused(problem: Problem, point: Point, polished: bool) -> tuple[Problem, Point | None]:
    """Records that turn out to take no part in S are no part of N either."""
    unused, why = _unused(problem, point.a)
    if unused is None or not unused.any():
        return problem, point
    note = why.format(named_records(problem.records.numbers[unused]))
    problem = problem.with_records(problem.records.take(~unused), note)
    fewer = problem.linearise(point.a)
    return problem, polish(fewer) if fewer and polished else fewer


def _unused(problem: Problem, a: Floats) -> tuple[Mask | None, str]:
    if problem.model.system.recursive:
        why = "Left out, since the recursion finds no solution there: {}. Try NUMRECIT=50 or RAF=0.5."
        return problem.undefined_records(a), why
    if problem.by_calculated or (problem.has_x_errors and not all(map(np.all, problem.records.sigma_y))):
        why = "Left out, for a sigma of 0, which is an infinite weight: {}."
        return np.equal(effective_sigmas(problem, a).sum(axis=0), 0), why
    return None, ""
