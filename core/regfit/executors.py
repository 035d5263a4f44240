"""Where independent fits run: in this process, in local processes, or on a Dask cluster.

Results come back in the order of the tasks, so they never depend on the number of workers.
"""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from regfit.errors import InputError
from regfit.pulse import listening, pulse
from regfit.version import VERSION

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
OfChunk = Callable[[Sequence[Task]], list[Outcome]]

# Processes are started only for work that would take longer than this in one.
_WORTH_PROCESSES = 1.0
_CHUNK_SECONDS = 0.1
_FIRST_STACK = 8
_IN_TASK = threading.Event()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_chunk(function: OfChunk[Task, Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    _IN_TASK.set()
    try:
        # A forked worker inherits the parent's listener.
        with listening(None):
            return function(tasks)
    finally:
        _IN_TASK.clear()


def _one_by_one(function: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    return [function(task) for task in tasks]


class Executor:
    """Runs tasks one after another, here. `function` and the tasks of the others must pickle."""

    def map(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task], count: int
    ) -> Generator[Outcome, None, None]:
        return self.map_stacks(partial(_one_by_one, function), tasks, count, 1)

    def map_stacks(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, most: int
    ) -> Generator[Outcome, None, None]:
        """For a function that gains from taking up to `most` tasks together. How many it gets follows the clock."""
        remaining, size, done = iter(tasks), min(most, _FIRST_STACK), 0
        while chunk := list(islice(remaining, size)):
            began = time.perf_counter()
            outcomes = function(chunk)
            each = (time.perf_counter() - began) / len(chunk)
            yield from outcomes
            fitting = max(int(_CHUNK_SECONDS / (each or 1e-9)), 1)
            size, is_first, done = min(fitting, 8 * size, most), not done, done + len(chunk)
            # The first task pays for imports, and a small stack for numpy's calls, so they say little of the rest.
            if not is_first and size <= 4 * len(chunk):
                yield from self._elsewhere(function, remaining, fitting, each * (count - done))

    def _elsewhere(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], size: int, seconds: float
    ) -> Iterable[Outcome]:
        """Takes over the tasks, if there is a better place for so many seconds of work."""
        return ()

    def close(self) -> None:
        """Give back the workers."""

    def __enter__(self) -> Executor:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _awaited(future: Any) -> Any:
    while True:
        pulse()
        try:
            return future.result(timeout=0.2)
        except TimeoutError:
            if future.done():
                return future.result()


def _pipeline(
    submit: Callable[[list[Task]], Any],
    function: OfChunk[Task, Outcome],
    tasks: Iterable[Task],
    size: int,
    depth: int,
) -> Generator[Outcome, None, None]:
    """Keep `depth` chunks of tasks in flight, and give their results in order."""
    remaining = iter(tasks)
    flying: deque[tuple[list[Task], Any]] = deque()
    try:
        while True:
            while len(flying) < depth and (chunk := list(islice(remaining, size))):
                flying.append((chunk, submit(chunk)))
            if not flying:
                return
            try:
                results = _awaited(flying[0][1])
            except Exception:
                # What lost workers leave undone is done here; a task's own error is raised again.
                results = _run_chunk(function, flying[0][0])
            flying.popleft()
            yield from results
    finally:
        for _, future in flying:
            future.cancel()


class LocalExecutor(Executor):
    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = min(jobs or available_cores(), available_cores())
        self._pool: Any = None

    def _elsewhere(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], size: int, seconds: float
    ) -> Iterable[Outcome]:
        if self.jobs < 2 or seconds < _WORTH_PROCESSES / (10 if self._pool else 1):
            return ()
        from concurrent.futures import BrokenExecutor, Future

        def submit(chunk: list[Task]) -> Any:
            try:
                return self._started().submit(_run_chunk, function, chunk)
            except (BrokenExecutor, OSError) as error:
                failed: Future[Any] = Future()
                failed.set_exception(error)
                return failed

        return _pipeline(submit, function, tasks, size, 3 * self.jobs)

    def _started(self) -> Any:
        if self._pool is None:
            import multiprocessing
            from concurrent.futures import ProcessPoolExecutor

            # Forking is quick, but is safe only while this process has one thread.
            method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
            # A full-screen app replaces sys.stderr with an object that has no descriptor to hand on.
            with contextlib.redirect_stderr(sys.__stderr__):
                context = multiprocessing.get_context(method)
                dismissal, self._dismiss = context.Pipe(duplex=False)
                self._pool = ProcessPoolExecutor(self.jobs, context, _prepare_worker, (dismissal,))
        return self._pool

    def close(self) -> None:
        if self._pool is not None:
            with contextlib.suppress(OSError):
                self._dismiss.send(None)
            self._pool.shutdown(wait=True, cancel_futures=True)
            self._pool = None


def _prepare_worker(dismissal: Any) -> None:
    """Leave Ctrl-C to the parent, drop a task that it no longer wants, and never outlive it."""
    from multiprocessing import connection, parent_process

    def follow_parent() -> None:
        parent = parent_process()
        assert parent is not None
        connection.wait([parent.sentinel, dismissal])
        # Leaving halfway through sending a result would hang the parent.
        while parent.is_alive() and not _IN_TASK.wait(0.1):
            pass
        os._exit(1)

    _IN_TASK.clear()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()


def _version() -> str:
    return VERSION


class ClusterExecutor(Executor):
    """Tasks carry their data, so the workers need regtui installed but no shared file system."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask", hint="Install regtui with its [cluster] extra.") from None
        try:
            self.client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            self.client.wait_for_workers(1, timeout=60)
            versions = set(self.client.run(_version).values())
        except Exception as error:
            self.close()
            raise InputError(f"the cluster at {address} has no worker that can run regtui: {error}") from None
        if versions != {VERSION}:
            self.close()
            raise InputError(f"the workers run regtui {', '.join(sorted(versions))}, and this is {VERSION}")

    def map_stacks(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, most: int
    ) -> Generator[Outcome, None, None]:
        threads = max(sum(self.client.nthreads().values()), 1)

        def submit(chunk: list[Task]) -> Any:
            # Wrapped, so that Dask does not look inside the tasks for keys of its own.
            return self.client.submit(partial(_run_chunk, function, chunk), pure=False, retries=2)

        size = min(max(count // (8 * threads), 1), max(most, 16))
        return _pipeline(submit, function, tasks, size, 4 * threads)

    def close(self) -> None:
        self.client.close()


def open_executor(jobs: int | None, scheduler: str | None = None) -> Executor:
    return ClusterExecutor(scheduler) if scheduler else LocalExecutor(jobs)
