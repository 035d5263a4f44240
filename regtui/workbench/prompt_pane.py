"""The REPL, docked: prompt_toolkit runs on Textual's event loop, and this pane paints its screen."""

import asyncio
import signal
from functools import lru_cache
from typing import Any

from prompt_toolkit.data_structures import Size as Extent
from prompt_toolkit.document import Document
from prompt_toolkit.input import create_pipe_input
from prompt_toolkit.output import DummyOutput
from rich.style import Style
from rich.text import Text
from textual import events
from textual.geometry import Size
from textual.widget import Widget

from regfit.errors import InputError, printable
from regfit.report.numbers import paragraph
from regtui.repl.prompt import STYLE, make_prompt
from regtui.session.events import State
from regtui.workbench.lines_pane import LinesPane
from regtui.workbench.messages import Submit

_PROMPT_ROWS = 7
_SEQUENCES = {
    "enter": "\r",
    "tab": "\t",
    "backspace": "\x7f",
    "up": "\x1b[A",
    "down": "\x1b[B",
    "right": "\x1b[C",
    "left": "\x1b[D",
    "home": "\x1b[H",
    "end": "\x1b[F",
    "delete": "\x1b[3~",
    "pageup": "\x1b[5~",
    "pagedown": "\x1b[6~",
    "ctrl+left": "\x1b[1;5D",
    "ctrl+right": "\x1b[1;5C",
    **{f"ctrl+{letter}": chr(ord(letter) - 96) for letter in "abdefgknrtuw"},
}


@lru_cache(maxsize=256)
def _rich_style(name: str) -> Style:
    attributes = STYLE.get_attrs_for_style_str(name)
    colour = attributes.color or ""
    colour = colour.removeprefix("ansi").replace("bright", "bright_") if colour.startswith("ansi") else "default"
    is_marked = attributes.reverse or "selected" in name or "search.current" in name
    return Style(color=None if colour == "default" else colour, bold=attributes.bold, reverse=is_marked or None)


class _PaneOutput(DummyOutput):
    def __init__(self, pane: Widget) -> None:
        self.pane = pane

    def get_size(self) -> Extent:
        return Extent(_PROMPT_ROWS, self.pane.size.width or 80)

    def get_rows_below_cursor_position(self) -> int:
        return _PROMPT_ROWS


