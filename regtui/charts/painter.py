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
from regtui.charts.canvas import DEFAULT, EDGE, GREY, Canvas
from regtui.charts.pens import GREEN, RED, Pen, pen_of

# Points are mapped this many at a time.
_CHUNK = 1 << 16
# Up to this many points for each column are drawn larger; fewer on a plot that is no taller than _LOW_PLOT_ROWS.
_SPARSE_PER_COLUMN, _SPARSE_PER_COLUMN_IF_LOW = 0.7, 0.3
_LOW_PLOT_ROWS = 8
# Up to this many points for each column are drawn as their series' marks.
_MARKED_PER_COLUMN = 1.2
# A band or an error bar that spans no more rows than this would only thicken the curve or the point.
_LEAST_SPAN_ROWS = 1.5
# A component counts as a peak if it rises this share of the plot's height above the line between its ends.
_LEAST_PEAK_RISE = 0.05
# Other tags stand this far along their curves, and each series' further on, so that they do not collide.
_FIRST_TAG_SHARE, _TAG_SPACING = 0.15, 0.23
# A jump of this many times the plot's height, from above it to below it, is a pole and not a line.
_POLE_JUMP = 1.5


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
        row = int(min(max(v, 0), 1) * (self.rows - EDGE))
        return self.left + int(u * (self.columns - EDGE)), self.top + self.rows - 1 - row


