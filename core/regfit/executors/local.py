"""The executor that shares long work among processes of this machine."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from regfit.executors.serial import Executor, OfChunk, Outcome, Task, tasks_per_chunk

if TYPE_CHECKING:
    from regfit.executors.worker_pool import WorkerPool

# Work goes to other processes only if it would take longer than this many seconds in one: where they must be
# spawned, where they can be forked, which spares the imports, and where they are running already.
_WORTH_SPAWNING = 1.0
_WORTH_FORKING = 0.3
_WORTH_SENDING = 0.1
# A worker's chunk is at most this many times one that is run here.
_MAX_CHUNK_FACTOR = 3
# So many chunks are sent ahead for each worker, so that none waits for work.
_CHUNKS_IN_FLIGHT = 3


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _can_fork() -> bool:
    """Whether forking, which is quick, is safe: it is only while this process has one thread."""
    import threading

    return sys.platform == "linux" and threading.active_count() == 1


class LocalExecutor(Executor):
    """Hands long work to a pool of processes.

    What a worker cannot take or does not finish is done here, where a task's own error is raised again.
    """

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = min(jobs or available_cores(), available_cores())
        self._pool: WorkerPool | None = None

    def _hand_over(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, seconds_each: float
    ) -> Iterable[list[Outcome]]:
        if self.jobs < 2 or count * seconds_each < self._least_seconds():
            return
        from regfit.executors.payloads import in_chunks, packed, pipeline
        from regfit.executors.worker_pool import WorkerPool

        chunks = in_chunks(tasks, self._chunk_sizes(count, tasks_per_chunk(seconds_each)))
        if (payload := packed(function)) is None:
            yield from map(function, chunks)
            return
        self._pool = self._pool or WorkerPool(self.jobs, _can_fork())
        with self._pool.running(payload) as (submit, collect):
            yield from pipeline(submit, collect, function, chunks, _CHUNKS_IN_FLIGHT * self.jobs)

    def _least_seconds(self) -> float:
        """How long work must take to be worth handing over."""
        if self._pool:
            return _WORTH_SENDING
        return _WORTH_FORKING if _can_fork() else _WORTH_SPAWNING

    def _chunk_sizes(self, count: int, usual_size: int) -> Iterator[int]:
        """Sizes that fall as the work runs out: large chunks cost least, and small ones let the workers end at once."""
        smallest = max(usual_size // 2, 1)
        largest = _MAX_CHUNK_FACTOR * usual_size
        while True:
            half_a_share = count // (2 * self.jobs)
            size = min(max(half_a_share, smallest), largest)
            yield size
            count -= size

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None
