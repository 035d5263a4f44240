"""How each layer looks in a picture. A series has a marker and a dash as well as a colour."""

from typing import NamedTuple

from regfit.chart.plot import Style

_COLOURS = ("#1f77b4", "#d9600b", "#2ca02c", "#9467bd", "#c7254e", "#8c564b", "#17a2b8", "#7f7f0e")
_MARKERS = "osDv^<>p"
_DASHES = ((4, 2), (1, 1.5), (6, 1.5, 1, 1.5))
# A layer of more points than this has mere dots for markers.
MANY_POINTS = 2000
# A picture of residuals reaches this much further than they do.
RESIDUAL_ROOM = 1.15
BAND_OPACITY = 0.2
RED = "#d62728"


class Look(NamedTuple):
    """The pen of a layer. `marker` is matplotlib's name for one, and `dash` has the lengths of strokes and gaps."""

    colour: str
    marker: str = ""
    dash: tuple[float, ...] = ()
    width: float = 1.6


_LOOKS = {
    Style.GUIDE: Look("#888888", dash=(2, 2), width=0.8),
    Style.CROWD: Look("#b8b8b8", "o"),
    Style.ERROR: Look("#999999", width=0.8),
    Style.BAND: Look(_COLOURS[0]),
    Style.GHOST: Look("#999999", dash=(3, 2), width=1.2),
    Style.BAR: Look("#9db9d3"),
    Style.START: Look("#c030c0", dash=(1, 1.5)),
    Style.CALCULATED: Look(_COLOURS[0], "+"),
    Style.DATA: Look("#333333", "o"),
    Style.CURVE: Look(_COLOURS[0]),
    Style.TRACE: Look(_COLOURS[0]),
    Style.EVALUATION: Look("#c030c0", "*"),
    Style.OMITTED: Look(RED, "x"),
}


def look_of(style: Style, series: int | None) -> Look:
    # On a map of residuals, series 1 has the large ones.
    if style is Style.ABOVE:
        return Look(RED, "^" if series else "+")
    if style is Style.BELOW:
        return Look(_COLOURS[0], "v" if series else "_")
    if style is Style.COMPONENT:
        # The first colour is the whole curve's.
        colours, number = _COLOURS[1:], series or 0
        return Look(colours[number % len(colours)], dash=_DASHES[number % len(_DASHES)], width=1.2)
    look = _LOOKS[style]
    if series is None or style not in (Style.DATA, Style.CURVE, Style.BAND):
        return look
    # The markers shift by one each time that the colours come round, so that the pairs differ.
    rounds, colour = divmod(series, len(_COLOURS))
    marker = _MARKERS[(series + rounds) % len(_MARKERS)] if look.marker else ""
    return look._replace(colour=_COLOURS[colour], marker=marker)
