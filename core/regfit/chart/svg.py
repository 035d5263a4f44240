"""A chart as plain SVG, for a page that must stand alone without matplotlib."""

from collections.abc import Iterator
from html import escape

import numpy as np

from regfit.chart.look import BAND_OPACITY, MANY_POINTS, RED, RESIDUAL_ROOM, Look, look_of
from regfit.chart.plot import LINES, POINTS, Chart, Layer, Plot, Range, Style, scaled, x_limits, y_limits
from regfit.chart.ticks import Ticks, linear_ticks, log_ticks
from regfit.support.arrays import Floats
from regfit.support.errors import printable

# Sizes in pixels, from left to right: the Y labels, the plots and the legend.
_LEFT, _WIDTH, _LEGEND = 70, 560, 170
# The heights of the fit and of the residuals below it, and the gap above each.
_HEIGHTS = (300, 120)
_GAP = 14
# A place is clipped to this far off the page.
_FAR_OFF = 1e4
_MOST_X_TICKS = 8
# Each marker as a path from its centre.
_DOT = "h.8"
_OTHER_SHAPE = "m-3-3l6 3l-6 3z"
_SHAPES = {
    "o": "m-2.2 0a2.2 2.2 0 1 0 4.4 0a2.2 2.2 0 1 0-4.4 0",
    "s": "m-2.5-2.5h5v5h-5z",
    "D": "m0-3.5l3.5 3.5l-3.5 3.5l-3.5-3.5z",
    "v": "m-3-3h6l-3 6z",
    "^": "m-3 3h6l-3-6z",
    "x": "m-3-3l6 6m0-6l-6 6",
    "+": "m-3 0h6m-3-3v6",
    "_": "m-3 0h6",
}


def _text(x: float, y: float, text: str, anchor: str = "middle", turn: int = 0) -> str:
    place = f'transform="translate({x:.1f} {y:.1f}) rotate({turn})"'
    return f'<text {place} text-anchor="{anchor}">{escape(printable(text))}</text>'


def _marks(x: Floats, y: Floats, look: Look) -> str:
    is_dense = len(x) > MANY_POINTS
    spots = np.column_stack([x, y])[np.isfinite(x + y)]
    # Marks that fall on one spot are drawn once.
    spots = np.unique(spots.round(0 if is_dense else 1), axis=0)
    shape = _DOT if is_dense else _SHAPES.get(look.marker, _OTHER_SHAPE)
    path = "".join(f"M{a:g} {b:g}{shape}" for a, b in spots.tolist())
    return f'<path d="{path}" fill="{look.colour}" stroke="{look.colour}"/>'


def _path(x: Floats, y: Floats) -> str:
    """A line through the points, broken where one is not finite."""
    known = np.isfinite(x + y)
    follows_known = np.append(False, known[:-1])
    pens = np.where(follows_known, "L", "M")
    return "".join(f"{pen}{a:.1f} {b:.1f}" for pen, a, b in zip(pens[known], x[known], y[known], strict=True))


def _drawn(layer: Layer) -> str:
    """The element for a layer whose numbers are places on the page."""
    style, x, y, top, series = layer
    look = look_of(style, series)
    stroke = f'fill="none" stroke="{look.colour}" stroke-width="{look.width}"'
    if top is None:
        if style not in LINES:
            return _marks(x, y, look)
        dash = " ".join(str(2 * length) for length in look.dash) or "none"
        return f'<path d="{_path(x, y)}" {stroke} stroke-dasharray="{dash}"/>'
    if style is Style.ERROR:
        # Each bar is its two ends, and a NaN that breaks the line.
        heights = np.column_stack([y, top, np.full(len(y), np.nan)]).ravel()
        return f'<path d="{_path(np.repeat(x, 3), heights)}" {stroke}/>'
    outline = _path(np.append(x, x[::-1]), np.append(y, top[::-1]))
    opacity = BAND_OPACITY if style is Style.BAND else 1
    return f'<path d="{outline}" fill="{look.colour}" opacity="{opacity}"/>'


def _placed(values: Floats, ends: Range, start: float, length: float) -> Floats:
    """Where values fall on an axis whose `ends` are at `start` and `start + length`."""
    return np.clip(start + (values - ends[0]) / (ends[1] - ends[0]) * length, -_FAR_OFF, _FAR_OFF)


def _ticks(ends: Range, log: bool, most: int) -> Ticks:
    return log_ticks(*ends, most) if log else linear_ticks(*ends, most)


def _axis_label(label: str, ticks: Ticks) -> str:
    return f"{label} - {ticks.origin}" if ticks.origin else label


