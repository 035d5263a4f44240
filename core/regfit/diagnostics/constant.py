"""Whether a function of X explains more of the data than a constant would."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.responses import ResponseSummary
from regfit.inference.solution import Solution
from regfit.model.system import assemble, reachable
from regfit.support import distributions

# A fit whose variance reduction is above this percentage plainly follows the data, however few the records.
_PLAIN_REDUCTION = 50.0
_SIGNIFICANCE = 0.05


class NoBetterThanConstant(NamedTuple):
    response: int


def check(solution: Solution, responses: list[ResponseSummary]) -> Iterator[NoBetterThanConstant]:
    if not solution.at_minimum or solution.is_prediction:
        return
    for i, response in enumerate(responses):
        explains_little = response.variance_reduction < _PLAIN_REDUCTION
        if not explains_little or solution.problem.records.is_constant(i):
            continue
        # A function that is a constant, or one for each group, claims no more.
        if _depends_on_x(solution, i) and _is_no_better(response, solution):
            yield NoBetterThanConstant(i)


def _depends_on_x(solution: Solution, response: int) -> bool:
    system = assemble(solution.spec.model.functions)
    number = solution.spec.responses[response].number
    return any(name[0] == "X" for name in reachable(system.functions[number].names, system.inputs))


def _is_no_better(response: ResponseSummary, solution: Solution) -> bool:
    """The F test against the weighted mean. Among several responses, S is only compared."""
    problem, noise = solution.problem, solution.problem.noise
    if not (problem.records.x and response.constant_s > 0):
        return False
    if len(problem.counts) > 1:
        return response.s >= response.constant_s and noise.splits_by_response
    s = response.s if noise.splits_by_response else solution.s
    constant_s = noise.constant_s(solution.fitted, response.constant_s)
    extra_unknowns = max(solution.conditioning.rank - 1, 1)
    dof = solution.dof
    if dof < 1 or not s > 0:
        return s >= constant_s
    f = (constant_s - s) / extra_unknowns / (s / dof)
    return distributions.f_tail(f, extra_unknowns, dof) > _SIGNIFICANCE
