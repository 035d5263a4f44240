"""Whether a noise model that is an approximation gives the answer that the exact one would."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.solve.local.descent import descend
from regfit.solve.point import point_at
from regfit.solve.search.triggers import is_sound

_RECORDS = 30_000


class ExactDiffers(NamedTuple):
    """`sigmas` is the size of the shift, where the exact fit was followed to its end on all the records."""

    unknown: int
    sigmas: float | None


def check(solution: Solution) -> Iterator[ExactDiffers]:
    problem, exact = solution.problem, solution.problem.noise.exact()
    if exact is None or solution.status != "converged" or solution.is_prediction or not problem.names:
        return
    sample = problem.fresh().sample(_RECORDS)
    here, there = (point_at(each, solution.values) for each in (sample, sample.with_records(sample.records, exact)))
    if not (here and there) or here.residuals_are_rounding:
        return
    here, there = (descend(point, False, 30, 1e-2)[0] for point in (here, there))
    # A sample's own scatter is in the difference too, so its sigmas are the measure, and the shift a lower bound.
    sigmas = solution.sigmas * math.sqrt(problem.observations / sample.observations)
    shifts = np.nan_to_num(np.abs(there.a - here.a) / sigmas)
    if shifts.max() > 0.2:
        is_settled = is_sound(there) and sample.observations == problem.observations
        yield ExactDiffers(int(shifts.argmax()), float(shifts.max()) if is_settled else None)
