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
from regtui.charts.canvas import GREY, coloured
from regtui.charts.painter import Frame, Painter
from regtui.charts.pens import pen_of
from regtui.terminal import to_ascii

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


class Drawing(NamedTuple):
    """`legend` and `lines` have ANSI colours."""

    title: str
    legend: list[str]
    lines: list[str]
    frames: list[Frame]


def _heights(chart: Chart, rows: int) -> list[int]:
    if len(chart.plots) == 1:
        return [rows - (chart.plots[0].reach is not None and rows % 2 == 0)]
    lower = max(int(rows * (0.5 if rows < 14 else 0.36)) - 1 | 1, 3 if rows > 4 else 1)
    return [rows - lower - (rows >= 18), lower]


def _residual_axis(reach: float, rows: int) -> tuple[Range, Ticks]:
    """Ends such that the middles of the top and bottom rows stand at a round number."""
    least = reach * max(rows - 1, 1) / rows * (1 + 1e-9)
    power = 10.0 ** math.floor(math.log10(least))
    level = next(each * power for each in _ROUND if each * power >= least)
    levels = [
        level * share
        for share in ((-1, -0.5, 0, 0.5, 1) if rows % 4 == 1 and rows > 5 else (-1, 0, 1) if rows > 1 else (0,))
    ]
    end = level * rows / max(rows - 1, 1)
    return (-end, end), Ticks(
        levels,
        [
            (f"{each:+.4g}" if each else "0").replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
            for each in levels
        ],
    )


def _y_axis(chart: Chart, plot: Plot, rows: int) -> tuple[Range, Ticks] | None:
    if plot.reach is not None:
        return _residual_axis(min(max(plot.reach, 1e-300), 1e300), rows)
    if not (ends := y_limits(chart, plot)):
        return None
    return ends, (log_ticks if plot.log else linear_ticks)(*ends, min(max((rows + 1) // 2, 3), 7))


def draw(chart: Chart, width: int, height: int, ascii_only: bool = False) -> Drawing:
    if chart.excuse or width < 20 or height < 4:
        return Drawing(chart.title, [], [chart.excuse], [])
    heights = _heights(chart, height - 1)
    axes = [_y_axis(chart, plot, rows) for plot, rows in zip(chart.plots, heights, strict=True)]
    if not ((x_ends := x_limits(chart)) and all(axes)):
        return Drawing(chart.title, [], ["No point can be drawn on these axes."], [])
    known = list(filter(None, axes))
    left = 1 + max(len(label) for _, ticks in known for label in ["", *ticks.labels])
    lines: list[str] = []
    frames, shown = list[Frame](), set[Style]()
    for plot, rows, (ends, ticks) in zip(chart.plots, heights, known, strict=True):
        lines += [""] * (height - 1 - sum(heights)) * bool(frames)
        frames.append(frame := Frame(len(lines), rows, left, width - left, x_ends, ends, chart.log_x, plot.log))
        with np.errstate(all="ignore"):
            painter = Painter(plot, frame, ascii_only)
            shown |= {layer.style for layer in sorted(plot.layers, key=painter.depth) if painter.paint(layer)}
        labels = {
            rows - 1 - int((at - ends[0]) / (ends[1] - ends[0]) * (rows - 1e-9)): label
            for at, label in zip(*ticks[:2], strict=True)
        }
        edges = ("|", "+") if ascii_only else ("│", "┤")
        lines += [
            labels.get(row, "").rjust(left - 1) + coloured(edges[row in labels], GREY) + text
            for row, text in enumerate(painter.finished())
        ]
    most = max((width - left) // 11, 2)
    x_ticks = log_ticks(*x_ends, most) if chart.log_x else linear_ticks(*x_ends, most, chart.whole_x)
    lines.append(_x_axis(x_ticks, frames[0], ascii_only))
    origins = "".join(
        f"; {name} counts from {each.origin}" for name, each in (("x", x_ticks), ("y", known[0][1])) if each.origin
    )
    legend = [
        f"{coloured(pen.ascii if ascii_only else pen.sample, pen.colour)} {printable(entry.label)}"
        for entry in chart.legend
        if entry.style in shown and (pen := pen_of(entry.style, entry.series))
    ]
    return Drawing(chart.title + origins, list(map(to_ascii, legend)) if ascii_only else legend, lines, frames)


def _x_axis(ticks: Ticks, frame: Frame, ascii_only: bool) -> str:
    """Each label is centred on its tick, in a gap in the axis."""
    corner, rule = "+-" if ascii_only else "└─"
    text, used = " " * (frame.left - 1) + coloured(corner, GREY), 0
    for at, label in zip(*ticks[:2], strict=True):
        column = int((at - frame.across[0]) / (frame.across[1] - frame.across[0]) * (frame.columns - 1e-9))
        start = min(max(column - (len(label) - 1) // 2, 0), frame.columns - len(label))
        if start >= used + bool(used):
            before = " " * (start > used)
            gap = start - used
            text += coloured((" " * bool(used) + rule * gap)[: max(gap - 1, 0)] + before, GREY) + label
            used = start + len(label)
    return text + coloured((" " + rule * frame.columns)[not used : frame.columns - used + (not used)], GREY)
