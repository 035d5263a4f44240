"""A sign of life from inside a long step, where no generator can yield. A listener may show progress, or raise."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def pulse() -> None:
    if listener := _LISTENER.get():
        listener()


@contextlib.contextmanager
def listening(listener: Callable[[], None] | None) -> Iterator[None]:
    """Have `pulse` call this listener, for the work of this thread only."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
