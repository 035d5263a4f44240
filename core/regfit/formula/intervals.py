"""A proof that comparisons cannot all hold anywhere in a box of values. Where it finds none, it says nothing.

Each formula is written as a sum of terms, in which whatever is not linear is a variable of its own, within the range
that interval arithmetic gives it (Moore, 1966). Fourier and Motzkin's elimination then decides the linear system. A
box that is not refuted is cut in two, and each half is tried.
"""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import array_function
from regfit.formula.tree import Node, apply, symbol, walk

Range = tuple[float, float]

_ANY = (-math.inf, math.inf)
# A sum that is below this part of its terms is zero. So rounding proves nothing, as in 0.1 + 0.2 <= 0.3.
_ROUNDING = 1e-14
# The proof is given up at so many boxes, so many cuts of each side of one, or so many inequalities.
_MOST_BOXES = 1000
_MOST_CUTS = 20
_MOST_ROWS = 500
# An open side is cut at this multiple of its one end.
_OPEN_GROWTH = 16.0
# The functions that only rise, each with the least argument that it takes.
_RISING = {"SQRT": 0.0, "LOG": 0.0, "LOG10": 0.0, "LOG2": 0.0, "LOG1P": -1.0}
_RISING |= dict.fromkeys(("EXP", "EXPM1", "ATAN", "TANH", "SINH", "ASINH", "MIN", "MAX", "STEP", "FLOOR"), -math.inf)


class _Sum(NamedTuple):
    """A constant and a multiple of each of some terms. `size` is the total of all that the constant was added from."""

    factors: dict[Node, float]
    constant: float
    size: float

    def times(self, number: float) -> "_Sum":
        factors = {term: number * factor for term, factor in self.factors.items() if number}
        return _Sum(factors, number * self.constant, abs(number) * self.size)

    def plus(self, other: "_Sum") -> "_Sum":
        """The sum of the two, without the terms that cancel."""
        factors = {}
        for term in self.factors | other.factors:
            first, second = self.factors.get(term, 0.0), other.factors.get(term, 0.0)
            if not abs(first + second) < _ROUNDING * (abs(first) + abs(second)):
                factors[term] = first + second
        return _Sum(factors, self.constant + other.constant, self.size + other.size)


def cannot_hold(excesses: Sequence[Node], box: Mapping[str, Range]) -> bool:
    """Whether it is certain that, everywhere in the box, some one of these formulas is above zero."""
    order = walk(excesses)
    waiting = [(dict(box), 0)]
    for _ in range(_MOST_BOXES):
        if not waiting:
            return True
        part, cuts = waiting.pop()
        rows, bent = _linear_system(order, excesses, part)
        if _is_inconsistent(rows):
            continue
        if not bent or cuts >= _MOST_CUTS * len(bent):
            return False
        name = bent[cuts % len(bent)]
        low, high = part[name]
        middle = _middle(low, high)
        waiting += [(part | {name: half}, cuts + 1) for half in ((low, middle), (middle, high))]
    return False


