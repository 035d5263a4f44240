"""Whether a noise model that is an approximation gives the answer that the exact one would."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.solve.local.descent import descend
from regfit.solve.point import point_at
from regfit.solve.search.triggers import is_sound

# The two fits are compared on a sample of at most this many records, in a short and rough descent each.
_SAMPLE_SIZE = 30_000
_MOST_STEPS = 30
_TOLERANCE = 1e-2
# A shift of an unknown matters above this many of its sigmas.
_NOTABLE_SHIFT = 0.2


class ExactDiffers(NamedTuple):
    """The exact fit moves an unknown. `sigmas` says how far, if it was followed to its end on all the records."""

    unknown: int
    sigmas: float | None


def check(solution: Solution) -> Iterator[ExactDiffers]:
    problem = solution.problem
    exact_noise = problem.noise.exact()
    if exact_noise is None or solution.status != "converged" or solution.is_prediction or not problem.names:
        return
    sample = problem.fresh().sample(_SAMPLE_SIZE)
    exact_sample = sample.with_records(sample.records, exact_noise)
    approximate = point_at(sample, solution.values)
    exact = point_at(exact_sample, solution.values)
    if not (approximate and exact) or approximate.residuals_are_rounding:
        return
    approximate = descend(approximate, False, _MOST_STEPS, _TOLERANCE)[0]
    exact = descend(exact, False, _MOST_STEPS, _TOLERANCE)[0]
    # A sample's own scatter is in the difference too, so its sigmas are the measure, and the shift a lower bound.
    sigmas = solution.sigmas * math.sqrt(problem.observations / sample.observations)
    shifts = np.nan_to_num(np.abs(exact.a - approximate.a) / sigmas)
    if shifts.max() > _NOTABLE_SHIFT:
        is_settled = is_sound(exact) and sample.observations == problem.observations
        yield ExactDiffers(int(shifts.argmax()), float(shifts.max()) if is_settled else None)