def _layers(chart: Chart, plot: Plot, x_ends: Range, y_ends: Range, height: int) -> Iterator[str]:
    def placed_y(values: Floats) -> Floats:
        return _placed(scaled(values, plot.log), y_ends, height, -height)

    layers = list(plot.layers)
    if plot.reach is not None:
        zero_line = np.power(10.0, x_ends) if chart.log_x else np.array(x_ends)
        layers.append(Layer(Style.GUIDE, zero_line, np.zeros(2)))
    for layer in sorted(layers, key=lambda layer: layer.style.value):
        x = _placed(scaled(layer.x, chart.log_x), x_ends, 0, _WIDTH)
        y = placed_y(layer.y)
        yield _drawn(layer._replace(x=x, y=y, top=None if layer.top is None else placed_y(layer.top)))
        if layer.style in POINTS:
            yield _off_scale(x[y < 0], 4, "^")
            yield _off_scale(x[y > height], height - 4, "v")


def _off_scale(x: Floats, edge: int, marker: str) -> str:
    """Marks at the edge, for points that lie beyond it."""
    return _marks(x, np.full(len(x), edge), Look(RED, marker)) if len(x) else ""


def _y_axis(plot: Plot, ends: Range, top: int, height: int) -> Iterator[str]:
    ticks = _ticks(ends, plot.log, height // 50 + 2)
    places = _placed(np.array(ticks.positions), ends, top + height, -height)
    for y, label in zip(places, ticks.labels, strict=True):
        yield f'<path d="M{_LEFT} {y:.1f}h-4" stroke="#444"/>' + _text(_LEFT - 7, y + 4, label, "end")
    yield _text(14, top + height / 2, _axis_label(plot.label, ticks), turn=-90)


def _x_axis(chart: Chart, ends: Range, bottom: int) -> Iterator[str]:
    ticks = _ticks(ends, chart.log_x, _MOST_X_TICKS)
    places = _placed(np.array(ticks.positions), ends, _LEFT, _WIDTH)
    for x, label in zip(places, ticks.labels, strict=True):
        yield f'<path d="M{x:.1f} {bottom}v4" stroke="#444"/>' + _text(x, bottom + _GAP + 4, label)
    yield _text(_LEFT + _WIDTH / 2, bottom + _GAP + 24, _axis_label(chart.x_label, ticks))


def _legend(chart: Chart) -> Iterator[str]:
    left = _LEFT + _WIDTH
    for row, (style, series, label) in enumerate(chart.legend):
        level = 24.0 + 18 * row
        # The sample is one mark, or a short stretch of the line or band.
        x = left + np.array([22.0] if style in POINTS else [12.0, 32.0])
        y = np.full(len(x), level)
        if style is Style.BAND:
            yield _drawn(Layer(style, x, y - 4, y + 4, series))
        else:
            yield _drawn(Layer(style, x, y, None, series))
        yield _text(left + 38, level + 4, label, "start")


def _elements(chart: Chart, x_ends: Range) -> Iterator[str]:
    bottom = 0
    for plot, height in zip(chart.plots, _HEIGHTS, strict=False):
        top = bottom + _GAP
        bottom = top + height
        y_ends = y_limits(chart, plot) or (0.0, 1.0)
        if plot.reach is not None:
            y_ends = RESIDUAL_ROOM * y_ends[0], RESIDUAL_ROOM * y_ends[1]
        # An inner <svg> clips what is drawn in it.
        yield f'<svg x="{_LEFT}" y="{top}" width="{_WIDTH}" height="{height}">'
        yield from _layers(chart, plot, x_ends, y_ends, height)
        yield f'<rect width="{_WIDTH}" height="{height}" fill="none" stroke="#444" stroke-width="2"/></svg>'
        yield from _y_axis(plot, y_ends, top, height)
    yield from _x_axis(chart, x_ends, bottom)
    yield from _legend(chart)


def svg_of(chart: Chart) -> str:
    """The chart as an <svg> element; empty if there is nothing to draw."""
    x_ends = None if chart.excuse else x_limits(chart)
    if not x_ends:
        return ""
    width = _LEFT + _WIDTH + _LEGEND
    height = sum(_HEIGHTS[: len(chart.plots)]) + 4 * _GAP + 20
    with np.errstate(all="ignore"):
        body = "\n".join(_elements(chart, x_ends))
    size = f'viewBox="0 0 {width} {height}" width="{width}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        f'<title>{escape(printable(chart.title))}</title><rect width="100%" height="100%" fill="white"/>\n{body}</svg>'
    )
