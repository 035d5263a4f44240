"""The face of `run` and `fit`: a session's events as a report or as JSON, and the manual's questions."""

import argparse
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from regfit.disk import files
from regfit.disk.streams import is_stream
from regfit.executors import open_executor
from regfit.fitting.analysis import Analysis
from regfit.report.full import heading, iteration_log, result_text
from regfit.solve.events import Progress
from regfit.support.errors import InputError
from regtui import terminal
from regtui.cli.status import CONVERGED, INTERRUPTED, NOT_CONVERGED
from regtui.repl.console import Console
from regtui.session import wording
from regtui.session.events import Event, FaceRequest, FitBegan, FitEnded, Iterated, Message, Offer, Show
from regtui.session.session import NEXT_SET, Session


def can_ask() -> bool:
    """Whether someone is at a terminal, and this is not a job in the background."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return True


def _interpret(session: Session, text: str) -> None:
    """Carry out a typed line. Most runs have none, and need not wait for the commands to load."""
    from regtui.commands.dispatch import interpret

    interpret(session, text)


class Reporter:
    """Drives a session, and prints what comes of it.

    `report` collects the text for the .OUT file. A `brief` report has no head and no log.
    """

    def __init__(self, options: argparse.Namespace, brief: bool = False) -> None:
        self.options = options
        self.brief = brief
        self.console = Console()
        self.report: list[str] = []
        self.results: list[Analysis] = []
        self.error: InputError | None = None
        self.quitting = False
        self._parameters: list[str] = []
        self._set_number: int | None = None
        self._typed = False
        executor = open_executor(options.jobs, options.scheduler)
        self._held: list[Event] | None = None
        attended = can_ask() and not options.yes
        self.session = Session(self.show, _interpret, executor, attended=attended, extend_any=options.yes)

    def hold(self) -> None:
        """Show nothing until `release`."""
        self._held = []

    def release(self) -> None:
        held, self._held = self._held or [], None
        for event in held:
            self.show(event)

    def emit(self, lines: list[str], for_file: list[str] | None = None) -> None:
        self.report += lines if for_file is None else for_file
        if not self.options.json:
            self.console.print(lines)

    def show(self, event: Event) -> None:
        match event:
            case _ if self._held is not None:
                self._held.append(event)
            case FitBegan():
                self.begin(event)
            case Iterated() if self.lists_iterations(event):
                self.emit(wording.iterated_lines(event))
            case FitEnded() if self.brief:
                self.results.append(event.analysis)
                self.emit(wording.ended_lines(event, "" if self.options.digits else terminal.plus_minus()))
            case FitEnded():
                self.results.append(event.analysis)
                is_long = result_text.is_abridged(event.analysis)
                self.emit(
                    result_text.result(event.analysis),
                    result_text.result(event.analysis, result_text.FILE_ROWS) if is_long else None,
                )
            case Progress():
                self.console.progress(event)
            case Message():
                self.console.print(event.lines, sys.stderr)
            case InputError() if self._typed:
                self.console.print([str(event)], sys.stderr)
            case InputError():
                self.error = event
            case FaceRequest(action="quit"):
                self.quitting = True
            case FaceRequest() | Show() | Offer():
                self.console.print(["That command belongs to the workbench and `regtui repl`."], sys.stderr)

    def lists_iterations(self, event: FitBegan | Iterated) -> bool:
        spec = event.problem.spec
        was_asked = spec.report.display_chosen or spec.report.trace or spec.report.debug
        return result_text.shows_iterations(spec) and (was_asked or not self.brief)

    def begin(self, event: FitBegan) -> None:
        problem = event.problem
        if self.brief:
            self.emit(wording.began_lines(event) if self.lists_iterations(event) else heading.functions(problem))
            return
        if not self.report:
            table, name = problem.data.table, self.session.workspace.name
            self.emit(heading.title(name, "none" if table is None else table.name))
        if (parameters := heading.parameters(problem)) != self._parameters:
            self._parameters = parameters
            self.emit(parameters)
        # A fit that was typed or is replayed has no set of its own in the file, and takes the next number.
        is_replayed = len(self.session.history) > len(self.results)
        if self._set_number is not None and (self._typed or is_replayed):
            self._set_number += 1
        else:
            self._set_number = event.set_number
        lines = list(heading.set_heading(problem, self._set_number))
        if self.lists_iterations(event):
            lines += ["", iteration_log.heading(problem, compact=False)]
        self.emit(lines)

    def ask(self, question: str) -> str:
        """The line that is typed in answer. The end of input answers no."""
        try:
            self.console.write(question, sys.stderr)
            return sys.stdin.readline() or "n"
        except KeyboardInterrupt:
            self.console.interrupted = True
            return "n"

    def write_report(self, out: Path | None) -> None:
        if out and self.results:
            files.write_atomically(out, "\n".join(self.report) + "\n", self.session.workspace.inputs)

    def drive(self, out: Path | None = None) -> None:
        """Run every set. With a file for the report, go on as REGRESS does, taking new parameters after the last."""
        session = self.session
        while True:
            self.console.work(session)
            question = session.question
            stopped = self.error or self.quitting or self.console.interrupted
            if stopped or not (question or (out and session.attended)):
                return
            if session.attended and out and not is_stream(out):
                self.write_report(out)  # the connection may drop while the question waits
            asks = f"{question.text} Continue?" if question else "Continue?"
            reply = self.ask(f"\n{asks} (y/n) ").strip() if session.attended else "y"
            if not self.answer(reply):
                return

    def answer(self, line: str) -> bool:
        """Act on an answer, and say whether the run goes on. Plain answers need none of the commands' code."""
        session, word = self.session, line.lower()
        question, attempt = session.question, session.attempt
        if word in ("n", "no", "quit", "exit") or self.console.interrupted:
            self.quitting = word not in ("n", "no")
            if attempt:
                session.drop_question()
                attempt.stop()
            return attempt is not None
        if word not in ("y", "yes"):
            self._typed = self._typed or bool(line)
            session.submit(line)
        elif question is None:
            self._typed = True
            line = self.ask("New parameters, as in CAF=0.5 F='A1*X': ").strip()
            if line.lower() not in ("y", "yes"):
                return self.answer(line)
        elif question.then == NEXT_SET:
            self._typed = False
            session.go_to_set(session.loaded.revision.set_index + 1)
        else:
            session.submit(line)
        return True

    def finish(self, inputs: Iterable[Path], more_json: Mapping[str, object] | None = None) -> int:
        """Print the JSON and write the exports. Gives the exit status."""
        if self.error:
            raise self.error
        if self.options.json:
            import json

            from regfit.report.export.json import FORMAT, as_json

            document = {"format": FORMAT, "sets": list(map(as_json, self.results)), **(more_json or {})}
            self.console.write(json.dumps(document) + "\n")
        if self.results and self.options.export:
            from regfit.report.export.to_file import export

            for what, path in export_requests(self.options):
                export(self.results[-1], path, what, inputs, self.session.source)
        if self.console.interrupted:
            return INTERRUPTED
        return CONVERGED if all(each.solution.status == "converged" for each in self.results) else NOT_CONVERGED


def export_requests(options: argparse.Namespace) -> list[tuple[str, Path]]:
    """The kind and the file of each --export. Raises InputError for a bad one, so it is also called before the fit."""
    requests = []
    for request in options.export:
        from regfit.report.export.to_file import kind_of

        what, name = request.split("=", 1) if "=" in request else ("", request)
        requests.append((kind_of(what, Path(name)), Path(name)))
    return requests
