"""Unknowns that a bound holds, whose sigmas therefore describe no interval."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution


class AtBound(NamedTuple):
    """An unknown on its bound or, among many groups, all the copies of one unknown that are on it."""

    unknowns: list[int]
    upper: bool


def check(solution: Solution) -> Iterator[AtBound]:
    problem = solution.problem
    if not problem.has_bounds:
        return
    has_many_groups = problem.has_many_groups
    held: dict[tuple[int, str], list[int]] = {}
    for k in range(len(solution.values)):
        if side := solution.at_bound(k):
            unknown = problem.model.free[k].number if has_many_groups else k
            held.setdefault((unknown, side), []).append(k)
    for (_, side), unknowns in held.items():
        yield AtBound(unknowns, upper=side == "max")
