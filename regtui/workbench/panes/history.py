"""Every fit, with what changed."""

from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.geometry import Size

from regfit.report.numbers import table
from regtui.session import history
from regtui.session.events import State
from regtui.workbench.pane_host import host_of
from regtui.workbench.panes.base.rows import ListPane

_USUAL_ROWS = 4


class HistoryPane(ListPane):
    BORDER_TITLE = "History"
    HINT = "Enter go back to this fit  c compare it with the current (*)  Esc prompt"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "use('back')"), Binding("c", "use('compare')")]
    records: tuple[history.FitRecord, ...] = ()
    current = 0

    def show(self, state: State) -> None:
        if state.current != self.current or state.history[-1:] != self.records[-1:]:
            self.records, self.current, self.cursor = state.history, state.current, state.current - 1
            self.redraw()
            if self.size.height != min(self.count + 1, _USUAL_ROWS):
                self.refresh(layout=True)

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return min(self.count + 1, _USUAL_ROWS)

    @property
    def count(self) -> int:
        return len(self.records)

    def lines(self, first: int, count: int) -> list[str]:
        current = next((record for record in self.records if record.number == self.current), None)
        rows = [history.cells(record, current) for record in self.records[first : first + count]]
        return table(history.HEADINGS, rows, left=len(history.HEADINGS), gap=2)

    def action_use(self, command: str) -> None:
        if self.records:
            host_of(self).submit(f"{command} {self.records[self.cursor].number}")