def _middle(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    if high == math.inf:
        return _OPEN_GROWTH * low or 1.0
    if low == -math.inf:
        return _OPEN_GROWTH * high or -1.0
    return low / 2 + high / 2


def _linear_system(
    order: Sequence[Node], excesses: Sequence[Node], box: Mapping[str, Range]
) -> tuple[list[_Sum], list[str]]:
    """Sums that are all at most zero wherever the excesses are, and the names that are in a term that is not linear."""
    ranges: dict[Node, Range] = {}
    sums: dict[Node, _Sum] = {}
    for node in order:
        low, high = ranges[node] = box[node.name] if node.name else _range_of(node, [ranges[arg] for arg in node.args])
        linear = _sum_of(node.op, [sums[arg] for arg in node.args])
        if linear is None and low == high and math.isfinite(low):
            linear = _Sum({}, low, abs(low))
        sums[node] = linear or _Sum({node: 1.0}, 0.0, 0.0)
    rows = [sums[each] for each in excesses]
    terms = dict.fromkeys(term for row in rows for term in row.factors)
    for term in terms:
        low, high = ranges[term]
        rows += [_Sum({term: -1.0}, low, abs(low)), _Sum({term: 1.0}, -high, abs(high))]
    bent = {name for term in terms if term.args for name in term.names if box[name][0] < box[name][1]}
    return rows, sorted(bent)


def _sum_of(op: str, args: list[_Sum]) -> _Sum | None:
    """The result of an operation on sums, if it is linear."""
    if op in ("+", "-"):
        return args[0].plus(args[1].times(1.0 if op == "+" else -1.0))
    if op == "neg":
        return args[0].times(-1.0)
    if op == "*" and not args[0].factors:
        return args[1].times(args[0].constant)
    if op == "*" and not args[1].factors:
        return args[0].times(args[1].constant)
    if op == "/" and not args[1].factors and args[1].constant:
        return args[0].times(1 / args[1].constant)
    return None


def _is_inconsistent(rows: list[_Sum]) -> bool:
    """Whether no values of the terms make every sum at most zero."""
    while len(rows) <= _MOST_ROWS:
        rows = [row for row in rows if all(map(math.isfinite, [row.size, *row.factors.values()]))]
        if any(not row.factors and row.constant > _ROUNDING * row.size for row in rows):
            return True
        counts = Counter(term for row in rows for term in row.factors)
        if not counts:
            break
        # The rarest term makes fewest new rows.
        term = min(counts, key=counts.__getitem__)
        above = [row.times(1 / row.factors[term]) for row in rows if row.factors.get(term, 0.0) > 0]
        below = [row.times(-1 / row.factors[term]) for row in rows if row.factors.get(term, 0.0) < 0]
        rows = [row for row in rows if term not in row.factors]
        rows += [one.plus(other) for one in above for other in below]
    return False


def _range_of(node: Node, args: list[Range]) -> Range:
    """A range that holds every value of an operation, for arguments within theirs."""
    if node.op == "number":
        return node.value, node.value
    if node.body or node.is_complex or any(arg.is_complex for arg in node.args):
        return _ANY
    return _range_of_real(node.op, args)


def _range_of_real(op: str, args: list[Range]) -> Range:
    """The range of an operator or function of real arguments."""
    if op in _RISING:
        return _at_corners(op, [(max(low, _RISING[op]), high) for low, high in args])
    if op in ("+", "-", "neg", "*") or all(low == high for low, high in args):
        return _at_corners(op, args)
    if op in ("SIN", "COS"):
        return -1.0, 1.0
    if op in ("ABS", "HYPOT", "COSH"):
        return _at_corners(op, [_range_of_size(arg) for arg in args])
    if op == "/":
        return _range_of_quotient(*args)
    if op == "^":
        return _range_of_power(*args)
    return _ANY


def _range_of_size(signed: Range) -> Range:
    low, high = signed
    return max(low, -high, 0.0), max(-low, high)


def _range_of_quotient(dividend: Range, divisor: Range) -> Range:
    least, most = divisor
    if least >= 0 or most <= 0:
        # An end at zero takes the sign of the side from which it is neared.
        return _at_corners("/", [dividend, (least or 0.0, most or -0.0)])
    return _ANY


def _range_of_power(base: Range, exponent: Range) -> Range:
    least, most = exponent
    is_even = least == most and least % 2 == 0
    if is_even:
        return _at_corners("^", [_range_of_size(base), exponent])
    is_positive_odd = least == most and least > 0 and least % 2 == 1
    if base[0] >= 0 or is_positive_odd:
        return _at_corners("^", [base, exponent])
    return _ANY


def _at_corners(op: str, args: list[Range]) -> Range:
    """The range of an operation that only rises or falls along each argument."""
    names = [f"P{k}" for k in range(len(args))]
    operation = array_function((apply(op, *map(symbol, names)),))
    with np.errstate(all="ignore"):
        (values,) = operation(dict(zip(names, np.array(list(itertools.product(*args))).T, strict=True)))
    if op == "*":
        # Zero times an open end is zero.
        values = np.where(np.isnan(values), 0.0, values)
    low, high = float(np.min(values)), float(np.max(values))
    return (low, high) if low <= high else _ANY
