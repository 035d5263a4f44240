"""Chart -> text: its plots one above the other, their axes, and the legend.

A plot of residuals has an odd number of rows, so its zero line runs through the middle of a cell,
between the dots above zero and those below.
"""

import math
from typing import NamedTuple

import numpy as np

from regfit.chart.plot import Chart, Plot, Range, Style, x_limits, y_limits
from regfit.chart.ticks import Ticks, linear_ticks, log_ticks
from regfit.support.errors import printable
from regtui.charts.canvas import EDGE, GREY, coloured
from regtui.charts.painter import Frame, Painter
from regtui.charts.pens import pen_of
from regtui.terminal import to_ascii

_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_LEAST_WIDTH, _LEAST_HEIGHT = 20, 4
# The lower of two plots has half of the rows if there are fewer than this, and otherwise its usual share.
_FEW_ROWS = 14
_LOWER_SHARE = 0.36
# With this many rows, one is left blank between two plots.
_ROWS_FOR_GAP = 18
_COLUMNS_PER_TICK = 11
_FEWEST_Y_TICKS, _MOST_Y_TICKS = 3, 7
# The reach of a plot of residuals is held within these, so that its axis neither underflows nor overflows.
_LEAST_REACH, _GREATEST_REACH = 1e-300, 1e300


class Drawing(NamedTuple):
    """A chart as text. `legend` and `lines` have ANSI colours."""

    title: str
    legend: list[str]
    lines: list[str]
    frames: list[Frame]


def _heights(chart: Chart, rows: int) -> list[int]:
    """The rows of each plot, from the top."""
    if len(chart.plots) == 1:
        must_be_odd = chart.plots[0].reach is not None
        return [rows - 1 if must_be_odd and rows % 2 == 0 else rows]
    lower = int(rows * (0.5 if rows < _FEW_ROWS else _LOWER_SHARE))
    if lower % 2 == 0:
        lower -= 1
    lower = max(lower, 3 if rows > 4 else 1)
    gap = 1 if rows >= _ROWS_FOR_GAP else 0
    return [rows - lower - gap, lower]


def _residual_axis(reach: float, rows: int) -> tuple[Range, Ticks]:
    """Ends such that the middles of the top and bottom rows stand at a round number."""
    least = reach * max(rows - 1, 1) / rows * (1 + EDGE)
    power = 10.0 ** math.floor(math.log10(least))
    level = next(each * power for each in _ROUND_NUMBERS if each * power >= least)
    if rows % 4 == 1 and rows > 5:  # the halves fall in the middles of rows too
        shares = [-1, -0.5, 0, 0.5, 1]
    elif rows > 1:
        shares = [-1, 0, 1]
    else:
        shares = [0]
    levels = [level * share for share in shares]
    end = level * rows / max(rows - 1, 1)
    return (-end, end), Ticks(levels, [_signed_label(each) for each in levels])


