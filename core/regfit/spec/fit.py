"""FitSpec: the whole definition of one fit, which `compile/` makes from keywords."""

from collections.abc import Mapping
from typing import NamedTuple

from regfit.formula.tree import Node
from regfit.spec.model import Constraint, Input, ModelSpec, SideColumn, Unknown
from regfit.spec.noise import NoiseSpec, SigmaRule
from regfit.spec.outputs import ReportSpec, StatisticsSpec
from regfit.spec.solver import SolverSpec


class Measured(NamedTuple):
    """An X or a Y that has data. `number` is the k of its symbol, Xk or Yk."""

    name: str
    number: int
    sigma_rule: SigmaRule


class RecordsSpec(NamedTuple):
    """Which records are used. Records count from 1, and ranges include both ends."""

    first: int = 1
    missing_code: float = -999.0
    omitted: tuple[tuple[int, int], ...] = ()
    # The position of an X, with the lowest and the highest value to leave out.
    omitted_x: tuple[tuple[int, float, float], ...] = ()
    # By a response's number, the function of its column, the symbol Y, that is fitted.
    # It may use constants, and other columns, whose symbols are their names after an @.
    transforms: Mapping[int, Node] = {}
    # By a response's number, the numbers of the X that it depends on.
    needs: Mapping[int, frozenset[int]] = {}

    def others_on_the_left(self, number: int) -> dict[str, str]:
        """By its symbol, the name of each column that a response's left side has besides its own."""
        symbols = sorted(self.transforms[number].names) if number in self.transforms else []
        return {symbol: symbol[1:] for symbol in symbols if symbol.startswith("@")}


class FitSpec(NamedTuple):
    """One fit. A `planned` one is a prediction analysis. `aliases` lets a report speak in the user's own names."""

    unknowns: tuple[Unknown, ...]
    aliases: Mapping[str, tuple[str, ...]]
    model: ModelSpec = ModelSpec()
    variables: tuple[Measured, ...] = ()
    responses: tuple[Measured, ...] = ()
    records: RecordsSpec = RecordsSpec()
    noise: NoiseSpec = NoiseSpec()
    solver: SolverSpec = SolverSpec()
    statistics: StatisticsSpec = StatisticsSpec()
    report: ReportSpec = ReportSpec()
    planned: bool = False
    # Whether the only function is 0 = f, whose response is zero and has no column.
    is_implicit_curve: bool = False
    constraints: tuple[Constraint, ...] = ()

    @property
    def may_number_terms(self) -> bool:
        """Whether the model may have like terms that go by number: several components, or names such as k2."""
        has_numbered_name = any(name[-1].isdigit() for name in self.aliases["unknown"])
        return len(self.statistics.components) > 1 or bool(self.model.functions and has_numbered_name)

    @property
    def x_count(self) -> int:
        """The highest number of an X, counting those that are inputs or side columns."""
        columns: list[Measured | Input | SideColumn] = [*self.variables, *self.model.inputs, *self.model.side_columns]
        return max((each.number for each in columns), default=0)
