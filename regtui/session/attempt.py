"""Attempt: one fit in progress, with a note of all that is done to it so that it can be replayed."""

import math
import time
from collections import deque

from regfit.binding.bind import bind
from regfit.compile.fit_spec import compile_solver
from regfit.executors import Executor
from regfit.fitting.analysis import Analysis
from regfit.fitting.fit import Fit
from regfit.inference.compare import Score
from regfit.par.keywords import CONTROLS
from regfit.par.reader import with_lines
from regfit.par.settings import Key, Settings
from regfit.par.targets import assignment
from regfit.problem import Problem
from regfit.solve.events import Iteration, Progress
from regfit.spec.model import Whereabouts
from regtui.session.history import BEFORE_START, STOP, Action, FitRecord


def _controls(settings: Settings) -> str:
    return " ".join(assignment(Key(name), settings.values.get(Key(name)), settings) for name in sorted(CONTROLS))


class Attempt:
    """A fit that can be paused, steered and stopped.

    With a record to `replay`, it repeats that record's actions and asks nothing.
    """

    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        executor: Executor,
        previous: Score | None,
        change: str,
        replay: FitRecord | None = None,
        whereabouts: Whereabouts | None = None,
    ) -> None:
        self.change = change
        self.replay = replay
        self.script = deque(replay.actions if replay else ())
        self.actions: list[Action] = []
        self.events = 0
        self.began = time.monotonic()
        # What has been shown before the end: the latest, the solver's stage then, and the first one's S/(N-P).
        self.preview: Analysis | None = None
        self.previewed = (0, False)
        self.first_s = math.nan
        # Iterations to go before a pause; None runs on.
        self.steps_left: int | None = None
        if self.script and self.script[0].event <= BEFORE_START:
            settings = with_lines(settings, [self.script.popleft().line], "session")
            problem = bind(settings, problem.data.table)
        self.settings = settings
        self.problem = problem
        self.whereabouts = replay.whereabouts if replay else whereabouts
        self.fit = Fit(problem, executor, previous, self.whereabouts)

    @property
    def is_steerable(self) -> bool:
        return not (self.fit.solver.finished or self.replay)

    @property
    def waiting(self) -> bool:
        return self.is_steerable and (self.fit.waiting or self.steps_left == 0)

    def advance(self) -> Iteration | Progress | None:
        while self.script and self._is_due(self.script[0]):
            line = self.script.popleft().line
            if line == STOP:
                self.fit.stop()
            else:
                self.fit.solver.adjust(compile_solver(with_lines(self.settings, [line], "session")))
        if self.replay and self.fit.waiting:
            self.fit.solver.grant()
        event = next(self.fit, None)
        if event is not None:
            self.events += 1
        if isinstance(event, Iteration) and self.steps_left:
            self.steps_left -= 1
        return event

    def _is_due(self, action: Action) -> bool:
        return action.event <= self.events and (self.fit.waiting or not action.waiting)

    def go_on(self, steps: int | None = None) -> None:
        self.steps_left = steps
        if self.fit.waiting:
            self.fit.solver.grant()

    def adjust(self, settings: Settings) -> None:
        if not self.actions:
            self.actions.append(Action(BEFORE_START, False, _controls(self.settings)))
        self.actions.append(Action(self.events, self.fit.waiting, _controls(settings)))
        self.fit.solver.adjust(compile_solver(settings))

    def stop(self) -> None:
        if self.replay:
            # Cut short, it differs from the fit that the history holds, and so counts as a new one.
            replayed_count = len(self.replay.actions) - len(self.script)
            self.actions = list(self.replay.actions[:replayed_count])
            self.change = f"fit {self.replay.number}, stopped"
            self.replay = None
            self.script.clear()
        self.actions.append(Action(self.events, self.fit.waiting, STOP))
        self.fit.stop()
