"""Which panes are on the screen."""

from dataclasses import dataclass

from textual.geometry import Size

RESULTS = ("table", "chart", "residuals", "records")
TEXTS = ("source", "log", "history")
PANES = (*RESULTS, *TEXTS)


def is_wide(size: Size) -> bool:
    return size.width >= 120 and size.height >= 30


@dataclass
class Layout:
    """`front` is the pane last asked for, which a small screen shows under the table."""

    front: str = "residuals"
    maximised: str | None = None

    def visible(self, size: Size, has_fit: bool) -> set[str]:
        if self.maximised:
            return {self.maximised}
        charts = {"chart", "residuals"} if has_fit else {"chart"}
        if is_wide(size):
            return {"table", *TEXTS, *(charts - {"chart"} | {"records"} if self.front == "records" else charts)}
        if self.front not in ("chart", "residuals"):
            return {"table", self.front}
        return {"table", *(charts if size.height >= 36 or not has_fit else {self.front})}

    def bring(self, pane: str) -> None:
        if self.maximised:
            self.maximised = pane
        if pane != "table":
            self.front = pane
