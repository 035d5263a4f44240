"""A property that is computed once. Python 3.11's own takes a lock, which shows in the solver's inner loop."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any


class _Lazy:
    def __init__(self, compute: Callable[[Any], object]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> object:
        if owner is None:
            return self
        # Once it is in the owner's own dictionary, it is found there, and this is not called again.
        value = owner.__dict__[self.compute.__name__] = self.compute(owner)
        return value


if TYPE_CHECKING:
    from functools import cached_property as lazy
else:
    lazy = _Lazy

__all__ = ["lazy"]
