"""The one thread that owns the session. The screen sends it requests and reads its events."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable

from regfit.executors import Executor
from regfit.solve.events import Progress, Work
from regfit.support.errors import InputError
from regfit.support.pulse import listening
from regtui.commands.dispatch import interpret
from regtui.session.events import Event
from regtui.session.session import Session
from regtui.session.watching import POLL_SECONDS, notice_data
from regtui.storage.journal import Journal

Task = Callable[[Session], object]
# While there is work, events gather for this long before the screen is woken.
_GATHER_SECONDS = 0.06
# How long a typed line waits for a fit to end, and `stop` for a step to.
_PATIENCE_SECONDS = 0.3
# A step that takes longer than this is announced, and `quit` does not wait for it.
_STUCK_SECONDS = 1.0


class SessionWorker:
    """The session's thread. It calls `wake` when there are events for `take`."""

    def __init__(self, executor: Executor | None, journal: Journal | None, wake: Callable[[], object]) -> None:
        self._wake = wake
        self._events: deque[Event] = deque()
        self._woken = False
        self._gathering_since = 0.0
        self._tasks: queue.Queue[tuple[Task, float] | None] = queue.Queue()
        self._last_asked = 0.0
        self._break_at = math.inf
        self._session = Session(self._tell, interpret, executor, journal)
        self._session.show_previews()
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)
        self._thread.start()

    @property
    def has_tasks(self) -> bool:
        return self._tasks.unfinished_tasks > 0

    @property
    def is_at_rest(self) -> bool:
        return not (self.has_tasks or self._session.busy or self._events)

    @property
    def is_stuck(self) -> bool:
        """Whether one step of the work is so long that the last task has not been heard."""
        return not self._tasks.empty() and time.monotonic() > self._last_asked + _STUCK_SECONDS

    def ask(self, task: Task, patient: bool = False) -> None:
        """A `patient` task lets a quick fit end first, so that a line typed ahead finds its result."""
        self._last_asked = time.monotonic()
        due = self._last_asked + _PATIENCE_SECONDS if patient else self._last_asked
        self._tasks.put((task, due))

    def stop(self, task: Task) -> None:
        """Ask for a task that stops the work, and break into any long step that keeps it waiting."""
        self._break_at = time.monotonic() + _PATIENCE_SECONDS
        self.ask(task)

    def _on_pulse(self) -> None:
        now = time.monotonic()
        if now > self._break_at:
            self._break_at = math.inf
            raise KeyboardInterrupt
        if now > self._gathering_since + _STUCK_SECONDS:
            if not self._events:
                self._events.append(Progress(Work.WORKING, 0, 0))
            self._pass_on()

    def take(self) -> list[Event]:
        self._woken = False
        return [self._events.popleft() for _ in range(len(self._events))]

    def close(self) -> None:
        """Tasks that were asked for are done first, so that the journal has them."""
        self._tasks.put(None)
        self._thread.join(timeout=2)

    def _tell(self, event: Event) -> None:
        self._events.append(event)

    def _pass_on(self) -> None:
        """Events gather for a moment while there is work, so that a quick fit is one update of the screen."""
        at_rest = not self._session.busy and self._tasks.empty()
        if self._events and not self._woken and (at_rest or time.monotonic() > self._gathering_since + _GATHER_SECONDS):
            self._woken, self._gathering_since = True, time.monotonic()
            self._wake()

    def _run(self) -> None:
        session = self._session
        while True:
            self._pass_on()
            was_busy = session.busy
            try:
                asked = self._tasks.get(block=not session.busy, timeout=POLL_SECONDS if session.loaded.files else None)
            except queue.Empty:
                self._guarded(Session.advance if session.busy else notice_data)
                continue
            if asked is None:
                session.abandon()
                return
            task, due = asked
            if self._tasks.empty():
                self._break_at = math.inf
            while session.busy and not session.searching and time.monotonic() < due:
                self._guarded(Session.advance)
            if not was_busy:
                self._gathering_since = time.monotonic()
            self._guarded(task)
            self._tell(session.state())
            self._tasks.task_done()

    def _guarded(self, task: Task) -> None:
        try:
            with listening(self._on_pulse):
                task(self._session)
        except KeyboardInterrupt:
            pass  # the task that stops the work comes next
        except InputError as error:
            self._tell(error)
        except Exception as error:  # a fault of ours must not cost the user the session
            self._session.abandon()
            self._session.drop_queue()
            self._tell(InputError(f"regtui has a fault: {error!r}", hint="Your work is safe. Please report this."))
            self._tell(self._session.state())
