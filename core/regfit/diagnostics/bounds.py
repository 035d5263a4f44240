"""Unknowns that a bound or a constraint holds, whose sigmas therefore describe no interval."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution


class AtBound(NamedTuple):
    """An unknown on its bound or, among many groups, all the copies of one unknown that are on it."""

    unknowns: list[int]
    upper: bool


class AtConstraint(NamedTuple):
    """An inequality that binds, in these rows of the problem's constraints: one for each group where it does."""

    rows: list[int]


class UnmetConstraint(NamedTuple):
    """A constraint that does not hold where the fit ended, in these rows."""

    rows: list[int]


def check(solution: Solution) -> Iterator[AtBound | AtConstraint | UnmetConstraint]:
    yield from _at_bounds(solution)
    if constraints := solution.problem.constraints:
        for constraint in solution.spec.constraints:
            if rows := [row for row in solution.unmet if constraints.of_rows[row] == constraint]:
                yield UnmetConstraint(rows)
            elif rows := [row for row in solution.binding if constraints.of_rows[row] == constraint]:
                yield AtConstraint(rows)


def _at_bounds(solution: Solution) -> Iterator[AtBound]:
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
