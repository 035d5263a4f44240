"""Steps from the linear model at a point, kept inside the limits by an active set (Nocedal and Wright, 2006).

Each is the least of |r - J d|, over the unknowns that no limit holds.
"""

import math
from collections.abc import Callable

import numpy as np

from regfit.solve.point import Point
from regfit.support.arrays import Floats, Mask


def bounded_step(point: Point, moving: Mask, solve: Callable[[Mask, Floats | None], Floats]) -> Floats:
    """The new unknowns after a step of the `moving` ones.

    `solve` gives the step of some columns, given one that the others have taken. An unknown that
    would cross a limit is put on it, and the step of the others is solved again.
    """
    a, moving, taken = point.a.copy(), moving.copy(), None
    while moving.any():
        aim = a.copy()
        aim[moving] += solve(moving, taken)
        inside = point.problem.clip(aim)
        if inside is aim or not len(crossing := np.flatnonzero((inside != aim) & np.isfinite(aim))):
            return aim
        first = crossing[np.argsort((inside - a)[crossing] / (aim - a)[crossing], kind="stable")]
        # Groups hardly affect each other, so each may put its own first one on a limit.
        partition = point.problem.partition
        first = first[np.unique(partition.groups[first], return_index=True)[1]] if partition else first[:1]
        a[first], moving[first] = inside[first], False
        taken = a - point.a
    return a


def damped_step(point: Point, damping: float, scale: Floats, factor: float = 1.0) -> Floats:
    """Marquardt's step, (J'J + damping * diag(scale^2)) d = J'r, times `factor`. With no damping, Gauss-Newton's."""

    def solve(columns: Mask, taken: Floats | None) -> Floats:
        linear = point.linear
        return factor * (
            linear.solve_damped(columns, taken, scale, damping) if damping else linear.solve(columns, taken)
        )

    return bounded_step(point, point.free & (point.column_norms > 0), solve)


def line_search(point: Point, direction: Floats, length: float, tolerance: float) -> Floats | None:
    """A lower point along a direction, by parabolas through S and its slope at the origin.

    It is accepted once the parabola puts the slope there within `tolerance` of that at the origin.
    """
    problem, best, best_s = point.problem, None, point.s
    for _ in range(40):
        a = problem.clip(point.a + length * direction)
        fall = -2 * float(point.gradient @ (a - point.a))
        if np.array_equal(a, point.a):
            break
        s = point.s_at(a)
        bend = s - point.s + fall
        if s < best_s:
            best, best_s = a, s
            if bend <= 0 or abs(1 - 2 * bend / fall if fall else 0) <= max(tolerance, 1e-3):
                break
        elif best is not None:
            break
        elif 0 < fall <= point.s_tolerance and s <= point.s + point.s_tolerance:
            return a  # S can no longer tell, so the gradient decides
        length *= min(max(fall / (2 * bend), 0.1), 4.0 if s < point.s else 0.5) if 0 < bend < math.inf else 0.1
    return best
