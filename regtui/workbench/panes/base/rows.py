"""A pane of rows with a cursor, which draws only the rows that are in view."""

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from regtui.workbench.panes.base.lines import FAR, LinesPane


class ListPane(LinesPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)"),
        Binding("down", "move(1)"),
        Binding("pageup", "page(-1)"),
        Binding("pagedown", "page(1)"),
        Binding("home", f"move(-{FAR})"),
        Binding("end", f"move({FAR})"),
    ]
    cursor = 0
    first = 0
    marks_cursor = False

    @property
    def count(self) -> int:
        raise NotImplementedError

    def lines(self, first: int, count: int) -> list[str]:
        """A heading, then these rows."""
        raise NotImplementedError

    def window(self, height: int) -> list[Text]:
        """The heading and as many rows round the cursor as fit."""
        room = max(height - 1, 1)
        self.cursor = max(min(self.cursor, self.count - 1), 0)
        self.first = max(min(self.first, self.cursor, self.count - room), self.cursor - room + 1, 0)
        heading, *rows = self.lines(self.first, room)
        marked = self.cursor - self.first if self.has_focus or self.marks_cursor else None
        return [Text(heading, "bold"), *(Text(row, "reverse" if k == marked else "") for k, row in enumerate(rows))]

    def compose_lines(self) -> list[Text]:
        return self.window(self.size.height)

    def action_move(self, rows: int) -> None:
        self.cursor = max(min(self.cursor + rows, self.count - 1), 0)
        self.redraw()

    def action_page(self, pages: int) -> None:
        self.action_move(pages * max(self.size.height - 2, 1))
