"""The kinds of entry in the table of functions."""

from collections.abc import Callable
from typing import NamedTuple

from regfit.formula.tree import Node


class Function(NamedTuple):
    """A function that obeys the plain chain rule.

    `code` is the template of its code for arrays, and `scalar` that for plain floats, if it differs.
    `derivatives` takes the function's own node and its arguments, and gives one derivative an argument.
    A function with no help is internal: it appears only in derivatives and macros.
    """

    arity: int
    code: str
    scalar: str
    derivatives: Callable[..., tuple[Node, ...]]
    help: str = ""
    # The positions of the arguments that may be complex.
    complex_arguments: tuple[int, ...] = ()


class NonAnalytic(NamedTuple):
    """A function whose derivative is no multiple of its arguments', as for IF and the parts of a complex number.

    `derivative` takes the function's own node, its arguments, and then their derivatives.
    """

    arity: int
    code: str
    scalar: str
    derivative: Callable[..., Node]
    help: str = ""
    complex_arguments: tuple[int, ...] = (0,)


class Macro(NamedTuple):
    """A function that is rewritten in terms of others. It may take `optional` arguments beyond its arity."""

    arity: int
    expand: Callable[..., Node]
    help: str
    optional: int = 0


class Sum(NamedTuple):
    """A function that binds a variable, and so is expanded by code of its own."""

    arity: int
    help: str
    optional: int = 0
