"""The result: the verdict, the A(k) table, and whatever else was asked for."""

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.geometry import Size

from regfit.par.settings import Key
from regfit.par.targets import spell
from regfit.par.value_kinds import spell_value
from regfit.spec.model import Unknown
from regtui.session.events import State
from regtui.workbench.pane_host import host_of
from regtui.workbench.panes.base.lines import FAR, LinesPane
from regtui.workbench.panes.result_lines import ResultLines, Sheet

# On a small screen: the rows of the heading, the prompt, the keys and this pane's title; and those kept for the chart.
_OTHER_ROWS, _CHART_ROWS, _LEAST_CHART_ROWS = 5, 12, 9
# On a wide screen, the least rows of the source, the log and the history together.
_TEXT_ROWS = 16


class TablePane(LinesPane):
    HINT = "Left/Right nudge  Enter start  [ ] limits  f fix  a adopt  d digits  Esc prompt"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)"),
        Binding("down", "move(1)"),
        Binding("pageup", "move(-10)"),
        Binding("pagedown", "move(10)"),
        Binding("home", f"move(-{FAR})"),
        Binding("end", f"move({FAR})"),
        Binding("left", "nudge('down')"),
        Binding("right", "nudge('up')"),
        Binding("shift+left", "nudge('-50')"),
        Binding("shift+right", "nudge('50')"),
        Binding("enter", "edit('A0')"),
        Binding("left_square_bracket", "edit('AMIN')"),
        Binding("right_square_bracket", "edit('AMAX')"),
        Binding("f", "fix"),
        Binding("a", "send('adopt')"),
        Binding("d", "send('digits')"),
    ]
    state: State | None = None
    result: ResultLines | None = None
    # Counts the unknowns, and then the lines below them.
    cursor = 0
    first = 0
    _sheet: tuple[object, Sheet] | None = None

    def show(self, state: State) -> None:
        self.state, self.result = state, ResultLines(state, self.result)
        self.entitle(self.result.title(self.size.width or self.app.size.width))
        self._fit_to_content()

    def _fit_to_content(self) -> None:
        self.redraw()
        if self.size.height != self.get_content_height(self.size, self.app.size, self.size.width):
            self.refresh(layout=True)

    def on_focus(self) -> None:
        self.call_next(self._fit_to_content)

    def on_blur(self) -> None:
        self.call_next(self._fit_to_content)

    def _sheet_for(self, width: int) -> Sheet:
        if not self.result:
            return Sheet([], range(0))
        key = self.result, width, self.has_focus, self._is_small
        if not self._sheet or self._sheet[0] != key:
            self._sheet = key, self.result.sheet(max(width, 20), self.has_focus, self._is_small)
        return self._sheet[1]

    @property
    def _is_small(self) -> bool:
        return self.app.size.height < 30

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        """Beside the chart it keeps a spare row or two, so that the panes below do not jump at each change."""
        wanted = self._wanted_height(container, viewport, width)
        has_room = self.app.has_class("roomy") and 0 < self.size.height - wanted <= 2
        return self.size.height if has_room else wanted

    def _wanted_height(self, container: Size, viewport: Size, width: int) -> int:
        wanted = max(len(self._sheet_for(width).lines), 1)
        wants_more = self.has_focus or bool(self.result and self.result.was_asked)
        if self.app.has_class("roomy"):
            return min(
                wanted,
                viewport.height
                - _OTHER_ROWS
                - _TEXT_ROWS
                - (0 if wants_more or (self.result and self.result.has_peaks) else viewport.height // 10),
            )
        left = (
            viewport.height
            - _OTHER_ROWS
            - (_LEAST_CHART_ROWS if wants_more else max(_CHART_ROWS, viewport.height * 2 // 5))
        )
        return min(wanted, max(left, 3))

    def compose_lines(self) -> list[Text]:
        (lines, rows, pinned), height = self._sheet_for(self.size.width), self.size.height
        self.entitle(self.result.title(self.size.width) if self.result else Text("Result"))
        self.cursor = max(min(self.cursor, len(lines) - rows.start - 1), 0)
        is_cut, marked = len(lines) > height, rows.start + self.cursor
        room = height - is_cut
        pinned = min(pinned, max(room // 2 - 1, 0))
        # Pinned rows and their heading cover the top lines, so the cursor keeps below them.
        top = marked - pinned - bool(pinned) if self.cursor > pinned or not pinned else rows.start - 1
        self.first = max(min(self.first, top if self.cursor else 0), marked - room + 1, 0) if self.has_focus else 0
        shown = [
            Text.assemble(line, style="reverse") if self.has_focus and k == marked else line
            for k, line in enumerate(lines[self.first : self.first + room], self.first)
        ]
        if self.has_focus and self.first > rows.start - 1 >= 0 and self.first < rows.stop and marked > self.first:
            shown[: 1 + pinned] = lines[rows.start - 1 : rows.start + pinned]
        if is_cut and (more := len(lines) - self.first - room):
            shown.append(
                Text(f"{more:,} more lines: {'Down' if self.has_focus else 'F4'}", "dim") if more > 1 else lines[-1]
            )
        return shown

    def action_move(self, rows: int) -> None:
        self.cursor += rows
        self.redraw()

    def _chosen(self) -> tuple[Unknown, str] | None:
        rows = self.result.rows if self.result else []
        if self.state and self.cursor < len(rows) and (unknown := rows[self.cursor].unknown):
            return unknown, self.state.loaded.settings.name_of("unknown", unknown.number)
        return None

    def action_nudge(self, amount: str) -> None:
        if chosen := self._chosen():
            host_of(self).submit(f"nudge {chosen[1]} {amount}")

    def action_edit(self, keyword: str) -> None:
        if (chosen := self._chosen()) and self.state:
            key, settings = Key(keyword, chosen[0].number), self.state.loaded.settings
            value = spell_value(settings.values[key]) if settings.has(*key) else ""
            host_of(self).prefill(f"{spell(key, settings)}={value}")

    def action_fix(self) -> None:
        if chosen := self._chosen():
            host_of(self).submit(f"{'free' if chosen[0].fixed else 'fix'} {chosen[1]}")
