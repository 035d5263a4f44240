"""The executor that sends work to a Dask cluster, and stops with the reason when the cluster cannot do it."""

import contextlib
import logging
import os
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, wait
from functools import partial
from itertools import repeat
from typing import Any, TypeVar

from regfit.executors.payloads import in_chunks, packed, pipeline, run_packed
from regfit.executors.serial import ClusterError, Executor, OfChunk, Outcome, Task
from regfit.support.errors import InputError
from regfit.support.pulse import pulse
from regfit.version import VERSION

Answer = TypeVar("Answer")

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
# For a scheduler that has fallen silent, and for another worker when the last has gone.
PATIENCE_SECONDS = 30
_CLOSE_SECONDS = 2
_POLL_SECONDS = 0.2
# A smaller function is quicker sent with each chunk than fetched from another worker.
_SHARED_BYTES = 1 << 14
# The tasks are cut into about this many chunks for each thread, and so many of those are sent ahead.
_CHUNKS_PER_THREAD = 8
_CHUNKS_IN_FLIGHT = 4
# Tasks that gain nothing from a stack may still be sent this many at a time.
_UNSTACKED_CHUNK_SIZE = 16
_RESTART = "Start the cluster again, or leave out --scheduler to work on this machine."
_INSTALL = "Install the same versions on every machine."
_TLS = (
    "For tls://, name the CA file and the client's certificate and key under distributed.comm.tls in Dask's settings."
)


def _in_background(call: Callable[[], Answer]) -> Future[Answer]:
    """Make a call in a new thread. Any call to Dask can block for ever, and this thread must notice that."""
    answer: Future[Answer] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer


def _is_done(answer: Future[Any], seconds: float) -> bool:
    """Wait so long for an answer, and say whether it came.

    Polls are counted, not the clock, so that time spent under Ctrl-Z is not held against the cluster.
    """
    for _ in range(max(round(seconds / _POLL_SECONDS), 1)):
        pulse()
        if wait([answer], _POLL_SECONDS).done:
            return True
    return False


def _run_on_worker(version: str, chunk: bytes, function: bytes) -> bytes:
    """Run a chunk, after checking the version: a worker that joins late has missed the check at the start."""
    if version != VERSION:
        raise ClusterError(f"a worker runs regtui {VERSION}, and this is {version}", hint=_INSTALL)
    return run_packed(function, chunk)


def _releases(versions: dict[str, Any]) -> dict[str, str]:
    packages = versions["packages"]
    return {"Python": ".".join(packages["python"].split(".")[:2]), "Dask": packages["distributed"]}


