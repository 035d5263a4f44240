"""A proof that comparisons cannot all hold anywhere in a box of values. Where it finds none, it says nothing.

Each formula is written as a sum of terms, in which whatever is not linear is a variable of its own, within the range
that interval arithmetic gives it (Moore, 1966). Fourier and Motzkin's elimination then decides the linear system. A
box that is not refuted is cut in two, and each half is tried.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from regfit.formula.codegen import array_function
from regfit.formula.tree import ONE, Node, apply, symbol, walk

Range = tuple[float, float]
# The factor of each term of a sum. The constant is that of ONE.
_Sum = dict[Node, float]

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
        is_number = low == high and math.isfinite(low)
        sums[node] = {ONE: low} if is_number and node.op not in ("+", "-") else _sum_of(node, sums)
    rows = [sums[each] for each in excesses]
    terms = dict.fromkeys(term for row in rows for term in row if term is not ONE)
    for term in terms:
        low, high = ranges[term]
        if math.isfinite(low):
            rows.append({term: -1.0, ONE: low})
        if math.isfinite(high):
            rows.append({term: 1.0, ONE: -high})
    bent = {name for term in terms if term.args for name in term.names if box[name][0] < box[name][1]}
    return rows, sorted(bent)


def _sum_of(node: Node, sums: Mapping[Node, _Sum]) -> _Sum:
    args = [sums[arg] for arg in node.args]
    numbers = [each.get(ONE, 0.0) if each.keys() <= {ONE} else None for each in args]
    if node.op in ("+", "-"):
        return _combined(args[0], 1.0, args[1], 1.0 if node.op == "+" else -1.0)
    if node.op == "neg":
        return _combined(args[0], -1.0, {}, 0.0)
    if node.op == "*" and numbers[0] is not None:
        return _combined(args[1], numbers[0], {}, 0.0)
    if node.op == "*" and numbers[1] is not None:
        return _combined(args[0], numbers[1], {}, 0.0)
    if node.op == "/" and numbers[1]:
        return _combined(args[0], 1 / numbers[1], {}, 0.0)
    return {node: 1.0}


def _combined(one: _Sum, factor: float, other: _Sum, other_factor: float) -> _Sum:
    """The sum of two multiples, without the terms that cancel."""
    found = {}
    for term in one | other:
        first, second = factor * one.get(term, 0.0), other_factor * other.get(term, 0.0)
        total = first + second
        if not math.isfinite(total) or abs(total) > _ROUNDING * (abs(first) + abs(second)):
            found[term] = total
    return found


def _is_inconsistent(rows: list[_Sum]) -> bool:
    """Whether no values of the terms make every sum at most zero."""
    while len(rows) <= _MOST_ROWS:
        rows = [row for row in rows if all(map(math.isfinite, row.values()))]
        if any(row.keys() == {ONE} and row[ONE] > 0 for row in rows):
            return True
        terms = [term for row in rows for term in row if term is not ONE]
        if not terms:
            break
        # The rarest term makes fewest new rows.
        term = min(dict.fromkeys(terms), key=terms.count)
        above = [row for row in rows if row.get(term, 0.0) > 0]
        below = [row for row in rows if row.get(term, 0.0) < 0]
        rows = [row for row in rows if term not in row]
        rows += [_combined(one, 1 / one[term], other, -1 / other[term]) for one in above for other in below]
    return False


def _range_of(node: Node, args: list[Range]) -> Range:
    """A range that holds every value of an operation, for arguments within theirs."""
    if node.op == "number":
        return node.value, node.value
    if node.body or node.is_complex or any(arg.is_complex for arg in node.args):
        return _ANY
    if node.op in _RISING:
        args = [(max(low, _RISING[node.op]), high) for low, high in args]
    if all(low == high for low, high in args) or node.op in _RISING or node.op in ("+", "-", "neg", "*"):
        return _at_corners(node.op, args)
    if node.op in ("SIN", "COS"):
        return -1.0, 1.0
    least, most = args[-1]
    if node.op == "/" and (least >= 0 or most <= 0):
        # An end at zero takes the sign of the side from which it is neared.
        return _at_corners("/", [args[0], (least or 0.0, most or -0.0)])
    is_even_power = node.op == "^" and least == most and least % 2 == 0
    if is_even_power or node.op in ("ABS", "HYPOT", "COSH"):
        sizes = [(max(low, -high, 0.0), max(-low, high)) for low, high in args]
        return _at_corners(node.op, [sizes[0], args[1]] if is_even_power else sizes)
    is_odd_power = least == most and least > 0 and least % 2 == 1
    return _at_corners("^", args) if node.op == "^" and (args[0][0] >= 0 or is_odd_power) else _ANY


def _at_corners(op: str, args: list[Range]) -> Range:
    """The range of an operation that only rises or falls along each argument."""
    names = [f"P{k}" for k in range(len(args))]
    operation = array_function((apply(op, *map(symbol, names)),))
    with np.errstate(all="ignore"):
        (values,) = operation(dict(zip(names, np.meshgrid(*args), strict=True)))
    if op == "*":
        # Zero times an open end is zero.
        values = np.where(np.isnan(values), 0.0, values)
    low, high = float(np.min(values)), float(np.max(values))
    return (low, high) if low <= high else _ANY
