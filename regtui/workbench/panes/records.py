"""The records with their residuals."""

from typing import ClassVar

from textual.binding import Binding, BindingType

from regfit.report.numbers import table
from regtui.session.events import State
from regtui.session.record_list import RecordList
from regtui.workbench.pane_host import host_of
from regtui.workbench.panes.base.rows import ListPane


class RecordsPane(ListPane):
    BORDER_TITLE = "Records"
    HINT = "Space leave out/put back  w next worst  g go to  r response  Esc prompt"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space", "toggle_record"),
        Binding("w", "worst"),
        Binding("g", "go"),
        Binding("r", "send('response next')"),
    ]
    marks_cursor = True
    state: State | None = None
    _records: RecordList | None = None
    _rank = 0

    def show(self, state: State) -> None:
        old, self.state = self.state, state
        is_same = old and old.loaded is state.loaded and old.analysis is state.analysis and old.fresh == state.fresh
        if not (old and is_same and old.view.response == state.view.response):
            self._records, self._rank = None, 0
            self.redraw()

    @property
    def records(self) -> RecordList | None:
        """Made only when the pane is looked at."""
        if self._records is None and self.state:
            self._records = RecordList(self.state)
        return self._records

    @property
    def count(self) -> int:
        return len(self.records or ())

    def lines(self, first: int, count: int) -> list[str]:
        if not self.records:
            return ["There are no records."]
        return table(self.records.headings, self.records.rows(first, count), gap=2)

    def go_to(self, number: int) -> None:
        if self.records:
            self.cursor = self.records.position(number)
            self.first = self.cursor - 2
            self.redraw()

    def action_toggle_record(self) -> None:
        if self.records:
            number = int(self.records.numbers[self.cursor])
            verb = "keep" if self.records.is_left_out(number) else "omit"
            host_of(self).submit(f"{verb} {number}")

    def action_worst(self) -> None:
        self._rank = self._rank % max(self.count, 1) + 1
        host_of(self).submit(f"worst {self._rank}")

    def action_go(self) -> None:
        host_of(self).prefill("records ")
