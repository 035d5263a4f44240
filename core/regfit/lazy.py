"""A property that is computed once. Python 3.11's own takes a lock, which shows in the solver's inner loop."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Kept = TypeVar("Kept")


class lazy(Generic[Kept]):
    def __init__(self, compute: Callable[[Any], Kept]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Kept:
        value = owner.__dict__[self.compute.__name__] = self.compute(owner)
        return value
