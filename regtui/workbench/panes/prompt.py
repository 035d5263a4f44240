"""The REPL, docked: prompt_toolkit runs on Textual's event loop, and this pane paints its screen."""

import asyncio
import contextlib
import itertools
import signal
from collections import deque
from functools import lru_cache
from typing import Any

from prompt_toolkit.application.current import set_app
from prompt_toolkit.buffer import Buffer
from prompt_toolkit.data_structures import Size as Extent
from prompt_toolkit.document import Document
from prompt_toolkit.input import create_pipe_input
from prompt_toolkit.key_binding import KeyPress
from prompt_toolkit.keys import Keys
from prompt_toolkit.output import DummyOutput
from rich.style import Style
from rich.text import Text
from textual.geometry import Size
from textual.widget import Widget

from regfit.report.numbers import paragraph
from regfit.support.errors import InputError, printable
from regtui.repl.prompt import STYLE, make_prompt
from regtui.session.events import State
from regtui.session.wording import next_step
from regtui.workbench.pane_host import host_of
from regtui.workbench.panes.base.lines import LinesPane

_PROMPT_ROWS = 7
_KEYS = {
    **{name: Keys(name) for name in ("up", "down", "left", "right", "home", "end", "delete", "pageup", "pagedown")},
    **{f"ctrl+{name}": Keys(f"c-{name}") for name in (*"abdefgknruw", "left", "right")},
    "enter": Keys.Enter,
    "tab": Keys.Tab,
    "backspace": Keys.Backspace,
}
_KEPT_REMARKS = 20


@lru_cache(maxsize=256)
def _rich_style(name: str) -> Style:
    attributes = STYLE.get_attrs_for_style_str(name)
    colour = attributes.color or ""
    colour = colour.removeprefix("ansi").replace("bright", "bright_") if colour.startswith("ansi") else "default"
    is_marked = attributes.reverse or "selected" in name or "search.current" in name
    return Style(
        color=None if colour == "default" else colour,
        bold=attributes.bold,
        underline=attributes.underline or None,
        reverse=is_marked or None,
    )


class _PaneOutput(DummyOutput):
    def __init__(self, pane: Widget) -> None:
        self.pane = pane

    def get_size(self) -> Extent:
        return Extent(_PROMPT_ROWS, self.pane.size.width or 80)

    def get_rows_below_cursor_position(self) -> int:
        return _PROMPT_ROWS


