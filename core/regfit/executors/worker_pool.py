"""Local worker processes, each tended by a thread.

multiprocessing's own pools will not do: unless they fork, their workers run the user's main script again.
"""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn
from weakref import WeakSet

from regfit.executors.payloads import run_packed
from regfit.support.pulse import pulse

Answer = Future[bytes | None]
_POLL_SECONDS = 0.2
# Its arguments are the pipe's descriptor, the parent's process, the modules that the parent is still importing, and
# the parent's path. Such a module may be the very script that called us, so None in sys.modules forbids its import.
_WORKER_SCRIPT = """\
import sys
sys.path[:] = sys.argv[4:]
__import__("regfit.executors.worker_pool")
sys.modules.update(dict.fromkeys(sys.argv[3].split()))
sys.modules["regfit.executors.worker_pool"].serve(int(sys.argv[1]), int(sys.argv[2]))
"""


def serve(descriptor: int, parent: int) -> NoReturn:
    """Run chunks of work from a pipe, for as long as the parent lives. Ctrl-C is left to the parent.

    Each chunk comes after its function, or after empty bytes if that is unchanged. An empty answer means an error.
    """

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number in (signal.SIGTERM, signal.SIGHUP):
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        threading.Thread(target=follow_parent, daemon=True).start()
        connection = Connection(descriptor)
        function = b""
        while True:
            function = connection.recv_bytes() or function
            chunk = connection.recv_bytes()
            try:
                results = run_packed(function, chunk)
            except Exception:
                results = b""
            connection.send_bytes(results)
    finally:
        os._exit(1)


class _Worker:
    """One process, forked or spawned, and this end of the pipe to it."""

    def __init__(self, forked: bool) -> None:
        self._function = b""
        self._process: subprocess.Popen[bytes] | None = None
        self.connection, theirs = Pipe()
        parent = os.getpid()
        with theirs:
            if forked:
                self._pid = os.fork()
                if self._pid == 0:  # in the child
                    serve(theirs.fileno(), parent)
            else:
                self._process = _spawn(theirs.fileno(), parent)
                self._pid = self._process.pid

    def run(self, function: bytes, chunk: bytes) -> bytes:
        self.connection.send_bytes(b"" if function is self._function else function)
        self._function = function
        self.connection.send_bytes(chunk)
        return self.connection.recv_bytes()

    def end(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            return
        with contextlib.suppress(OSError):  # the host program may have collected it already
            has_ended = os.waitpid(self._pid, os.WNOHANG)[0] != 0
            if not has_ended:
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)


def _spawn(descriptor: int, parent: int) -> "subprocess.Popen[bytes]":
    if not sys.executable or getattr(sys, "frozen", False):
        raise FileNotFoundError("this program has no interpreter to start")
    being_imported = [
        name
        for name, module in sys.modules.copy().items()
        if type(module) is type(sys) and getattr(vars(module).get("__spec__"), "_initializing", False)
    ]
    arguments = [str(descriptor), str(parent), " ".join(being_imported), *map(str, sys.path)]
    command = [sys.executable, "-c", _WORKER_SCRIPT, *arguments]
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, pass_fds=[descriptor])


class WorkerPool:
    def __init__(self, count: int, forked: bool) -> None:
        self._workers: list[_Worker] = []
        self._free: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        with contextlib.suppress(OSError):  # a shared server may limit a user's processes
            for _ in range(count):
                self._workers.append(_Worker(forked))
                self._free.put(self._workers[-1])
        self._threads = ThreadPoolExecutor(count)

    @contextlib.contextmanager
    def running(
        self, function: bytes
    ) -> Iterator[tuple[Callable[[bytes], Answer | None], Callable[[Answer], bytes | None]]]:
        """The means to submit a chunk and to collect it. Those not begun by the end are dropped."""
        answers: WeakSet[Answer] = WeakSet()

        def submit(chunk: bytes) -> Answer | None:
            try:
                answer = self._threads.submit(self._run, function, chunk)
            except RuntimeError:  # no thread can be started
                return None
            answers.add(answer)
            return answer

        try:
            yield submit, _collect
        finally:
            for answer in answers:
                answer.cancel()

    def _run(self, function: bytes, chunk: bytes) -> bytes | None:
        """A free worker's results for a chunk. None if that worker has died, or if there is none to spare."""
        try:
            worker = self._free.get_nowait()
            results = worker.run(function, chunk)
        except (queue.Empty, OSError, EOFError):
            return None
        self._free.put(worker)
        return results

    def close(self) -> None:
        for worker in self._workers:
            worker.end()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.connection.close()


def _collect(answer: Answer) -> bytes | None:
    pulse()
    while not wait([answer], _POLL_SECONDS).done:
        pulse()
    return answer.result()
