"""The statistics that are wanted of a fit, and how its report is laid out."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from regfit.formula.tree import Node
from regfit.support.arrays import Floats


class GridAxis(NamedTuple):
    """Evenly spaced values of one X."""

    points: int
    first: float
    step: float


def grid_points(axes: tuple[GridAxis, ...]) -> list[Floats]:
    """Every combination of the axes' values; the last varies fastest."""
    with np.errstate(over="ignore"):
        values = [axis.first + axis.step * np.arange(axis.points) for axis in axes]
    return [each.ravel() for each in np.meshgrid(*values, indexing="ij")]


class Quantity(NamedTuple):
    """A formula of the unknowns."""

    text: str
    tree: Node


FIGURES = ("centre", "height", "fwhm", "area")


class Component(NamedTuple):
    """A library shape that is a term of a response's function. `curve` is that term, along the symbol `variable`.

    A peak has `figures`, each a formula of the unknowns, or None if it is to be found from the curve, starting `near`.
    """

    name: str
    model: str
    response: int
    curve: Node
    variable: str
    figures: Mapping[str, Node | None]
    near: Node | None
    # The shape without its factor, and what it was called with.
    call: Node
    arguments: tuple[Node, ...]


class StatisticsSpec(NamedTuple):
    """The statistics that are asked for. `confidence` is in percent, `predict` has points of X, and `inverse` Y."""

    confidence: float = 95.0
    bands: bool = False
    axes: bool = False
    profile: bool = False
    bootstrap: int = 0
    seed: int = 13
    influence: bool = False
    compare: bool = False
    derive: tuple[Quantity, ...] = ()
    design: Quantity | None = None
    predict: tuple[tuple[float, ...], ...] = ()
    inverse: tuple[float, ...] = ()
    grid: tuple[GridAxis, ...] = ()
    components: tuple[Component, ...] = ()

    @property
    def asks_for_any(self) -> bool:
        """Whether anything is set but the confidence and the seed, which ask for nothing by themselves."""
        return self != StatisticsSpec(self.confidence, seed=self.seed)


class Display(IntEnum):
    """How much is reported. Each level adds to the one before, but residuals take the place of the calculated Y."""

    RESULTS = 0
    ITERATIONS = 1
    POINTS = 2
    RESIDUALS = 3


class ReportSpec(NamedTuple):
    display: Display = Display.POINTS
    display_chosen: bool = False
    relative_errors: bool = False
    condition_number: bool = False
    inverse_matrix: bool = False
    debug: bool = False
    trace: bool = False
    intervals: bool = False
    correlation: bool = False
    replicates: bool = False
