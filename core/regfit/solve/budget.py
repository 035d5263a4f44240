"""Budget: the work that AUTO's strategies may do, counted in evaluations so that a fit is the same on every run."""

from regfit.problem import Problem

# Models that cost more than this get fewer starts and shorter descents.
_COSTLY = 2


class Budget:
    def __init__(self, problem: Problem) -> None:
        self._tally = problem.tally
        self._end = problem.tally.work + problem.model.allowance // problem.cost
        self._step = problem.model.jacobian_cost
        self.is_frugal = problem.cost > _COSTLY
        # How many evaluations make a moment, after which the work should offer to stop.
        self.moment = max(32 // problem.cost, 1)

    @property
    def steps_left(self) -> int:
        return max(self._end - self._tally.work, 0) // self._step

    def share(self, wanted: int) -> int:
        """How many of the starts or values that a plain formula would get."""
        return wanted // 3 if self.is_frugal else wanted

    def steps(self, wanted: int) -> int:
        """How many steps a descent may take. It leaves most of the budget to whatever comes after it."""
        return min(self.share(wanted), self.steps_left // 2)

    def charge(self, work: int) -> None:
        """Count work that was done with a tally of its own, as in a worker."""
        self._tally.work += work
