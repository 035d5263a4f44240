"""Whether the data can fix every unknown, and leave some degrees of freedom."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution


class Inert(NamedTuple):
    unknowns: list[int]


class Collinear(NamedTuple):
    """`alike` has one unknown from each further group in which the same ones are entangled."""

    unknowns: list[int]
    alike: tuple[int, ...] = ()


class NoFreedom(NamedTuple):
    dof: int


def _collinear(solution: Solution) -> Iterator[Collinear]:
    problem, kinds = solution.problem, dict[object, list[list[int]]]()
    folds = problem.has_many_groups
    for k, unknowns in enumerate(solution.conditioning.collinear):
        kinds.setdefault(tuple(problem.model.free[j].number for j in unknowns) if folds else k, []).append(unknowns)
    return (Collinear(first, tuple(each[0] for each in others)) for first, *others in kinds.values())


def check(solution: Solution) -> Iterator[Inert | Collinear | NoFreedom]:
    # After an overflow, an unknown's lack of effect is only a symptom.
    if not solution.point or solution.overflow:
        return
    if inert := np.flatnonzero(solution.conditioning.inert).tolist():
        yield Inert(inert)
    yield from _collinear(solution)
    if solution.dof < 1 and not solution.is_prediction:
        yield NoFreedom(solution.dof)
