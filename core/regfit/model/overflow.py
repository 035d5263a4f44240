"""Operations that pass the range of a double, and forms of the same function that do not.

A product of huge and tiny factors is the exponential of a sum of logarithms. A lone power or
exponential is measured from the middle of the data, which only changes its amplitude.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import ONE, ZERO, Node, apply, number, rewrite, substitute, symbol, walk
from regfit.support.arrays import Floats

# Least squares needs the square of a value, and of its product with the data.
_HUGE = 1e140
_LARGEST = 1e308
_EXTREME = ("EXP", "^", "GAMMA", "ERFC", "SINH", "COSH")
# A factor of a product, with its power: 1 or -1.
Factor = tuple[Node, int]


def _factors(node: Node) -> list[Factor]:
    found, pending = [], [(node, 1)]
    while pending:
        node, power = pending.pop()
        if node.op in ("*", "/"):
            pending += [(node.args[1], power if node.op == "*" else -power), (node.args[0], power)]
        else:
            found.append((node, power))
    return found


def _is_extreme(node: Node) -> bool:
    return node.op in _EXTREME and not (node.op == "^" and node.args[1].op == "number" and abs(node.args[1].value) < 10)


@lru_cache(maxsize=64)
def _products(target: Node) -> list[Node]:
    """The products and ratios with two extreme factors or more, where one can hide the loss of another."""
    products = (node for node in walk([target]) if node.op in ("*", "/"))
    return [node for node in products if all(any(_is_extreme(f) for f, _ in _factors(arg)) for arg in node.args)]


def can_lose_values(target: Node) -> bool:
    return bool(_products(target))


def find_overflow(target: Node, values: Values, only_losses: bool) -> tuple[Node, float] | None:
    """The operation at fault, and the size that it reaches."""
    order = walk([target])
    sizes = {
        node: np.abs(np.atleast_1d(each))
        for node, each in zip(order, array_function(tuple(order))(values), strict=True)
    }
    largest = {node: float(np.fmax.reduce(size)) for node, size in sizes.items()}
    for node in _products(target):
        for big, other in (node.args, node.args[::-1])[: 1 if node.op == "/" else 2]:
            # What a finite number over infinity, or times an underflow, may truly have been.
            lost = np.where(sizes[other] == (math.inf if node.op == "/" else 0), sizes[big] / _LARGEST, 0.0)
            if np.fmax.reduce(lost) > 1e-6 * largest[node] or (lost == math.inf).any():
                culprit = max((f for f, _ in _factors(node) if _is_extreme(f)), key=largest.__getitem__)
                return culprit, largest[culprit]
    if only_losses:
        return None
    harmless = _saturating(order, largest) | set(
        walk(arg for node in order if node.op == "IF" for arg in node.args[1:])
    )
    for node in order:
        is_first = _is_extreme(node) and all(largest[arg] < _HUGE for arg in node.args)
        if is_first and largest[node] > _HUGE and (node not in harmless or node.op == "GAMMA"):
            return node, largest[node]
    for node in (node for node in order if node.op == "*"):
        for tiny, amplitude in (node.args, node.args[::-1]):
            if _is_extreme(tiny) and 0 < largest[tiny] < 1 / _HUGE and largest[amplitude] > math.sqrt(_HUGE):
                return tiny, largest[tiny]
    return None


def _saturating(order: list[Node], largest: Mapping[Node, float]) -> set[Node]:
    """The parts of each divisor under a modest numerator: as in 1/(1 + EXP(800)), their overflow rightly gives 0."""
    limited = [node.args[1] for node in order if node.op == "/" and largest[node.args[0]] < _HUGE]
    return set(walk([*limited, *(node.args[0] for node in order if node.op in ("TANH", "ATAN"))]))


def _logarithm(node: Node) -> tuple[Node, Node] | None:
    """An extreme factor as EXP(first) * second, where the second is of modest size."""
    if node.op == "EXP":
        return node.args[0], ONE
    if node.op == "^" and _is_extreme(node):
        return node.args[1] * apply("LOG", node.args[0]), ONE
    if node.op in ("SINH", "COSH"):
        size = apply("ABS", *node.args)
        rest = (ONE + apply("EXP", number(-2) * size)) / 2
        return size, rest * apply("TANH", *node.args) if node.op == "SINH" else rest
    if node.op in ("GAMMA", "ERFC"):
        return apply({"GAMMA": "LGAMMA", "ERFC": "LOGERFC"}[node.op], *node.args), ONE
    return None


def _saturated(node: Node, culprit: Node) -> Node:
    """LOG(1 + culprit), or a product with culprit/(c + culprit), in a form that does not overflow."""
    if not (log := _logarithm(culprit)) or log[1] is not ONE:
        return node
    if node.op == "LOG" and node.args[0] in (ONE + culprit, culprit + ONE):
        return apply("MAX", log[0], 0) + apply("LOG", ONE + apply("EXP", -apply("ABS", log[0])))
    factors = _factors(node)
    for total in (f for f, power in factors if power < 0 and f.op == "+" and culprit in f.args):
        if (culprit, 1) in factors:
            other = total.args[total.args[0] is culprit]
            is_alike = other.op == culprit.op == "^" and other.args[1] is culprit.args[1]
            ratio = (other.args[0] / culprit.args[0]) ** other.args[1] if is_alike else other * apply("EXP", -log[0])
            factors.remove((culprit, 1))
            return _product((ONE + ratio if f is total else f, power) for f, power in factors)
    return node


def _product(factors: Iterable[Factor]) -> Node:
    result = ONE
    for factor, power in factors:
        result = result * factor if power > 0 else result / factor
    return result


def stable_form(target: Node, culprit: Node, middles: Mapping[str, float]) -> tuple[Node | None, bool]:
    """The function without the overflow, and whether an amplitude changes its meaning. `middles` are values of X."""
    if culprit not in walk([saturated := rewrite(target, lambda node: _saturated(node, culprit))]):
        return saturated, False
    products = [node for node in walk([target]) if any(factor is culprit for factor, _ in _factors(node))]
    whole = max(products, key=lambda node: len(_factors(node)))
    logs = [(_logarithm(factor), factor, power) for factor, power in _factors(whole)]
    if sum(log is not None for log, _, _ in logs) > 1:
        exponent = ZERO
        for log, _, power in logs:
            exponent = exponent if log is None else exponent + log[0] if power > 0 else exponent - log[0]
        rest = _product((log[1] if log else factor, power) for log, factor, power in logs)
        return rewrite(target, lambda node: rest * apply("EXP", exponent) if node is whole else node), False
    # An amplitude can take up the change only if neither it nor the culprit stands anywhere else.
    uses = Counter(arg for node in walk([target]) for arg in node.args)
    has_amplitude = any(factor.name[:1] == "A" and uses[factor] == 1 for _, factor, _ in logs)
    centred = _centred(culprit, {name: x for name, x in middles.items() if name in culprit.names})
    if not (has_amplitude and centred and uses[culprit] == 1):
        return None, False
    return rewrite(target, lambda node: centred if node is culprit else node), True


def _centred(node: Node, middles: Mapping[str, float]) -> Node | None:
    """A power or an exponential, divided by its value in the middle of the data."""
    if not middles or node.op not in ("EXP", "^"):
        return None
    at_middle = {name: number(x) for name, x in middles.items()}
    if node.op == "^" and node.args[1].names.isdisjoint(middles):
        return (node.args[0] / substitute(node.args[0], at_middle)) ** node.args[1]
    *base, exponent = node.args
    if base and not base[0].names.isdisjoint(middles):
        return None
    is_linear = all(slope.names.isdisjoint(middles) for slope in gradient(exponent, middles).values())
    if is_linear and not any(each.op in "+-" and each.args for each in walk([exponent])):
        return apply(node.op, *base, substitute(exponent, {name: symbol(name) - x for name, x in middles.items()}))
    return apply(node.op, *base, exponent - substitute(exponent, at_middle))


def round_middle(x: Floats) -> float:
    """A round number within the data."""
    low, high = float(x.min()), float(x.max())
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next(each for each in rounded if abs(each - (low + high) / 2) <= (high - low) / 4)
