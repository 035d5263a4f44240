"""Whether the data allows a change point in more than one gap between records."""

from collections.abc import Iterator
from typing import NamedTuple

from regfit.inference.solution import Solution


class SeveralGaps(NamedTuple):
    unknown: int
    allowed: list[tuple[float, float]]


def check(solution: Solution) -> Iterator[SeveralGaps]:
    return (SeveralGaps(k, gaps.allowed) for k, gaps in solution.gaps.items() if len(gaps.allowed) > 1)