class Painter:
    def __init__(self, plot: Plot, frame: Frame, ascii_only: bool) -> None:
        self.plot, self.frame, self.ascii_only = plot, frame, ascii_only
        self.canvas = Canvas(frame.columns, frame.rows)
        # The row of the zero line, in a plot of residuals.
        self.middle = frame.rows // 2 if plot.reach is not None else None
        count = sum(int(np.count_nonzero(~np.isnan(layer.y))) for layer in plot.layers if layer.style is Style.DATA)
        per_column = _SPARSE_PER_COLUMN if frame.rows > _LOW_PLOT_ROWS else _SPARSE_PER_COLUMN_IF_LOW
        self.is_sparse = count <= frame.columns * per_column
        self.has_marks = count <= frame.columns * _MARKED_PER_COLUMN
        self.curves = {layer.series: layer.y for layer in plot.layers if layer.style is Style.CURVE}

    def depth(self, layer: Layer) -> float:
        """A layer's place in the order of painting. A few points lie over the curve, but a crowd would hide it."""
        is_on_top = layer.style is Style.DATA and (self.is_sparse or (self.ascii_only and self.has_marks))
        return Style.TRACE.value + 0.5 if is_on_top else layer.style.value

    def paint(self, layer: Layer) -> bool:
        """Draw a layer, and say whether anything was drawn."""
        pen = pen_of(layer.style, layer.series)
        if self.middle is not None and pen.colour == DEFAULT:
            pen = pen._replace(colour=GREEN)
        across, up = np.zeros((2, 0), dtype=np.intp)
        for x, y in self._places(layer):
            more_across, more_up = self.canvas.dots_at(x, y)
            across, up = np.append(across, more_across), np.append(up, more_up)
        if pen.stride > 1 and not self.ascii_only:
            # A dotted line is thinned along X, or along Y where it is steep. A band is two lines.
            line_count = 2 if layer.style is Style.BAND else 1
            is_steep = np.bincount(across)[across] > line_count
            kept = np.where(is_steep, up, across) % pen.stride == 0
            across, up = across[kept], up[kept]
        if layer.style in POINTS:
            self._mark(layer, pen, across, up)
        else:
            self._stroke(layer, pen, across, up)
        self._tag(layer, pen)
        return bool(len(across)) or layer.style in POINTS

    def _stroke(self, layer: Layer, pen: Pen, across: Ints, up: Ints) -> None:
        """Draw the dots of a line, a band or a bar."""
        canvas = self.canvas
        glyph = pen.glyph
        if self.ascii_only:
            glyph = "." if layer.style is Style.COMPONENT else pen.ascii
        if glyph:
            canvas.set_glyphs(across // 2, up // 4, glyph, pen.colour)
            return
        if layer.style is Style.CURVE:
            # The glyph of a histogram's bar would hide the curve.
            is_bar = canvas.glyphs[across // 2, up // 4] == pen_of(Style.BAR, None).glyph
            canvas.set_glyphs(across[is_bar] // 2, up[is_bar] // 4, "", pen.colour)
        canvas.set_dots(across, up, pen.colour)

    def _places(self, layer: Layer) -> Iterator[tuple[Floats, Floats]]:
        """A layer as points in the unit square, with its lines and bars filled in."""
        frame, dots = self.frame, self.canvas.dots.shape
        if layer.top is not None:
            x, low = frame.unit(layer.x, layer.y)
            _, high = frame.unit(layer.x, layer.top)
            low, high = (_near_plot(np.nan_to_num(end, nan=-1.0)) for end in (low, high))
            is_wide = (high - low) * frame.rows > (0 if layer.style is Style.BAR else _LEAST_SPAN_ROWS)
            x, low, high = x[is_wide], low[is_wide], high[is_wide]
            # A band has only its two edges; a bar is filled, with points closer than the dots.
            shares = np.linspace(0, 1, 2 if layer.style is Style.BAND else 3 * dots[1])[:, None]
            yield np.tile(x, len(shares)), (low + shares * (high - low)).ravel()
        elif layer.style in LINES:
            x, y = frame.unit(layer.x, self._apart(layer))
            yield _joined(_near_plot(x), _near_plot(y), dots)
        else:
            for first in range(0, len(layer.x), _CHUNK):
                yield frame.unit(layer.x[first : first + _CHUNK], layer.y[first : first + _CHUNK])

    def _apart(self, layer: Layer) -> Floats:
        """A line's heights, with NaN where a component lies on the curve or on a floor that later ones share."""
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
        """Draw points: as glyphs where the pen has one, and otherwise as dots."""
        canvas = self.canvas
        half = 2 * self.frame.rows  # the height of the plot's middle, in dots
        if self.ascii_only:
            glyph = pen.ascii
        elif not pen.glyph and layer.series is not None and self.has_marks:
            glyph = pen.sample
        else:
            glyph = pen.glyph
        if glyph:
            rows = up // 4
            stays_dot = np.zeros(len(up), dtype=bool)
            if self.middle is not None:
                # A glyph in the zero line's own row would not show its side: data stay dots, and others move a row.
                is_in_middle = rows == self.middle
                if layer.style in (Style.DATA, Style.CROWD):
                    stays_dot = is_in_middle
                rows = np.where(is_in_middle, self.middle + np.where(up >= half, 1, -1), rows)
            canvas.set_glyphs(across[~stays_dot] // 2, rows[~stays_dot].clip(0, self.frame.rows - 1), glyph, pen.colour)
            across, up = across[stays_dot], up[stays_dot]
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
        """Mark the top or bottom edge for each point that lies beyond it."""
        low, high = self.frame.up
        y = scaled(layer.y, self.frame.log_y)
        upward, downward = ("^", "v") if self.ascii_only else ("▲", "▼")
        for beyond, edge, arrow in ((y > high, 1.0, upward), (y < low, 0.0, downward)):
            x, _ = self.frame.unit(layer.x[beyond], layer.y[beyond])
            across, up = self.canvas.dots_at(x, np.full(len(x), edge))
            glyph = "x" if layer.style is Style.OMITTED else arrow
            self.canvas.set_glyphs(across // 2, up // 4, glyph, RED)

    def _tag(self, layer: Layer, pen: Pen) -> None:
        """Put one mark on a component, or on the curve of a series whose points are too many for marks."""
        is_component = layer.style is Style.COMPONENT
        is_unmarked_series = layer.style is Style.CURVE and layer.series is not None and not self.has_marks
        if not (is_component or is_unmarked_series):
            return
        x, y = self.frame.unit(layer.x, layer.y)
        inside = np.flatnonzero((y >= 0) & (y <= 1))
        if not len(inside):
            return
        rise = np.abs(y - np.linspace(y[0], y[-1], len(y)))[inside]
        if is_component and np.nanmax(rise, initial=0) > _LEAST_PEAK_RISE:
            k = inside[np.nanargmax(rise)]
            floor = np.interp(k, [0, len(y) - 1], y[[0, -1]])
            height = (y[k] + floor) / 2
        else:
            share = _FIRST_TAG_SHARE + _TAG_SPACING * (layer.series or 0)
            k = inside[int(len(inside) * share % len(inside))]
            height = y[k]
        across, up = self.canvas.dots_at(x[[k]], np.array([height]))
        mark = pen_of(layer.style if is_component else Style.DATA, layer.series)
        self.canvas.set_glyphs(across // 2, up // 4, mark.ascii if self.ascii_only else mark.sample, pen.colour)

    def finished(self) -> list[str]:
        if self.middle is not None:
            self.canvas.fill_row(self.middle, "-" if self.ascii_only else "─", GREY)
        return self.canvas.lines()


def _near_plot(places: Floats) -> Floats:
    """Places held within one plot's size of the unit square, so that a line to a far one has few points."""
    return np.clip(places, -1, 2)


def _joined(x: Floats, y: Floats, dots: tuple[int, ...]) -> tuple[Floats, Floats]:
    """A line as points on the canvas's own grid, each touching the next, and no thicker than it must be."""
    width, height = dots
    across, up = np.floor(x * (width - EDGE)), np.floor(y * (height - EDGE))
    if len(x) > width and (np.diff(x) >= 0).all():
        # Keep the middle point of each column of dots, and any top or dip that lies between two of them.
        slopes = np.diff(y)
        is_turn = np.concatenate([[False], slopes[1:] * slopes[:-1] < 0, [False]])
        begins_column = np.append(True, np.diff(across) != 0)
        is_mid_column = np.roll(begins_column, len(x) // width // 2)
        kept = is_mid_column | is_turn | np.isnan(y)
        kept[[0, -1]] = True
        across, up = across[kept], up[kept]
    # Each segment gets a point for each dot along its longer side.
    lengths = np.maximum(np.abs(np.diff(across)), np.abs(np.diff(up)))
    is_drawn = np.abs(np.diff(up)) <= _POLE_JUMP * height
    counts = np.where(is_drawn, np.nan_to_num(lengths), 0).astype(np.intp)
    segments = np.repeat(np.arange(len(counts)), counts)
    first_points = np.cumsum(counts) - counts
    shares = (np.arange(len(segments)) - first_points[segments]) / counts[segments]

    def filled_in(corners: Floats, size: int) -> Floats:
        between = np.rint(corners[segments] + shares * np.diff(corners)[segments])
        return (np.append(corners, between) + 0.5) / size

    return filled_in(across, width), filled_in(up, height)
