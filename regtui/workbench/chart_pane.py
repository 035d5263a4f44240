"""A chart. Any that could be slow is drawn off the screen's thread."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.message import Message

from regfit.errors import printable
from regtui import terminal
from regtui.charts.draw import Drawing, draw
from regtui.charts.plot import Plot
from regtui.session.events import State
from regtui.workbench.desk import desk
from regtui.workbench.lines_pane import LinesPane

_CYCLE = ["fit", "histogram", "normal", "iterations"]


class _Drawn(Message):
    def __init__(self, title: str, text: list[Text]) -> None:
        super().__init__()
        self.title = title
        self.text = text


def _is_quick(state: State) -> bool:
    """A small chart is drawn in place, so that it reaches the screen in one frame with the table."""
    problem = state.loaded.problem
    return problem is not None and problem.cost == 1 and len(problem.records) <= 1000 and len(problem.names) <= 20


class ChartPane(LinesPane):
    HINT = "c chart  +/-/0 zoom  Left/Right pan  x y log  a against  r response  Esc prompt"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("plus,equals_sign", "send('zoom in')"),
        Binding("minus", "send('zoom out')"),
        Binding("0", "send('zoom all')"),
        Binding("left", "send('pan left')"),
        Binding("right", "send('pan right')"),
        Binding("x", "send('scale logx')"),
        Binding("y", "send('scale logy')"),
        Binding("r", "send('response next')"),
        Binding("b", "send('band')"),
        Binding("s", "send('starts')"),
        Binding("c", "next_chart"),
        Binding("a", "next_against"),
    ]

    def __init__(self, scene: Callable[[State], Plot], id: str) -> None:
        super().__init__(id=id)
        self.scene = scene
        self.state: State | None = None
        self.drawing = False
        self.text: list[Text] = []
        self._subject: tuple[object, ...] = ()
        # The state that was drawn is held, so that the identities in `_subject` stay its own.
        self._held: State | None = None

    def show(self, state: State) -> None:
        self.state = state
        self._draw_if_stale()

    def on_resize(self) -> None:
        self._draw_if_stale()

    def _draw_if_stale(self) -> None:
        """One drawing at a time; whatever changes meanwhile is drawn next."""
        state, size = self.state, self.size
        if not state or self.drawing or not self.display or not size.area:
            return
        # While a change is being fitted, the last fit stays, unless the starts are being watched.
        waits = state.busy and not state.fresh and not state.view.shows_starts and self._held
        content = (*map(id, (state.loaded.table, state.loaded.problem, state.analysis)), state.fresh)
        subject = (self._subject[0] if waits else content, state.view, size)
        if subject != self._subject:
            self._subject, self._held, self.drawing = subject, state, True
            if self.text and _is_quick(state):
                self.on__drawn(self._draw(state, *size))
            else:
                self.run_worker(lambda: self.post_message(self._draw(state, *size)), thread=True)

    def _draw(self, state: State, width: int, height: int) -> _Drawn:
        try:
            title, text = draw(self.scene(state), width, height, terminal.is_ascii_only())
        except Exception as error:  # a chart must not cost the user the session
            title, text = Drawing("Chart", f"This cannot be drawn: {error}")
        return _Drawn(printable(title), [Text.from_ansi(line) for line in text.split("\n")])

    def on__drawn(self, drawn: _Drawn) -> None:
        self.entitle(drawn.title)
        self.text, self.drawing = drawn.text, False
        self.redraw()
        self._draw_if_stale()

    def compose_lines(self) -> list[Text]:
        return self.text

    def action_send(self, line: str) -> None:
        desk(self).submit(line)

    def action_next_chart(self) -> None:
        now = self.state.view.chart if self.state else "fit"
        self.action_send(f"chart {_CYCLE[(_CYCLE.index(now) + 1) % len(_CYCLE)] if now in _CYCLE else 'fit'}")

    def action_next_against(self) -> None:
        if self.state and (problem := self.state.loaded.problem):
            view, names = self.state.view, problem.x_names
            choices = [*names, "ycalc", "order"]
            on_x = view.against == "x" and (view.x is not None or len(names) == 1)
            now = (view.x or 0) if on_x else choices.index("order" if view.against == "order" else "ycalc")
            self.action_send(f"against {choices[(now + 1) % len(choices)]}")
