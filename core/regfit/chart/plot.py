"""Chart: what is to be drawn, before it has a size or a medium."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats, Ints, Mask

Range = tuple[float, float]

# The room that is left at each end of an axis, as a share of the data's range.
_X_MARGIN = 0.01
_Y_MARGIN = 0.03
# Ends are kept within these sizes, so that differences and ratios of them are finite.
_HUGE = 1e300
_TINY = 1e-290
# A range under this share of its ends is only rounding.
_NO_RANGE = 1e-13


class Style(Enum):
    """In the order of drawing, from the back."""

    GUIDE = auto()
    # The records of those among many groups that have no curve.
    CROWD = auto()
    ERROR = auto()
    BAND = auto()
    # A faint curve to compare with, such as the last fit's.
    GHOST = auto()
    BAR = auto()
    COMPONENT = auto()
    START = auto()
    CALCULATED = auto()
    DATA = auto()
    CURVE = auto()
    # A line that is not the model's, such as a profile.
    TRACE = auto()
    # Records above and below the fit, on a map of residuals.
    ABOVE = auto()
    BELOW = auto()
    EVALUATION = auto()
    OMITTED = auto()


LINES = frozenset({Style.GUIDE, Style.GHOST, Style.COMPONENT, Style.START, Style.CURVE, Style.TRACE})
POINTS = frozenset({Style.DATA, Style.CROWD, Style.EVALUATION, Style.OMITTED, Style.ABOVE, Style.BELOW})
# What must fit inside the axes. A record that is left out counts along X only, since it may be a wild one.
_FRAMED = POINTS | {Style.BAR, Style.CALCULATED, Style.TRACE}


class Layer(NamedTuple):
    """Points or a line in one style.

    Bars and bands run from `y` to `top`. `series` numbers one of several groups, responses or components.
    """

    style: Style
    x: Floats
    y: Floats
    top: Floats | None = None
    series: int | None = None


class Plot(NamedTuple):
    """Layers on one Y axis. A plot of residuals has a `reach`: it shows at least so far each side of zero."""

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
    """Places along an axis. A value that a logarithmic one cannot show is NaN."""
    with np.errstate(all="ignore"):
        return np.log10(np.where(values > 0, values, np.nan)) if log else values


def _extent(arrays: list[Floats], margin: float) -> Range | None:
    """The range of the finite values, with a margin; None if there are none."""
    ends = [(np.fmin.reduce(a), np.fmax.reduce(a)) for a in arrays if len(a)]
    if not np.isfinite(ends).all():
        finite = [a[np.isfinite(a)] for a in arrays]
        ends = [(a.min(), a.max()) for a in finite if len(a)]
    if not ends:
        return None
    low = max(float(np.min(ends)), -_HUGE)
    high = min(float(np.max(ends)), _HUGE)
    if high - low > max(_NO_RANGE * abs(high), _TINY):
        return low - (high - low) * margin, high + (high - low) * margin
    room = abs(high) / 10 if abs(high) > _TINY else 1.0
    return low - room, high + room


def x_limits(chart: Chart) -> Range | None:
    """The ends of the X axis, as logarithms if it has them."""
    if chart.x_range:
        return _extent([scaled(np.array(chart.x_range), chart.log_x)], 0)
    layers = [layer for plot in chart.plots for layer in plot.layers if layer.style in _FRAMED]
    return _extent([scaled(layer.x, chart.log_x) for layer in layers], _X_MARGIN)


def y_limits(chart: Chart, plot: Plot) -> Range | None:
    """The ends of a plot's Y axis."""
    if plot.reach is not None:
        return -plot.reach, plot.reach
    heights = []
    for layer in plot.layers:
        if layer.style not in _FRAMED or layer.style is Style.OMITTED:
            continue
        inside = (layer.x >= chart.x_range[0]) & (layer.x <= chart.x_range[1]) if chart.x_range else slice(None)
        heights += [scaled(each[inside], plot.log) for each in (layer.y, layer.top) if each is not None]
    return _extent(heights, _Y_MARGIN)
