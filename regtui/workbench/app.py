"""The workbench: it lays out the panes, hands them the session's events, and turns keys into commands."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from rich.segment import Segment
from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.color import Color
from textual.containers import Container, Vertical
from textual.filter import LineFilter
from textual.widget import Widget
from textual.widgets import Static

from regfit.errors import InputError, printable
from regfit.executors import Executor
from regfit.solve.run import Progress
from regtui import terminal
from regtui.charts.scenes import main_plot, residual_plot
from regtui.session import events, wording
from regtui.session.commands import listed
from regtui.session.journal import Journal
from regtui.session.session import Session
from regtui.workbench import layout, messages
from regtui.workbench.chart_pane import ChartPane
from regtui.workbench.history_pane import HistoryPane
from regtui.workbench.log_pane import LogPane
from regtui.workbench.pages import Commands, Page, Picker
from regtui.workbench.prompt_pane import PromptPane
from regtui.workbench.records_pane import RecordsPane
from regtui.workbench.source_pane import SourcePane
from regtui.workbench.table_pane import TablePane
from regtui.workbench.worker import SessionWorker

_THEMES = {"terminal": "ansi-dark", "dark": "textual-dark", "light": "textual-light"}
# The source pane has an undo of its own, which must get these keys first.
_YIELDING_KEYS = ("ctrl+z", "ctrl+y")
_ALWAYS = "Ctrl+P commands  Ctrl+Q quit "


class _AsciiOnly(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(terminal.to_ascii(text), style, control) for text, style, control in segments]


class Workbench(App[None]):
    CSS_PATH = "workbench.tcss"
    TITLE = "regtui"
    AUTO_FOCUS = None
    ALLOW_SELECT = False
    COMMANDS: ClassVar = {Commands}
    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(each.key, f"command('{each.name}')", priority=each.key not in _YIELDING_KEYS)
            for each in listed()
            if each.key
        ),
        Binding("escape", "to_prompt"),
    ]

    def __init__(
        self, opener: Callable[[Session], None], executor: Executor | None = None, journal: Journal | None = None
    ) -> None:
        self._ascii = [_AsciiOnly()] if terminal.is_ascii_only() else []
        super().__init__()
        self.theme, self.animation_level = _THEMES["terminal"], "none"
        self.state: events.State | None = None
        self.arrangement = layout.Layout()
        self._last_used = "residuals"
        self._return_to: Widget | None = None
        self._activity = ""
        self._opener, self._executor, self._journal = opener, executor, journal
        self.table, self.records = TablePane(id="table"), RecordsPane(id="records")
        self.chart, self.residuals = ChartPane(main_plot, "chart"), ChartPane(residual_plot, "residuals")
        self.source, self.iterations = SourcePane("source"), LogPane("Iterations", [], "log")
        self.history, self.prompt = HistoryPane(id="history"), PromptPane("prompt")
        self.heading, self.hints = Static(classes="bar"), Static(classes="bar")
        self.results = Vertical(self.table, self.chart, self.records, self.residuals, id="results")
        self.texts = Vertical(self.source, self.iterations, self.history, id="texts")
        self.panes: dict[str, Widget] = {
            str(pane.id): pane
            for pane in (
                self.table,
                self.chart,
                self.records,
                self.residuals,
                self.source,
                self.iterations,
                self.history,
            )
        }

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._ascii]

    def compose(self) -> ComposeResult:
        titles = {
            "table": "Result",
            "history": "History",
            "records": "Records",
            "source": "Source",
        }
        for name, pane in self.panes.items():
            pane.add_class("pane")
            pane.border_title = titles.get(name, pane.border_title)
        self.prompt.add_class("pane")
        yield self.heading
        yield Container(self.results, self.texts, id="body")
        yield self.prompt
        yield self.hints

    def on_mount(self) -> None:
        self.worker = SessionWorker(self._executor, self._journal, lambda: self.post_message(messages.Woken()))
        self.worker.ask(self._opener)
        self.prompt.focus()
        self._arrange()

    def on_unmount(self) -> None:
        self.worker.close()

    def on_resize(self) -> None:
        self.call_next(self._arrange)
        self.call_next(self._update_heading)

    def _arrange(self) -> None:
        state = self.state
        has_fit = not state or state.busy or bool(state.analysis and state.fresh and state.analysis.solution.point)
        visible = self.arrangement.visible(self.size, has_fit and not (state and state.loaded.problem is None))
        for name, pane in self.panes.items():
            pane.display = name in visible
        self.results.display, self.texts.display = (
            not visible.isdisjoint(group) for group in (layout.RESULTS, layout.TEXTS)
        )
        body = self.screen_stack[0].query_one("#body")
        body.set_class(layout.is_wide(self.size) and len(visible) > 1, "wide")
        body.set_class(len(visible) == 1, "single")
        self.results.set_class(visible.intersection(layout.RESULTS) == {"table"} and len(visible) > 1, "short")
        focused = self.screen_stack[0].focused
        if focused in self.panes.values() and focused and not focused.display:
            self.panes[self.arrangement.front if self.arrangement.front in visible else min(visible)].focus()

    def on_woken(self) -> None:
        taken = self.worker.take()
        self.iterations.follow([e for e in taken if isinstance(e, events.FitBegan | events.Iterated | events.FitEnded)])
        if states := [event for event in taken if isinstance(event, events.State)]:
            self._show_state(states[-1])
        for event in taken:
            match event:
                case Progress():
                    self._activity = wording.progress_text(event)
                case events.Iterated():
                    self._activity = f"iteration {event.iteration.number}"
                case events.FitEnded(asked=True) if not layout.is_wide(self.size):
                    self._bring("log")
                case events.Message(title=""):
                    self.prompt.say(event.lines)
                case events.Message():
                    self._cover(Page(event.title, event.lines))
                case InputError():
                    self._complain(event)
                case events.Show():
                    self._show(event)
                case events.Request():
                    self._serve(event)
        self._update_heading()

    def _show_state(self, state: events.State) -> None:
        self.state = state
        for pane in (self.table, self.chart, self.residuals, self.records, self.source, self.history, self.prompt):
            pane.show(state)
        self._arrange()

    def _update_heading(self) -> None:
        if state := self.state:
            index, count = state.loaded.revision.set_index, len(state.loaded.document.sets)
            parts = [
                state.name[-40:] + " (edited)" * state.unsaved,
                *[f"set {index + 1} of {count}"] * (count > 1),
                *state.modes,
            ]
            parts += [f"{self._activity or 'working'} (Ctrl+C stops)"] * state.busy
            text = Text(printable(" regtui  " + "  |  ".join(parts)))
            if (room := self.size.width - len(text)) > len(_ALWAYS) + 2:
                text.append(_ALWAYS.rjust(room))
            if text != self.heading.content:
                self.heading.update(text, layout=False)

    def _complain(self, error: InputError) -> None:
        self.prompt.complain(error)
        if self.state and self.state.draft_error and self.state.draft_error.place == error.place:
            self._bring("source")

    def _bring(self, pane: str) -> None:
        self.arrangement.bring(pane)
        self._last_used = pane
        self._arrange()

    def _show(self, event: events.Show) -> None:
        pane = event.pane
        if pane == "charts":
            pane = self.arrangement.front if self.arrangement.front in ("chart", "residuals") else "chart"
        self._bring("chart" if pane == "curve" else pane)
        if event.record:
            self.records.go_to(event.record)

    def _cover(self, screen: Page) -> None:
        if isinstance(self.screen, Page):
            self.pop_screen()
        self.push_screen(screen)

    def _serve(self, request: events.Request) -> None:
        if request.action == "quit":
            self.worker.ask(lambda session: session.note("quit"))
            self.exit()
        elif request.action == "maximise":
            self.arrangement.maximised = None if self.arrangement.maximised else self._last_used
            self._arrange()
        elif request.action == "theme":
            self.theme = _THEMES[request.argument]
        elif request.action == "pick":
            self.push_screen(Picker(), lambda line: self.submit(line) if line else None)
        else:
            self._edit_outside()

    def _edit_outside(self) -> None:
        from textual.app import SuspendNotSupported

        from regtui.session.editor import edited

        outcome: str | InputError
        try:
            with self.suspend():
                try:
                    outcome = edited(self.source.text)
                except InputError as error:
                    outcome = error
        except SuspendNotSupported:
            outcome = InputError("an editor cannot be opened from this terminal")
        if isinstance(outcome, InputError):
            self.prompt.complain(outcome)
        else:
            text = outcome
            self.worker.ask(lambda session: session.set_draft(text))
            self.worker.ask(Session.apply_draft)

    def submit(self, line: str) -> None:
        self.worker.ask(lambda session: session.submit(line))

    def on_submit(self, message: messages.Submit) -> None:
        if self.focused is not self.prompt:
            self.prompt.echo(message.line)
        self.submit(message.line)
        if self._return_to and self._return_to.display:
            self._return_to.focus()
        self._return_to = None

    def on_prefill(self, message: messages.Prefill) -> None:
        self._return_to = self.focused if self.focused in self.panes.values() else None
        self.prompt.prefill(message.line)
        self.prompt.focus()

    def on_drafted(self, message: messages.Drafted) -> None:
        self.worker.ask(lambda session: session.set_draft(message.text))

    def on_descendant_focus(self) -> None:
        if self.focused in self.panes.values() and self.focused:
            self._last_used = str(self.focused.id)
        if hint := getattr(self.focused, "HINT", None):
            self.hints.update(Text(hint), layout=False)

    def action_command(self, name: str) -> None:
        """A pane's key also takes the keyboard there, which the typed command does not."""
        if len(self.screen_stack) > 1 and name != "stop":
            self.pop_screen()
        focused = self.screen_stack[0].focused
        if name in self.panes:
            on_chart = focused is self.chart and not self.arrangement.maximised
            name = "residuals" if name == "chart" and on_chart else name
            self._bring(name)
            self.screen_stack[0].set_focus(self.panes[name] if self.panes[name].display else self.chart)
        elif name == "stop" and self.prompt.prompt.default_buffer.text and not (self.state and self.state.busy):
            self.prompt.prefill("")
        else:
            self.prompt.forget_latest()
            self.submit(name)

    def action_to_prompt(self) -> None:
        """From a pane, go to the prompt; from the prompt, put the panes back as they began."""
        self._return_to = None
        if self.focused is self.source:
            self.prompt.forget_latest()
            self.worker.ask(Session.apply_draft)
        if self.focused is not self.prompt:
            self.screen.set_focus(self.prompt)
        elif not self.prompt.cancel():
            self.arrangement = layout.Layout()
            self._arrange()
