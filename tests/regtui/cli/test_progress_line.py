import io
import sys

from regtui.repl import progress_line


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_waits_at_first_but_comes_straight_back_after_output(monkeypatch):
    now, screen = [0.0], Terminal()
    monkeypatch.setattr(progress_line.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(sys, "__stderr__", screen)
    line = progress_line._ProgressLine()
    line.show("first")
    now[0] = 1.0
    line.show("second")
    line.clear()
    line.show("third")
    line.restart()
    line.show("fourth")
    assert [word in screen.getvalue() for word in ("first", "second", "third", "fourth")] == [False, True, True, False]
