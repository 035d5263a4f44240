"""View: the user's choice of what the charts show."""

from typing import NamedTuple

ALL = -1


class View(NamedTuple):
    """Which chart to draw, and how."""

    chart: str = "fit"
    # What the records are drawn against: "x", "ycalc", "order" or "column".
    against: str = "x"
    response: int = ALL
    # Which X, where there are several.
    x: int | None = None
    log_x: bool = False
    log_y: bool = False
    # The zoom: a range of X if `absolute`, else fractions of the whole axis.
    window: tuple[float, float] = (0.0, 1.0)
    absolute: bool = False
    band: bool = True
    starts: bool = False
    # Whether the curve of the last fit is drawn behind this one.
    ghost: bool = False
    # A nudge shows the curve of the starts until the next change of another kind.
    nudged: bool = False
    # The unknowns that a profile, a region or a batch's chart is of.
    unknowns: tuple[str, ...] = ()
    # The one group that the charts of the records show, by its label.
    group: str = ""
    # The name of a column of the table, for the records to be drawn against.
    column: str = ""

    @property
    def shows_starts(self) -> bool:
        return self.starts or self.nudged
