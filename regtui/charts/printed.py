"""Charts for a scrolling terminal."""

import re
import shutil

from regfit.errors import printable
from regtui import terminal
from regtui.charts.draw import draw
from regtui.charts.scenes import main_plot, residual_plot
from regtui.session.events import State


def chart_text(state: State, main: bool = True, residuals: bool = True) -> str:
    columns, rows = shutil.get_terminal_size()
    tall = max(min(rows - 4, 20), 8)
    heights = (tall * 3 // 5, tall * 2 // 5) if main and residuals else (tall * main, tall * residuals)
    drawings = [
        draw(scene(state), min(columns - 1, 120), max(height, 6), terminal.is_ascii_only())
        for scene, height in zip((main_plot, residual_plot), heights, strict=True)
        if height
    ]
    text = "\n".join(f"{printable(title)}\n{body}" for title, body in drawings)
    return text if terminal.wants_colour() else re.sub(r"\x1b\[[0-9;]*m", "", text)
