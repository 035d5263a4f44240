"""The top line: the file, the modes, and the work in hand."""

from rich.text import Text
from textual.widgets import Static

from regfit.support.errors import printable
from regtui.session.events import State

_ALWAYS = "Ctrl+P commands  Ctrl+Q quit "
_LONGEST_NAME = 32


class Heading(Static):
    state: State | None = None
    activity = ""

    def show(self, state: State | None, activity: str) -> None:
        self.state, self.activity = state, activity
        text = Text(printable(" regtui  " + "  |  ".join(_parts(state, activity) if state else ["opening"])))
        if (room := self.app.size.width - text.cell_len) > len(_ALWAYS) + 2:
            text.append(_ALWAYS.rjust(room))
        if text != self.content:
            self.update(text, layout=False)

    def on_resize(self) -> None:
        self.show(self.state, self.activity)


def _parts(state: State, activity: str) -> list[str]:
    index, count = state.loaded.revision.set_index, len(state.loaded.document.sets)
    name = state.name
    if len(name) > _LONGEST_NAME:
        kept = _LONGEST_NAME - len("...")
        name = "..." + name[-kept:]
    parts = [f"{name} (edited)" if state.unsaved else name]
    if count > 1:
        parts.append(f"set {index + 1} of {count}")
    parts += state.modes
    if activity:
        parts.append(f"{activity} (Ctrl+C stops)")
    return parts
