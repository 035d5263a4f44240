"""Charts for a scrolling terminal."""

import re
import shutil

from regfit.chart.scenes import chart_of
from regfit.support.errors import printable
from regtui import terminal
from regtui.charts.draw import draw
from regtui.session.events import State


def chart_text(state: State) -> str:
    columns, rows = shutil.get_terminal_size()
    size = min(columns - 1, 120), max(min(rows - 5, 24), 9)
    title, legend, lines, _ = draw(chart_of(state.subject, state.view), *size, terminal.is_ascii_only())
    text = "\n".join([printable(title), *["  ".join(legend)] * bool(legend), *lines])
    return text if terminal.wants_colour() else re.sub(r"\x1b\[[0-9;]*m", "", text)