def _signed_label(value: float) -> str:
    """A number with its sign, and the shortest spelling of its exponent."""
    if not value:
        return "0"
    return f"{value:+.4g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def _y_axis(chart: Chart, plot: Plot, rows: int) -> tuple[Range, Ticks] | None:
    if plot.reach is not None:
        return _residual_axis(min(max(plot.reach, _LEAST_REACH), _GREATEST_REACH), rows)
    ends = y_limits(chart, plot)
    if not ends:
        return None
    most = min(max((rows + 1) // 2, _FEWEST_Y_TICKS), _MOST_Y_TICKS)
    return ends, log_ticks(*ends, most) if plot.log else linear_ticks(*ends, most)


def draw(chart: Chart, width: int, height: int, ascii_only: bool = False) -> Drawing:
    if chart.excuse or width < _LEAST_WIDTH or height < _LEAST_HEIGHT:
        return Drawing(chart.title, [], [chart.excuse], [])
    plot_rows = height - 1  # the last line is the X axis
    heights = _heights(chart, plot_rows)
    found_axes = [_y_axis(chart, plot, rows) for plot, rows in zip(chart.plots, heights, strict=True)]
    x_ends = x_limits(chart)
    if not (x_ends and all(found_axes)):
        return Drawing(chart.title, [], ["No point can be drawn on these axes."], [])
    y_axes = list(filter(None, found_axes))
    left = 1 + max((len(label) for _, ticks in y_axes for label in ticks.labels), default=0)
    lines: list[str] = []
    frames: list[Frame] = []
    painted: set[Style] = set()
    for plot, rows, (y_ends, y_ticks) in zip(chart.plots, heights, y_axes, strict=True):
        if frames:
            lines += [""] * (plot_rows - sum(heights))
        frame = Frame(len(lines), rows, left, width - left, x_ends, y_ends, chart.log_x, plot.log)
        frames.append(frame)
        with np.errstate(all="ignore"):
            painter = Painter(plot, frame, ascii_only)
            for layer in sorted(plot.layers, key=painter.depth):
                if painter.paint(layer):
                    painted.add(layer.style)
        lines += _with_y_axis(painter.finished(), y_ticks, frame, ascii_only)
    most = max((width - left) // _COLUMNS_PER_TICK, 2)
    x_ticks = log_ticks(*x_ends, most) if chart.log_x else linear_ticks(*x_ends, most, chart.whole_x)
    lines.append(_x_axis(x_ticks, frames[0], ascii_only))
    _, top_ticks = y_axes[0]
    return Drawing(_title(chart, x_ticks, top_ticks), _legend(chart, painted, ascii_only), lines, frames)


def _title(chart: Chart, x_ticks: Ticks, y_ticks: Ticks) -> str:
    title = chart.title
    for name, ticks in (("x", x_ticks), ("y", y_ticks)):
        if ticks.origin:
            title += f"; {name} counts from {ticks.origin}"
    return title


def _legend(chart: Chart, painted: set[Style], ascii_only: bool) -> list[str]:
    legend = []
    for entry in chart.legend:
        if entry.style in painted:
            pen = pen_of(entry.style, entry.series)
            text = f"{coloured(pen.ascii if ascii_only else pen.sample, pen.colour)} {printable(entry.label)}"
            legend.append(to_ascii(text) if ascii_only else text)
    return legend


def _cell_of(value: float, ends: Range, cells: int) -> int:
    """The cell of an axis that holds a value, counted from its low end."""
    low, high = ends
    return int((value - low) / (high - low) * (cells - EDGE))


def _with_y_axis(lines: list[str], ticks: Ticks, frame: Frame, ascii_only: bool) -> list[str]:
    labels = {
        frame.rows - 1 - _cell_of(position, frame.up, frame.rows): label
        for position, label in zip(ticks.positions, ticks.labels, strict=True)
    }
    rule, tick = ("|", "+") if ascii_only else ("│", "┤")
    return [
        labels.get(row, "").rjust(frame.left - 1) + coloured(tick if row in labels else rule, GREY) + line
        for row, line in enumerate(lines)
    ]


def _x_axis(ticks: Ticks, frame: Frame, ascii_only: bool) -> str:
    """The line of the X axis. Each label is centred on its tick, with a blank on either side."""
    corner, rule = ("+", "-") if ascii_only else ("└", "─")
    text = " " * (frame.left - 1) + coloured(corner, GREY)
    used = 0

    def stretch(length: int) -> str:
        """A piece of the rule, whose first cell is blank if it follows a label."""
        return " " + rule * (length - 1) if used and length else rule * length

    for position, label in zip(ticks.positions, ticks.labels, strict=True):
        centred = _cell_of(position, frame.across, frame.columns) - (len(label) - 1) // 2
        start = min(max(centred, 0), frame.columns - len(label))
        gap = start - used
        least_gap = 1 if used else 0
        if gap >= least_gap:
            text += coloured(stretch(gap - 1) + " " if gap else "", GREY) + label
            used = start + len(label)
    return text + coloured(stretch(frame.columns - used), GREY)
