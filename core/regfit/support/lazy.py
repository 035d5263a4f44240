"""Work that is put off until it is needed: a property that is computed once, and a pattern that is compiled late.

Python 3.11's own cached property takes a lock, which shows in the solver's inner loop. Compiling the patterns
of the data readers takes a twentieth of a small run, which uses few of them.
"""

import re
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


class _LazyPattern:
    """Has the methods of the compiled pattern. It cannot be passed to the functions of `re` in its place."""

    def __init__(self, pattern: str, flags: int = 0) -> None:
        self.pattern = pattern
        self._flags = flags

    def __getattr__(self, name: str) -> object:
        attribute = self.__dict__[name] = getattr(re.compile(self.pattern, self._flags), name)
        return attribute


if TYPE_CHECKING:
    from functools import cached_property as lazy
    from re import compile as lazy_pattern
else:
    lazy = _Lazy
    lazy_pattern = _LazyPattern

__all__ = ["lazy", "lazy_pattern"]
