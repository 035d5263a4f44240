"""Whether the curve misses the means of replicates by more than they scatter: the F test of lack of fit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from regfit.diagnostics.residual_tests.residuals import Along, Part, Test
from regfit.inference.responses import ResponseSummary
from regfit.support.distributions import log_f_tail

# Fewer counts than this are too far from normal for the test.
_FEWEST_COUNTS = 5


class MissesReplicates(NamedTuple):
    part: Part
    p: float


def tests(parts: list[Part], responses: list[ResponseSummary]) -> Iterator[Test[MissesReplicates]]:
    for part in parts:
        lack = responses[part.response].lack_of_fit
        if not lack or part.group:
            continue
        if part.solution.problem.noise.is_of_counts and part.values(Along.CALCULATED).min() < _FEWEST_COUNTS:
            continue
        log_p = log_f_tail(lack.f, lack.dof, lack.pure_error_dof)
        yield Test(log_p, part.response, MissesReplicates(part, math.exp(log_p)))
