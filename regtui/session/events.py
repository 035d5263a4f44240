"""What a session tells the face that drives it. Nothing here changes once it is sent."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from regfit.chart.view import View
from regfit.fitting.analysis import Analysis
from regfit.problem import Problem
from regfit.solve.events import Iteration, Progress
from regfit.support.errors import InputError
from regtui.session.history import FitRecord
from regtui.session.workspace import Loaded

if TYPE_CHECKING:
    from regfit.chart.scenes import Subject


class Preferences(NamedTuple):
    """`graphics` is None where it is left to what the terminal says of itself."""

    digits: bool = False
    graphics: bool | None = None


class Question(NamedTuple):
    """`then` is the line that yes stands for; with none, the question is a waiting fit's.

    A `passing` question lapses when any other line is typed.
    """

    text: str
    asks: str = "Continue?"
    then: str = ""
    passing: bool = False


class State(NamedTuple):
    """`analysis` is the last fit; it is `fresh` if the source has not changed since.

    While a fit is `searching` or finding statistics, it may be that fit's best minimum so far.
    """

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
    preferences: Preferences
    searching: bool
    previous: Analysis | None
    batch: tuple[Mapping[str, Any], ...]

    @property
    def subject(self) -> "Subject":
        """While a changed source has no fit, the charts keep the last one, unless changes wait for `fit`."""
        from regfit.chart.scenes import Subject

        analysis = self.analysis if self.fresh or self.busy else None
        return Subject(
            self.loaded.table, self.loaded.problem, analysis, self.previous, self.batch, self.loaded.settings
        )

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
    analysis: Analysis


class Show(NamedTuple):
    """A pane to bring forward; for 'records', `record` is the one to go to."""

    pane: str
    record: int = 0


class FaceRequest(NamedTuple):
    """Something that only the face can do: 'quit', 'edit', 'maximise', 'theme', 'pick' or 'prefill'."""

    action: str
    argument: str = ""


class Offer(NamedTuple):
    """Lines to choose from: `rows` has a heading and then the text of each.

    Enter types a row's line. Each of the `keys` has lines of its own, and the `hint` says so.
    """

    title: str
    rows: list[str]
    lines: list[str]
    keys: dict[str, list[str]] | None = None
    hint: str = ""


Event = Offer | State | Message | InputError | FitBegan | Iterated | Progress | FitEnded | Show | FaceRequest
