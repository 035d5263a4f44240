"""Poles among the data. A ratio can hide one between two records, in a minimum that no descent leaves."""

from functools import lru_cache

import numpy as np

from regfit.formula.codegen import kernel
from regfit.formula.tree import Node, walk
from regfit.model.objective import Point
from regfit.model.problem import Problem


def has_pole(point: Point) -> bool:
    """Whether a divisor that the unknowns can move changes sign across the records."""
    problem = point.problem
    if not isinstance(problem, Problem) or problem.model.system.sources:
        return False
    divisors = _divisors(problem.model.targets, problem.model.symbols)
    if not divisors:
        return False
    values = kernel(divisors)(problem.model.values(point.a, problem.records))
    return any(np.min(each) < 0 < np.max(each) for each in values)


@lru_cache(maxsize=64)
def _divisors(targets: tuple[Node, ...], symbols: tuple[str, ...]) -> tuple[Node, ...]:
    below = (node.args[1] for node in walk(targets) if node.op == "/")
    return tuple(node for node in below if not node.names.isdisjoint(symbols) and any(n[0] == "X" for n in node.names))
