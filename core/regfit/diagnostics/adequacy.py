"""Whether the curve follows the data: better than a constant, with random residuals, and within its replicates."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference import distributions
from regfit.inference.responses import Response
from regfit.inference.solution import Solution


class NoBetterThanConstant(NamedTuple):
    response: int


class TooFewRuns(NamedTuple):
    response: int
    runs: int
    lower_limit: int


class MissesReplicates(NamedTuple):
    response: int
    p: float


def check(
    solution: Solution, responses: list[Response]
) -> Iterator[NoBetterThanConstant | TooFewRuns | MissesReplicates]:
    if not solution.at_minimum or solution.is_prediction:
        return
    for i, response in enumerate(responses):
        if _is_no_better(response, solution):
            yield NoBetterThanConstant(i)
        elif response.runs_in_order and not response.runs_in_order.is_random:
            yield TooFewRuns(i, *response.runs_in_order)
        elif (lack := response.lack_of_fit) and lack.f > 2 and lack.p < 0.01:
            yield MissesReplicates(i, lack.p)


def _is_no_better(response: Response, solution: Solution) -> bool:
    """The F test against the weighted mean, at 5%. A fit that explains nine tenths is not put to it."""
    problem, noise = solution.problem, solution.problem.noise
    if not (problem.records.x and response.constant_s > 0):
        return False
    if len(problem.counts) > 1:
        return response.s >= response.constant_s and noise.splits_by_response
    s = response.s if noise.splits_by_response else solution.s
    constant = noise.constant_s(solution.fitted, response.constant_s)
    extra, dof = max(solution.conditioning.rank - 1, 1), solution.dof
    if dof < 1 or not s > 0.1 * constant:
        return s >= constant
    f = (constant - s) / extra / (s / dof)
    # Past this F the answer is plain, and scipy need not be loaded.
    return f < 20 and distributions.f_tail(f, extra, dof) > 0.05
