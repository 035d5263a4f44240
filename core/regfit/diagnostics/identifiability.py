"""Whether the data can fix every unknown, and leave some degrees of freedom."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution


class Inert(NamedTuple):
    unknowns: list[int]


class Collinear(NamedTuple):
    unknowns: list[int]


class NoFreedom(NamedTuple):
    dof: int


def check(solution: Solution) -> Iterator[Inert | Collinear | NoFreedom]:
    # After an overflow, an unknown's lack of effect is only a symptom.
    if not solution.point or solution.overflow:
        return
    if inert := np.flatnonzero(solution.conditioning.inert).tolist():
        yield Inert(inert)
    yield from map(Collinear, solution.conditioning.collinear)
    if solution.dof < 1 and not solution.is_prediction:
        yield NoFreedom(solution.dof)
