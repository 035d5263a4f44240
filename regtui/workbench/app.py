"""The workbench: it hands the session's events to the panes, and turns keys into commands."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from rich.segment import Segment
from rich.text import Text
from textual.app import App, ComposeResult, SuspendNotSupported
from textual.binding import Binding, BindingType
from textual.color import Color
from textual.events import Event, Key, Paste
from textual.filter import LineFilter, NoColor
from textual.message import Message
from textual.theme import BUILTIN_THEMES
from textual.widget import Widget
from textual.widgets import Static

from regfit.executors import Executor
from regfit.report.wording.solver_moves import progress_text
from regfit.report.wording.verdict import verdict_of
from regfit.solve.events import Progress
from regfit.support.errors import InputError
from regtui import terminal
from regtui.commands.table import listed
from regtui.session import events
from regtui.session.session import Session
from regtui.storage.journal import Journal
from regtui.workbench import keyboard
from regtui.workbench.body import PaneArea
from regtui.workbench.heading import Heading
from regtui.workbench.panes import chooser
from regtui.workbench.panes.chart import ChartPane
from regtui.workbench.panes.history import HistoryPane
from regtui.workbench.panes.log import LogPane
from regtui.workbench.panes.page import PagePane
from regtui.workbench.panes.prompt import PromptPane
from regtui.workbench.panes.records import RecordsPane
from regtui.workbench.panes.source import SourcePane
from regtui.workbench.panes.table import TablePane
from regtui.workbench.worker import SessionWorker

# Textual renamed the theme of the terminal's own colours in 8.2.5.
_TERMINAL_THEME = "ansi-dark" if "ansi-dark" in BUILTIN_THEMES else "textual-ansi"
_THEMES = {"terminal": _TERMINAL_THEME, "dark": "textual-dark", "light": "textual-light"}
# The source pane has an undo of its own, which must get these keys first.
_YIELDING_KEYS = ("ctrl+z", "ctrl+y")
_NO_COLOUR = NoColor()
_SIGN_OF_LIFE_SECONDS = 0.25


class Woken(Message):
    """The session has events."""


class _AsciiOnly(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(terminal.to_ascii(text), style, control) for text, style, control in segments]


class Workbench(App[None]):
    CSS_PATH = "workbench.tcss"
    TITLE = "regtui"
    AUTO_FOCUS = None
    ALLOW_SELECT = False
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(each.key, f"command('{each.name}')", priority=each.key not in _YIELDING_KEYS)
            for each in listed()
            if each.key
        ),
        Binding("escape", "to_prompt", priority=True),
        Binding("ctrl+p", "palette", priority=True),
    ]

    def __init__(
        self, opener: Callable[[Session], None], executor: Executor | None = None, journal: Journal | None = None
    ) -> None:
        self._ascii = [_AsciiOnly()] if terminal.is_ascii_only() else []
        super().__init__()
        self.theme, self.animation_level = _THEMES["terminal"], "none"
        self.state: events.State | None = None
        self._return_to: Widget | None = None
        self._activity = ""
        self._opener, self._executor, self._journal = opener, executor, journal
        self.table, self.records = TablePane(id="table"), RecordsPane(id="records")
        self.chart = ChartPane("chart")
        self.source, self.iterations = SourcePane("source"), LogPane("Iterations", "log")
        self.history, self.prompt = HistoryPane(id="history"), PromptPane("prompt")
        self.page, self.chooser = PagePane("", "page"), chooser.ChooserPane(id="chooser")
        self.heading, self.hints = Heading(classes="bar"), Static(classes="bar")
        self.body = PaneArea(
            charts=[self.chart, self.records],
            texts=[self.table, self.source, self.iterations, self.history],
            covers=[self.page, self.chooser],
        )

    def get_line_filters(self) -> Sequence[LineFilter]:
        # Under NO_COLOR, Textual would turn the terminal's own colours into black on black.
        return [*([_NO_COLOUR] if self.no_color else super().get_line_filters()), *self._ascii]

    def compose(self) -> ComposeResult:
        yield from (self.heading, self.body, self.prompt, self.hints)

    def on_mount(self) -> None:
        self.worker = SessionWorker(self._executor, self._journal, lambda: self.post_message(Woken()))
        self.worker.ask(self._opener)
        self.body.arrange_panes()
        self.set_focus(self.prompt)

    def on_unmount(self) -> None:
        self.worker.close()

    def on_resize(self) -> None:
        self.call_next(self._arrange)

    def on_descendant_focus(self) -> None:
        if self.focused and self.focused is not self.prompt and not self.body.cover:
            self.body.last_used = str(self.focused.id)
        if hint := getattr(self.focused, "HINT", None):
            self.hints.update(Text(f" {hint}".ljust(self.size.width)), layout=False)

    def _arrange(self) -> None:
        """The keyboard never stays in a pane that has left the screen."""
        self.body.arrange_panes()
        self.source.keep_to_its_text(self.body.has_class("wide"))
        if self.focused and not self.focused.display:
            self.set_focus(self.prompt)

    def _bring(self, pane: str) -> None:
        self.body.bring(pane)
        self._arrange()

    def _cover(self, pane: Widget | None) -> None:
        self.body.cover = pane.id if pane else None
        self._arrange()
        # A line that is half typed keeps the keyboard.
        if pane and not (pane is self.page and self.prompt.line):
            self.set_focus(pane)

    # From the session

    def on_woken(self) -> None:
        taken = self.worker.take()
        self.iterations.follow([e for e in taken if isinstance(e, events.FitBegan | events.Iterated | events.FitEnded)])
        if states := [event for event in taken if isinstance(event, events.State)]:
            self._show_state(states[-1])
        for event in taken:
            self._take(event)
        is_busy = self.worker.has_tasks or bool(self.state and self.state.busy)
        if is_busy:
            self.heading.show(self.state, self._activity or "working")
        else:
            self._activity = ""
            self.heading.show(self.state, "")

    def _show_state(self, state: events.State) -> None:
        self.state = state
        for pane in (self.table, self.chart, self.records, self.source, self.history, self.prompt):
            pane.show(state)
        self._arrange()

    def _take(self, event: events.Event) -> None:
        match event:
            case events.FitBegan():
                self._activity = ""
            case Progress():
                self._activity = progress_text(event)
            case events.Iterated():
                self._activity = f"iteration {event.iteration.number}"
            case events.Offer():
                self.chooser.offer(event)
                self._cover(self.chooser)
            case events.Message(title=""):
                self.prompt.say(event.lines)
            case events.Message():
                self.page.open(event.title, event.lines)
                self._cover(self.page)
            case InputError():
                self.prompt.complain(event)
                if self.state and self.state.draft_error and self.state.draft_error.place == event.place:
                    self._bring("source")
            case events.Show():
                self._show(event)
            case events.FaceRequest():
                self._serve(event)

    def _show(self, event: events.Show) -> None:
        self._bring("chart" if event.pane == "curve" else event.pane)
        if event.record:
            self.records.go_to(event.record)

    def _serve(self, request: events.FaceRequest) -> None:
        match request.action:
            case "quit":
                self.worker.ask(lambda session: session.note("quit"))
                self.exit()
            case "maximise":
                self.body.maximise(request.argument)
                self._arrange()
            case "theme":
                self.theme = _THEMES[request.argument]
            case "pick":
                self.chooser.open("Open a file from this folder, or an example", chooser.files())
                self._cover(self.chooser)
            case "prefill":
                self.prefill(request.argument)
            case "edit":
                self._edit_outside(request.argument)

    def _edit_outside(self, text: str) -> None:
        from regtui.commands.editor import edited, take_edit

        try:
            with self.suspend():
                # An exception must not leave this block, or the screen would stay suspended.
                try:
                    text = edited(text)
                    self.worker.ask(lambda session: take_edit(session, text))
                except InputError as error:
                    self.prompt.complain(error)
        except SuspendNotSupported:
            self.prompt.complain(InputError("an editor cannot be opened from this terminal"))

    # From the keyboard and the panes

    async def on_event(self, event: Event) -> None:
        if not isinstance(event, Key | Paste):
            await super().on_event(event)
            return
        self.app_focus = True
        is_editing = self.focused in (self.prompt, self.source)
        inputs: Sequence[Key | Paste] = keyboard.keys_of(event, is_editing) if isinstance(event, Key) else [event]
        for each in inputs:
            if self.focused is None:
                self.set_focus(self.prompt)
            was_editing = self.focused is self.source
            await keyboard.deliver(self, each)
            if was_editing:
                self.source.hand_over()

    def submit(self, line: str) -> None:
        if line.strip().lower() in ("quit", "exit") and self.worker.is_stuck:
            self.exit()  # the journal has everything, and --resume brings it back
        self.prompt.echo(line)
        if line.strip().lower() == "stop":
            self.worker.stop(lambda session: session.submit(line))
        else:
            self.worker.ask(lambda session: session.submit(line), patient=True)
        # If the work begins with one long step, the screen must not wait for its end to say so.
        self.set_timer(_SIGN_OF_LIFE_SECONDS, self.on_woken)
        self._cover(None)
        if self._return_to and self._return_to.display:
            self.set_focus(self._return_to)
        self._return_to = None

    def prefill(self, line: str) -> None:
        self._return_to = None if self.body.cover or self.focused is self.prompt else self.focused
        if self.focused is self.chooser:
            self._cover(None)
        self.prompt.line = line
        self.set_focus(self.prompt)

    def draft(self, text: str) -> None:
        self.worker.ask(lambda session: session.set_draft(text))

    def _focus(self, pane: str) -> None:
        self.set_focus(self.body.panes[pane] if self.body.panes[pane].display else self.chart)

    def action_command(self, name: str) -> None:
        """Act on a command's key. A pane's key also takes the keyboard there, which the typed command does not."""
        if name in self.body.panes:
            self.prompt.forget_latest()
            self._bring(name)
            self._focus(name)
        elif name == "try" and (remedy := self._next_remedy()) is not None:
            self.prefill(remedy)
        elif name == "stop" and self.prompt.line and not (self.state and self.state.busy):
            self.prompt.line = ""
        else:
            self.submit(name)

    def _next_remedy(self) -> str | None:
        """The line that the first warning suggests; or if one such is at the prompt, the one after it."""
        if not (self.state and self.state.analysis):
            return None
        warnings = verdict_of(self.state.analysis).warnings
        remedies = list(dict.fromkeys(warning.remedy for warning in warnings))
        if not remedies:
            return None
        if self.prompt.line not in remedies:
            return remedies[0]
        following = remedies.index(self.prompt.line) + 1
        return remedies[following % len(remedies)]

    def action_palette(self) -> None:
        self.chooser.open("Commands", chooser.commands())
        self._cover(self.chooser)

    def action_to_prompt(self) -> None:
        """From a pane, go to the prompt; from the prompt, put the panes back as they began."""
        self._return_to = None
        if self.focused is self.source:
            self.prompt.forget_latest()
            self.worker.ask(Session.apply_draft)
        if self.focused is self.prompt and not (self.prompt.cancel() or self.body.cover):
            self.body.restore()
        self._cover(None)
        self.set_focus(self.prompt)
