"""How many digits of a converged fit mean anything."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.solve.events import Stop

# A fit has stopped short if one more step would change an unknown by more than this part of its size.
_SETTLED = 1e-6
# That is harmless if the minimum is within this many sigmas.
_HARMLESS_SIGMAS = 0.1
# An unknown is vague if its sigma is more than this many times its value.
VAGUE_RATIO = 10
# At this condition number, half of a double's digits are lost.
_ILL_CONDITIONED = 1e8
# The unknowns to blame are those whose scaled sigma is above this part of the largest.
_INVOLVED = 0.1


class StoppedShort(NamedTuple):
    """Only `digits` of the values are settled. It is `harmless` where the rest is a small part of a sigma."""

    digits: int
    harmless: bool


class Vague(NamedTuple):
    unknowns: list[int]


class IllConditioned(NamedTuple):
    unknowns: list[int]
    digits_lost: int


def check(solution: Solution) -> Iterator[StoppedShort | Vague | IllConditioned]:
    point, conditioning = solution.point, solution.conditioning
    if point is None or solution.status != "converged" or solution.is_prediction:
        return
    if not len(point.a) or solution.stop is Stop.CORNER:
        return
    step = np.abs(point.gauss_newton)
    sizes = np.fmax(np.abs(point.a), solution.sigmas)
    is_more_than_rounding = step * point.column_norms > point.resolution
    error = np.where(is_more_than_rounding, step / sizes, 0).max()
    if error > _SETTLED and not point.is_curved_minimum:
        digits = max(int(-math.log10(error)), 1)
        yield StoppedShort(digits, harmless=point.offset <= _HARMLESS_SIGMAS * point.residual_sigma)
    if vague := _vague_unknowns(solution):
        yield Vague(vague)
    elif conditioning.scaled_condition > _ILL_CONDITIONED:
        scaled_sigmas = conditioning.unit_sigmas * point.column_norms
        involved = np.flatnonzero(scaled_sigmas > _INVOLVED * scaled_sigmas.max()).tolist()
        yield IllConditioned(involved, round(math.log10(conditioning.scaled_condition)))


def _vague_unknowns(solution: Solution) -> list[int]:
    problem, sigmas = solution.problem, solution.sigmas
    dwarfs_value = (sigmas > VAGUE_RATIO * np.abs(solution.values)) & ~problem.model.is_change_point
    # A value near zero is well fixed, if it would matter at its typical size.
    return [k for k in np.flatnonzero(dwarfs_value).tolist() if sigmas[k] > problem.typical[k]]
