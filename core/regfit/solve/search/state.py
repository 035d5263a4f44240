"""Search: the best point so far and the doubt about it, which each strategy tries to improve on."""

from collections.abc import Callable, Generator, Iterator

from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.events import Asymptote, Event, MoveNote, Progress, Run, SearchReason, Step, Work
from regfit.solve.local.asymptotes import running_away
from regfit.solve.local.descent import descend
from regfit.solve.point import Point, point_at
from regfit.solve.search.triggers import improves, is_sound, reason_to_search
from regfit.spec.solver import RestartPolicy
from regfit.support.arrays import Floats

_DESCENT_STEPS = 300
# Each step on all of a large data set is slow, and starts from a sample's minimum.
STEPS_ON_LARGE_DATA = 25


def was_started(problem: Problem) -> bool:
    """Whether the user gave a start for every unknown that needs one."""
    return bool(problem.started.any() and problem.started[~problem.linear].all())


def roughly(point: Point) -> Point:
    """The point with a cheaper Jacobian, if the model has one."""
    problem = point.problem
    if not problem.model.has_rough_form:
        return point
    return point_at(problem.with_model(problem.model.rough()), point.a) or point


def exactly(reached: Point, origin: Point) -> Point:
    """A point that was reached roughly, with its origin's Jacobian again."""
    if reached.problem is origin.problem:
        return reached
    return descend(point_at(origin.problem, reached.a) or origin, True, 2)[0]


def descent(point: Point | None, budget: Budget, most_steps: int) -> Generator[Progress, None, Point | None]:
    """An unlisted descent with the linear unknowns projected out, in stretches between which it can be stopped."""
    if point is None:
        return None
    total, stretch = budget.steps(most_steps), max(most_steps // 12, 1)
    reached = roughly(point)
    for done in range(0, total, stretch):
        yield Progress(Work.DESCENDING, done, total)
        reached, steps = descend(reached, True, min(stretch, total - done))
        if steps < stretch:
            break
    return exactly(reached, point)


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
        self._doubt: SearchReason | None = None

    @property
    def doubt(self) -> SearchReason | None:
        if self.after_sample:
            return SearchReason.SAMPLED if self.best else SearchReason.UNDEFINED_OUTSIDE_SAMPLE
        if not self._assessed:
            self._assessed, self._doubt = True, reason_to_search(self.best)
        return self._doubt

    @property
    def may_restart(self) -> bool:
        return self.run.spec.restarts is not RestartPolicy.NEVER and not self.problem.linear.all()

    def dismiss_doubt(self) -> None:
        self._assessed, self._doubt = True, None

    def adopt(self, point: Point, note: MoveNote, counted: bool = False) -> Step:
        """Take a point as the best, and give the row of the log that says so."""
        self.best, self._assessed = point, False
        return Step(point, note, counted)

    def accepts(self, found: Point | None) -> bool:
        """Whether a point should replace the best. A sound minimum is kept over a runaway, of which a note is made."""
        if found is None or not improves(found, self.best):
            return False
        if self.best and is_sound(self.best) and (far := running_away(found)):
            if self.problem is self.run.problem and not (self.run.asymptote and self.run.asymptote.s <= found.s):
                self.run.asymptote = Asymptote(found.s, far, found.a.tolist())
            return False
        return True

    def descend(self, point: Point | None) -> Generator[Progress, None, Point | None]:
        return descent(point, self.budget, STEPS_ON_LARGE_DATA if self.after_sample else _DESCENT_STEPS)


# A strategy returns at once where it does not apply.
Strategy = Callable[[Search], Iterator[Event]]
