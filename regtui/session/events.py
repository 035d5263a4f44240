"""What a session tells the face that drives it. Nothing here changes once it is sent."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from regfit.chart.view import View
from regfit.fitting.analysis import Analysis
from regfit.problem import Problem
from regfit.solve.events import Iteration, Progress
from regfit.support.errors import InputError
from regtui.session.history import FitRecord
from regtui.session.workspace import Loaded

if TYPE_CHECKING:
    from regfit.chart.scenes import Subject

FaceAction = Literal["quit", "edit", "maximise", "theme", "pick", "prefill"]
# 'curve' is the chart after a nudge, which a scrolling terminal prints only when the fit has ended.
ShownPane = Literal["table", "chart", "curve", "records", "source", "log", "history"]


class Preferences(NamedTuple):
    """How results are shown. `graphics` is None where it is left to what the terminal says of itself."""

    digits: bool = False
    graphics: bool | None = None


class Question(NamedTuple):
    """A question at the prompt, to be answered yes or no.

    `then` is the line that yes stands for; with none, the question is a waiting fit's.
    A `passing` question lapses when any other line is typed.
    """

    text: str
    asks: str = "Continue?"
    then: str = ""
    passing: bool = False


class State(NamedTuple):
    """A snapshot of the session, for a face to draw.

    `analysis` is the last fit; it is `fresh` if the source has not changed since.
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
        """What the charts draw. A changed source keeps the last fit meanwhile, unless changes wait for `fit`."""
        from regfit.chart.scenes import Subject

        analysis = self.analysis if self.fresh or self.busy else None
        return Subject(
            self.loaded.table, self.loaded.problem, analysis, self.previous, self.batch, self.loaded.settings
        )

    @property
    def current_record(self) -> FitRecord | None:
        return self.history[self.current - 1] if 0 < self.current <= len(self.history) else None

    @property
    def fit_is_waiting(self) -> bool:
        """Whether the question at the prompt is that of a fit which has not converged yet."""
        return self.question is not None and not self.question.then

    @property
    def source(self) -> str:
        return self.loaded.revision.text if self.draft is None else self.draft


class Message(NamedTuple):
    """Text for the user. With a title, it is a page of its own."""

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

    pane: ShownPane
    record: int = 0


class FaceRequest(NamedTuple):
    """Something that only the face can do."""

    action: FaceAction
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
