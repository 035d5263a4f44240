"""How each layer looks in text. Every style and series has a mark of its own, so a chart reads without colour."""

from typing import NamedTuple

from regfit.chart.plot import Style
from regtui.charts.canvas import DEFAULT, GREY

RED, GREEN, YELLOW, BLUE, MAGENTA, CYAN = range(1, 7)
_SERIES = (CYAN, MAGENTA, GREEN, YELLOW, BLUE, RED)
# Cyan is left to the curve.
_COMPONENT_COLOURS = (MAGENTA, GREEN, YELLOW, BLUE)
_MARKS = "●■◆○□◇★◐◧◈◎▣·"
_ASCII_MARKS = "o#@%&sdunwzh:"
_TAGS = "123456789abcdfghijklmnpqrstuwyz"


class Pen(NamedTuple):
    """How a layer is drawn, and its `sample` in the legend.

    `glyph` is for a whole cell, and is empty for what is drawn in dots. A line has a dot in every `stride`.
    """

    colour: int
    glyph: str
    ascii: str
    sample: str
    stride: int = 1


_PENS = {
    Style.GUIDE: Pen(GREY, "", "-", "⠂⠂", 2),
    Style.CROWD: Pen(GREY, "", ".", "⠶"),
    Style.ERROR: Pen(GREY, "", "|", "⡇"),
    Style.BAND: Pen(BLUE, "", ":", "⠂⠂", 4),
    Style.GHOST: Pen(GREY, "", "~", "⠢⠢", 2),
    Style.BAR: Pen(BLUE, "░", "#", "░"),
    Style.START: Pen(YELLOW, "", "+", "⠒⠂", 3),
    Style.CALCULATED: Pen(CYAN, "+", "+", "+"),
    Style.DATA: Pen(DEFAULT, "", "o", "⠶"),
    Style.CURVE: Pen(CYAN, "", "*", "⠒⠒"),
    Style.TRACE: Pen(CYAN, "", "*", "⠒⠒"),
    Style.EVALUATION: Pen(MAGENTA, "e", "e", "e"),
    Style.OMITTED: Pen(RED, "x", "x", "x"),
}
# The sign of a residual on a map: the second pen is for a large one.
_SIGN_PENS = {
    Style.ABOVE: (Pen(RED, "+", "+", "+"), Pen(RED, "▲", "^", "▲")),
    Style.BELOW: (Pen(BLUE, "-", "-", "-"), Pen(BLUE, "▼", "v", "▼")),
}


def pen_of(style: Style, series: int | None) -> Pen:
    number = series or 0
    if style in _SIGN_PENS:
        return _SIGN_PENS[style][number]
    if style is Style.COMPONENT:
        tag = _TAGS[number % len(_TAGS)]
        return Pen(_COMPONENT_COLOURS[number % len(_COMPONENT_COLOURS)], "", tag, tag, 2)
    pen = _PENS[style]
    if series is None or style not in (Style.DATA, Style.CURVE):
        return pen
    mark, plain = _MARKS[series % len(_MARKS)], _ASCII_MARKS[series % len(_MARKS)]
    return Pen(_SERIES[series % len(_SERIES)], "", plain if style is Style.DATA else "*", mark)
