"""Search: the best point so far and the doubt about it, which each strategy tries to improve on."""

from collections.abc import Callable, Generator, Iterator

from regfit.arrays import Floats
from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.doubts import doubt_of
from regfit.solve.events import Doubt, Event, Note, Progress, Run, Step, Work
from regfit.solve.point import Point
from regfit.solve.trust import descend
from regfit.spec.solver import Restarts

_DESCENT_STEPS = 300
# Each step on all of a large data set is slow, and starts from a sample's minimum.
STEPS_ON_LARGE_DATA = 25


def was_started(problem: Problem) -> bool:
    """Whether the user gave a start for every unknown that needs one."""
    return bool(problem.started.any() and problem.started[~problem.linear].all())


def descent(point: Point | None, budget: Budget, most_steps: int) -> Generator[Progress, None, Point | None]:
    """An unlisted descent with the linear unknowns projected out, in stretches between which it can be stopped."""
    total, stretch = budget.steps(most_steps), max(most_steps // 12, 1)
    for done in range(0, total, stretch):
        if point is None:
            break
        yield Progress(Work.DESCENDING, done, total)
        point, steps = descend(point, True, stretch)
        if steps < stretch:
            break
    return point


class Search:
    """It is `after_sample` where it goes on with all the records, from a sample that may have misled."""

    def __init__(
        self, run: Run, problem: Problem, budget: Budget, start: Floats, best: Point | None, after_sample: bool = False
    ) -> None:
        self.run = run
        self.problem = problem
        self.budget = budget
        self.start = start
        self.first = self.best = best
        self.after_sample = after_sample
        self._assessed = False
        self._doubt: Doubt | None = None

    @property
    def doubt(self) -> Doubt | None:
        if self.after_sample:
            return Doubt.SAMPLED if self.best else Doubt.UNDEFINED_OUTSIDE_SAMPLE
        if not self._assessed:
            self._assessed, self._doubt = True, doubt_of(self.best)
        return self._doubt

    @property
    def may_restart(self) -> bool:
        return self.run.spec.restarts is not Restarts.NEVER and not self.problem.linear.all()

    def dismiss_doubt(self) -> None:
        self._assessed, self._doubt = True, None

    def adopt(self, point: Point, note: Note, counted: bool = False) -> Step:
        """Take a point as the best, and give the row of the log that says so."""
        self.best, self._assessed = point, False
        return Step(point, note, counted)

    def descend(self, point: Point | None) -> Generator[Progress, None, Point | None]:
        return descent(point, self.budget, STEPS_ON_LARGE_DATA if self.after_sample else _DESCENT_STEPS)


# A strategy returns at once where it does not apply.
Strategy = Callable[[Search], Iterator[Event]]
