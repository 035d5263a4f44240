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
# A function that gives an outcome for each of several tasks.
OfChunk = Callable[[Sequence[Task]], list[Outcome]]

# A chunk should take about this long, so that its results are not kept waiting.
_CHUNK_SECONDS = 0.1
_FIRST_CHUNK_SIZE = 8
# A chunk is at most this many times the one before.
_MAX_GROWTH = 8
# Once chunks grow by no more than this factor, the time that a task takes is known well enough.
_SETTLED_GROWTH = 4


class ClusterError(InputError):
    """The cluster cannot do the work. It is not done here instead, since this may be a login node."""


def tasks_per_chunk(seconds_each: float) -> int:
    """How many tasks take about as long as a chunk should."""
    return max(int(_CHUNK_SECONDS / (seconds_each or 1e-9)), 1)


def _one_by_one(function: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    return [function(task) for task in tasks]


class Executor:
    """Runs tasks one after another, here."""

    def map(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task], count: int
    ) -> Generator[Outcome, None, None]:
        """The outcome of each task, in order. `count` says how many there are, since they may be made on demand."""
        with closing(self.map_stacks(partial(_one_by_one, function), tasks, count, 1)) as stacks:
            for outcomes in stacks:
                yield from outcomes

    def map_stacks(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, most: int
    ) -> Generator[list[Outcome], None, None]:
        """The outcomes in chunks, for a function that gains from taking up to `most` tasks at once.

        How many it is given depends on how long the last ones took.
        """
        remaining = iter(tasks)
        size = min(most, _FIRST_CHUNK_SIZE)
        done = 0
        while chunk := list(islice(remaining, size)):
            began = time.perf_counter()
            outcomes = function(chunk)
            seconds_each = (time.perf_counter() - began) / len(chunk)
            yield outcomes
            is_first = done == 0
            done += len(chunk)
            size = min(tasks_per_chunk(seconds_each), _MAX_GROWTH * size, most)
            # The first task pays for imports, and a small stack for numpy's calls, so they say little of the rest.
            if not is_first and size <= _SETTLED_GROWTH * len(chunk):
                yield from self._hand_over(function, remaining, count - done, seconds_each)

    def _hand_over(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, seconds_each: float
    ) -> Iterable[list[Outcome]]:
        """Run all the remaining tasks in a better place, if there is one; and else none of them."""
        return ()

    def close(self) -> None:
        """Give back the workers."""

    def __enter__(self) -> Executor:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
