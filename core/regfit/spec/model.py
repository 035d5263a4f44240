"""The functions that are fitted, and their unknowns."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from regfit.formula.tree import Node


class Unknown(NamedTuple):
    """An unknown, whose symbol Ak has k = `number`. One fitted for each group becomes several with one number."""

    name: str
    number: int
    start: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    fixed: bool = False
    prior_sigma: float | None = None
    prior_centre: float = 0.0
    # Whether the user gave a start that says something of its size.
    started: bool = False
    # The trust-region method's scale: 1 / a typical size.
    scale: float | None = None


class Constraint(NamedTuple):
    """One comparison of CONSTRAINT(`number`), in Ak and Qk: `lesser` is at most `greater`, or is equal to it."""

    number: int
    text: str
    lesser: Node
    greater: Node
    is_equality: bool

    @property
    def names(self) -> frozenset[str]:
        return self.lesser.names | self.greater.names


class Whereabouts(NamedTuple):
    """Where an earlier fit left the components: the `values` of their unknowns, by name.

    Those that are `restarted` have been given another start since, which then says where they are wanted.
    """

    values: Mapping[str, float]
    restarted: tuple[str, ...] = ()


class Definition(NamedTuple):
    """One function as it was typed. A differential equation has a `variable`, and an initial value at `origin`."""

    name: str
    text: str
    variable: str = ""
    origin: str = ""
    initial: str = ""
    # The left side, where it is a function of the column.
    left: str = ""


class Constant(NamedTuple):
    name: str
    number: int
    value: float


class Input(NamedTuple):
    """An X that was logged against another, `time`. It is `held` from each record to the next, or else linear."""

    name: str
    number: int
    time: int
    held: bool


class SideColumn(NamedTuple):
    """A column that is no variable: a dose, or a measured response. `number` is 0 unless it is declared as an X."""

    symbol: str
    name: str
    number: int
    # The number of the X that it is listed against.
    along: int


class Dose(NamedTuple):
    """A dose, given at each record where the first of its columns, by symbol, is not zero or empty."""

    text: str
    columns: tuple[str, ...]
    time: int
    origin: float


class RecursionSpec(NamedTuple):
    """How a function that uses its own Y is solved at each record."""

    tolerance: float = 1e-3
    iterations: int = 10
    step_factor: float = 1.0


class IntegrationSpec(NamedTuple):
    """How differential equations are integrated. The integrator may take 4 * 2^depth steps between two records."""

    accuracy: float = 1e-8
    depth: int = 10


class ModelSpec(NamedTuple):
    """The model. Its `functions` are those of Y1, Y2 and so on, in Xk, Yk, Ak and Qk; a callable has none."""

    functions: tuple[Node, ...] = ()
    definitions: tuple[Definition, ...] = ()
    constants: tuple[Constant, ...] = ()
    recursion: RecursionSpec = RecursionSpec()
    integration: IntegrationSpec = IntegrationSpec()
    inputs: tuple[Input, ...] = ()
    # The other X that an integrand uses, each with whether the user said that it is a constant of an experiment.
    covariates: tuple[tuple[int, bool], ...] = ()
    side_columns: tuple[SideColumn, ...] = ()
    doses: tuple[Dose, ...] = ()
    # The user's own functions, names and ties, as they were typed.
    own: tuple[Definition, ...] = ()

    @property
    def measured_responses(self) -> list[SideColumn]:
        """The side columns that no dose uses."""
        return [each for each in self.side_columns if all(each.symbol not in dose.columns for dose in self.doses)]
