"""Change points, the unknowns that a formula uses only inside STEP, and the values at which each passes a record."""

from functools import lru_cache

import numpy as np

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node, rewrite, symbol, walk
from regfit.support.arrays import Floats

# One for each bit of a double's fraction.
_BISECTIONS = 52


@lru_cache(maxsize=64)
def step_arguments(targets: tuple[Node, ...]) -> tuple[Node, ...]:
    return tuple(node.args[0] for node in walk(targets) if node.op == "STEP")


@lru_cache(maxsize=64)
def only_in_steps(targets: tuple[Node, ...]) -> frozenset[str]:
    """The names that stand inside a STEP and nowhere else."""
    inside = frozenset[str]().union(*(g.names for g in step_arguments(targets)))
    if not inside:
        return inside
    placeholder = symbol("W0")
    without_steps = (rewrite(target, lambda node: placeholder if node.op == "STEP" else node) for target in targets)
    return inside.difference(*(tree.names for tree in without_steps))


def zeros_of(g: Node, name: str, values: Values, count: int, candidates: Floats) -> Floats:
    """Each value of a name at which g is zero for some record: exactly if g is linear, else between two candidates."""
    slope = gradient(g, [name])[name]
    is_linear = name not in slope.names and not step_arguments((g,))
    if is_linear:
        offset, rate = array_function((g, slope))(values | {name: np.float64(0)})
        return np.broadcast_to(-offset / rate, count)

    def is_above(trial: Floats, rows: Values) -> Floats:
        return np.asarray(array_function((g,))(rows | {name: trial})[0] >= 0)

    above = np.array([np.broadcast_to(is_above(each, values), count) for each in candidates])
    first, records = np.nonzero(above[:-1] != above[1:])
    low, high = candidates[first], candidates[first + 1]
    is_above_at_low = above[first, records]
    rows = {key: value[records] if np.ndim(value) else value for key, value in values.items()}
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_same = is_above(middle, rows) == is_above_at_low
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    return np.asarray((low + high) / 2)
