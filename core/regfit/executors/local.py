"""The executor that shares long work among processes of this machine."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from regfit.executors.serial import Executor, OfChunk, Outcome, Task

if TYPE_CHECKING:
    from regfit.executors.pool import Pool

# Processes are started only for work that would take longer than this in one.
_WORTH_PROCESSES = 1.0


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor(Executor):
    """What a worker cannot take or does not finish is done here, where a task's own error is raised again."""

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = min(jobs or available_cores(), available_cores())
        self._pool: Pool | None = None

    def _elsewhere(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], size: int, seconds: float
    ) -> Iterable[Outcome]:
        if self.jobs < 2 or seconds < _WORTH_PROCESSES / (10 if self._pool else 1):
            return
        from regfit.executors.parcels import packed, pipeline, run_here
        from regfit.executors.pool import Pool

        if (parcel := packed(function)) is None:
            yield from run_here(function, tasks, size)
            return
        self._pool = self._pool or Pool(self.jobs)
        with self._pool.running(parcel) as (submit, collect):
            yield from pipeline(submit, collect, function, tasks, size, 3 * self.jobs)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None
