"""Work as bytes for another process, and keeping several chunks of it in flight.

The function holds what all tasks share, which may be large, so it is packed apart from them and sent once.
"""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any

from regfit.executors.serial import OfChunk, Outcome, Task
from regfit.pulse import listening


def packed(value: object) -> bytes | None:
    """None for what cannot leave this process, such as a lambda."""
    try:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception:  # an object's own code for pickling may raise anything
        return None


def run_packed(function: bytes, chunk: bytes) -> bytes:
    """Each chunk unpacks a function of its own, since a model remembers things, and a worker may have threads."""
    # A forked worker inherits the parent's listener.
    with listening(None):
        return pickle.dumps(pickle.loads(function)(pickle.loads(chunk)), pickle.HIGHEST_PROTOCOL)


def run_here(function: OfChunk[Task, Outcome], tasks: Iterable[Task], size: int) -> Generator[Outcome, None, None]:
    remaining = iter(tasks)
    while chunk := list(islice(remaining, size)):
        yield from function(chunk)


def pipeline(
    submit: Callable[[bytes], Any],
    collect: Callable[[Any], bytes | None],
    function: OfChunk[Task, Outcome],
    tasks: Iterable[Task],
    size: int,
    depth: int,
) -> Generator[Outcome, None, None]:
    """Keep `depth` chunks in flight as futures, and give their results in order. One that has none is run here."""
    remaining = iter(tasks)
    flying: deque[tuple[list[Task], Any]] = deque()
    while True:
        while len(flying) < depth and (chunk := list(islice(remaining, size))):
            parcel = packed(chunk)
            flying.append((chunk, submit(parcel) if parcel else None))
        if not flying:
            return
        chunk, future = flying.popleft()
        results = None if future is None else collect(future)
        yield from pickle.loads(results) if results else function(chunk)
