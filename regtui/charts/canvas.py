"""A canvas of character cells, each with eight braille dots or one glyph. plotext turns it into text."""

import re
import threading

import numpy as np

from regfit.support.arrays import Floats, Ints

DEFAULT, GREY = -1, 8
# plotext has one figure for the whole process.
_FIGURE = threading.Lock()


class Canvas:
    """Places are in the unit square, with y upwards. A glyph hides the dots of its cell."""

    def __init__(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self.dots = np.zeros((2 * columns, 4 * rows), dtype=bool)
        self.glyphs = np.full((columns, rows), "", dtype="U1")
        self.colours = np.full((columns, rows), DEFAULT)

    def dots_at(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        """The dots that hold a point, each once."""
        held = np.zeros(self.dots.shape, dtype=bool)
        inside = (x >= 0) & (x <= 1) & (y >= 0) & (y <= 1)
        held[
            tuple((each[inside] * (size - 1e-9)).astype(np.intp) for each, size in zip((x, y), held.shape, strict=True))
        ] = True
        across, up = np.nonzero(held)
        return across, up

    def set_dots(self, across: Ints, up: Ints, colour: int) -> None:
        self.dots[across, up] = True
        bare = self.glyphs[across // 2, up // 4] == ""
        self.colours[across[bare] // 2, up[bare] // 4] = colour

    def set_glyphs(self, columns: Ints, rows: Ints, glyph: str, colour: int) -> None:
        self.glyphs[columns, rows], self.colours[columns, rows] = glyph, colour

    def fill_row(self, row: int, glyph: str, colour: int) -> None:
        """Put a glyph in the cells of a row that are still empty."""
        has_dots = self.dots[:, 4 * row : 4 * row + 4].reshape(self.columns, 8).any(axis=1)
        empty = np.flatnonzero(~has_dots & (self.glyphs[:, row] == ""))
        self.set_glyphs(empty, np.full(len(empty), row), glyph, colour)

    def lines(self) -> list[str]:
        """From the top, with ANSI colours from the first sixteen only."""
        import plotext

        across, up = np.nonzero(self.dots & (self.glyphs == "").repeat(2, axis=0).repeat(4, axis=1))
        colours = self.colours[across // 2, up // 4]
        signals = [
            ("braille", colour, (across[own] + 0.5) / 2, (up[own] + 0.5) / 4)
            for colour in np.unique(colours).tolist()
            if (own := colours == colour).any()
        ]
        marked = self.glyphs != ""
        for glyph, colour in sorted(set(zip(self.glyphs[marked].tolist(), self.colours[marked].tolist(), strict=True))):
            columns, rows = np.nonzero((self.glyphs == glyph) & (self.colours == colour))
            signals.append((glyph, colour, columns + 0.5, rows + 0.5))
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
    return f"\x1b[{39 if colour == DEFAULT else 30 + colour if colour < 8 else 82 + colour}m"


def coloured(text: str, colour: int) -> str:
    return f"{escape(colour)}{text}\x1b[0m"
