"""Unknowns that a limit holds, whose sigmas therefore describe no interval."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution


class AtBound(NamedTuple):
    """Among many groups, all that one limit holds are one finding."""

    unknowns: list[int]
    upper: bool


def check(solution: Solution) -> Iterator[AtBound]:
    problem, held = solution.problem, dict[tuple[int, str], list[int]]()
    folds = problem.has_many_groups
    for k in range(len(solution.values) if problem.has_bounds else 0):
        if side := solution.at_bound(k):
            held.setdefault((problem.model.free[k].number if folds else k, side), []).append(k)
    yield from (AtBound(unknowns, side == "max") for (_, side), unknowns in held.items())
