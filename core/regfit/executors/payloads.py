"""Work as bytes for another process, and keeping several chunks of it in flight.

The function holds what all tasks share, which may be large, so it is packed apart from them and sent once.
"""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import Any

from regfit.executors.serial import OfChunk, Outcome, Task
from regfit.support.pulse import listening


def packed(value: object) -> bytes | None:
    """The value as bytes; None for what cannot leave this process, such as a lambda."""
    try:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception:  # an object's own code for pickling may raise anything
        return None


def run_packed(function: bytes, chunk: bytes) -> bytes:
    """The packed outcomes of a packed function on a packed chunk.

    Each chunk unpacks a function of its own, since a model remembers things, and a worker may have threads.
    """
    # A forked worker inherits the parent's listener.
    with listening(None):
        return pickle.dumps(pickle.loads(function)(pickle.loads(chunk)), pickle.HIGHEST_PROTOCOL)


def in_chunks(tasks: Iterable[Task], sizes: Iterable[int]) -> Iterator[list[Task]]:
    """Lists of the tasks, of these sizes in turn, until the tasks run out."""
    remaining = iter(tasks)
    for size in sizes:
        chunk = list(islice(remaining, size))
        if not chunk:
            return
        yield chunk


def pipeline(
    submit: Callable[[bytes], Any],
    collect: Callable[[Any], bytes | None],
    function: OfChunk[Task, Outcome],
    chunks: Iterator[list[Task]],
    depth: int,
) -> Generator[list[Outcome], None, None]:
    """Keep `depth` chunks in flight as futures, and give their results in order. One that has none is run here."""
    in_flight: deque[tuple[list[Task], Any]] = deque()
    while True:
        for chunk in islice(chunks, depth - len(in_flight)):
            payload = packed(chunk)
            in_flight.append((chunk, submit(payload) if payload else None))
        if not in_flight:
            return
        chunk, future = in_flight.popleft()
        results = None if future is None else collect(future)
        yield pickle.loads(results) if results else function(chunk)
