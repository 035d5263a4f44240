"""The one line of progress on standard error, which whatever is printed next replaces."""

import sys
import time

_DELAY_SECONDS = 0.3
# A step that says nothing of itself is announced after this long.
_SILENCE_SECONDS = 0.7


class _ProgressLine:
    def __init__(self) -> None:
        self._shown = self._was_wiped = False
        self._text = ""
        self._began = self._last_output = time.monotonic()

    def show(self, text: str) -> None:
        self._text = text
        # A line that made way for output comes straight back, or it would flicker.
        self._refresh(-1.0 if self._was_wiped else _DELAY_SECONDS)

    def keep_alive(self) -> None:
        self._refresh(_SILENCE_SECONDS)

    def _refresh(self, delay: float) -> None:
        now = time.monotonic()
        # A full-screen app puts an object of its own in the place of standard error.
        if now - self._last_output > delay and id(sys.stderr) == id(sys.__stderr__) and sys.stderr.isatty():
            seconds = f", {now - self._began:.0f} s" * (now - self._began >= 2)
            sys.stderr.write(f"\r\x1b[K{self._text or 'working'}{seconds} (Ctrl-C stops)")
            sys.stderr.flush()
            self._shown, self._was_wiped, self._last_output = True, False, now

    def clear(self) -> None:
        if self._shown:
            self._shown, self._was_wiped = False, True
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()

    def restart(self) -> None:
        """For new work."""
        self.clear()
        self._was_wiped = False
        self._text, self._began, self._last_output = "", time.monotonic(), time.monotonic()


LINE = _ProgressLine()
