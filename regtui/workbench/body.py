"""The panes between the heading and the prompt, and which of them are on the screen."""

from textual.containers import Container, Vertical
from textual.widget import Widget


class Body(Container):
    """`front` is the pane last asked for, which a small screen shows under the table.

    A `cover`, such as a page of help, hides all the rest until it is taken away.
    """

    def __init__(self, results: list[Widget], texts: list[Widget], covers: list[Widget]) -> None:
        self.columns = Vertical(*results, id="results"), Vertical(*texts, id="texts")
        super().__init__(*self.columns, *covers, id="body")
        self._members = results, texts
        self.panes = {str(pane.id): pane for pane in (*results, *texts, *covers)}
        for pane in self.panes.values():
            pane.add_class("pane")
        self.has_residuals = True
        self.restore()

    @property
    def is_wide(self) -> bool:
        return self.app.size.width >= 120 and self.app.size.height >= 30

    def restore(self) -> None:
        self.front = self.last_used = "residuals"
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
        charts = {"chart", "residuals"} if self.has_residuals else {"chart"}
        if self.is_wide:
            lower = charts - {"chart"} | {"records"} if self.front == "records" else charts
            return {"table", "source", "log", "history", *lower}
        if self.front not in ("chart", "residuals"):
            return {"table", self.front}
        return {"table", *(charts if self.app.size.height >= 36 or not self.has_residuals else {self.front})}

    def arrange_panes(self) -> None:
        visible = self._visible()
        for name, pane in self.panes.items():
            pane.display = name in visible
        shown = [[pane for pane in members if pane.display] for members in self._members]
        for column, panes in zip(self.columns, shown, strict=True):
            column.display = bool(panes)
        self.set_class(self.is_wide and len(visible) > 1, "wide")
        self.set_class(len(visible) == 1, "single")
        self.columns[0].set_class(len(shown[0]) == 1 and bool(shown[1]), "short")
