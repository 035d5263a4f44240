"""Plot -> text, through plotext.

Points are mapped to the unit square and reduced to one for each dot of the canvas first, so the cost
does not grow with the data, no extreme is lost, and plotext never sees a very large or small number.
"""

import re
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regtui.charts.plot import Layer, Plot
from regtui.charts.ticks import Ticks, linear_ticks, log_ticks
from regtui.terminal import to_ascii


class Style(NamedTuple):
    """Every style has a mark of its own, so that a chart reads without colour."""

    marker: str
    ascii_marker: str
    colour: str
    joined: bool = False
    # Whether it must fit inside the ranges of the axes.
    framed: bool = True


STYLES = {
    "band": Style("·", ":", "blue", joined=True, framed=False),
    "error": Style("│", "|", "default", framed=False),
    "bar": Style("█", "#", "cyan"),
    "start": Style("+", "+", "magenta", joined=True, framed=False),
    "guide": Style("·", "-", "default", joined=True, framed=False),
    "curve": Style("braille", "*", "cyan", joined=True, framed=False),
    "trace": Style("braille", "*", "cyan", joined=True),
    "calculated": Style("+", "+", "cyan"),
    "data": Style("•", "o", "green"),
    "evaluation": Style("e", "e", "magenta"),
    "omitted": Style("x", "x", "red"),
}
Scale = Callable[[Floats], Floats]
_DENSE = 400
_CHUNK = 1 << 16
# plotext has one figure for the whole process.
_FIGURE = threading.Lock()


class Drawing(NamedTuple):
    """`text` has ANSI colours, from the first sixteen only."""

    title: str
    text: str


def _scaled(values: Floats, log: bool) -> Floats:
    return np.log10(np.where(values > 0, values, np.nan)) if log else values


def _on_axes(layer: Layer, plot: Plot) -> Layer:
    top = None if layer.top is None else _scaled(layer.top, plot.log_y)
    return Layer(layer.style, _scaled(layer.x, plot.log_x), _scaled(layer.y, plot.log_y), top)


def _extent(arrays: list[Floats], margin: float) -> tuple[float, float] | None:
    ends = [(np.fmin.reduce(a), np.fmax.reduce(a)) for a in arrays if len(a)]
    if not np.isfinite(ends).all():
        ends = [(kept.min(), kept.max()) for a in arrays if len(kept := a[np.isfinite(a)])]
    if not ends:
        return None
    low, high = max(float(np.min(ends)), -1e300), min(float(np.max(ends)), 1e300)
    if high - low > max(1e-13 * abs(high), 1e-290):
        return low - (high - low) * margin, high + (high - low) * margin
    room = abs(high) / 10 if abs(high) > 1e-290 else 1.0
    return low - room, high + room


def draw(plot: Plot, width: int, height: int, ascii_only: bool = False) -> Drawing:
    with np.errstate(all="ignore"):
        layers = [_on_axes(layer, plot) for layer in plot.layers]
        framed = [layer for layer in layers if STYLES[layer.style].framed] or layers
        across = (
            _extent([_scaled(np.array(plot.x_range), plot.log_x)], 0)
            if plot.x_range
            else _extent([each.x for each in framed], 0.01)
        )
        heights = [np.zeros(1)] if plot.zero_line and not plot.log_y else []
        for layer in framed if across else ():
            inside = (layer.x >= across[0]) & (layer.x <= across[1]) if across and plot.x_range else slice(None)
            heights += [each[inside] for each in (layer.y, layer.top) if each is not None]
        up = _extent(heights, 0.04)
        if not (across and up) or plot.excuse:
            return Drawing(plot.title, plot.excuse or "No point can be drawn on these axes.")
        if width < 20 or height < 4:
            return Drawing(plot.title, "")
        return _render(plot, layers, across, up, width, height, ascii_only)


