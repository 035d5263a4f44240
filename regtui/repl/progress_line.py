"""The one line of progress on standard error, which whatever is printed next replaces."""

import math
import sys
import time

# Work that ends sooner than this shows no progress, and the line is not rewritten more often.
_DELAY_SECONDS = 0.3
# A step that says nothing of itself is announced after this long.
_SILENCE_SECONDS = 0.7
# From this long on, the line says how long the work has taken.
_CLOCK_SECONDS = 2
_WIPE = "\r\x1b[K"


class _ProgressLine:
    def __init__(self) -> None:
        self._shown = self._was_wiped = False
        self._text = ""
        self._began = self._last_output = time.monotonic()

    def show(self, text: str) -> None:
        self._text = text
        # A line that made way for output comes straight back, or it would flicker.
        self._refresh(-math.inf if self._was_wiped else _DELAY_SECONDS)

    def keep_alive(self) -> None:
        self._refresh(_SILENCE_SECONDS)

    def _refresh(self, delay: float) -> None:
        now = time.monotonic()
        # A full-screen app puts an object of its own in the place of standard error.
        if now - self._last_output > delay and id(sys.stderr) == id(sys.__stderr__) and sys.stderr.isatty():
            text = self._text or "working"
            elapsed = now - self._began
            if elapsed >= _CLOCK_SECONDS:
                text += f", {elapsed:.0f} s"
            sys.stderr.write(f"{_WIPE}{text} (Ctrl-C stops)")
            sys.stderr.flush()
            self._shown, self._was_wiped = True, False
            self._last_output = now

    def clear(self) -> None:
        if self._shown:
            self._shown, self._was_wiped = False, True
            sys.stderr.write(_WIPE)
            sys.stderr.flush()

    def restart(self) -> None:
        """Clear the line and its clock, for new work."""
        self.clear()
        self._was_wiped = False
        self._text = ""
        self._began = self._last_output = time.monotonic()


LINE = _ProgressLine()
