"""The constraints among a model's unknowns as numbers, and the rows that hold a descent to them.

Each constraint has an excess c(a), which must be zero for an equality and at most zero for an inequality. The
augmented Lagrangian adds (w (c + t))^2 to S, for a weight w and a shift t; an inequality adds it only where c + t is
positive. Its multiplier is 2 w^2 t (Powell, 1969; Rockafellar, 1973).
"""

import itertools
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node, apply, walk
from regfit.model.interface import Model
from regfit.records.records import Records
from regfit.spec.model import Constraint
from regfit.support.arrays import Floats, Ints, Mask

# An excess is rounding if it is below this part of the terms that it comes from.
_ROUNDING = 1e-13
# An unknown that is zero still has the rounding of this part of its typical size.
_LEAST_SIZE = 1e-3
# A constraint that has more smooth pieces than this is left whole. A sum of n absolute values has 2^n.
_MOST_PIECES = 256


class Excess(NamedTuple):
    """Each row's excess, its derivatives as [row, unknown], and the size of the two sides that it is the gap of."""

    values: Floats
    gradients: Floats
    sizes: Floats

    def rounding(self, a: Floats, typical: Floats) -> Floats:
        slopes = np.nan_to_num(np.abs(self.gradients), posinf=0.0)
        terms: Floats = np.nan_to_num(self.sizes, posinf=0.0) + slopes @ (np.abs(a) + _LEAST_SIZE * typical)
        return _ROUNDING * terms


def _smooth_pieces(constraint: Constraint) -> list[tuple[Node, Node]]:
    """The sides of comparisons that together say the same, with fewer corners: MAX(a, b) < 1 is a < 1 and b < 1."""
    if not constraint.is_equality:
        lesser, greater = _branches(constraint.lesser, True), _branches(constraint.greater, False)
        if len(lesser) * len(greater) <= _MOST_PIECES:
            return list(itertools.product(lesser, greater))
    return [(constraint.lesser, constraint.greater)]


def _branches(tree: Node, largest: bool) -> list[Node]:
    """Formulas of which this one is everywhere the `largest`, or else the least."""
    found: dict[tuple[Node, bool], list[Node]] = {}
    for node, is_top in itertools.product(walk([tree]), (True, False)):
        same = [found[arg, is_top] for arg in node.args]
        opposite = [found[arg, not is_top] for arg in node.args]
        branches = _joined_branches(node, is_top, same, opposite)
        found[node, is_top] = branches if len(branches) <= _MOST_PIECES else [node]
    return found[tree, largest]


def _joined_branches(node: Node, largest: bool, same: list[list[Node]], opposite: list[list[Node]]) -> list[Node]:
    """The branches of one operation, from those of each argument in the `same` sense and in the `opposite` one."""
    if node.op == ("MAX" if largest else "MIN"):
        return same[0] + same[1]
    if node.op == "ABS" and largest:
        return same[0] + [-each for each in opposite[0]]
    if node.op == "-":
        return [one - other for one in same[0] for other in opposite[1]]
    factor = _constant_factor(node)
    if node.op == "+" or (factor is not None and factor > 0):
        return [apply(node.op, *args) for args in itertools.product(*same)]
    if node.op == "neg" or factor is not None:
        return [apply(node.op, *args) for args in itertools.product(*opposite)]
    return [node]


def _constant_factor(node: Node) -> float | None:
    """The first number in a product with a number or a division by one; None for any other operation."""
    if node.op == "*" or (node.op == "/" and node.args[1].op == "number"):
        return next((arg.value for arg in node.args if arg.op == "number"), None)
    return None


