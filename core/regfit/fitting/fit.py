"""Fit: one set, from its first iteration to its last statistic, as a resumable iterator."""

from collections.abc import Generator, Iterator

import numpy as np

from regfit.diagnostics import moved
from regfit.executors import Executor
from regfit.fitting.analysis import Analysis, CutShort
from regfit.inference.compare import Score
from regfit.inference.solution import Solution
from regfit.model.interface import OutOfCalls
from regfit.problem import Problem
from regfit.solve.events import Iteration, Progress
from regfit.solve.point import Point
from regfit.solve.solver import Solver
from regfit.spec.model import Whereabouts
from regfit.spec.solver import Method


def add_statistics(analysis: Analysis, executor: Executor, previous: Score | None) -> Generator[Progress, None, None]:
    """Add the statistics that the spec asks for."""
    if analysis.spec.statistics.asks_for_any:
        from regfit.fitting.requested_statistics import add_requested_statistics

        try:
            yield from add_requested_statistics(analysis, executor, previous)
        except OutOfCalls:
            analysis.remarks.append(CutShort.STATISTICS)


class Fit:
    """An iterator over the events of one fit. It ends when all is done, or when the solver waits at "Continue?"."""

    def __init__(
        self,
        problem: Problem,
        executor: Executor | None = None,
        previous: Score | None = None,
        whereabouts: Whereabouts | None = None,
    ) -> None:
        self.solver = Solver(problem, executor)
        self._whereabouts = whereabouts
        self._is_named = False
        self._previous = previous
        self._analysis: Analysis | None = None
        self._statistics: Generator[Progress, None, None] | None = None
        self.finished = False

    @property
    def waiting(self) -> bool:
        return self.solver.waiting

    def __iter__(self) -> "Fit":
        return self

    def __next__(self) -> Iteration | Progress:
        event = next(self.solver, None) or self._name_components()
        if event is None and self.solver.finished and not self.finished:
            if self._statistics is None:
                self._statistics = add_statistics(self.analysis(), self.solver.run.executor, self._previous)
            with np.errstate(all="ignore"):
                event = next(self._statistics, None)
            self.finished = event is None
        if event is None:
            raise StopIteration
        return event

    def _name_components(self) -> Iteration | None:
        """Once the solver has finished, give like components their names."""
        if self._is_named or not self.solver.finished:
            return None
        self._is_named = True
        return self.solver.rearrange(self._with_names_kept)

    def _with_names_kept(self, point: Point) -> Point:
        spec = self.solver.run.problem.spec
        # A named method runs alone, as REGRESS does, unless there is an earlier fit to agree with.
        numbers_terms = spec.may_number_terms and self.solver.run.spec.method is Method.AUTO
        if spec.planned or not (self._whereabouts or numbers_terms):
            return point
        from regfit.library.naming import with_names_kept

        return with_names_kept(point, self._whereabouts)

    def stop(self) -> None:
        """End at the best point so far, keeping the statistics that are done."""
        if self._statistics and not self.finished:
            self._statistics.close()
            self.analysis().remarks.append(CutShort.STATISTICS)
        self.solver.stop()
        self.finished = self._statistics is not None

    def analysis(self) -> Analysis:
        """The result; before the solver has finished, where it stands."""
        if self._analysis:
            return self._analysis
        try:
            self._name_components()
            with np.errstate(all="ignore"):
                analysis = Analysis(Solution(self.solver.outcome()))
                if self._whereabouts and self.solver.finished:
                    analysis.findings += moved.check(analysis.solution, self._whereabouts)
        except KeyboardInterrupt:
            # A fit whose checks were cut short must not pass for one that has had them.
            self.solver.mark_stopped()
            raise
        if self.solver.finished:
            self._analysis = analysis
        return analysis

    def preview(self) -> Analysis | None:
        """The lowest minimum so far, while the search goes on; or the result, while its statistics are being found."""
        if self.solver.finished:
            return self.analysis()
        with np.errstate(all="ignore"):
            outcome = self.solver.minimum_so_far()
            if not (outcome and outcome.point):
                return None
            return Analysis(Solution(outcome._replace(point=self._with_names_kept(outcome.point))))

    def unattended(self, extend_any: bool = False) -> Iterator[Iteration | Progress]:
        """Run with nobody to ask whether to go on."""
        while not self.finished:
            yield from self
            if self.waiting and self.solver.extends_itself(extend_any):
                self.solver.grant()
            elif self.waiting:
                self.stop()

    def complete(self, extend_any: bool = False) -> Analysis:
        for _ in self.unattended(extend_any):
            pass
        return self.analysis()
