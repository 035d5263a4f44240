"""`regtui repl`: the prompt alone, in the scrolling terminal."""

import asyncio
import sys
from collections.abc import Callable

from regfit.report.numbers import paragraph, table
from regfit.solve.events import Progress
from regfit.support.errors import InputError
from regtui import terminal
from regtui.repl.console import Console
from regtui.repl.progress_line import LINE
from regtui.session import history, watching, wording
from regtui.session.events import (
    Event,
    FaceRequest,
    FitBegan,
    FitEnded,
    Iterated,
    Message,
    Offer,
    Question,
    Show,
    State,
)
from regtui.session.record_list import RecordList
from regtui.session.session import Session
from regtui.storage.places import examples

_RECORDS_SHOWN = 15


class _DataChanged(Exception):
    """Ends the wait at the prompt when a file has changed on disk."""


class Repl:
    def __init__(self, make_session: Callable[[Callable[[Event], None]], Session]) -> None:
        self.console = Console()
        self.session = make_session(self.show)
        self.quitting = False
        self._asked: Question | None = None
        self._half_typed = ""
        # The chart of a nudge is printed after its fit, which would otherwise push it off the screen.
        self._owes_curve = False

    @property
    def _plus_minus(self) -> str:
        return "" if self.session.preferences.digits else terminal.plus_minus()

    def show(self, event: Event) -> None:
        console = self.console
        match event:
            case FitBegan():
                self._owes_curve = False
                console.print(["", *wording.began_lines(event)])
            case Iterated():
                console.print(wording.iterated_lines(event))
            case FitEnded():
                console.print(wording.ended_lines(event, self._plus_minus))
                if self._owes_curve:
                    self.show_pane(Show("curve"), self.session.state())
            case Progress():
                console.progress(event)
            case Message():
                console.print(event.lines)
            case Offer():
                how = "To pick one, type a line such as: show y 2" if event.keys else "Type a model's name to use it."
                console.print([event.title, *event.rows, how])
            case InputError():
                console.print([str(event)], sys.stderr)
            case State() if event.question is not self._asked:
                self._asked = event.question
                if event.question:
                    console.print([event.question.text])
            case Show(pane="curve") if self.session.attempt:
                self._owes_curve = True
            case Show():
                self.show_pane(event, self.session.state())
            case FaceRequest():
                self.serve(event)

    def show_pane(self, event: Show, state: State) -> None:
        if event.pane == "source":
            self.console.print([state.source.rstrip()])
        elif event.pane == "history":
            rows = (history.cells(record, state.current_record) for record in state.history)
            self.console.print(table(history.HEADINGS, rows, left=len(history.HEADINGS)))
        elif event.pane == "records":
            records = RecordList(state)
            first = max(records.position(event.record) - _RECORDS_SHOWN // 2, 0)
            rows = (["->" if row[0] == str(event.record) else "", *row] for row in records.rows(first, _RECORDS_SHOWN))
            self.console.print(table(["", *records.headings], rows))
        elif event.pane in ("table", "log"):
            self.console.print(wording.standing_lines(state, event.pane == "log", self._plus_minus))
        else:
            from regtui.charts.printed import chart_text

            self.console.write(chart_text(state) + "\n")

    def serve(self, request: FaceRequest) -> None:
        session = self.session
        if request.action == "quit":
            self.quitting = True
            session.drop_queue()
        elif request.action == "edit":
            from regtui.commands.editor import edited, take_edit

            take_edit(session, edited(request.argument))
        elif request.action == "prefill":
            self._half_typed = request.argument
            if not terminal.is_interactive():
                self.console.print([f"Try: {request.argument}"])
        elif request.action == "pick":
            self.console.print(paragraph(f"Type `open FILE`, or `demo` with one of: {', '.join(examples())}."))
        else:
            raise InputError(f"{request.action} belongs to the workbench")

    def run(self) -> None:
        session = self.session
        is_typed = terminal.is_interactive()
        read_line = self._typed_lines() if is_typed else self._piped_line
        if is_typed:
            self.console.print(["Type `help` for the commands, and `quit` to leave."])
        session.tell(session.state())
        while not self.quitting:
            try:
                self.console.work(session)
                if not self.quitting:
                    line = read_line()
                    LINE.restart()
                    session.submit(line)
            except KeyboardInterrupt:
                session.stop()
            except _DataChanged:
                watching.notice_data(session)
            except EOFError:
                session.stop()
                self.console.work(session)
                if is_typed:
                    return  # a hang-up: the journal shows a session that was cut off
                break
        session.note("quit")

    def _piped_line(self) -> str:
        question = self.session.question
        if not (line := sys.stdin.readline()):
            if question:
                self.console.print([wording.prompt_text(question)])
            raise EOFError
        self.console.print([wording.prompt_text(question) + line.rstrip()])
        if line.strip().lower() in ("quit", "exit"):
            self.session.leave_unattended()  # a script cannot be asked about unsaved edits
        return line

    def _typed_lines(self) -> Callable[[], str]:
        from regtui.repl.prompt import make_prompt

        prompt = make_prompt(self.session.state)

        async def watch() -> None:
            while not watching.data_changed(self.session):
                await asyncio.sleep(watching.POLL_SECONDS)
            if not prompt.app.is_done:
                self._half_typed = prompt.default_buffer.text
                prompt.app.exit(exception=_DataChanged)

        def begin() -> None:
            if self.session.loaded.files:
                prompt.app.create_background_task(watch())

        def read_line() -> str:
            default, self._half_typed = self._half_typed, ""
            try:
                return prompt.prompt(default=default, pre_run=begin)
            except KeyboardInterrupt:
                if not prompt.default_buffer.text:
                    raise
                return ""  # it drops the line, and leaves a waiting fit alone
            except EOFError:
                if terminal.has_hung_up():
                    raise
                return "quit"

        return read_line