class _Part:
    """A smooth piece of a constraint. `slots` has its free unknowns, as [symbol, row], with a row for each group."""

    def __init__(self, constraint: Constraint, lesser: Node, greater: Node, model: Model, slots: Ints) -> None:
        self.constraint = constraint
        self.symbols = [name for name in model.symbols if name in constraint.names]
        own_slots = slots[[model.symbols.index(name) for name in self.symbols]]
        self.slots = np.unique(own_slots, axis=1) if self.symbols else np.zeros((0, 1), dtype=np.intp)
        slopes = gradient(lesser - greater, self.symbols)
        self.trees = (lesser, greater, *(slopes[name] for name in self.symbols))
        self.is_straight = all(slope.names.isdisjoint(self.symbols) for slope in slopes.values())


class Constraints:
    """A row for each piece of each constraint, and for each group if it has a grouped unknown.

    `of_rows` has each row's constraint. An unknown is `involved` if it is in any, and `bent` if the rows are not
    linear in it.
    """

    def __init__(self, constraints: tuple[Constraint, ...], model: Model, records: Records) -> None:
        slots = model.slots_of(records)
        if slots is None:
            slots = np.arange(len(model.free))[:, None]
        self._parts = [_Part(each, *sides, model, slots) for each in constraints for sides in _smooth_pieces(each)]
        self._constants = model.constants
        self.of_rows = [part.constraint for part in self._parts for _ in part.slots.T]
        self.slots_of_rows: list[list[int]] = [row for part in self._parts for row in part.slots.T.tolist()]
        self.is_equality: Mask = np.array([each.is_equality for each in self.of_rows])
        self.are_straight = all(part.is_straight for part in self._parts)
        self.involved = np.zeros(len(model.free), dtype=bool)
        self.bent = self.involved.copy()
        for part in self._parts:
            self.involved[part.slots] = True
            if not (part.is_straight and part.constraint.is_equality):
                self.bent[part.slots] = True

    @np.errstate(all="ignore")
    def excess(self, a: Floats) -> Excess:
        count = len(self.of_rows)
        found = Excess(np.empty(count), np.zeros((count, len(a))), np.empty(count))
        first = 0
        for part in self._parts:
            rows = first + np.arange(part.slots.shape[1])
            first += len(rows)
            values = self._constants | dict(zip(part.symbols, a[part.slots], strict=True))
            lesser, greater, *slopes = array_function(part.trees)(values)
            found.values[rows] = lesser - greater
            found.sizes[rows] = abs(lesser) + abs(greater)
            for slots, slope in zip(part.slots, slopes, strict=True):
                found.gradients[rows, slots] = slope
        return found

    def unmet(self, a: Floats, typical: Floats) -> Mask:
        """The rows that do not hold, by more than rounding, or that are undefined."""
        excess = self.excess(a)
        gaps = np.where(self.is_equality, np.abs(excess.values), excess.values)
        return ~(gaps <= excess.rounding(a, typical))

    def binding(self, a: Floats, typical: Floats) -> Mask:
        """The rows of inequalities whose two sides are equal, and that a free unknown could part."""
        excess = self.excess(a)
        has_unknown: Mask = np.array([bool(slots) for slots in self.slots_of_rows])
        is_level: Mask = np.abs(excess.values) <= excess.rounding(a, typical)
        return is_level & has_unknown & ~self.is_equality


class Penalty(NamedTuple):
    """The augmented Lagrangian's weight and shift for each row of the constraints."""

    constraints: Constraints
    weights: Floats
    shifts: Floats

    def shifted(self, values: Floats) -> Floats:
        """The c + t that count. At a minimum they are the better shifts."""
        return np.where(self.constraints.is_equality, values + self.shifts, np.maximum(values + self.shifts, 0.0))

    def residuals(self, a: Floats) -> Floats:
        return -self.weights * self.shifted(self.constraints.excess(a).values)

    def rows(self, a: Floats) -> Floats:
        """The derivatives and then the residuals, as [column, row]."""
        excess = self.constraints.excess(a)
        shifted = self.shifted(excess.values)
        counts = self.constraints.is_equality | (shifted > 0)
        rows: Floats = np.vstack([np.where(counts, excess.gradients.T, 0.0), -shifted])
        return self.weights * rows
