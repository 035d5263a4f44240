"""Budget: the work that AUTO's strategies may do, counted in evaluations so that a fit is the same on every run."""

import copy

from regfit.problem import Problem

# A model is costly if an evaluation takes more than this many of a plain formula's.
_COSTLY = 2
# A problem is large if its size makes each Jacobian cost more than this many small ones.
_LARGE = 30
# A costly or large problem gets one in this many of the starts and steps that a plain formula would.
_COSTLY_DIVISOR = 3
# The evaluations of a small problem after which the work offers to stop.
_EVALUATIONS_PER_PAUSE = 2048


def is_large(problem: Problem) -> bool:
    return problem.work_of(len(problem.start)) > _LARGE


class Budget:
    """The model's allowance of work, less what the problem's tally has counted since the budget was made."""

    def __init__(self, problem: Problem) -> None:
        self._tally = problem.tally
        self._end = problem.tally.work + problem.model.allowance // problem.cost
        self._work_per_step = problem.model.jacobian_cost
        self.is_costly = problem.cost > _COSTLY
        self.evaluations_per_pause = _EVALUATIONS_PER_PAUSE

    def spent_on(self, problem: Problem) -> "Budget":
        """The same budget, as it is spent on a sample or another variant of the problem."""
        size = problem.work_of(len(problem.start))
        other = copy.copy(self)
        other._work_per_step = problem.model.jacobian_cost * size
        other.evaluations_per_pause = max(self.evaluations_per_pause // size, 1)
        other.is_costly = self.is_costly or is_large(problem)
        return other

    @property
    def steps_left(self) -> int:
        return max(self._end - self._tally.work, 0) // self._work_per_step

    def share(self, wanted: int) -> int:
        """How many this problem gets, of the starts or values that a plain formula would get."""
        return wanted // _COSTLY_DIVISOR if self.is_costly else wanted

    def steps(self, wanted: int, descents: int = 1) -> int:
        """How many steps each descent may take. As many again are left for whatever comes after them."""
        return min(self.share(wanted), self.steps_left // (1 + descents))
