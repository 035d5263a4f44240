"""A page of text, such as the help or a report, which covers the other panes."""

from typing import ClassVar

from textual.binding import Binding, BindingType

from regfit.support.errors import printable
from regtui.workbench.pane_host import host_of
from regtui.workbench.panes.base.text import TextPane


class PagePane(TextPane):
    HINT = "Arrows, Space and PgUp/PgDn scroll  Esc closes  or type the next line"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "app.to_prompt")]

    def open(self, title: str, lines: list[str]) -> None:
        self.heading, self.lines, self.bottom, self.left = printable(title), lines, 0, 0
        self.redraw()

    def take_text(self, text: str) -> bool:
        """Typing goes to the prompt, and the page stays in view until the line is entered."""
        if text != " ":
            host_of(self).prefill(text)
        return text != " "
