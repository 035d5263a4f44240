"""Steps from the linear model at a point, kept inside the bounds by an active set (Nocedal and Wright, 2006).

Each is the least of |r - J d|, over the unknowns that no bound holds.
"""

import math
from collections.abc import Callable

import numpy as np

from regfit.solve.point import Point
from regfit.support.arrays import Floats, Mask

_LINE_TRIALS = 40
# The tightest tolerance that a line search is held to.
_LEAST_LINE_TOLERANCE = 1e-3
# The bounds on the factor from one trial's length to the next, since a parabola is a poor guide far from its points.
_LEAST_FACTOR = 0.1
_MOST_FACTOR_AFTER_FALL = 4.0
_MOST_FACTOR_AFTER_RISE = 0.5


def bounded_step(point: Point, moving: Mask, solve: Callable[[Mask, Floats | None], Floats]) -> Floats:
    """The new unknowns after a step of the `moving` ones.

    `solve` gives the step of some columns, given one that the others have taken. An unknown that
    would cross a bound is put on it, and the step of the others is solved again.
    """
    a, moving = point.a.copy(), moving.copy()
    taken = None
    while moving.any():
        aim = a.copy()
        aim[moving] += solve(moving, taken)
        inside = point.problem.clip(aim)
        if inside is aim:  # there are no bounds
            return aim
        crossing = np.flatnonzero((inside != aim) & np.isfinite(aim))
        if not len(crossing):
            return aim
        part_of_step = (inside - a)[crossing] / (aim - a)[crossing]
        soonest_first = crossing[np.argsort(part_of_step, kind="stable")]
        if partition := point.problem.partition:
            # Groups hardly affect each other, so each may put its own first one on a bound.
            _, first_of_each_group = np.unique(partition.groups[soonest_first], return_index=True)
            stopped = soonest_first[first_of_each_group]
        else:
            stopped = soonest_first[:1]
        a[stopped] = inside[stopped]
        moving[stopped] = False
        taken = a - point.a
    return a


def damped_step(point: Point, damping: float, scale: Floats, factor: float = 1.0) -> Floats:
    """Marquardt's step, (J'J + damping * diag(scale^2)) d = J'r, times `factor`. With no damping, Gauss-Newton's."""

    def solve(columns: Mask, taken: Floats | None) -> Floats:
        if damping:
            return factor * point.linear.solve_damped(columns, taken, scale, damping)
        return factor * point.linear.solve(columns, taken)

    return bounded_step(point, point.free & (point.column_norms > 0), solve)


def line_search(point: Point, direction: Floats, length: float, tolerance: float) -> Floats | None:
    """A lower point along a direction, by parabolas through S and its slope at the origin.

    It is accepted once the parabola puts the slope there within `tolerance` of that at the origin.
    """
    best, best_s = None, point.s
    for _ in range(_LINE_TRIALS):
        a = point.problem.clip(point.a + length * direction)
        if np.array_equal(a, point.a):
            break
        # With t from 0 at the origin to 1 at the trial, the parabola is S - fall * t + bend * t^2.
        fall = -2 * float(point.gradient @ (a - point.a))
        s = point.s_at(a)
        bend = s - point.s + fall
        if s < best_s:
            best, best_s = a, s
            relative_slope = 1 - 2 * bend / fall if fall else 0.0
            if bend <= 0 or abs(relative_slope) <= max(tolerance, _LEAST_LINE_TOLERANCE):
                break
        elif best is not None:
            break
        elif 0 < fall <= point.s_tolerance and s <= point.s + point.s_tolerance:
            return a  # S can no longer tell, so the gradient decides
        length *= _factor_to_vertex(fall, bend, has_fallen=s < point.s)
    return best


def _factor_to_vertex(fall: float, bend: float, has_fallen: bool) -> float:
    """The factor on a trial's length that leads to the least of the parabola, within safe bounds."""
    if not 0 < bend < math.inf:
        return _LEAST_FACTOR
    most = _MOST_FACTOR_AFTER_FALL if has_fallen else _MOST_FACTOR_AFTER_RISE
    return min(max(fall / (2 * bend), _LEAST_FACTOR), most)
