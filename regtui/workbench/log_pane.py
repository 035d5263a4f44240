"""The iteration log, filling as the fit runs, and below it the rest of the result."""

from regtui.session import wording
from regtui.session.events import FitBegan, FitEnded, Iterated
from regtui.workbench.text_pane import TextPane


class LogPane(TextPane):
    HINT = "Arrows and PgUp/PgDn scroll; the statistics are below the log  Esc prompt"

    def follow(self, events: list[FitBegan | Iterated | FitEnded]) -> None:
        for event in events:
            if isinstance(event, FitBegan):
                self.lines = wording.began_lines(event, compact=True)
            elif isinstance(event, Iterated):
                self.lines += wording.iterated_lines(event, compact=True)
            self.bottom = len(self.lines)
            if isinstance(event, FitEnded):
                self.lines += wording.ended_lines(event)
                # The last iterations stay in view, unless a section of the report was asked for.
                self.bottom = len(self.lines) if event.asked else self.bottom + 2
        if events:
            self.redraw()
