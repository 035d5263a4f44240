"""Budget: the work that AUTO's strategies may do, counted in evaluations so that a fit is the same on every run."""

import copy

from regfit.problem import Problem

# Models that cost more than this get fewer starts and shorter descents.
_COSTLY = 2
# So do problems whose size makes each Jacobian cost this many small ones.
_LARGE = 30


def is_large(problem: Problem) -> bool:
    return problem.work_of(len(problem.start)) > _LARGE


class Budget:
    def __init__(self, problem: Problem) -> None:
        self._tally = problem.tally
        self._end = problem.tally.work + problem.model.allowance // problem.cost
        self._step = problem.model.jacobian_cost
        self.is_frugal = problem.cost > _COSTLY
        # How many evaluations make a moment, after which the work should offer to stop.
        self.moment = 2048

    def on(self, problem: Problem) -> "Budget":
        """The same budget, as it is spent on a sample or another variant of the problem."""
        other, size = copy.copy(self), problem.work_of(len(problem.start))
        other._step, other.moment = problem.model.jacobian_cost * size, max(self.moment // size, 1)
        other.is_frugal = self.is_frugal or is_large(problem)
        return other

    @property
    def steps_left(self) -> int:
        return max(self._end - self._tally.work, 0) // self._step

    def share(self, wanted: int) -> int:
        """How many of the starts or values that a plain formula would get."""
        return wanted // 3 if self.is_frugal else wanted

    def steps(self, wanted: int, descents: int = 1) -> int:
        """How many steps each descent may take. They leave much of the budget to whatever comes after them."""
        return min(self.share(wanted), self.steps_left // (1 + descents))
