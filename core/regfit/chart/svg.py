"""A chart as plain SVG, for a page that must stand alone without matplotlib."""

from collections.abc import Iterator
from html import escape

import numpy as np

from regfit.chart.look import MANY_POINTS, Look, look_of
from regfit.chart.plot import LINES, POINTS, Chart, Layer, Range, Style, scaled, x_limits, y_limits
from regfit.chart.ticks import linear_ticks, log_ticks
from regfit.support.arrays import Floats
from regfit.support.errors import printable

_LEFT, _WIDTH, _LEGEND, _GAP = 70, 560, 170, 14
_HEIGHTS = (300, 120)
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
    spots = np.unique(np.column_stack([x, y])[np.isfinite(x + y)].round(0 if len(x) > MANY_POINTS else 1), axis=0)
    shape = "h.8" if len(x) > MANY_POINTS else _SHAPES.get(look.marker, "m-3-3l6 3l-6 3z")
    path = "".join(f"M{a:g} {b:g}{shape}" for a, b in spots.tolist())
    return f'<path d="{path}" fill="{look.colour}" stroke="{look.colour}"/>'


def _path(x: Floats, y: Floats) -> str:
    known = np.isfinite(x + y)
    pens = np.where(np.append(False, known[:-1]), "L", "M")
    return "".join(f"{pen}{a:.1f} {b:.1f}" for pen, a, b in zip(pens[known], x[known], y[known], strict=True))


def _drawn(layer: Layer) -> str:
    """A layer whose numbers are places on the page."""
    (style, x, y, top, _), look = layer, look_of(layer.style, layer.series)
    stroke = f'fill="none" stroke="{look.colour}" stroke-width="{look.width}"'
    if top is None:
        dash = " ".join(str(2 * length) for length in look.dash) or "none"
        return f'<path d="{_path(x, y)}" {stroke} stroke-dasharray="{dash}"/>' if style in LINES else _marks(x, y, look)
    if style is Style.ERROR:
        return f'<path d="{_path(np.repeat(x, 3), np.column_stack([y, top, y * np.nan]).ravel())}" {stroke}/>'
    outline = _path(np.append(x, x[::-1]), np.append(y, top[::-1]))
    return f'<path d="{outline}" fill="{look.colour}" opacity="{0.2 if style is Style.BAND else 1}"/>'


def _placed(values: Floats, ends: Range, start: float, length: float) -> Floats:
    return np.clip(start + (values - ends[0]) / (ends[1] - ends[0]) * length, -1e4, 1e4)


def _elements(chart: Chart, x_ends: Range) -> Iterator[str]:
    x_ticks, top = (log_ticks if chart.log_x else linear_ticks)(*x_ends, 8), _GAP
    for plot, height in zip(chart.plots, _HEIGHTS, strict=False):
        ends = y_limits(chart, plot) or (0.0, 1.0)
        ends = ends if plot.reach is None else (1.15 * ends[0], 1.15 * ends[1])
        yield f'<svg x="{_LEFT}" y="{top}" width="{_WIDTH}" height="{height}">'
        guides = [Layer(Style.GUIDE, np.power(10.0, x_ends) if chart.log_x else np.array(x_ends), np.zeros(2))]
        for layer in sorted(plot.layers + guides * (plot.reach is not None), key=lambda layer: layer.style.value):
            x = _placed(scaled(layer.x, chart.log_x), x_ends, 0, _WIDTH)
            y, high = (
                None if each is None else _placed(scaled(each, plot.log), ends, height, -height)
                for each in (layer.y, layer.top)
            )
            assert y is not None
            yield _drawn(layer._replace(x=x, y=y, top=high))
            for beyond, edge, marker in (
                ((y < 0, 4, "^"), (y > height, height - 4, "v")) if layer.style in POINTS else ()
            ):
                yield _marks(x[beyond], np.full(beyond.sum(), edge), Look("#d62728", marker)) * bool(beyond.any())
        yield f'<rect width="{_WIDTH}" height="{height}" fill="none" stroke="#444" stroke-width="2"/></svg>'
        ticks = (log_ticks if plot.log else linear_ticks)(*ends, height // 50 + 2)
        for y_place, label in zip(
            _placed(np.array(ticks.positions), ends, top + height, -height), ticks.labels, strict=True
        ):
            yield f'<path d="M{_LEFT} {y_place:.1f}h-4" stroke="#444"/>' + _text(_LEFT - 7, y_place + 4, label, "end")
        yield _text(14, top + height / 2, plot.label + f" - {ticks.origin}" * bool(ticks.origin), turn=-90)
        top += height + _GAP
    for x_place, label in zip(_placed(np.array(x_ticks.positions), x_ends, _LEFT, _WIDTH), x_ticks.labels, strict=True):
        yield f'<path d="M{x_place:.1f} {top - _GAP}v4" stroke="#444"/>' + _text(x_place, top + 4, label)
    yield _text(_LEFT + _WIDTH / 2, top + 24, chart.x_label + f" - {x_ticks.origin}" * bool(x_ticks.origin))
    for row, (style, series, label) in enumerate(chart.legend):
        x, level = _LEFT + _WIDTH + np.array([12.0, 32] if style not in POINTS else [22.0]), 24.0 + 18 * row
        is_area = style is Style.BAND
        yield _drawn(Layer(style, x, x * 0 + level - 4 * is_area, x * 0 + level + 4 if is_area else None, series))
        yield _text(_LEFT + _WIDTH + 38, level + 4, label, "start")


def svg_of(chart: Chart) -> str:
    if chart.excuse or not (x_ends := x_limits(chart)):
        return ""
    width, height = _LEFT + _WIDTH + _LEGEND, sum(_HEIGHTS[: len(chart.plots)]) + 4 * _GAP + 20
    with np.errstate(all="ignore"):
        body = "\n".join(_elements(chart, x_ends))
    size = f'viewBox="0 0 {width} {height}" width="{width}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        f'<title>{escape(printable(chart.title))}</title><rect width="100%" height="100%" fill="white"/>\n{body}</svg>'
    )
