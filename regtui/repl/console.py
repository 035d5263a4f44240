"""Driving a session in a scrolling terminal: output, progress, and Ctrl-C."""

import contextlib
import math
import signal
import sys
import time
from collections.abc import Iterable
from types import FrameType
from typing import TextIO

from regfit.report.wording.solver_moves import progress_text
from regfit.solve.events import Progress
from regfit.support.errors import printable
from regfit.support.pulse import listening
from regtui import terminal
from regtui.repl.progress_line import LINE
from regtui.session.session import Session

# After Ctrl-C a step has this long to end by itself, before it is broken into.
_GRACE_SECONDS = 0.2


class Console:
    def __init__(self) -> None:
        self.interrupted = False
        self._plain = terminal.is_ascii_only()

    def print(self, lines: Iterable[str], stream: TextIO | None = None) -> None:
        if lines := list(lines):
            self.write(printable("\n".join(lines)) + "\n", stream)

    def write(self, text: str, stream: TextIO | None = None) -> None:
        LINE.clear()
        stream = stream or sys.stdout
        stream.write(terminal.to_ascii(text) if self._plain and stream.isatty() else text)
        stream.flush()

    def progress(self, progress: Progress) -> None:
        LINE.show(progress_text(progress))

    def work(self, session: Session) -> None:
        """Advance until no work is left. Ctrl-C stops the work; a second one breaks in wherever it is."""
        presses = handled = 0
        deadline = math.inf

        def on_interrupt(number: int, frame: FrameType | None) -> None:
            nonlocal presses, deadline
            presses += 1
            deadline = time.monotonic() + _GRACE_SECONDS
            if presses > 1:
                raise KeyboardInterrupt

        def on_pulse() -> None:
            nonlocal deadline
            if time.monotonic() > deadline:
                deadline = math.inf
                raise KeyboardInterrupt
            LINE.keep_alive()

        before = signal.signal(signal.SIGINT, on_interrupt)
        try:
            while session.busy:
                with contextlib.suppress(KeyboardInterrupt), listening(on_pulse):
                    if presses > handled:
                        handled = presses
                        self.interrupted = True
                        session.stop()
                    session.advance()
        finally:
            signal.signal(signal.SIGINT, before)
            if presses:
                self.interrupted = True
            LINE.clear()
