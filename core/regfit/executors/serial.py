"""The executor that runs everything here, and that the others extend."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TypeVar

from regfit.support.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
OfChunk = Callable[[Sequence[Task]], list[Outcome]]

_CHUNK_SECONDS = 0.1
_FIRST_STACK = 8


class ClusterError(InputError):
    """The cluster cannot do the work. It is not done here instead, since this may be a login node."""


def tasks_in_a_moment(seconds_each: float) -> int:
    return max(int(_CHUNK_SECONDS / (seconds_each or 1e-9)), 1)


def _one_by_one(function: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    return [function(task) for task in tasks]


class Executor:
    """Runs tasks one after another, here."""

    def map(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task], count: int
    ) -> Generator[Outcome, None, None]:
        with closing(self.map_stacks(partial(_one_by_one, function), tasks, count, 1)) as stacks:
            for outcomes in stacks:
                yield from outcomes

    def map_stacks(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, most: int
    ) -> Generator[list[Outcome], None, None]:
        """For a function that gains from taking up to `most` tasks together. How many it gets follows the clock."""
        remaining, size, done = iter(tasks), min(most, _FIRST_STACK), 0
        while chunk := list(islice(remaining, size)):
            began = time.perf_counter()
            outcomes = function(chunk)
            each = (time.perf_counter() - began) / len(chunk)
            yield outcomes
            size, is_first, done = min(tasks_in_a_moment(each), 8 * size, most), not done, done + len(chunk)
            # The first task pays for imports, and a small stack for numpy's calls, so they say little of the rest.
            if not is_first and size <= 4 * len(chunk):
                yield from self._elsewhere(function, remaining, count - done, each)

    def _elsewhere(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, each: float
    ) -> Iterable[list[Outcome]]:
        """Takes over the tasks, if there is a better place for work of `each` seconds a task."""
        return ()

    def close(self) -> None:
        """Give back the workers."""

    def __enter__(self) -> Executor:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
