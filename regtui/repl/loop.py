"""`regtui repl`: the prompt alone, in the scrolling terminal."""

import asyncio
import sys
from collections.abc import Callable

from regfit.errors import InputError
from regfit.report.numbers import table
from regfit.solve.run import Progress
from regtui import terminal
from regtui.repl.console import Console
from regtui.session import history, wording
from regtui.session.events import Event, FitBegan, FitEnded, Iterated, Message, Question, Request, Show, State
from regtui.session.places import examples
from regtui.session.record_list import RecordList
from regtui.session.session import Session

_RECORDS_SHOWN = 15
_POLL_SECONDS = 1.0


class _DataChanged(Exception):
    pass


class Repl:
    def __init__(self, make_session: Callable[[Callable[[Event], None]], Session]) -> None:
        self.console = Console()
        self.session = make_session(self.show)
        self.quitting = False
        self._asked: Question | None = None
        self._half_typed = ""

    def show(self, event: Event) -> None:
        console = self.console
        match event:
            case FitBegan():
                console.print(["", *wording.began_lines(event)])
            case Iterated():
                console.print(wording.iterated_lines(event))
            case FitEnded():
                console.print(wording.ended_lines(event))
            case Progress():
                console.progress(event)
            case Message():
                console.print(event.lines)
            case InputError():
                console.print([str(event)], sys.stderr)
            case State() if event.question is not self._asked:
                self._asked = event.question
                console.print([event.question.text] if event.question else [])
            case Show():
                self.show_pane(event, self.session.state())
            case Request():
                self.serve(event)

    def show_pane(self, event: Show, state: State) -> None:
        if event.pane == "source":
            self.console.print([(state.loaded.revision.text if state.draft is None else state.draft).rstrip()])
        elif event.pane == "history":
            rows = (history.cells(record, record.number == state.current) for record in state.history)
            self.console.print(table(history.HEADINGS, rows, left=len(history.HEADINGS)))
        elif event.pane == "records":
            records = RecordList(state)
            first = max(records.position(event.record) - _RECORDS_SHOWN // 2, 0)
            rows = (["->" * (row[0] == str(event.record)), *row] for row in records.rows(first, _RECORDS_SHOWN))
            self.console.print(table(["", *records.headings], rows))
        elif event.pane in ("table", "log"):
            self.console.print(wording.standing_lines(state, with_log=event.pane == "log"))
        else:
            from regtui.charts.printed import chart_text

            main, residuals = event.pane != "residuals", event.pane in ("residuals", "charts")
            self.console.write(chart_text(state, main, residuals) + "\n")

    def serve(self, request: Request) -> None:
        session = self.session
        if request.action == "quit":
            self.quitting = True
            session.pending.clear()
        elif request.action == "edit":
            from regtui.session.editor import edited

            session.set_draft(edited(session.loaded.revision.text if session.draft is None else session.draft))
            session.apply_draft()
        elif request.action == "pick":
            self.console.print([f"Type `open FILE`, or `demo` with one of: {', '.join(examples())}."])
        else:
            raise InputError(f"{request.action} belongs to the workbench")

    def run(self) -> None:
        session = self.session
        read_line = self._typed_lines() if terminal.is_interactive() else self._piped_line
        session.tell(session.state())
        while not self.quitting:
            try:
                self.console.work(session)
                if not self.quitting:
                    session.submit(read_line())
            except KeyboardInterrupt:
                session.stop()
            except _DataChanged:
                session.notice_data()
            except EOFError:
                # The edits stay in the journal, as after a hang-up.
                session.stop()
                self.console.work(session)
                return
        session.note("quit")

    def _piped_line(self) -> str:
        question = self.session.question
        if not (line := sys.stdin.readline()):
            self.console.print([wording.prompt_text(question)] if question else [])
            raise EOFError
        self.console.print([wording.prompt_text(question) + line.rstrip()])
        if line.strip().lower() in ("quit", "exit"):
            self.session.attended = False  # a script cannot be asked about unsaved edits
        return line

    def _typed_lines(self) -> Callable[[], str]:
        from regtui.repl.prompt import make_prompt

        prompt = make_prompt(self.session.state)

        async def watch() -> None:
            while not self.session.data_changed():
                await asyncio.sleep(_POLL_SECONDS)
            if not prompt.app.is_done:
                self._half_typed = prompt.default_buffer.text
                prompt.app.exit(exception=_DataChanged)

        def begin() -> None:
            if self.session.loaded.file:
                prompt.app.create_background_task(watch())

        def read_line() -> str:
            default, self._half_typed = self._half_typed, ""
            try:
                return prompt.prompt(default=default, pre_run=begin)
            except EOFError:
                if terminal.has_hung_up():
                    raise
                return "quit"

        return read_line
