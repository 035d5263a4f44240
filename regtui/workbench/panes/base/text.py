"""A pane of plain text that scrolls both ways."""

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from regfit.support.errors import printable
from regtui.workbench.panes.base.lines import FAR, LinesPane


class TextPane(LinesPane):
    """The view is held by its last line, so that what was brought into view stays there as the pane resizes."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1, 0)"),
        Binding("down", "move(1, 0)"),
        Binding("left", "move(0, -12)"),
        Binding("right", "move(0, 12)"),
        Binding("pageup", "page(-1)"),
        Binding("pagedown,space", "page(1)"),
        Binding("home", f"move(-{FAR}, -{FAR})"),
        Binding("end", f"move({FAR}, 0)"),
    ]

    def __init__(self, title: str, id: str) -> None:
        super().__init__(id=id)
        self.heading = printable(title)
        self.lines: list[str] = []
        self.bottom = 0
        self.left = 0
        # The lines of a table, whose first stays at the top while the others scroll under it.
        self.under_heading = range(0)

    def compose_lines(self) -> list[Text]:
        height, count = self.size.height, len(self.lines)
        last = min(max(self.bottom, height), count)
        first = max(last - height, 0)
        title = self.heading + (f" (lines {first + 1}-{last} of {count})" if count > height else "")
        self.entitle(Text(title))
        lines = [Text(printable(line)[self.left :]) for line in self.lines[first:last]]
        if first in self.under_heading and len(lines) > 2:
            lines[0] = Text(printable(self.lines[self.under_heading.start])[self.left :], "bold")
        return lines

    def action_move(self, down: int, right: int) -> None:
        height, count = self.size.height, len(self.lines)
        self.bottom = min(max(min(max(self.bottom, height), count) + down, height), count)
        widest = max(map(len, self.lines[max(self.bottom - height, 0) : self.bottom]), default=0)
        self.left = max(min(self.left + right, widest - self.size.width), 0)
        self.redraw()

    def action_page(self, pages: int) -> None:
        self.action_move(pages * max(self.size.height - 1, 1), 0)
