"""What a session tells the face that drives it. Nothing here changes once it is sent."""

from typing import NamedTuple

from regfit.analysis import Analysis
from regfit.errors import InputError
from regfit.problem import Problem
from regfit.solve.events import Iteration, Progress
from regtui.session.history import FitRecord
from regtui.session.workspace import Loaded


class View(NamedTuple):
    """What the charts show. `window` is a range of X if `absolute`, else fractions of the whole axis."""

    chart: str = "fit"
    against: str = "x"
    response: int = 0
    x: int | None = None
    log_x: bool = False
    log_y: bool = False
    window: tuple[float, float] = (0.0, 1.0)
    absolute: bool = False
    band: bool = True
    starts: bool = False
    # A nudge shows the curve of the starts until the next change of another kind.
    nudged: bool = False
    profiled: int = 0

    @property
    def shows_starts(self) -> bool:
        return self.starts or self.nudged


class Question(NamedTuple):
    """`then` is the line that yes stands for; with none, the question is a waiting fit's.

    A `passing` question lapses when any other line is typed.
    """

    text: str
    asks: str = "Continue?"
    then: str = ""
    passing: bool = False


class State(NamedTuple):
    """`analysis` is the last fit; it is `fresh` if the source has not changed since."""

    name: str
    loaded: Loaded
    draft: str | None
    draft_error: InputError | None
    analysis: Analysis | None
    fresh: bool
    busy: bool
    question: Question | None
    history: tuple[FitRecord, ...]
    current: int
    view: View
    unsaved: bool
    modes: tuple[str, ...]

    @property
    def current_record(self) -> FitRecord | None:
        return self.history[self.current - 1] if 0 < self.current <= len(self.history) else None

    @property
    def source(self) -> str:
        return self.loaded.revision.text if self.draft is None else self.draft


class Message(NamedTuple):
    """A message with a title is a page of its own."""

    lines: list[str]
    title: str = ""


class FitBegan(NamedTuple):
    problem: Problem
    set_number: int


class Iterated(NamedTuple):
    iteration: Iteration
    problem: Problem


class FitEnded(NamedTuple):
    """`asked` says that the change was a request for a section of the report."""

    analysis: Analysis
    asked: bool


class Show(NamedTuple):
    """A pane to bring forward; for 'records', `record` is the one to go to."""

    pane: str
    record: int = 0


class Request(NamedTuple):
    """Something that only the face can do: 'quit', 'edit', 'maximise', 'theme' or 'pick'."""

    action: str
    argument: str = ""


Event = State | Message | InputError | FitBegan | Iterated | Progress | FitEnded | Show | Request
