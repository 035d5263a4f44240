"""A pane that lays a real picture of its chart over its text, where the terminal can show one."""

from importlib.util import find_spec

from textual.geometry import Region, Size
from textual.message import Message
from textual.strip import Strip

from regfit.chart.plot import Chart
from regfit.support.errors import InputError
from regtui import terminal
from regtui.workbench import pictures
from regtui.workbench.panes.base.lines import LinesPane

# Changes that follow one another faster than this are drawn in text alone.
_SETTLING_SECONDS = 0.15


class _Heard(Message):
    pass


class _Pictured(Message):
    def __init__(self, chart: Chart, size: Size, codes: str) -> None:
        super().__init__()
        self.chart, self.size, self.codes = chart, size, codes


class PicturePane(LinesPane):
    """The text is drawn first, and comes back while the pane has the keyboard, since the cursor is in it."""

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self._listener = pictures.Listener(lambda: self.post_message(_Heard()))
        self._can_draw = terminal.is_interactive() and find_spec("matplotlib") is not None
        self._listens = self._can_draw and self._listener.install()
        self._wanted: bool | None = None
        self._chart: Chart | None = None
        self._picture: _Pictured | None = None
        self._is_making = self._is_due = self._is_placed = False

    def on_mount(self) -> None:
        if self._listens and pictures.may_ask():
            self._listener.is_waiting = True
            self.call_after_refresh(self._send, pictures.QUESTIONS)

    @property
    def _is_on(self) -> bool:
        if not self._can_draw:
            return False
        if self._wanted is not None:
            return self._wanted
        can_show = self._listener.abilities.has_sixel or pictures.has_kitty()
        return can_show and not self.app.no_color

    @property
    def has_picture(self) -> bool:
        picture = self._picture
        is_current = picture is not None and picture.chart is self._chart and picture.size == self.size
        return is_current and self._is_on and self.display and not self.has_focus

    def want_pictures(self, wanted: bool | None) -> None:
        if wanted != self._wanted:
            self._wanted = wanted
            self.on__heard()

    def on__heard(self) -> None:
        if self._chart:
            self.picture_of(self._chart)
            self.redraw()

    def picture_of(self, chart: Chart) -> None:
        self._chart = chart
        if self._is_on and not chart.excuse:
            self.set_timer(_SETTLING_SECONDS, lambda: self._make(chart))

    def _make(self, chart: Chart) -> None:
        if chart is self._chart and not (self._is_making or self.has_picture) and (size := self.size).area:
            self._is_making = True
            self.run_worker(lambda: self.post_message(_Pictured(chart, size, self._codes(chart, size))), thread=True)

    def _codes(self, chart: Chart, size: Size) -> str:
        from regfit.chart.figure import figure_bytes

        abilities = self._listener.abilities
        (width, height), (widest, tallest) = pictures.cell_size(abilities.cell), abilities.most_pixels
        pixels = min(size.width * width, widest), min(size.height * height, tallest) // 6 * 6
        try:
            # Its labels are then about as large as the terminal's own text.
            png = figure_bytes([chart], "png", "", pixels, dpi=5 * max(height, 14))
        except (InputError, ArithmeticError, ValueError):
            return ""
        return pictures.kitty(png, *size) if pictures.has_kitty() else pictures.sixel(png, abilities.colours)

    def on__pictured(self, picture: _Pictured) -> None:
        self._is_making = False
        self._picture = picture if picture.codes else None
        if self._chart and picture.chart is not self._chart:
            self.picture_of(self._chart)
        self.redraw()

    def redraw(self) -> None:
        super().redraw()
        if self._is_placed != self.has_picture:
            self._take_away()
            self.refresh()

    def render_lines(self, crop: Region) -> list[Strip]:
        """Text that is written over a sixel rubs it out, so the picture follows each repaint."""
        if self.has_picture and not self._is_due:
            self._is_due = True
            self.call_after_refresh(self._place)
        return super().render_lines(crop)

    def _place(self) -> None:
        self._is_due = False
        if self.has_picture and self._picture:
            x, y = self.content_region.offset
            self._send(f"\x1b7\x1b[{y + 1};{x + 1}H{self._picture.codes}\x1b8")
            self._is_placed = True

    def _take_away(self) -> None:
        if self._is_placed and pictures.has_kitty():
            self._send(pictures.FORGET_KITTY)
        self._is_placed = False

    def on_hide(self) -> None:
        self._take_away()

    def _send(self, codes: str) -> None:
        if driver := self.app._driver:
            driver.write(codes)
