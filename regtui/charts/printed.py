"""Charts for a scrolling terminal."""

import re
import shutil

from regfit.chart.scenes import chart_of
from regfit.support.errors import printable
from regtui import terminal
from regtui.charts.draw import draw
from regtui.session.events import State

_MOST_COLUMNS = 120
_LEAST_ROWS, _MOST_ROWS = 9, 24
# Rows of the terminal that are left for the title, the legend and what follows the chart.
_OTHER_ROWS = 5


def chart_text(state: State) -> str:
    columns, rows = shutil.get_terminal_size()
    width = min(columns - 1, _MOST_COLUMNS)
    height = max(min(rows - _OTHER_ROWS, _MOST_ROWS), _LEAST_ROWS)
    drawing = draw(chart_of(state.subject, state.view), width, height, terminal.is_ascii_only())
    lines = [printable(drawing.title)]
    if drawing.legend:
        lines.append("  ".join(drawing.legend))
    text = "\n".join(lines + drawing.lines)
    return text if terminal.wants_colour() else re.sub(r"\x1b\[[0-9;]*m", "", text)
