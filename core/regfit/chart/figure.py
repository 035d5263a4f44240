"""Charts as a PNG, SVG or PDF, drawn by matplotlib."""

import contextlib
import io
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from regfit.chart.look import MANY_POINTS, look_of
from regfit.chart.plot import LINES, POINTS, Chart, Layer, Plot, Style, x_limits, y_limits
from regfit.support.errors import InputError, printable

# matplotlib's settings and fonts are shared by the whole process.
_DRAWING = threading.Lock()


def _literal(text: str) -> str:
    return printable(text).replace("$", r"\$")


def _grid(charts: Sequence[Chart]) -> tuple[int, int]:
    return -(-len(charts) // 3), min(len(charts), 3)


def draw_on(figure: Any, charts: Sequence[Chart], title: str) -> None:
    rows, columns = _grid(charts)
    for chart, part in zip(charts, figure.subfigures(rows, columns, squeeze=False).flat, strict=False):
        if chart.excuse or not (ends := x_limits(chart)):
            raise InputError("there is no chart to draw", hint=chart.excuse)
        axes = part.subplots(len(chart.plots), sharex=True, squeeze=False, height_ratios=(5, 2)[: len(chart.plots)])[
            :, 0
        ]
        for plot, each in zip(chart.plots, axes, strict=True):
            _draw_plot(chart, plot, each)
        axes[-1].set(xlabel=_literal(chart.x_label), xscale="log" if chart.log_x else "linear")
        axes[-1].set_xlim(np.power(10.0, ends) if chart.log_x else ends)
        axes[0].set_title(_literal(title), fontsize="medium")
        none = np.zeros(0)
        samples = [_draw(Layer(each.style, none, none, none, each.series), axes[0]) for each in chart.legend]
        if samples:
            # Some releases of matplotlib drop a label that starts with an underscore.
            labels = [" " * each.label.startswith("_") + _literal(each.label) for each in chart.legend]
            is_crowded = len(chart.plots[0].layers[0].x) > MANY_POINTS
            axes[0].legend(
                samples,
                labels,
                fontsize="small",
                ncols=1 + len(labels) // 8,
                loc="upper right" if is_crowded else "best",
            )


def figure_size(charts: Sequence[Chart]) -> tuple[float, float]:
    rows, columns = _grid(charts)
    return 6.4 * columns, 5.2 * rows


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
        os.environ.update({"MPLBACKEND": backend} if backend else {})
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
    with _drawing():
        from matplotlib.figure import Figure

        figure = Figure((pixels[0] / dpi, pixels[1] / dpi) if pixels else figure_size(charts), layout="constrained")
        draw_on(figure, charts, title)
        figure.savefig(out := io.BytesIO(), format=form, dpi=dpi)
    return out.getvalue()


def plotted(charts: Sequence[Chart], title: str, figure: Any) -> Any:
    """A new figure is pyplot's, so that `pyplot.show` and notebooks display it."""
    with _drawing():
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=figure_size(charts), layout="constrained")
        draw_on(figure, charts, title)
    return figure


def _draw_plot(chart: Chart, plot: Plot, axes: Any) -> None:
    for layer in sorted(plot.layers, key=lambda layer: layer.style.value):
        _draw(layer, axes)
    axes.set(ylabel=_literal(plot.label), yscale="log" if plot.log else "linear")
    if plot.reach is not None:
        axes.axhline(0, color="0.5", linewidth=0.8)
    if ends := y_limits(chart, plot):
        low, high = np.power(10.0, ends) if plot.log else np.multiply(ends, 1 if plot.reach is None else 1.15)
        axes.set_ylim(low, high)
        for layer in (each for each in plot.layers if each.style in POINTS):
            for beyond, end, marker in ((layer.y > high, high, 6), (layer.y < low, low, 7)):
                axes.plot(layer.x[beyond], np.full(beyond.sum(), end), linestyle="", marker=marker, color="tab:red")


def _draw(layer: Layer, axes: Any) -> Any:
    (style, x, y, top, _), look = layer, look_of(layer.style, layer.series)
    if style is Style.ERROR:
        return axes.vlines(x, y, top, color=look.colour, linewidth=look.width)
    if style in (Style.BAND, Style.BAR):
        return axes.fill_between(x, y, top, color=look.colour, alpha=0.2 if style is Style.BAND else 1, linewidth=0)
    if style in LINES:
        return axes.plot(x, y, color=look.colour, linewidth=look.width, linestyle=(0, look.dash) if look.dash else "-")[
            0
        ]
    many = len(x) > MANY_POINTS
    marks = {"marker": "." if many else look.marker, "markersize": 1 if many else 3.5 if look.marker == "o" else 5}
    return axes.plot(x, y, linestyle="", color=look.colour, rasterized=many, **marks)[0]
