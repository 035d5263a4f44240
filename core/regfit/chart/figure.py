"""Charts as a PNG, SVG or PDF, drawn by matplotlib."""

import contextlib
import io
import math
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from regfit.chart.look import BAND_OPACITY, MANY_POINTS, RESIDUAL_ROOM, look_of
from regfit.chart.plot import LINES, POINTS, Chart, Layer, Plot, Style, x_limits, y_limits
from regfit.support.errors import InputError, printable

# matplotlib's settings and fonts are shared by the whole process.
_DRAWING = threading.Lock()
_CHARTS_IN_A_ROW = 3
_INCHES_WIDE, _INCHES_HIGH = 6.4, 5.2
# Of the fit, and of the residuals below it.
_HEIGHT_RATIOS = (5, 2)
# A legend gains a column for each so many entries.
_LEGEND_ROWS = 8
# matplotlib's numbers for these markers.
_CARET_UP, _CARET_DOWN = 6, 7


def _literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def _grid(charts: Sequence[Chart]) -> tuple[int, int]:
    """The numbers of rows and columns of charts."""
    return math.ceil(len(charts) / _CHARTS_IN_A_ROW), min(len(charts), _CHARTS_IN_A_ROW)


def draw_on(figure: Any, charts: Sequence[Chart], title: str) -> None:
    rows, columns = _grid(charts)
    for chart, part in zip(charts, figure.subfigures(rows, columns, squeeze=False).flat, strict=False):
        _draw_chart(part, chart, title)


def figure_size(charts: Sequence[Chart]) -> tuple[float, float]:
    rows, columns = _grid(charts)
    return _INCHES_WIDE * columns, _INCHES_HIGH * rows


def _matplotlib() -> Any:
    # A notebook hands its backend on to the programs that it starts, and matplotlib will not load if they lack it.
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib.figure
    except ImportError:
        raise InputError(
            "a picture of a chart needs matplotlib", hint="Install regtui with its [plot] extra."
        ) from None
    finally:
        if backend:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextlib.contextmanager
def _drawing() -> Iterator[None]:
    # Names are plain text, which LaTeX would misread even where it is installed.
    with _DRAWING, _matplotlib().rc_context({"text.usetex": False, "savefig.bbox": None}), np.errstate(all="ignore"):
        yield


def figure_bytes(
    charts: Sequence[Chart], form: str, title: str = "", pixels: tuple[int, int] | None = None, dpi: float = 150
) -> bytes:
    inches = (pixels[0] / dpi, pixels[1] / dpi) if pixels else figure_size(charts)
    out = io.BytesIO()
    with _drawing():
        from matplotlib.figure import Figure

        figure = Figure(inches, layout="constrained")
        draw_on(figure, charts, title)
        figure.savefig(out, format=form, dpi=dpi)
    return out.getvalue()


def plotted(charts: Sequence[Chart], title: str, figure: Any) -> Any:
    """The figure, with the charts drawn on it. A new one is pyplot's, so that `pyplot.show` and notebooks show it."""
    with _drawing():
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=figure_size(charts), layout="constrained")
        draw_on(figure, charts, title)
    return figure


def _draw_chart(figure: Any, chart: Chart, title: str) -> None:
    ends = None if chart.excuse else x_limits(chart)
    if not ends:
        raise InputError("there is no chart to draw", hint=chart.excuse)
    count = len(chart.plots)
    grid = figure.subplots(count, sharex=True, squeeze=False, height_ratios=_HEIGHT_RATIOS[:count])
    axes = grid[:, 0]
    for plot, each in zip(chart.plots, axes, strict=True):
        _draw_plot(chart, plot, each)
    axes[-1].set(xlabel=_literal(chart.x_label), xscale="log" if chart.log_x else "linear")
    axes[-1].set_xlim(np.power(10.0, ends) if chart.log_x else ends)
    axes[0].set_title(_literal(title), fontsize="medium")
    if chart.legend:
        _draw_legend(chart, axes[0])


def _draw_legend(chart: Chart, axes: Any) -> None:
    empty = np.zeros(0)
    samples, labels = [], []
    for style, series, label in chart.legend:
        samples.append(_draw(Layer(style, empty, empty, empty, series), axes))
        # Some releases of matplotlib drop a label that starts with an underscore.
        labels.append(_literal(f" {label}" if label.startswith("_") else label))
    # The search for the best place is slow among many points.
    place = "upper right" if len(chart.plots[0].layers[0].x) > MANY_POINTS else "best"
    axes.legend(samples, labels, fontsize="small", ncols=1 + len(labels) // _LEGEND_ROWS, loc=place)


def _draw_plot(chart: Chart, plot: Plot, axes: Any) -> None:
    for layer in sorted(plot.layers, key=lambda layer: layer.style.value):
        _draw(layer, axes)
    axes.set(ylabel=_literal(plot.label), yscale="log" if plot.log else "linear")
    if plot.reach is not None:
        axes.axhline(0, color="0.5", linewidth=0.8)
    ends = y_limits(chart, plot)
    if not ends:
        return
    room = 1 if plot.reach is None else RESIDUAL_ROOM
    low, high = np.power(10.0, ends) if plot.log else np.multiply(ends, room)
    axes.set_ylim(low, high)
    # A point that is off the scale is marked at the edge.
    for layer in plot.layers:
        if layer.style in POINTS:
            for beyond, end, marker in ((layer.y > high, high, _CARET_UP), (layer.y < low, low, _CARET_DOWN)):
                axes.plot(layer.x[beyond], np.full(beyond.sum(), end), linestyle="", marker=marker, color="tab:red")


def _draw(layer: Layer, axes: Any) -> Any:
    """Draw a layer, and give the artist that a legend shows for it."""
    style, x, y, top, series = layer
    look = look_of(style, series)
    if style is Style.ERROR:
        return axes.vlines(x, y, top, color=look.colour, linewidth=look.width)
    if style in (Style.BAND, Style.BAR):
        opacity = BAND_OPACITY if style is Style.BAND else 1
        return axes.fill_between(x, y, top, color=look.colour, alpha=opacity, linewidth=0)
    if style in LINES:
        dashes = (0, look.dash) if look.dash else "-"
        return axes.plot(x, y, color=look.colour, linewidth=look.width, linestyle=dashes)[0]
    is_dense = len(x) > MANY_POINTS
    marker, size = look.marker, 5.0
    if is_dense:
        marker, size = ".", 1
    elif marker == "o":
        size = 3.5
    return axes.plot(x, y, linestyle="", color=look.colour, rasterized=is_dense, marker=marker, markersize=size)[0]