class PromptPane(LinesPane):
    HINT = "F1 help F2 source F3 log F4 table F5 fit F6 charts F7 history F8 records F9 max"

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self.state: State | None = None
        self._said: list[tuple[str, str]] = []
        self._latest = 0
        self._rows = [Text("> ")]
        self._cursor = (0, 2)
        self._height = 0
        self._on_resize = signal.getsignal(signal.SIGWINCH)
        self._has_resize_signal = False
        self._pipe_context = create_pipe_input()
        self._pipe = self._pipe_context.__enter__()
        self.prompt = make_prompt(
            lambda: self.state, input=self._pipe, output=_PaneOutput(self), reserve_space_for_menu=0
        )
        self.prompt.app.after_render += self._paint
        self.prompt.app.max_render_postpone_time = 0

    def on_mount(self) -> None:
        self._on_resize = signal.getsignal(signal.SIGWINCH)
        self.run_worker(self._read_lines())

    async def _read_lines(self) -> None:
        try:
            while True:
                self._has_resize_signal = False
                try:
                    line = await self.prompt.prompt_async(handle_sigint=False, set_exception_handler=False)
                except EOFError:
                    line = "quit"
                self.echo(line)
                self.post_message(Submit(line))
        finally:
            self._pipe_context.__exit__(None, None, None)

    def _give_back_resize_signal(self) -> None:
        """Each prompt takes SIGWINCH for itself, and the screen would no longer follow the terminal."""
        if not self._has_resize_signal and callable(self._on_resize):
            asyncio.get_running_loop().add_signal_handler(signal.SIGWINCH, self._on_resize, signal.SIGWINCH, None)
        self._has_resize_signal = True

    def _paint(self, app: Any) -> None:
        screen = app.renderer.last_rendered_screen
        if screen is None or app.is_done:
            return
        self._give_back_resize_signal()
        rows = []
        for y in range(_PROMPT_ROWS):
            cells, row = screen.data_buffer[y], Text(no_wrap=True)
            for x in range(min(max(cells, default=-1) + 1, self.size.width or 80)):
                row.append(printable(cells[x].char), _rich_style(cells[x].style) or None)
            rows.append(row)
        cursor = screen.get_cursor_position(app.layout.current_window)
        while len(rows) > cursor.y + 1 and not rows[-1].plain.strip():
            rows.pop()
        if (rows, (cursor.y, cursor.x)) != (self._rows, self._cursor):
            self._rows, self._cursor = rows, (cursor.y, cursor.x)
            self._update()

    def _update(self) -> None:
        height = self.get_content_height(self.size, self.app.size, self.size.width)
        self.redraw()
        if height != self._height:
            self._height = height
            self.refresh(layout=True)

    def show(self, state: State) -> None:
        before, self.state = self.state, state
        if state.question is not (before.question if before else None):
            self.prompt.app.invalidate()
            self._update()

    def echo(self, line: str) -> None:
        self._latest = len(self._said) + 1
        self._said.append((f"> {' '.join(line.split())}", "dim"))
        self._update()

    def forget_latest(self) -> None:
        self._latest = len(self._said)
        self._update()

    def say(self, lines: list[str]) -> None:
        self._said += [(part, "") for line in lines for part in paragraph(line, width=max(self.size.width, 60))]
        self._update()

    def complain(self, error: InputError) -> None:
        width = max(self.size.width, 60)
        self._said += [(part, "bold red") for part in paragraph(error.headline, "Error: ", width)]
        self._said += [
            (line, "")
            for line in [*(error.place.excerpt() if error.place else []), *paragraph(error.mend, width=width)]
        ]
        self._update()

    def prefill(self, line: str) -> None:
        self.prompt.default_buffer.document = Document(line)
        self.prompt.app.invalidate()

    def cancel(self) -> bool:
        """Close the menu or the search. Says whether either was open."""
        is_open = bool(self.prompt.default_buffer.complete_state or self.prompt.app.layout.is_searching)
        if self.prompt.default_buffer.complete_state:
            self.prompt.default_buffer.cancel_completion()
        elif is_open:
            self._pipe.send_text(_SEQUENCES["ctrl+g"])
        self.prompt.app.invalidate()
        return is_open

    def _question(self) -> list[Text]:
        return [Text(self.state.question.text, "bold yellow")] if self.state and self.state.question else []

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        wanted = max(len(self._said) - self._latest, 0) + len(self._question()) + len(self._rows)
        return min(max(wanted, 3 if viewport.height < 34 else 5), max(viewport.height // 4, _PROMPT_ROWS))

    def compose_lines(self) -> list[Text]:
        rows = [row.copy() for row in self._rows]
        if self.has_focus and (y := self._cursor[0]) < len(rows):
            x = self._cursor[1]
            rows[y].pad_right(max(x + 1 - len(rows[y]), 0))
            rows[y].stylize("reverse", x, x + 1)
        said = [Text(printable(line), style) for line, style in self._said[-self.size.height :]]
        return [*(Text() for _ in range(self.size.height)), *said, *self._question(), *rows][-self.size.height :]

    def on_key(self, event: events.Key) -> None:
        text = event.character if event.is_printable else _SEQUENCES.get(event.key)
        if text:
            event.stop()
            event.prevent_default()
            self._pipe.send_text(text)

    def on_paste(self, event: events.Paste) -> None:
        event.stop()
        text = printable(event.text.replace("\r\n", "\n").replace("\r", "\n"))
        if len(text) < 2000:
            self._pipe.send_text(f"\x1b[200~{text}\x1b[201~")
        else:  # more than a pipe holds would block the loop that reads it
            self.prompt.default_buffer.insert_text(text)
            self.prompt.app.invalidate()

    def on_resize(self) -> None:
        self.prompt.app.invalidate()
