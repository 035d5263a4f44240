"""`regtui`, `regtui demo` and `regtui repl`: the faces with a prompt."""

import argparse
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from types import FrameType

from regfit.executors import open_executor
from regfit.report.numbers import paragraph
from regfit.support.errors import InputError, Place
from regtui import terminal
from regtui.cli.status import CONVERGED
from regtui.session.events import Event, FaceRequest
from regtui.session.session import Session
from regtui.storage import opening, places
from regtui.storage.journal import Journal

Opener = Callable[[Session], None]


def _opener(options: argparse.Namespace, lenient: bool) -> Opener:
    """What gives the session its first source. A missing file or journal is reported before a screen is drawn."""
    if options.resume:
        from regtui.storage import journal, resuming

        claimed = journal.claim(opening.find_any(options.par) if options.par else None)
        return lambda session: resuming.resume(session, *claimed)
    if not options.par:
        return lambda session: session.tell(FaceRequest("pick"))
    path = opening.find_any(options.par)
    data = options.data and str(opening.find_any(options.data))
    return lambda session: opening.open_file(session, path, data, lenient)


def _print_report(options: argparse.Namespace, path: Path) -> int:
    from regtui.cli.run import report_on

    plain: dict[str, object] = {"data": None, **vars(options), "json": False, "yes": False, "export": []}
    return report_on(path, argparse.Namespace(**plain), None)


def workbench(options: argparse.Namespace) -> int:
    if terminal.is_interactive():
        return open_workbench(options, _opener(options, lenient=True))
    if not options.par or options.resume:
        raise InputError("the workbench needs a terminal", hint="Without one, use regtui run, fit or repl; see --help.")
    path = opening.find_any(options.par)
    if path.suffix.lower() in opening.DATA_SUFFIXES and not options.data:
        raise InputError("the workbench needs a terminal", Place(str(path)), f"Without one: regtui fit {path} MODEL")
    return _print_report(options, path)


def demo(options: argparse.Namespace) -> int:
    if options.name == "list":
        for name, path in places.examples().items():
            print(*paragraph(places.title_of(path), f"{name:15}"), sep="\n")
        return CONVERGED
    path = places.example(options.name)
    if not terminal.is_interactive():
        return _print_report(options, path)
    return open_workbench(options, lambda session: opening.open_file(session, path, own=False))


def _started(opener: Opener, options: argparse.Namespace) -> Opener:
    def start(session: Session) -> None:
        opener(session)
        if getattr(options, "watch", False):
            session.queue("watch on")

    return start


def open_workbench(options: argparse.Namespace, opener: Opener) -> int:
    from regtui.workbench.app import Workbench
    from regtui.workbench.hangup import run_until_hangup

    with open_executor(options.jobs, options.scheduler) as executor:
        return run_until_hangup(Workbench(_started(opener, options), executor, Journal()))


def _leave_on_signal(number: int, frame: FrameType | None) -> None:
    if terminal.has_hung_up():
        os._exit(terminal.signal_status(number))
    # Leaving by an exception lets the prompt restore the terminal.
    sys.exit(terminal.signal_status(number))


def repl(options: argparse.Namespace) -> int:
    from regtui.commands.dispatch import interpret
    from regtui.repl.loop import Repl

    opener = _started(_opener(options, lenient=False), options)
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, _leave_on_signal)
    with terminal.restored(), open_executor(options.jobs, options.scheduler) as executor:

        def make_session(tell: Callable[[Event], None]) -> Session:
            return Session(tell, interpret, executor, Journal())

        loop = Repl(make_session)
        opener(loop.session)
        loop.run()
    return CONVERGED
