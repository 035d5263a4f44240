"""Whether a noise model that is an approximation gives the answer that the exact one would."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.solve.point import point_at
from regfit.solve.trust import descend

_RECORDS = 2000


class ExactDiffers(NamedTuple):
    unknown: int
    sigmas: float


def check(solution: Solution) -> Iterator[ExactDiffers]:
    problem, exact = solution.problem, solution.problem.noise.exact()
    if exact is None or solution.status != "converged" or solution.is_prediction or not problem.names:
        return
    sample = problem.fresh().sample(_RECORDS)
    here, there = (point_at(each, solution.values) for each in (sample, sample.with_records(sample.records, exact)))
    if here and there:
        there = descend(there, False, 20, 1e-2)[0]
        shifts = np.nan_to_num(np.abs(there.a - descend(here, False, 20, 1e-2)[0].a) / solution.sigmas)
        if shifts.max() > 0.2 and here.offset <= 3 * here.residual_sigma and not here.is_exact:
            yield ExactDiffers(int(shifts.argmax()), float(shifts.max()))
