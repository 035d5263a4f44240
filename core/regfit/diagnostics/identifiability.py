"""Whether the data can fix every unknown, and leave some degrees of freedom."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution


class Inert(NamedTuple):
    """Unknowns that have no effect on the fit."""

    unknowns: list[int]


class Collinear(NamedTuple):
    """Unknowns that the data cannot tell apart. `alike` has one from each further group in which the same is true."""

    unknowns: list[int]
    alike: tuple[int, ...] = ()


class NoFreedom(NamedTuple):
    dof: int


def _collinear(solution: Solution) -> Iterator[Collinear]:
    problem = solution.problem
    has_many_groups = problem.has_many_groups
    # Among many groups, the sets that are copies of the same unknowns make one finding.
    copies: dict[object, list[list[int]]] = {}
    for k, unknowns in enumerate(solution.conditioning.collinear):
        key = tuple(problem.model.free[j].number for j in unknowns) if has_many_groups else k
        copies.setdefault(key, []).append(unknowns)
    for first, *others in copies.values():
        yield Collinear(first, tuple(unknowns[0] for unknowns in others))


def check(solution: Solution) -> Iterator[Inert | Collinear | NoFreedom]:
    # After an overflow, an unknown's lack of effect is only a symptom.
    if not solution.point or solution.overflow:
        return
    if inert := np.flatnonzero(solution.conditioning.inert).tolist():
        yield Inert(inert)
    yield from _collinear(solution)
    if solution.dof < 1 and not solution.is_prediction:
        yield NoFreedom(solution.dof)
