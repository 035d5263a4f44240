"""Unknowns that a limit holds, whose sigmas therefore describe no interval."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution


class AtLimit(NamedTuple):
    unknown: int
    upper: bool


def check(solution: Solution) -> Iterator[AtLimit]:
    for k in range(len(solution.values)):
        if side := solution.at_bound(k):
            yield AtLimit(k, side == "max")
