"""Checks of an implicit curve, 0 = f, and of a constant column that is fitted in place of one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.spec.noise import SigmaRule


class Vanishes(NamedTuple):
    """The formula is zero whatever the data. Fixing the unknown `coefficient` would prevent that."""

    coefficient: int


class FreeScale(NamedTuple):
    """Multiplying these unknowns by any number leaves an implicit curve where it is."""

    unknowns: list[int]
    coefficient: int


class ConstantResponse(NamedTuple):
    """A remark: the only Y has one value in every record."""

    value: float


class UnitSigmas(NamedTuple):
    """A remark: these columns of an implicit curve have sigmas of 1, while others were given theirs."""

    names: list[str]


def check(solution: Solution) -> Iterator[Vanishes | FreeScale]:
    problem, a = solution.problem, solution.values
    is_singular_curve = solution.spec.is_implicit_curve and solution.status == "singular"
    if not (solution.vanishes or is_singular_curve):
        return
    from regfit.solve.zero_response import leading_coefficient, only_scale

    undetermined = solution.conditioning.undetermined
    if solution.vanishes:
        linear = problem.model.linear
        yield Vanishes(leading_coefficient(problem, a, linear if linear.any() else ~linear))
    elif undetermined.any() and only_scale(problem, a, undetermined):
        yield FreeScale(np.flatnonzero(undetermined).tolist(), leading_coefficient(problem, a, undetermined))


def remarks(solution: Solution) -> Iterator[ConstantResponse | UnitSigmas]:
    spec, records = solution.spec, solution.problem.records
    if spec.is_implicit_curve:
        names = [each.name for each in spec.variables if each.sigma_rule == SigmaRule()]
        if 0 < len(names) < len(spec.variables):
            yield UnitSigmas(names)
    elif solution.stands_for_curve:
        yield ConstantResponse(float(np.nanmax(records.y[0])))