class PromptPane(LinesPane):
    HINT = "F1 help F2 source F3 log F4 table F5 fit F6 chart F7 history F8 records F9 max"

    def __init__(self, id: str) -> None:
        super().__init__(id=id, classes="pane")
        self.state: State | None = None
        # What has been said, oldest first; the last `_fresh` remarks came since the last line was entered.
        self._said: deque[list[Text]] = deque(maxlen=_KEPT_REMARKS)
        self._fresh = 0
        self._rows = [Text("> ")]
        self._cursor = (0, 2)
        self._height = 0
        # prompt_toolkit must have an input, but keys are fed straight to its key processor.
        self._resources = contextlib.ExitStack()
        silence = self._resources.enter_context(create_pipe_input())
        session = make_prompt(lambda: self.state, input=silence, output=_PaneOutput(self), reserve_space_for_menu=0)
        self._editor, self._buffer = session.app, session.default_buffer
        self._buffer.accept_handler = self._accept
        self._editor.after_render += self._paint
        self._editor.max_render_postpone_time = 0

    def on_mount(self) -> None:
        self.run_worker(self._run_editor())

    async def _run_editor(self) -> None:
        loop, on_resize = asyncio.get_running_loop(), signal.getsignal(signal.SIGWINCH)
        if callable(on_resize):
            # The editor takes SIGWINCH for itself as it starts, and the screen would no longer follow the terminal.
            loop.call_soon(loop.add_signal_handler, signal.SIGWINCH, on_resize, signal.SIGWINCH, None)
        with self._resources:
            await self._editor.run_async(handle_sigint=False, set_exception_handler=False)

    def _accept(self, buffer: Buffer) -> bool:
        host_of(self).submit(buffer.text)
        return False

    @property
    def line(self) -> str:
        return self._buffer.text

    @line.setter
    def line(self, text: str) -> None:
        with set_app(self._editor):
            self._buffer.document = Document(printable(text))
        self._editor.invalidate()

    def _press(self, press: KeyPress) -> None:
        with set_app(self._editor):
            self._editor.key_processor.feed(press)
            self._editor.key_processor.process_keys()

    def take_text(self, text: str) -> bool:
        text = printable(text).rstrip("\n")
        self._press(KeyPress(text) if len(text) == 1 else KeyPress(Keys.BracketedPaste, text))
        return True

    def take_key(self, key: str) -> bool:
        if key == "ctrl+d" and not self.line:
            host_of(self).submit("quit")
        elif key in _KEYS:
            self._press(KeyPress(_KEYS[key], ""))
        return key in _KEYS

    def cancel(self) -> bool:
        """Close the menu or the search. Says whether either was open."""
        is_open = bool(self._buffer.complete_state or self._editor.layout.is_searching)
        if self._buffer.complete_state:
            with set_app(self._editor):
                self._buffer.cancel_completion()
        elif is_open:
            self.take_key("ctrl+g")
        self._editor.invalidate()
        return is_open

    def _paint(self, app: Any) -> None:
        screen = app.renderer.last_rendered_screen
        if screen is None or app.is_done:
            return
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
        if not before or state.question is not before.question or next_step(state) != next_step(before):
            self._editor.invalidate()
            self._update()

    def _remark(self, lines: list[Text]) -> None:
        self._said.append(lines)
        self._fresh += 1
        self._update()

    def _wrapped(self, text: str, style: str = "", first: str = "") -> list[Text]:
        return [Text(line, style) for line in paragraph(text, first, max(self.size.width or self.app.size.width, 40))]

    def echo(self, line: str) -> None:
        self._said.append([Text(printable(f"> {' '.join(line[:1000].split())}"), "dim")])
        self.forget_latest()

    def forget_latest(self) -> None:
        """What has been said no longer makes the pane taller."""
        self._fresh = 0
        self._update()

    def say(self, lines: list[str]) -> None:
        self._remark([part for line in lines for part in self._wrapped(line)])

    def complain(self, error: InputError) -> None:
        excerpt = [Text(printable(line)) for line in (error.place.excerpt() if error.place else [])]
        self._remark([*self._wrapped(error.headline, "bold red", "Error: "), *excerpt, *self._wrapped(error.hint)])

    def _question(self) -> list[Text]:
        return self._wrapped(self.state.question.text, "bold yellow") if self.state and self.state.question else []

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        fresh = sum(map(len, itertools.islice(reversed(self._said), self._fresh)))
        wanted = fresh + len(self._question()) + len(self._rows)
        return min(max(wanted, 2 if viewport.height < 30 else 3), max(viewport.height // 3, _PROMPT_ROWS))

    def compose_lines(self) -> list[Text]:
        rows, height = [row.copy() for row in self._rows], self.size.height
        if self.has_focus and (y := self._cursor[0]) < len(rows):
            x = self._cursor[1]
            rows[y].pad_right(max(x + 1 - len(rows[y]), 0))
            rows[y].stylize("reverse", x, x + 1)
        lines = [*self._question(), *rows]
        for age, remark in enumerate(reversed(self._said)):
            # The tail of an old message would only puzzle.
            if len(lines) + len(remark) > height and (age >= self._fresh or len(rows) > 1):
                break
            lines = [*remark, *lines]
        return [*(Text() for _ in range(height)), *lines][-height:]

    def on_resize(self) -> None:
        self._editor.invalidate()
