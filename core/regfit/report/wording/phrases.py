"""How a sentence names unknowns, records and responses."""

from collections.abc import Iterable, Sequence

from regfit.problem import Problem
from regfit.report.many_groups import named_by_group
from regfit.support.errors import listing

MOST_RECORDS_NAMED = 12


def named_unknowns(problem: Problem, slots: Iterable[int]) -> str:
    if problem.has_many_groups:
        return named_by_group(problem, slots)
    return listing([problem.names[k] for k in slots])


def named_records(numbers: Sequence[int]) -> str:
    noun = "record" if len(numbers) == 1 else "records"
    return f"{noun} {listing(numbers, MOST_RECORDS_NAMED)}"


def of_response(problem: Problem, response: int) -> str:
    """The words " of NAME", or nothing where the fit has only one response."""
    return f" of {problem.response_names[response]}" if len(problem.response_names) > 1 else ""
