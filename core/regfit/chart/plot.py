"""Chart: what is to be drawn, before it has a size or a medium."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats, Ints, Mask

Range = tuple[float, float]


class Style(Enum):
    """In the order of drawing, from the back."""

    GUIDE = auto()
    # The records of those among many groups that have no curve.
    CROWD = auto()
    ERROR = auto()
    BAND = auto()
    GHOST = auto()
    BAR = auto()
    COMPONENT = auto()
    START = auto()
    CALCULATED = auto()
    DATA = auto()
    CURVE = auto()
    TRACE = auto()
    ABOVE = auto()
    BELOW = auto()
    EVALUATION = auto()
    OMITTED = auto()


LINES = frozenset({Style.GUIDE, Style.GHOST, Style.COMPONENT, Style.START, Style.CURVE, Style.TRACE})
POINTS = frozenset({Style.DATA, Style.CROWD, Style.EVALUATION, Style.OMITTED, Style.ABOVE, Style.BELOW})
# What must fit inside the axes. A record that is left out counts along X only, since it may be a wild one.
_FRAMED = POINTS | {Style.BAR, Style.CALCULATED, Style.TRACE}


class Layer(NamedTuple):
    """Bars and bands run from `y` to `top`. `series` numbers one of several groups, responses or components."""

    style: Style
    x: Floats
    y: Floats
    top: Floats | None = None
    series: int | None = None


class Plot(NamedTuple):
    """`reach` marks a plot of residuals: it is symmetric about zero, and shows at least so far each way."""

    label: str
    layers: list[Layer]
    log: bool = False
    reach: float | None = None


class LegendEntry(NamedTuple):
    """One line of a legend."""

    style: Style
    series: int | None
    label: str


class CursorPoints(NamedTuple):
    """The records that a cursor can walk. `heights` has a row for each plot, and `x` is the place along them."""

    numbers: Ints
    x: Floats
    heights: Floats
    y: Floats
    residuals: Floats
    omitted: Mask
    series: Ints
    labels: Sequence[str]
    # The X that the chart runs along, if it does run along one.
    variable: str
    # The series go through these groups for each response in turn.
    groups: Sequence[str]


class Chart(NamedTuple):
    """Plots stand one above the other, on one X axis. `whole_x` says that X counts something."""

    title: str
    plots: Sequence[Plot] = ()
    x_label: str = ""
    legend: Sequence[LegendEntry] = ()
    x_range: Range | None = None
    log_x: bool = False
    whole_x: bool = False
    points: CursorPoints | None = None
    # Shown in place of the chart when there is nothing to draw.
    excuse: str = ""


def scaled(values: Floats, log: bool) -> Floats:
    with np.errstate(all="ignore"):
        return np.log10(np.where(values > 0, values, np.nan)) if log else values


def _extent(arrays: list[Floats], margin: float) -> Range | None:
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


def x_limits(chart: Chart) -> Range | None:
    """The ends of the X axis, as logarithms if it has them."""
    if chart.x_range:
        return _extent([scaled(np.array(chart.x_range), chart.log_x)], 0)
    layers = [layer for plot in chart.plots for layer in plot.layers if layer.style in _FRAMED]
    return _extent([scaled(layer.x, chart.log_x) for layer in layers], 0.01)


def y_limits(chart: Chart, plot: Plot) -> Range | None:
    """The ends of a plot's Y axis."""
    if plot.reach is not None:
        return -plot.reach, plot.reach
    heights = []
    for layer in (each for each in plot.layers if each.style in _FRAMED - {Style.OMITTED}):
        inside = (layer.x >= chart.x_range[0]) & (layer.x <= chart.x_range[1]) if chart.x_range else slice(None)
        heights += [scaled(each[inside], plot.log) for each in (layer.y, layer.top) if each is not None]
    return _extent(heights, 0.03)
