"""Whether the data can fix every unknown, and leave some degrees of freedom."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.formula.derivative import JUMPING
from regfit.formula.tree import walk_inside
from regfit.inference.solution import Solution

# A change of the fitted values by less than this part of the largest could be the error of computing them.
_LEAST_JUMP = 1e-6


class Inert(NamedTuple):
    """Unknowns that have no effect on the fit."""

    unknowns: list[int]


class OnlyInJumps(NamedTuple):
    """Unknowns that move the fitted values in jumps, and so have an effect but no derivative."""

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


def _moves_a_jump(solution: Solution, k: int) -> bool:
    """Whether an unknown with no derivative stands in a FLOOR or STEP, and some other value of it changes the fit."""
    problem = solution.problem
    name = f"A{problem.model.free[k].number}"
    if not any(node.op in JUMPING and name in node.names for node in walk_inside(solution.spec.model.functions)):
        return False
    value, size = solution.values[k], problem.typical[k]
    problem = problem.precise()
    for other in (value / 2, 2 * value, value - size / 2, value + size / 2, size):
        a = solution.values.copy()
        a[k] = other
        if np.any(np.abs(problem.calculate(a) - solution.calculated) > _LEAST_JUMP * np.abs(solution.calculated).max()):
            return True
    return False


def check(solution: Solution) -> Iterator[Inert | OnlyInJumps | Collinear | NoFreedom]:
    # After an overflow, an unknown's lack of effect is only a symptom.
    if not solution.point or solution.overflow:
        return
    without_derivative = np.flatnonzero(solution.conditioning.inert).tolist()
    if jumping := [k for k in without_derivative if _moves_a_jump(solution, k)]:
        yield OnlyInJumps(jumping)
    if inert := sorted(set(without_derivative).difference(jumping)):
        yield Inert(inert)
    yield from _collinear(solution)
    if solution.dof < 1 and not solution.is_prediction:
        yield NoFreedom(solution.dof)
