"""The .PAR source: editable, highlighted, and in step with the prompt."""

from rich.text import Text
from textual.widgets import TextArea

from regfit.support.errors import InputError, printable
from regtui.commands.highlight import COLOURS, spans
from regtui.session.events import State
from regtui.workbench.pane_host import host_of


class SourcePane(TextArea):
    BORDER_TITLE = "Source"
    HINT = "F5 apply and fit  Esc apply and leave  Ctrl+S write file  Ctrl+O $EDITOR"

    def __init__(self, id: str) -> None:
        self._error: InputError | None = None
        self._file = ""
        self._most_rows: int | None = None
        super().__init__(id=id, show_line_numbers=True, compact=True, highlight_cursor_line=False)
        self.cursor_blink = False
        # The text that the session is known to have, and edits that it has not echoed yet.
        self._agreed = ""
        self._sent: list[str] = []

    def show(self, state: State) -> None:
        text = state.source
        if text in self._sent:
            del self._sent[: self._sent.index(text) + 1]
        elif text != self._agreed:
            self._replace(text)
        self._agreed = text
        error = state.draft_error
        if error is not self._error:
            self._error = error
            if error and error.place and error.place.file == state.name and error.place.line:
                self.move_cursor((error.place.line - 1, max(error.place.column - 1, 0)))
            self.notify_style_update()
            self.refresh()
        self._file = state.name
        if error:
            title = "Source: error"
        elif state.draft is not None:
            title = "Source: edited, F5 applies"
        else:
            title = "Source"
        if title != self.border_title:
            self.border_title = title

    def keep_to_its_text(self, wanted: bool) -> None:
        """Beside other panes, it leaves them the rows that it does not need."""
        most = self.wrapped_document.height + 2 if wanted else None
        if most != self._most_rows:
            self.styles.max_height = self._most_rows = most

    def _replace(self, text: str) -> None:
        """Take a change made at the prompt, and bring the first line that differs into view."""
        old, new, cursor = self.text.split("\n"), text.split("\n"), self.cursor_location
        changed = next((k for k, pair in enumerate(zip(old, new, strict=False)) if pair[0] != pair[1]), 0)
        self._sent.clear()
        self.load_text(text)
        self.move_cursor(cursor if self.has_focus else (changed, 0))

    def take_text(self, text: str) -> bool:
        self.replace(text, *self.selection, maintain_selection_offset=False)
        return True

    def take_key(self, key: str) -> bool:
        return key == "enter" and self.take_text("\n")

    def hand_over(self) -> None:
        """Give the session any edit that it does not have."""
        if self.text != (self._sent[-1] if self._sent else self._agreed):
            self._sent.append(self.text)
            host_of(self).draft(self.text)

    def get_line(self, line_index: int) -> Text:
        line = printable(self.document.get_line(line_index))
        text = Text(line, end="", no_wrap=True)
        for start, end, kind in spans(line):
            text.stylize(COLOURS[kind], start, end)
        place = self._error.place if self._error else None
        if place and place.file == self._file and place.line == line_index + 1:
            text.stylize("underline")
            text.stylize("bold reverse red", max(place.column - 1, 0), max(place.column, 1))
        return text
