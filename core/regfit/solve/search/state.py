"""Search: the best point so far, which each strategy tries to improve on, and the reason to look further."""

from collections.abc import Callable, Generator, Iterator

from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.events import Asymptote, Event, MoveNote, Progress, Run, SearchReason, Step, Work
from regfit.solve.local.asymptotes import running_away
from regfit.solve.local.descent import descend
from regfit.solve.point import Point, point_at
from regfit.solve.search import tuning
from regfit.solve.search.triggers import improves, is_sound, reason_to_search
from regfit.spec.solver import RestartPolicy
from regfit.support.arrays import Floats


def has_all_starts(problem: Problem) -> bool:
    """Whether the user gave a start for every unknown that needs one."""
    return bool(problem.started.any() and problem.started[~problem.linear].all())


def with_rough_model(point: Point) -> Point:
    """The point with a cheaper Jacobian, if the model has one."""
    problem = point.problem
    if not problem.model.has_rough_form:
        return point
    return point_at(problem.with_model(problem.model.rough()), point.a) or point


def with_exact_model(reached: Point, origin: Point) -> Point:
    """A point that was reached with a rough model, with its origin's model again."""
    if reached.problem is origin.problem:
        return reached
    exact = point_at(origin.problem, reached.a) or origin
    return descend(exact, projected=True, most_steps=tuning.EXACT_STEPS)[0]


def interruptible_descent(
    point: Point | None, budget: Budget, most_steps: int
) -> Generator[Progress, None, Point | None]:
    """An unlisted descent with the linear unknowns projected out, in stretches between which it can be stopped."""
    if point is None:
        return None
    total = budget.steps(most_steps)
    stretch = max(most_steps // tuning.PAUSES_IN_DESCENT, 1)
    reached = with_rough_model(point)
    for done in range(0, total, stretch):
        yield Progress(Work.DESCENDING, done, total)
        reached, steps = descend(reached, projected=True, most_steps=min(stretch, total - done))
        if steps < stretch:
            break
    return with_exact_model(reached, point)


class Search:
    """What the strategies share: the problem, the budget, the `first` point and the `best` so far.

    It is `after_sample` where it goes on with all the records, from a sample that may have misled.
    """

    def __init__(
        self, run: Run, problem: Problem, budget: Budget, start: Floats, best: Point | None, after_sample: bool = False
    ) -> None:
        self.run = run
        self.problem = problem
        self.budget = budget
        self.start = start
        self.first = self.best = best
        self.after_sample = after_sample
        self._is_assessed = False
        self._reason: SearchReason | None = None

    @property
    def reason(self) -> SearchReason | None:
        """Why the best point may not be the lowest minimum; None if nothing suggests that."""
        if self.after_sample:
            return SearchReason.SAMPLED if self.best else SearchReason.UNDEFINED_OUTSIDE_SAMPLE
        if not self._is_assessed:
            self._reason = reason_to_search(self.best)
            self._is_assessed = True
        return self._reason

    @property
    def may_restart(self) -> bool:
        return self.run.spec.restarts is not RestartPolicy.NEVER and not self.problem.linear.all()

    def trust_best(self) -> None:
        """Leave the later strategies no reason to search, until the best point changes."""
        self._reason = None
        self._is_assessed = True

    def adopt(self, point: Point, note: MoveNote, counted: bool = False) -> Step:
        """Take a point as the best, and give the row of the log that says so."""
        self.best = point
        self._is_assessed = False
        return Step(point, note, counted)

    def accepts(self, found: Point | None) -> bool:
        """Whether a point should replace the best. A sound minimum is kept over a runaway, of which a note is made."""
        if found is None or not improves(found, self.best):
            return False
        if self.best and is_sound(self.best):
            runaways = running_away(found)
            if runaways:
                self._note_asymptote(found, runaways)
                return False
        return True

    def _note_asymptote(self, found: Point, runaways: list[int]) -> None:
        """Keep the lowest runaway on all the records. A sample's S would not compare with the fit's."""
        known = self.run.asymptote
        if self.problem is self.run.problem and (known is None or found.s < known.s):
            self.run.asymptote = Asymptote(found.s, runaways, found.a.tolist())

    def descend(self, point: Point | None) -> Generator[Progress, None, Point | None]:
        most_steps = tuning.STEPS_ON_LARGE_DATA if self.after_sample else tuning.DESCENT_STEPS
        return interruptible_descent(point, self.budget, most_steps)


# A strategy returns at once where it does not apply.
Strategy = Callable[[Search], Iterator[Event]]