def _render(
    plot: Plot,
    layers: list[Layer],
    across: tuple[float, float],
    up: tuple[float, float],
    width: int,
    height: int,
    ascii_only: bool,
) -> Drawing:
    import plotext

    rows = height - 2
    y_ticks = log_ticks(*up, max(rows // 2, 3)) if plot.log_y else linear_ticks(*up, min(max((rows + 1) // 2, 3), 7))
    columns = width - 1 - max(map(len, y_ticks.labels), default=0)
    most = max(columns // 11, 2)
    x_ticks = log_ticks(*across, most) if plot.log_x else linear_ticks(*across, most, plot.whole_x)

    def unit(values: Floats, ends: tuple[float, float]) -> Floats:
        return (values - ends[0]) / (ends[1] - ends[0])

    if plot.zero_line and not plot.log_y:
        layers = [Layer("guide", np.array(across), np.zeros(2)), *layers]
    with _FIGURE:
        figure = plotext.figure
        plotext.terminal.limit(False, False)
        figure.clear()
        figure.plot_size(width, height)
        figure.theme("colorless")
        figure.axes(False, side=1)
        for layer in sorted(layers, key=_depth):
            style = STYLES[layer.style]
            marker = style.ascii_marker if ascii_only else "braille" if _is_crowd(layer) else style.marker
            grid = (2 * columns, 4 * rows) if marker == "braille" else (columns, rows)
            dots = _dots(_points(layer, style, grid, lambda x: unit(x, across), lambda y: unit(y, up)), grid)
            if len(dots[0]):
                figure.draw(figure.signal(*dots, marker=plotext.marker(marker, plotext.pixel(style.colour))))
        for axis, ticks, ends in (("x", x_ticks, across), ("y", y_ticks, up)):
            ruler = figure.ruler(axis)
            ruler.alignment(lim="edge")
            ruler.lim(0, 1)
            ruler.ticks(unit(np.array(ticks.positions), ends).tolist(), ticks.labels)
        text = str(figure.build().string()).rstrip("\n")
    text = re.sub(r"\x1b\[38;5;([0-7])m", r"\033[3\1m", text)
    return Drawing(plot.title + _origins(x_ticks, y_ticks), to_ascii(text) if ascii_only else text)


def _is_crowd(layer: Layer) -> bool:
    return layer.style == "data" and len(layer.x) > _DENSE


def _depth(layer: Layer) -> float:
    """Layers are drawn in the order of STYLES, but a crowd of data goes under the curve that it would hide."""
    order = list(STYLES)
    return order.index("start") - 0.5 if _is_crowd(layer) else order.index(layer.style)


def _origins(x_ticks: Ticks, y_ticks: Ticks) -> str:
    return "".join(
        f"; {axis} counts from {ticks.origin}" for axis, ticks in (("x", x_ticks), ("y", y_ticks)) if ticks.origin
    )


def _points(
    layer: Layer, style: Style, grid: tuple[int, int], across: Scale, up: Scale
) -> Iterator[tuple[Floats, Floats]]:
    """A layer as points in the unit square, with lines and bars filled in."""
    if layer.top is not None:
        low, high = (np.clip(np.nan_to_num(up(end), nan=-1.0), -1, 2) for end in (layer.y, layer.top))
        yield from ((across(layer.x), low + share * (high - low)) for share in np.linspace(0, 1, 3 * grid[1]))
    elif style.joined:
        x, y = across(layer.x), np.clip(up(layer.y), -1, 2)
        shares = np.linspace(0, 1, 3 * grid[1] if len(x) > 100 else 2 * grid[0])[:, None]
        # A jump from above the chart to below it is a pole, not a line.
        x0, y0 = x[:-1], np.where(np.abs(np.diff(y)) > 1.5, np.nan, y[:-1])
        yield (x0 + shares * (x[1:] - x0)).ravel(), (y0 + shares * (y[1:] - y0)).ravel()
    else:
        for first in range(0, len(layer.x), _CHUNK):
            yield across(layer.x[first : first + _CHUNK]), up(layer.y[first : first + _CHUNK])


def _dots(parts: Iterator[tuple[Floats, Floats]], grid: tuple[int, int]) -> tuple[list[float], list[float]]:
    """The centres of the dots of the canvas that hold a point."""
    held = np.zeros(grid, dtype=bool)
    for x, y in parts:
        inside = (x >= 0) & (x <= 1) & (y >= 0) & (y <= 1)
        columns, rows = (
            (each[inside] * (size - 1e-9)).astype(np.intp) for each, size in zip((x, y), grid, strict=True)
        )
        held[columns, rows] = True
    columns, rows = np.nonzero(held)
    return ((columns + 0.5) / grid[0]).tolist(), ((rows + 0.5) / grid[1]).tolist()
