"""Model: what the rest of the engine knows of the function that is fitted."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from regfit.formula.codegen import Values
from regfit.formula.tree import Node
from regfit.records.records import Records
from regfit.spec.model import Unknown
from regfit.support.arrays import EPSILON, Floats, Ints, Mask
from regfit.support.lazy import lazy


class Scale(NamedTuple):
    """Where an unknown may plausibly lie: its size, and the range of a position or the candidates of a frequency."""

    size: float
    positions: tuple[float, float] | None = None
    frequencies: Floats | None = None


class Cause(Enum):
    """Why a model has no value, or no derivative."""

    OPERATION = auto()
    NO_INTEGRAL = auto()
    CHATTER = auto()
    NO_ROOT = auto()
    NO_CURVE = auto()
    RESIDUAL = auto()
    DERIVATIVE = auto()
    TOO_LARGE = auto()


class Failure(NamedTuple):
    """Why, and where, a model is undefined.

    `operation` is the first that fails, with its arguments. It fails at `records`, of `total`.
    """

    cause: Cause
    operation: str = ""
    records: Sequence[int] = ()
    total: int = 0


class Overflow(NamedTuple):
    """An `operation` of the numbered `response` whose values reach `size`, near or past the range of a double.

    `stable` is the response's whole function in a form that avoids it, if one is known. That form is
    `rescaled` if it changes the meaning of an amplitude.
    """

    operation: Node
    size: float
    response: int
    stable: Node | None
    rescaled: bool


class Refusal(Exception):
    """The model may not be evaluated again."""


class OutOfCalls(Refusal):
    """The model has been evaluated as often as its caller allows."""


class Model(ABC):
    """The calculated Y, and their derivatives, as a function of the unknowns and the records.

    A vector `a` of unknowns holds the free ones only. `slots` gives the positions there of each numbered unknown,
    which has one for each of its groups.
    """

    # The relative error of a calculated value.
    precision: float = EPSILON
    # The relative size of a singular value that the error of the Jacobian could account for.
    rank_tolerance: float = 1e-13
    # What one evaluation costs, as a multiple of a plain formula's.
    cost: int = 1
    # What a Jacobian costs, in evaluations.
    jacobian_cost: int = 1
    # The evaluations that a search may spend. Few searches of a formula come near it.
    allowance: int = 200_000
    # Whether values are found by iteration, which leaves S slightly rough.
    is_iterative: bool = False
    # Whether any part of the records can be evaluated without the rest.
    is_separable: bool = True
    # Whether `evaluate` also takes unknowns as [unknown, member, 1], and records as [member, record].
    can_stack: bool = False
    # Whether `rough` is cheaper by enough to descend with.
    has_rough_form: bool = False
    # Whether it was given as text, to which advice can add a term.
    has_formula: bool = False
    # Whether some records may have no solution, and so be left out.
    is_implicit: bool = False
    # Whether S may have corners, where a switch passes a record.
    has_kinks: bool = False
    # The values at the last Jacobian, kept by a model that may refuse to be evaluated again.
    latest: Floats | None = None

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = list(unknowns)
        self.free = [unknown for unknown in unknowns if not unknown.fixed]
        self.slots: dict[int, list[int]] = {}
        for slot, unknown in enumerate(self.free):
            self.slots.setdefault(unknown.number, []).append(slot)
        self.symbols = tuple(f"A{k}" for k in self.slots)
        self.constants: Values = {f"A{each.number}": np.float64(each.start) for each in unknowns if each.fixed}
        self.started: Mask = np.array([unknown.started for unknown in self.free], dtype=bool)
        # Which free unknowns act only through a STEP, and so have no derivative.
        self.is_change_point: Mask = np.zeros(len(self.free), dtype=bool)

    @lazy
    def change_point_count(self) -> int:
        return int(np.count_nonzero(self.is_change_point))

    @property
    @abstractmethod
    def linear(self) -> Mask:
        """Which free unknowns the model is known to be linear in, all together."""

    @abstractmethod
    def evaluate(self, a: Floats, records: Records, jacobian: bool = False, by_x: bool = False) -> Floats:
        """The calculated Y and their derivatives, as an array [response, row, record] that the caller may change.

        Its rows are the derivatives by the `symbols` (with `jacobian`), then those by each X
        (with `by_x`), and last the calculated Y. What is undefined is NaN or infinite.
        """

    @property
    def has_groups(self) -> bool:
        return len(self.symbols) < len(self.free)

    def slots_of(self, records: Records) -> Ints | None:
        """The position of the unknown that each symbol stands for, as [symbol, record]; None where there is one."""
        if not self.has_groups:
            return None
        first = np.zeros(len(records), dtype=np.intp)
        return np.array([slots[0] + records.groups.get(k, first) for k, slots in self.slots.items()])

    def widened(self, table: Floats, records: Records, numbers: Sequence[int] | None = None) -> Floats:
        """A table with a row for each group's unknown, which is zero outside the group.

        Its first rows are those of the unknowns with these `numbers`, or of all.
        """
        if not self.has_groups:
            return table
        numbers = list(self.slots) if numbers is None else numbers
        trailing_axes = (1,) * (table.ndim - 2)
        parts = []
        for row, k in enumerate(numbers):
            groups = np.arange(len(self.slots[k])).reshape(-1, *trailing_axes)
            parts.append(np.where(records.groups.get(k, 0) == groups, table[:, row, None], 0.0))
        return np.concatenate([*parts, table[:, len(numbers) :]], axis=1)

    def with_shared_unknowns(self) -> Self:
        """The model with one value of each unknown for all the groups."""
        return self

    def differentiated_by(self, numbers: Sequence[int]) -> Self:
        """A model that gives the derivatives by these unknowns only, in this order. It needs `can_stack`."""
        raise NotImplementedError

    @property
    def amplitudes(self) -> dict[int, int] | None:
        """The linear unknown that is a factor of each other column of the Jacobian, if they enter in no other way."""
        return None

    @abstractmethod
    def scales(self, records: Records) -> list[Scale]:
        """Where each free unknown may plausibly lie."""

    @abstractmethod
    def failure(self, a: Floats, record: Records) -> Failure:
        """Why the model is undefined at one record."""

    @abstractmethod
    def fresh(self) -> Self:
        """The same model, with no memory of earlier evaluations that could change a later one."""

    def rough(self) -> Self:
        """A fresh model for scoring starts, which may be less exact and cheaper."""
        return self.fresh()

    def in_linear_unknowns(self) -> Self:
        """A model whose Jacobian need only be right in the columns of the linear unknowns."""
        return self

    def precise(self) -> Self:
        """A fresh model for values that are printed, whose digits count however little they weigh in S."""
        return self.fresh()

    def second_derivatives(self, a: Floats, records: Records, weights: Floats) -> Floats | None:
        """The sum over responses and records of weight * d2Y/dAdA, where the model can give it directly."""
        return None

    def joins_records(self, a: Floats) -> bool:
        """Whether a record's value depends on which others there are, so that there may be no curve between them."""
        return False

    def has_pole(self, a: Floats, records: Records) -> bool:
        """Whether the curve is known to pass through infinity among the records."""
        return False

    def overflow(self, a: Floats, records: Records, only_losses: bool) -> Overflow | None:
        """An operation that comes near the range of a double, or passes it.

        With `only_losses`, it counts only if it has already spoilt a value that matters.
        """
        return None

    def thresholds(self, a: Floats, k: int, records: Records) -> Floats:
        """The values of change point k at which a STEP passes a record."""
        return np.zeros(0)

    def share_a_change_point(self, k: int, other: int) -> bool:
        """Whether two different unknowns are in one STEP."""
        return False

    def survey(self, a: Floats, s: float, column_norms: Floats) -> None:  # noqa: B027
        """Learn what the first Jacobian can tell of the unknowns' sizes, where there is no formula to read."""

    def find_linear(self, a: Floats) -> None:  # noqa: B027
        """Look for linear unknowns by trial, where there is no formula to read."""
