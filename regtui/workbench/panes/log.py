"""The iteration log, filling as the fit runs, and below it the rest of the result."""

from regtui.session import wording
from regtui.session.events import FitBegan, FitEnded, Iterated
from regtui.workbench.panes.base.text import TextPane


class LogPane(TextPane):
    HINT = "Arrows and PgUp/PgDn scroll; the full report is below the log  Esc prompt"

    def follow(self, events: list[FitBegan | Iterated | FitEnded]) -> None:
        for event in events:
            if isinstance(event, FitEnded):
                # The last iterations stay in view.
                self.lines += wording.ended_lines(event)
                continue
            if isinstance(event, FitBegan):
                self.lines = wording.began_lines(event, compact=True)
                self.under_heading = range(len(self.lines) - 1, len(self.lines))
            else:
                self.lines += wording.iterated_lines(event, compact=True)
            self.bottom = len(self.lines)
            self.under_heading = range(self.under_heading.start, self.bottom)
        if events:
            self.redraw()
