"""The layers of one plot, as dots and glyphs on a canvas.

Points are mapped to the unit square and reduced to one for each dot first, so the cost does not grow
with the data and no extreme is lost.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.chart.plot import LINES, POINTS, Layer, Plot, Range, Style, scaled
from regfit.support.arrays import Floats, Ints
from regtui.charts.canvas import DEFAULT, GREY, Canvas
from regtui.charts.pens import GREEN, RED, Pen, pen_of

_CHUNK = 1 << 16


class Frame(NamedTuple):
    """Where a plot lies in the text, and the ends of its axes, as logarithms where an axis has them."""

    top: int
    rows: int
    left: int
    columns: int
    across: Range
    up: Range
    log_x: bool
    log_y: bool

    def unit(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        (left, right), (low, high) = self.across, self.up
        with np.errstate(all="ignore"):
            return (scaled(x, self.log_x) - left) / (right - left), (scaled(y, self.log_y) - low) / (high - low)

    def cell(self, x: float, y: float) -> tuple[int, int] | None:
        """The column and line of a point, or of its arrow."""
        u, v = (float(each[0]) for each in self.unit(np.array([x]), np.array([y])))
        if not 0 <= u <= 1 or math.isnan(v):
            return None
        row = int(min(max(v, 0), 1) * (self.rows - 1e-9))
        return self.left + int(u * (self.columns - 1e-9)), self.top + self.rows - 1 - row


class Painter:
    def __init__(self, plot: Plot, frame: Frame, ascii_only: bool) -> None:
        self.plot, self.frame, self.ascii_only = plot, frame, ascii_only
        self.canvas = Canvas(frame.columns, frame.rows)
        self.middle = frame.rows // 2 if plot.reach is not None else None
        count = sum(int(np.count_nonzero(~np.isnan(layer.y))) for layer in plot.layers if layer.style is Style.DATA)
        self.is_sparse = count <= frame.columns * (0.7 if frame.rows > 8 else 0.3)
        self.has_marks = count <= frame.columns * 1.2
        self.curves = {layer.series: layer.y for layer in plot.layers if layer.style is Style.CURVE}

    def depth(self, layer: Layer) -> float:
        """A few points keep their colour where the curve passes, but a crowd would hide it."""
        is_on_top = layer.style is Style.DATA and (self.is_sparse or (self.ascii_only and self.has_marks))
        return Style.TRACE.value + 0.5 if is_on_top else layer.style.value

    def paint(self, layer: Layer) -> bool:
        """Says whether anything was drawn."""
        pen, canvas = pen_of(layer.style, layer.series), self.canvas
        if self.middle is not None and pen.colour == DEFAULT:
            pen = pen._replace(colour=GREEN)
        across, up = np.zeros((2, 0), dtype=np.intp)
        for x, y in self._places(layer):
            more = canvas.dots_at(x, y)
            across, up = np.append(across, more[0]), np.append(up, more[1])
        if pen.stride > 1 and not self.ascii_only:
            is_steep = np.bincount(across)[across] > 1 + (layer.style is Style.BAND)
            kept = np.where(is_steep, up, across) % pen.stride == 0
            across, up = across[kept], up[kept]
        if layer.style in POINTS:
            self._mark(layer, pen, across, up)
        elif glyph := (pen.glyph if not self.ascii_only else "." if layer.style is Style.COMPONENT else pen.ascii):
            canvas.set_glyphs(across // 2, up // 4, glyph, pen.colour)
        else:
            if layer.style is Style.CURVE:
                is_bar = canvas.glyphs[across // 2, up // 4] == pen_of(Style.BAR, None).glyph
                canvas.set_glyphs(across[is_bar] // 2, up[is_bar] // 4, "", pen.colour)
            canvas.set_dots(across, up, pen.colour)
        self._tag(layer, pen)
        return bool(len(across)) or layer.style in POINTS

    def _places(self, layer: Layer) -> Iterator[tuple[Floats, Floats]]:
        """A layer as points in the unit square, with its lines and bars filled in."""
        frame, dots = self.frame, self.canvas.dots.shape
        if layer.top is not None:
            (x, low), (_, high) = frame.unit(layer.x, layer.y), frame.unit(layer.x, layer.top)
            low, high = (np.clip(np.nan_to_num(end, nan=-1.0), -1, 2) for end in (low, high))
            # One that is thinner than a cell would only thicken the curve or the point.
            is_wide = (high - low) * frame.rows > (0 if layer.style is Style.BAR else 1.5)
            x, low, high = x[is_wide], low[is_wide], high[is_wide]
            shares = np.linspace(0, 1, 2 if layer.style is Style.BAND else 3 * dots[1])[:, None]
            yield np.tile(x, len(shares)), (low + shares * (high - low)).ravel()
        elif layer.style in LINES:
            x, y = frame.unit(layer.x, self._apart(layer))
            yield _joined(np.clip(x, -1, 2), np.clip(y, -1, 2), dots)
        else:
            for first in range(0, len(layer.x), _CHUNK):
                yield frame.unit(layer.x[first : first + _CHUNK], layer.y[first : first + _CHUNK])

    def _apart(self, layer: Layer) -> Floats:
        """A component is not drawn where it lies on the curve, or on the floor that it shares with the others."""
        if layer.style is not Style.COMPONENT or self.frame.log_y:
            return layer.y
        dot = (self.frame.up[1] - self.frame.up[0]) / (4 * self.frame.rows)
        others = [
            each.y
            for each in self.plot.layers
            if each.style is Style.COMPONENT and (each.series or 0) > (layer.series or 0)
        ]
        nearest = np.min([np.abs(layer.y - y) for y in (*self.curves.values(), *others)], axis=0)
        return np.where(nearest > dot, layer.y, np.nan)

    def _mark(self, layer: Layer, pen: Pen, across: Ints, up: Ints) -> None:
        canvas, half = self.canvas, 2 * self.frame.rows
        glyph = (
            pen.ascii if self.ascii_only else pen.glyph or pen.sample * (layer.series is not None and self.has_marks)
        )
        if glyph:
            # A glyph in the zero line's own row would not show its side.
            is_near = (
                up // 4 == self.middle if layer.style in (Style.DATA, Style.CROWD) else np.zeros(len(up), dtype=bool)
            )
            rows = (
                up // 4
                if self.middle is None
                else np.where(up // 4 == self.middle, self.middle + np.where(up >= half, 1, -1), up // 4)
            )
            canvas.set_glyphs(across[~is_near] // 2, rows[~is_near].clip(0, self.frame.rows - 1), glyph, pen.colour)
            across, up = across[is_near], up[is_near]
        if self.ascii_only:
            above, below = (np.isin(across // 2, across[side] // 2) for side in (up >= half, up < half))
            for own, mark in ((above, "'"), (below, "."), (above & below, ":")):
                canvas.set_glyphs(across[own] // 2, up[own] // 4, mark, pen.colour)
        elif self.is_sparse and not glyph:
            # Four dots, within the point's own half of its cell, and so on its own side of zero.
            for right, higher in ((0, 0), (0, 1), (1, 0), (1, 1)):
                canvas.set_dots(across // 2 * 2 + right, up // 2 * 2 + higher, pen.colour)
        else:
            canvas.set_dots(across, up, pen.colour)
        self._arrows(layer)

    def _arrows(self, layer: Layer) -> None:
        low, high = self.frame.up
        y = scaled(layer.y, self.frame.log_y)
        for beyond, edge, glyph in ((y > high, 1.0, "▲^"), (y < low, 0.0, "▼v")):
            x, _ = self.frame.unit(layer.x[beyond], layer.y[beyond])
            across, up = self.canvas.dots_at(x, np.full(len(x), edge))
            self.canvas.set_glyphs(
                across // 2, up // 4, "x" if layer.style is Style.OMITTED else glyph[self.ascii_only], RED
            )

    def _tag(self, layer: Layer, pen: Pen) -> None:
        """A component has its mark under its top. So has the curve of a series whose points are too many for marks."""
        is_component = layer.style is Style.COMPONENT
        if not (is_component or (layer.style is Style.CURVE and layer.series is not None and not self.has_marks)):
            return
        x, y = self.frame.unit(layer.x, layer.y)
        if len(inside := np.flatnonzero((y >= 0) & (y <= 1))):
            rise = np.abs(y - np.linspace(y[0], y[-1], len(y)))[inside]
            is_peak = is_component and np.nanmax(rise, initial=0) > 0.05
            k = inside[
                np.nanargmax(rise) if is_peak else int(len(inside) * (0.15 + 0.23 * (layer.series or 0)) % len(inside))
            ]
            height = (y[k] + np.interp(k, [0, len(y) - 1], y[[0, -1]])) / 2 if is_peak else y[k]
            across, up = self.canvas.dots_at(x[[k]], np.array([height]))
            mark = pen_of(layer.style if is_component else Style.DATA, layer.series)
            self.canvas.set_glyphs(across // 2, up // 4, mark.ascii if self.ascii_only else mark.sample, pen.colour)

    def finished(self) -> list[str]:
        if self.middle is not None:
            self.canvas.fill_row(self.middle, "-" if self.ascii_only else "─", GREY)
        return self.canvas.lines()


def _joined(x: Floats, y: Floats, dots: tuple[int, ...]) -> tuple[Floats, Floats]:
    """A line as points on the canvas's own grid, each touching the next, and no thicker than it must be."""
    across, up = np.floor(x * (dots[0] - 1e-9)), np.floor(y * (dots[1] - 1e-9))
    if len(x) > dots[0] and (np.diff(x) >= 0).all():
        # One point for each column of dots, but for a top or a dip that lies between two of them.
        turns = np.append(False, np.append(np.diff(y)[1:] * np.diff(y)[:-1] < 0, False))
        kept = np.roll(np.append(True, np.diff(across) != 0), len(x) // dots[0] // 2) | turns | np.isnan(y)
        kept[[0, -1]] = True
        across, up = across[kept], up[kept]
    # A jump from above the chart to below it is a pole, not a line.
    steps = np.maximum(np.abs(np.diff(across)), np.abs(np.diff(up)))
    counts = np.where(np.abs(np.diff(up)) <= 1.5 * dots[1], np.nan_to_num(steps), 0).astype(np.intp)
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[owners]
    between = (np.append(each, np.rint(each[owners] + shares * np.diff(each)[owners])) for each in (across, up))
    first, second = ((each + 0.5) / size for each, size in zip(between, dots, strict=True))
    return first, second
