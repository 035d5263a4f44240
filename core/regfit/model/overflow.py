"""Operations that pass the range of a double, and forms of the same function that do not.

A product of huge and tiny factors is the exponential of a sum of logarithms. A lone power or
exponential is measured from the middle of the data, which only changes its amplitude.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import ONE, ZERO, Node, apply, number, rewrite, substitute, symbol, walk
from regfit.support.arrays import Floats

# Least squares needs the square of a value, and of its product with the data.
_HUGE = 1e140
_LARGEST = 1e308
# So many digits give any double exactly.
_ALL_DIGITS = 17
# A lost value matters if it may have been this part of the product's largest.
_SIGNIFICANT_LOSS = 1e-6
# The operations that make huge or tiny values of modest ones.
_EXTREME = ("EXP", "^", "GAMMA", "ERFC", "SINH", "COSH")
# A power is not among them if its exponent is a number under this size.
_MODEST_EXPONENT = 10
_LOGARITHMS = {"GAMMA": "LGAMMA", "ERFC": "LOGERFC"}
# A factor of a product, with its power: 1 or -1.
Factor = tuple[Node, int]


class _Logarithm(NamedTuple):
    """An extreme factor as EXP(exponent) * rest, where the rest is of modest size."""

    exponent: Node
    rest: Node = ONE


def _factors(node: Node) -> list[Factor]:
    found = []
    pending = [(node, 1)]
    while pending:
        node, power = pending.pop()
        if node.op in ("*", "/"):
            left, right = node.args
            pending += [(right, power if node.op == "*" else -power), (left, power)]
        else:
            found.append((node, power))
    return found


def _is_extreme(node: Node) -> bool:
    if node.op == "^" and node.args[1].op == "number":
        return abs(node.args[1].value) >= _MODEST_EXPONENT
    return node.op in _EXTREME


def _extreme_factors(node: Node) -> list[Node]:
    return [factor for factor, _ in _factors(node) if _is_extreme(factor)]


@lru_cache(maxsize=64)
def _products(target: Node) -> list[Node]:
    """The products and ratios with two extreme factors or more, where one can hide the loss of another."""
    products = (node for node in walk([target]) if node.op in ("*", "/"))
    return [node for node in products if all(_extreme_factors(arg) for arg in node.args)]


def can_lose_values(target: Node) -> bool:
    return bool(_products(target))


def find_overflow(target: Node, values: Values, only_losses: bool) -> tuple[Node, float] | None:
    """The operation at fault, and the size that it reaches."""
    order = walk([target])
    results = array_function(tuple(order))(values)
    sizes = {node: np.abs(np.atleast_1d(each)) for node, each in zip(order, results, strict=True)}
    largest = {node: float(np.fmax.reduce(size)) for node, size in sizes.items()}
    culprit = _cause_of_loss(target, sizes, largest)
    if culprit is None and not only_losses:
        culprit = _first_huge(order, largest) or _first_tiny(order, largest)
    if culprit is None:
        return None
    return culprit, largest[culprit]


def _cause_of_loss(target: Node, sizes: Mapping[Node, Floats], largest: Mapping[Node, float]) -> Node | None:
    """The largest extreme factor of a product that has lost a value to an infinite divisor or a factor of 0."""
    for node in _products(target):
        left, right = node.args
        if node.op == "/":
            cases = [(left, sizes[right] == math.inf)]
        else:
            cases = [(left, sizes[right] == 0), (right, sizes[left] == 0)]
        for other, is_out_of_range in cases:
            # What the product may truly have been.
            lost = np.where(is_out_of_range, sizes[other] / _LARGEST, 0.0)
            if np.fmax.reduce(lost) > _SIGNIFICANT_LOSS * largest[node] or (lost == math.inf).any():
                return max(_extreme_factors(node), key=lambda factor: largest[factor])
    return None


def _first_huge(order: list[Node], largest: Mapping[Node, float]) -> Node | None:
    """An operation that makes a huge value of arguments that are not, where that may do harm."""
    branches = [arg for node in order if node.op == "IF" for arg in node.args[1:]]
    harmless = _saturating(order, largest).union(walk(branches))
    for node in order:
        is_first = _is_extreme(node) and all(largest[arg] < _HUGE for arg in node.args)
        if is_first and largest[node] > _HUGE and (node not in harmless or node.op == "GAMMA"):
            return node
    return None


def _first_tiny(order: list[Node], largest: Mapping[Node, float]) -> Node | None:
    """An operation whose values are all tiny, and are multiplied by a vast amplitude."""
    for node in order:
        if node.op != "*":
            continue
        left, right = node.args
        for tiny, amplitude in ((left, right), (right, left)):
            if _is_extreme(tiny) and 0 < largest[tiny] < 1 / _HUGE and largest[amplitude] > math.sqrt(_HUGE):
                return tiny
    return None


def _saturating(order: list[Node], largest: Mapping[Node, float]) -> set[Node]:
    """The nodes whose overflow rightly gives a limit: in TANH, in ATAN, or in a divisor, as in 1/(1 + EXP(800))."""
    divisors = [node.args[1] for node in order if node.op == "/" and largest[node.args[0]] < _HUGE]
    in_sigmoids = [node.args[0] for node in order if node.op in ("TANH", "ATAN")]
    return set(walk([*divisors, *in_sigmoids]))


def _logarithm(node: Node) -> _Logarithm | None:
    if node.op == "EXP":
        return _Logarithm(node.args[0])
    if node.op == "^" and _is_extreme(node):
        base, exponent = node.args
        return _Logarithm(exponent * apply("LOG", base))
    if node.op in ("SINH", "COSH"):
        # COSH(x) = EXP(|x|) (1 + EXP(-2|x|)) / 2, and SINH(x) = COSH(x) TANH(x).
        size = apply("ABS", *node.args)
        rest = (ONE + apply("EXP", number(-2) * size)) / 2
        if node.op == "SINH":
            rest = rest * apply("TANH", *node.args)
        return _Logarithm(size, rest)
    if node.op in _LOGARITHMS:
        return _Logarithm(apply(_LOGARITHMS[node.op], *node.args))
    return None


def _saturated(node: Node, culprit: Node) -> Node:
    """LOG(1 + culprit), or a product with culprit/(c + culprit), in a form that does not overflow."""
    log = _logarithm(culprit)
    if log is None or log.rest is not ONE:
        return node
    if node.op == "LOG" and node.args[0] in (ONE + culprit, culprit + ONE):
        return apply("MAX", log.exponent, 0) + apply("LOG", ONE + apply("EXP", -apply("ABS", log.exponent)))
    factors = _factors(node)
    totals = [factor for factor, power in factors if power < 0 and factor.op == "+" and culprit in factor.args]
    if not totals or (culprit, 1) not in factors:
        return node
    # culprit/(c + culprit) = 1/(1 + c/culprit)
    total = totals[0]
    divisor = ONE + _ratio_of_terms(total, culprit, log)
    factors.remove((culprit, 1))
    return _product((divisor if factor is total else factor, power) for factor, power in factors)


def _ratio_of_terms(total: Node, culprit: Node, log: _Logarithm) -> Node:
    """The other term of a sum, divided by the culprit."""
    first, second = total.args
    other = second if first is culprit else first
    is_same_power = other.op == culprit.op == "^" and other.args[1] is culprit.args[1]
    if is_same_power:
        return (other.args[0] / culprit.args[0]) ** other.args[1]
    return other * apply("EXP", -log.exponent)


def _product(factors: Iterable[Factor]) -> Node:
    result = ONE
    for factor, power in factors:
        result = result * factor if power > 0 else result / factor
    return result


def _replaced(target: Node, old: Node, new: Node) -> Node:
    return rewrite(target, lambda node: new if node is old else node)


def _as_one_exponential(factors: Iterable[Factor]) -> Node:
    """A product with its extreme factors gathered into the exponential of the sum of their logarithms."""
    exponent = ZERO
    modest = []
    for factor, power in factors:
        log = _logarithm(factor)
        if log is None:
            modest.append((factor, power))
        else:
            modest.append((log.rest, power))
            exponent = exponent + log.exponent if power > 0 else exponent - log.exponent
    return _product(modest) * apply("EXP", exponent)


def _longest_product(target: Node, culprit: Node) -> Node:
    """The product with the most factors, of those that have the culprit as one."""
    products = [node for node in walk([target]) if any(factor is culprit for factor, _ in _factors(node))]
    return max(products, key=lambda node: len(_factors(node)))


def stable_form(target: Node, culprit: Node, middles: Mapping[str, float]) -> tuple[Node | None, bool]:
    """The function without the overflow, and whether an amplitude changes its meaning. `middles` are values of X."""
    saturated = rewrite(target, lambda node: _saturated(node, culprit))
    if culprit not in walk([saturated]):
        return saturated, False
    product = _longest_product(target, culprit)
    factors = _factors(product)
    with_logarithms = [factor for factor, _ in factors if _logarithm(factor)]
    if len(with_logarithms) > 1:
        return _replaced(target, product, _as_one_exponential(factors)), False
    # An amplitude can take up the change only if neither it nor the culprit stands anywhere else.
    uses = Counter(arg for node in walk([target]) for arg in node.args)
    has_amplitude = any(factor.name.startswith("A") and uses[factor] == 1 for factor, _ in factors)
    centred = _centred(culprit, middles)
    if not (has_amplitude and centred and uses[culprit] == 1):
        return None, False
    return _replaced(target, culprit, centred), True


def _centred(node: Node, middles: Mapping[str, float]) -> Node | None:
    """A power or an exponential, divided by its value in the middle of the data."""
    at_middle = {name: number(x) for name, x in middles.items() if name in node.names}
    if not at_middle:
        return None
    if node.op == "EXP":
        return apply("EXP", _from_middle(node.args[0], at_middle))
    if node.op == "^":
        base, exponent = node.args
        if exponent.names.isdisjoint(at_middle):
            return (base / substitute(base, at_middle)) ** exponent
        if base.names.isdisjoint(at_middle):
            return base ** _from_middle(exponent, at_middle)
    return None


def _from_middle(exponent: Node, at_middle: Mapping[str, Node]) -> Node:
    """An exponent less its value in the middle. That of k*X is written k*(X - middle)."""
    is_linear = all(slope.names.isdisjoint(at_middle) for slope in gradient(exponent, at_middle).values())
    has_terms = any(each.op in ("+", "-") for each in walk([exponent]))
    if is_linear and not has_terms:
        return substitute(exponent, {name: symbol(name) - x for name, x in at_middle.items()})
    return exponent - substitute(exponent, at_middle)


def round_middle(x: Floats) -> float:
    """The middle of the data's range, to the fewest digits that keep it in the central half."""
    low, high = float(x.min()), float(x.max())
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, _ALL_DIGITS + 1))
    return next(each for each in rounded if abs(each - middle) <= (high - low) / 4)
