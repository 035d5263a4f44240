"""The panes between the heading and the prompt, and which of them are on the screen."""

from textual.containers import Container, Vertical
from textual.widget import Widget

_TEXTS = ("source", "log", "history")


class PaneArea(Container):
    """On a wide screen, the charts have the left and the other panes the right. A small one has the result
    above `front`, the pane last asked for. A `cover`, such as a page of help, hides all the rest.
    """

    def __init__(self, charts: list[Widget], texts: list[Widget], covers: list[Widget]) -> None:
        self.columns = Vertical(*texts, id="texts"), Vertical(*charts, id="charts")
        super().__init__(*self.columns, *covers, id="body")
        self._members = texts, charts
        self.panes = {str(pane.id): pane for pane in (*charts, *texts, *covers)}
        for pane in self.panes.values():
            pane.add_class("pane")
        self.restore()

    @property
    def is_wide(self) -> bool:
        return self.app.size.width >= 120 and self.app.size.height >= 30

    def restore(self) -> None:
        self.front = self.last_used = "chart"
        self.maximised: str | None = None
        self.cover: str | None = None

    def bring(self, pane: str) -> None:
        self.cover, self.last_used = None, pane
        self.maximised = self.maximised and pane
        self.front = self.front if pane == "table" else pane
        self.arrange_panes()

    def maximise(self, pane: str) -> None:
        """With no pane named, switch between the last one used and all of them."""
        self.cover = None
        self.maximised = pane or (None if self.maximised else self.last_used)
        self.arrange_panes()

    def _visible(self) -> set[str]:
        if alone := self.cover or self.maximised:
            return {alone}
        return {"table", self.front, *(("chart", *_TEXTS) if self.is_wide else ())}

    def arrange_panes(self) -> None:
        visible = self._visible()
        for name, pane in self.panes.items():
            pane.display = name in visible
        shown = [[pane for pane in members if pane.display] for members in self._members]
        for column, panes in zip(self.columns, shown, strict=True):
            column.display = bool(panes)
        self.app.set_class(self.is_wide, "roomy")
        self.set_class(self.is_wide and len(visible) > 1, "wide")
        self.set_class(len(visible) == 1, "single")
        self.columns[0].set_class(len(shown[0]) == 1 and bool(shown[1]), "short")
