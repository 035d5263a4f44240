"""A pane that is a list of lines. Only those that change are drawn again, which keeps a slow link quiet."""

from functools import cached_property

from rich.style import Style
from rich.text import Text
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from regtui.workbench.pane_host import host_of

# A move that reaches the end of any pane.
FAR = 10**9


class LinesPane(Widget, can_focus=True):
    _lines: list[Text] | None = None
    _base = Style()
    _title: Text | None = None

    def entitle(self, title: Text) -> None:
        """Set the title. It is never a string, since a title may hold names that look like markup."""
        if title != self._title:
            self.border_title = self._title = title

    def compose_lines(self) -> list[Text]:
        raise NotImplementedError

    def redraw(self) -> None:
        old = self._lines
        self._lines = self.compose_lines() if self.display and self.size.area else None
        if old is None or self._lines is None:
            self.refresh()
            return
        for y in range(max(len(old), len(self._lines))):
            before, after = old[y : y + 1], self._lines[y : y + 1]
            if before != after or before[0].style != after[0].style:
                self.refresh(Region(0, y, self.size.width, 1))

    def action_send(self, line: str) -> None:
        host_of(self).submit(line)

    def on_resize(self) -> None:
        self._lines = None
        self.refresh()

    def on_focus(self) -> None:
        self.call_next(self.redraw)

    def on_blur(self) -> None:
        self.call_next(self.redraw)

    def render_lines(self, crop: Region) -> list[Strip]:
        self._base = self.rich_style
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        if self._lines is None:
            self._lines = self.compose_lines()
        width, base = self.size.width, self._base
        if y >= len(self._lines):
            return Strip.blank(width, base)
        # A change of layout paints every pane again, and mostly with the lines that it had.
        line, held = self._lines[y], self._strips.get(y)
        if held and held[:3] == (line, (line.style, base), width):
            return held[3]
        cut = line.copy()
        cut.truncate(width, overflow="ellipsis")
        cut.stylize_before(cut.style)
        strip = Strip(cut.render(self.app.console)).apply_style(base).adjust_cell_length(width, base)
        self._strips[y] = line.copy(), (line.style, base), width, strip
        return strip

    @cached_property
    def _strips(self) -> dict[int, tuple[Text, object, int, Strip]]:
        return {}
