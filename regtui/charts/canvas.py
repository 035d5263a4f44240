"""A canvas of character cells, each with eight braille dots or one glyph. plotext turns it into text."""

import re
import threading

import numpy as np

from regfit.support.arrays import Floats, Ints

DEFAULT, GREY = -1, 8
# Taken off a count of cells or dots before a share of it is rounded down, so that a share of 1 is in the last.
EDGE = 1e-9
# plotext has one figure for the whole process.
_FIGURE = threading.Lock()


class Canvas:
    """Cells of 2 by 4 dots. Places are in the unit square, with y upwards. A glyph hides the dots of its cell."""

    def __init__(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self.dots = np.zeros((2 * columns, 4 * rows), dtype=bool)
        self.glyphs = np.full((columns, rows), "", dtype="U1")
        self.colours = np.full((columns, rows), DEFAULT)

    def dots_at(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        """The dots that hold a point, each once."""
        held = np.zeros(self.dots.shape, dtype=bool)
        inside = (x >= 0) & (x <= 1) & (y >= 0) & (y <= 1)
        width, height = held.shape
        held[(x[inside] * (width - EDGE)).astype(np.intp), (y[inside] * (height - EDGE)).astype(np.intp)] = True
        across, up = np.nonzero(held)
        return across, up

    def set_dots(self, across: Ints, up: Ints, colour: int) -> None:
        self.dots[across, up] = True
        bare = self.glyphs[across // 2, up // 4] == ""
        self.colours[across[bare] // 2, up[bare] // 4] = colour

    def set_glyphs(self, columns: Ints, rows: Ints, glyph: str, colour: int) -> None:
        self.glyphs[columns, rows] = glyph
        self.colours[columns, rows] = colour

    def fill_row(self, row: int, glyph: str, colour: int) -> None:
        """Put a glyph in the cells of a row that are still empty."""
        has_dots = self.dots[:, 4 * row : 4 * row + 4].reshape(self.columns, 8).any(axis=1)
        empty = np.flatnonzero(~has_dots & (self.glyphs[:, row] == ""))
        self.set_glyphs(empty, np.full(len(empty), row), glyph, colour)

    def _signals(self) -> list[tuple[str, int, Floats, Floats]]:
        """For each marker and colour, the middles of its dots or cells, in units of a cell."""
        signals = []
        is_uncovered = (self.glyphs == "").repeat(2, axis=0).repeat(4, axis=1)
        across, up = np.nonzero(self.dots & is_uncovered)
        colours = self.colours[across // 2, up // 4]
        for colour in np.unique(colours).tolist():
            own = colours == colour
            signals.append(("braille", colour, (across[own] + 0.5) / 2, (up[own] + 0.5) / 4))
        marked = self.glyphs != ""
        for glyph, colour in sorted(set(zip(self.glyphs[marked].tolist(), self.colours[marked].tolist(), strict=True))):
            columns, rows = np.nonzero((self.glyphs == glyph) & (self.colours == colour))
            signals.append((glyph, colour, columns + 0.5, rows + 0.5))
        return signals

    def lines(self) -> list[str]:
        """The text from the top, with ANSI colours from the first sixteen only."""
        import plotext

        signals = self._signals()
        with _FIGURE:
            figure = plotext.figure
            plotext.terminal.limit(False, False)
            figure.clear()
            figure.plot_size(self.columns, self.rows)
            figure.theme("colorless")
            figure.axes(False)
            for marker, colour, x, y in signals:
                pixel = plotext.pixel("default" if colour == DEFAULT else colour)
                figure.draw(figure.signal(x.tolist(), y.tolist(), marker=plotext.marker(marker, pixel)))
            for axis, size in (("x", self.columns), ("y", self.rows)):
                ruler = figure.ruler(axis)
                ruler.alignment(lim="edge")
                ruler.lim(0, size)
                ruler.ticks([], [])
            text = str(figure.build().string())
        return re.sub(r"\x1b\[38;5;(\d+)m", lambda match: escape(int(match[1])), text).split("\n")[: self.rows]


def escape(colour: int) -> str:
    """The ANSI code for a colour of text: 39 is the terminal's own, 30 to 37 are plain, and 90 to 97 bright."""
    if colour == DEFAULT:
        return "\x1b[39m"
    return f"\x1b[{30 + colour}m" if colour < 8 else f"\x1b[{90 + colour - 8}m"


def coloured(text: str, colour: int) -> str:
    return f"{escape(colour)}{text}\x1b[0m"
