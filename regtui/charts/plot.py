"""Plot: what a chart shows, in the data's own units, before it has a size."""

from typing import NamedTuple

from regfit.arrays import Floats


class Layer(NamedTuple):
    """`style` is a key of draw.STYLES. Bars run from `y` to `top`."""

    style: str
    x: Floats
    y: Floats
    top: Floats | None = None


class Plot(NamedTuple):
    """`whole_x` says that X counts something, so its ticks are whole numbers."""

    title: str
    layers: list[Layer]
    x_range: tuple[float, float] | None = None
    log_x: bool = False
    log_y: bool = False
    zero_line: bool = False
    whole_x: bool = False
    # Shown in place of the chart when there is nothing to draw.
    excuse: str = ""
