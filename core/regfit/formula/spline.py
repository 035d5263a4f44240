"""The natural cubic spline through evenly spaced knots, as a sum of its values there times cardinal functions.

With the knots at u = 0, 1, 2 and so on, the second derivatives m there solve m[i-1] + 4 m[i] + m[i+1] =
6 (y[i-1] - 2 y[i] + y[i+1]), with m = 0 at both ends. Beyond the ends the spline is straight.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from regfit.formula.entries import Function
from regfit.formula.tree import ZERO, Node, apply
from regfit.support.arrays import Floats


@lru_cache(maxsize=256)
def _pieces(knot: int, count: int, order: int) -> Floats:
    """A derivative of a cardinal function, as coefficients [power, piece]. The first and last pieces are straight."""
    y = np.eye(count)[knot]
    tridiagonal = 4 * np.eye(count - 2) + np.eye(count - 2, k=1) + np.eye(count - 2, k=-1)
    curvature = np.zeros(count)
    curvature[1:-1] = np.linalg.solve(tridiagonal, 6 * np.diff(y, 2))
    slopes = np.diff(y) - (2 * curvature[:-1] + curvature[1:]) / 6
    cubics = np.column_stack([y[:-1], slopes, curvature[:-1] / 2, np.diff(curvature) / 6])
    line_before = [y[0] - slopes[0], slopes[0], 0, 0]
    line_after = [y[-1], slopes[-1] + curvature[-2] / 2, 0, 0]
    pieces = np.vstack([line_before, cubics, line_after])
    for _ in range(order):
        # To differentiate, multiply each coefficient by its power, and move it down one.
        pieces = np.roll(pieces * np.arange(4), -1, axis=1)
    return pieces.T


def cardinal(u: Any, knot: float, count: float, order: float) -> Any:
    """A derivative of the spline that is 1 at u = knot, and 0 at the other whole numbers below the count."""
    piece = np.clip(np.floor(np.nan_to_num(u)), -1, count - 1).astype(np.intp)
    c0, c1, c2, c3 = _pieces(int(knot), int(count), int(order))[:, piece + 1]
    t = u - piece
    return c0 + t * (c1 + t * (c2 + t * c3))


CARDINAL = Function(
    4,
    "cardinal({0}, {1}, {2}, {3})",
    "",
    lambda f, u, knot, count, order: (apply("cardinal", u, knot, count, order + 1), ZERO, ZERO, ZERO),
)


def spline(x: Node, first: Node, last: Node, *values: Node) -> Node:
    u = (x - first) / (last - first) * (len(values) - 1)
    return sum((value * apply("cardinal", u, k, len(values), 0) for k, value in enumerate(values)), ZERO)
