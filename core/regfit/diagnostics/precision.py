"""How many digits of a converged fit mean anything."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.solve.events import Stop

_ILL_CONDITIONED = 1e8


class StoppedShort(NamedTuple):
    """It is `harmless` where the rest of the way is a small part of a sigma."""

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
    step, sizes = np.abs(point.gauss_newton), np.fmax(np.abs(point.a), solution.sigmas)
    error = np.where(step * point.column_norms > point.resolution, step / sizes, 0).max()
    if error > 1e-6 and not point.is_curved_minimum:
        yield StoppedShort(max(int(-math.log10(error)), 1), point.offset <= 0.1 * point.residual_sigma)
    vague = np.flatnonzero((solution.sigmas > 10 * np.abs(point.a)) & ~solution.problem.model.is_change_point).tolist()
    # A value near zero is well fixed, if it would matter at its typical size.
    if vague := [k for k in vague if solution.sigmas[k] > solution.problem.typical[k]]:
        yield Vague(vague)
    elif conditioning.scaled_condition > _ILL_CONDITIONED:
        weakest = conditioning.unit_sigmas * point.column_norms
        close = np.flatnonzero(weakest > 0.1 * weakest.max()).tolist()
        yield IllConditioned(close, round(math.log10(conditioning.scaled_condition)))
