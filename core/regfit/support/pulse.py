"""A sign of life from inside a long step, where no generator can yield. A face may show progress there, or raise."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def pulse() -> None:
    if listener := _LISTENER.get():
        listener()


@contextlib.contextmanager
def listening(listener: Callable[[], None] | None) -> Iterator[None]:
    """For the work of this thread only."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