class ClusterExecutor(Executor):
    """Sends all the work to a Dask cluster.

    Tasks carry their data, so the cluster needs regtui installed but no shared file system.
    After a failure, the next work connects afresh.
    """

    def __init__(self, address: str) -> None:
        try:
            import dask
            import distributed  # noqa: F401
        except ImportError:
            raise InputError("--scheduler needs Dask", hint="Install regtui with its [cluster] extra.") from None
        # Failures are worded here. Dask's own account is pages of tracebacks, written over the screen.
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})
        self.address = address
        self._client: Any = None
        self._connect()

    def _connect(self) -> None:
        import distributed

        class Client(distributed.Client):  # type: ignore[misc]
            def __del__(self) -> None:
                """Dask's own hangs at exit, and then prints a traceback, for a client that never connected."""

        answer = _in_background(partial(Client, self.address, timeout=CONNECT_SECONDS, set_as_default=False))
        if not _is_done(answer, 2 * CONNECT_SECONDS) or answer.exception():
            why = answer.exception() if answer.done() else "it is silent"
            hint = _TLS if self.address.lower().startswith("tls") else _RESTART
            raise ClusterError(f"no Dask scheduler can be reached at {self.address}: {why}", hint=hint)
        self._client = answer.result()
        try:
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def _check_versions(self) -> None:
        def regtui_version() -> str:
            """Being nested, it is sent as code, and so runs under any release or none."""
            try:
                return str(__import__("regfit.version").version.VERSION)
            except ImportError:
                return ""

        def compare(who: str, what: str, theirs: str, ours: str) -> None:
            if theirs != ours:
                found = f"runs {what} {theirs}" if theirs else f"has no {what}"
                raise ClusterError(f"{who} at {self.address} {found}, and this is {what} {ours}", hint=_INSTALL)

        client = self._client
        self._awaited(partial(client.wait_for_workers, 1), FIRST_WORKER_SECONDS)
        versions = self._awaited(client.get_versions)
        machines = [("the scheduler", versions["scheduler"]), *(("a worker", v) for v in versions["workers"].values())]
        for who, theirs in machines:
            for what, ours in _releases(versions["client"]).items():
                compare(who, what, _releases(theirs)[what], ours)
        compare("the scheduler", "regtui", self._awaited(partial(client.run_on_scheduler, regtui_version)), VERSION)
        for version in self._awaited(partial(client.run, regtui_version, on_error="ignore")).values():
            compare("a worker", "regtui", version, VERSION)

    def _thread_count(self) -> int:
        """How many threads the workers have. Asking also shows that the scheduler lives."""
        answer = _in_background(self._client.nthreads)
        for _ in range(PATIENCE_SECONDS):
            if self._client.status != "running" or _is_done(answer, 1):
                break
        else:
            raise self._lost(f"has been silent for {PATIENCE_SECONDS} seconds")
        if self._client.status != "running" or answer.exception():
            raise self._lost("has stopped, or the connection to it was lost")
        return sum(answer.result().values())

    def _lost(self, how: str) -> ClusterError:
        """Close the connection, and give the error to raise."""
        self.close()
        return ClusterError(f"the Dask scheduler at {self.address} {how}", hint=_RESTART)

    def _awaited(self, call: Callable[[], Answer], patience: int = 0) -> Answer:
        """The result of a call to Dask. It may take any time, but only `patience` seconds with no worker."""
        patience = patience or PATIENCE_SECONDS
        answer = _in_background(call)
        seconds_without_worker = 0
        while not _is_done(answer, 1):
            seconds_without_worker = 0 if self._thread_count() else seconds_without_worker + 1
            if seconds_without_worker >= patience:
                raise self._lost(f"has had no worker for {patience} seconds")
        if (error := answer.exception()) is None:
            return answer.result()
        if isinstance(error, InputError):
            raise error
        self._thread_count()  # raises if the cause is a lost scheduler
        if type(error).__name__ == "KilledWorker":
            cause = f"workers at {self.address} died one after another on the same fits"
            raise ClusterError(cause, hint="They may lack memory: see their logs.")
        raise ClusterError(f"the cluster at {self.address} could not do the work: {error!r}", hint=_INSTALL)

    def map_stacks(
        self, function: OfChunk[Task, Outcome], tasks: Iterable[Task], count: int, most: int
    ) -> Generator[list[Outcome], None, None]:
        if (payload := packed(function)) is None:
            yield from map(function, in_chunks(tasks, repeat(most)))
            return
        if self._client is None or self._client.status != "running":
            self.close()
            self._connect()
        client = self._client
        threads = max(self._thread_count(), 1)
        in_flight: set[Any] = set()

        def submit(call: Callable[..., bytes], *arguments: object, name: str = "regtui") -> Any:
            key = f"{name}-{os.urandom(16).hex()}"
            future = self._awaited(partial(client.submit, call, *arguments, key=key, retries=2))
            in_flight.add(future)
            return future

        def collect(future: Any) -> bytes:
            results: bytes = self._awaited(future.result)
            in_flight.remove(future)
            return results

        try:
            # As a task, not scattered: the scheduler can then make it again when the worker that held it dies.
            shared = submit(partial(bytes, payload), name="model") if len(payload) > _SHARED_BYTES else payload
            size = min(max(count // (_CHUNKS_PER_THREAD * threads), 1), max(most, _UNSTACKED_CHUNK_SIZE))
            yield from pipeline(
                lambda chunk: submit(partial(_run_on_worker, VERSION, chunk), shared),
                collect,
                function,
                in_chunks(tasks, repeat(size)),
                _CHUNKS_IN_FLIGHT * threads,
            )
        finally:
            for future in in_flight:
                with contextlib.suppress(Exception):
                    future.release()

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            wait([_in_background(partial(client.close, _CLOSE_SECONDS))], 2 * _CLOSE_SECONDS)
