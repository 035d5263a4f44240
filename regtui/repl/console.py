"""Driving a session in a scrolling terminal: output, progress, and Ctrl-C."""

import signal
import sys
import time
from collections.abc import Iterable
from types import FrameType
from typing import TextIO

from regfit.errors import printable
from regfit.report.reasons import progress_text
from regfit.solve.events import Progress
from regtui import terminal
from regtui.session.session import Session

_PROGRESS_DELAY = 0.3


class Console:
    """Progress is one line on standard error, which whatever is printed next replaces."""

    def __init__(self) -> None:
        self.interrupted = False
        self._plain = terminal.is_ascii_only()
        self._progress_shown = False
        self._last_output = time.monotonic()

    def print(self, lines: Iterable[str], stream: TextIO | None = None) -> None:
        if lines := list(lines):
            self.write(printable("\n".join(lines)) + "\n", stream)

    def write(self, text: str, stream: TextIO | None = None) -> None:
        self.clear_progress()
        stream = stream or sys.stdout
        stream.write(terminal.to_ascii(text) if self._plain and stream.isatty() else text)
        stream.flush()

    def progress(self, progress: Progress) -> None:
        if time.monotonic() - self._last_output > _PROGRESS_DELAY and sys.stderr.isatty():
            self.write(f"{progress_text(progress)} (Ctrl-C stops)", sys.stderr)
            self._progress_shown, self._last_output = True, time.monotonic()

    def clear_progress(self) -> None:
        if self._progress_shown:
            self._progress_shown = False
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()

    def work(self, session: Session) -> None:
        """Advance until the session is idle. Ctrl-C stops the work; a second one breaks into a long step."""
        presses = 0

        def on_interrupt(number: int, frame: FrameType | None) -> None:
            nonlocal presses
            presses += 1
            if presses > 1:
                raise KeyboardInterrupt

        handled = 0
        before = signal.signal(signal.SIGINT, on_interrupt)
        try:
            while session.busy:
                if presses > handled:
                    handled, self.interrupted = presses, True
                    session.stop()
                try:
                    session.advance()
                except KeyboardInterrupt:
                    continue
        finally:
            signal.signal(signal.SIGINT, before)
            self.interrupted |= presses > 0
            self.clear_progress()
