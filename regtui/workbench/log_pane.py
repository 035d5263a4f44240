"""The iteration log, filling as the fit runs, and below it the rest of the result."""

from textual.widgets import Log

from regfit.errors import printable
from regtui.session import wording
from regtui.session.events import FitBegan, FitEnded, Iterated


class LogPane(Log):
    HINT = "Arrows and PgUp/PgDn scroll; the statistics are below the log  Esc prompt"

    def follow(self, events: list[FitBegan | Iterated | FitEnded]) -> None:
        running: list[str] = []
        for event in events:
            if isinstance(event, FitBegan):
                self.clear()
                running = wording.began_lines(event)
            elif isinstance(event, Iterated):
                running += wording.iterated_lines(event)
            else:
                self.write_lines(map(printable, running), scroll_end=False)
                running, last_iteration = [], self.line_count
                self.write_lines([printable(line) or " " for line in wording.ended_lines(event)], scroll_end=False)
                # The last iterations stay in view, unless a section of the report was asked for.
                self.call_after_refresh(self._bring_to_bottom, self.line_count if event.asked else last_iteration + 2)
        if running:
            self.write_lines(map(printable, running), scroll_end=True)

    def _bring_to_bottom(self, line: int) -> None:
        self._bottom = line
        self.scroll_to(y=max(line - self.scrollable_content_region.height, 0), animate=False, immediate=True)

    _bottom = 0

    def on_resize(self) -> None:
        self.call_after_refresh(self._bring_to_bottom, self._bottom)
