"""SUM(f, n, first, last) = f(first) + f(first + 1) + ... + f(last).

A long series stays one node, whose terms numpy evaluates side by side, and whose derivative is the series of
the derivatives. A short one is written out term by term. So is one whose terms the rest of the engine must see:
the solver, the quadrature and the integrator all look for the places where a function jumps.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regfit.formula.derivative import JUMPING, zero_at_switch
from regfit.formula.tree import DUMMY, ZERO, Node, number, opened, rewrite, symbol, walk
from regfit.support import caps

# Up to this many operations, a series is as quick written out.
_FEW_PARTS = 200
# Terms are evaluated in chunks of about this many numbers, which stay inside the cache.
_NUMBERS_AT_ONCE = 50_000
# A limit that is worked out, such as 0.3/0.1, may miss a whole number by this much through rounding.
_ROUNDING = 1e-9
# Past this, a double cannot count in ones.
_LARGEST_LIMIT = 2**53


class BadSeries(Exception):
    """A series that cannot be summed. Its argument is the cause."""


def has_open_limits(tree: Node) -> bool:
    """Whether the limits of a series in the tree still depend on the variable of a sum around it."""
    return any(node.op == "SUM" and (node.args[0].names or node.args[1].names) for node in walk([tree]))


def term_count(tree: Node) -> int:
    """How many terms the series in a tree have in all, counting those of an inner series for each outer term."""
    count = 0
    for node in walk([tree]):
        if node.body and node.op == "SUM":
            first, last = node.args[:2]
            count += max(round(last.value - first.value) + 1, 0) * max(term_count(node.body.tree), 1)
    return count


def settled(node: Node) -> Node:
    """The form in which a series is computed, once its limits are numbers. Any other node stays as it is."""
    if node.op != "SUM" or node.args[0].names or node.args[1].names:
        return node
    first, last = (_whole_number(limit) for limit in node.args[:2])
    count = last - first + 1
    if count < 1:
        return ZERO
    _check_count(term_count(node))
    term = opened(node, symbol(DUMMY))
    parts = walk([term])
    size = count * sum(DUMMY in part.names for part in parts)
    if hidden := _what_must_be_seen(term):
        if size > caps.FORMULA_LENGTH:
            most = caps.FORMULA_LENGTH * count // size
            raise BadSeries(f"a SUM that holds {hidden} is written out, so this one can have at most {most:,} terms")
    else:
        has_kinks = any(zero_at_switch(part) and part.names - {DUMMY} for part in parts)
        if max(size, count) > (caps.FORMULA_LENGTH if has_kinks else _FEW_PARTS):
            return node
    total = ZERO
    for n in range(first, last + 1):
        total = total + rewrite(opened(node, number(n)), settled)
    _check_count(term_count(total))
    if len(walk([total])) > 2 * caps.FORMULA_LENGTH:
        raise BadSeries("this SUM and those inside it are too long to be written out")
    return total


def _whole_number(limit: Node) -> int:
    if limit.op != "number":
        raise BadSeries("a limit of SUM must be a whole number, or plain arithmetic on such numbers")
    if not abs(limit.value) < _LARGEST_LIMIT:
        raise BadSeries("a limit of SUM must be finite: take as many terms as the accuracy needs")
    if abs(limit.value - round(limit.value)) > _ROUNDING:
        raise BadSeries(f"a limit of SUM must be a whole number, not {limit.value:.10g}")
    return round(limit.value)


def _check_count(terms: int) -> None:
    if terms > caps.SERIES_TERMS:
        raise BadSeries(f"this SUM has {terms:,} terms, and the limit is {caps.SERIES_TERMS:,}")


def _what_must_be_seen(term: Node) -> str:
    """What a term holds that cannot be hidden in the body of a node, if anything."""
    if has_open_limits(term):
        return "the limit of another"
    for part in walk([term]):
        if part.op in JUMPING and part.names - {DUMMY}:
            return "a jump"
        if part.op == "INT" or (part.body and part.op != "SUM"):
            return part.op
    return ""


class Series:
    """Evaluates one SUM. Generated code calls it with its node's arguments."""

    def __init__(self, term: Callable[[Mapping[str, Any]], tuple[Any, ...]]) -> None:
        self.term = term

    def __call__(self, first: float, last: float, *parameters: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, parameters))
        # The terms run along one more axis, the last.
        known = {f"P{k}": np.asarray(parameter)[..., None] for k, parameter in enumerate(parameters)}
        at_once = max(_NUMBERS_AT_ONCE // max(math.prod(shape), 1), 1)
        end = round(last) + 1
        total: Any = 0.0
        with np.errstate(all="ignore"):
            for start in range(round(first), end, at_once):
                n = np.arange(start, min(start + at_once, end), dtype=float)
                (terms,) = self.term(known | {DUMMY: n})
                total = total + np.broadcast_to(terms, (*shape, len(n))).sum(axis=-1)
        return total
