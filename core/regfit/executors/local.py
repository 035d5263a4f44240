"""The executor that shares long work among processes of this machine."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from regfit.executors.serial import Executor, OfChunk, Outcome, Task, tasks_in_a_moment

if TYPE_CHECKING:
    from regfit.executors.worker_pool import WorkerPool

# Processes are started only for work that would take longer than this in one. A fork spares the imports.
_WORTH_SPAWNING, _WORTH_FORKING, _WORTH_SENDING = 1.0, 0.3, 0.1
_MOMENTS_A_CHUNK = 3


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _can_fork() -> bool:
    """Forking is quick, but is safe only while this process has one thread."""
    import threading

    return sys.platform == "linux" and threading.active_count() == 1


class LocalExecutor(Executor):
    """What a worker cannot take or does not finish is done here, where a task's own error is raised again."""

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = min(jobs or available_cores(), available_cores())
        self._pool: WorkerPool | None = None

    def _elsewhere(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, each: float
    ) -> Iterable[list[Outcome]]:
        worth = _WORTH_SENDING if self._pool else _WORTH_FORKING if _can_fork() else _WORTH_SPAWNING
        if self.jobs < 2 or count * each < worth:
            return
        from regfit.executors.payloads import in_chunks, packed, pipeline
        from regfit.executors.worker_pool import WorkerPool

        chunks = in_chunks(tasks, self._sizes(count, tasks_in_a_moment(each)))
        if (parcel := packed(function)) is None:
            yield from map(function, chunks)
            return
        self._pool = self._pool or WorkerPool(self.jobs, _can_fork())
        with self._pool.running(parcel) as (submit, collect):
            yield from pipeline(submit, collect, function, chunks, 3 * self.jobs)

    def _sizes(self, count: int, moment: int) -> Iterator[int]:
        """Large chunks cost least, and small last ones let the workers end together."""
        while True:
            yield (size := min(max(count // (2 * self.jobs), moment // 2, 1), _MOMENTS_A_CHUNK * moment))
            count -= size

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None
