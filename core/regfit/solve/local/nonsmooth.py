"""Minima that the gradient cannot show: the kink of ABS or MAX at a record, A^2 at A = 0, or the edge of SQRT.

There the linear model promises a fall that no step delivers. Holding the unknown that has the
corner lets the others settle, and S itself then says whether that unknown is at its best.
"""

import numpy as np

from regfit.problem import Problem
from regfit.solve.local.descent import descend, project
from regfit.solve.local.polish import polish
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats

_MOST_TRIED = 6


def best_with_held(problem: Problem, near: Floats, k: int, value: float, tolerance: float = 1e-5) -> Point | None:
    """The best point with one unknown held at a value."""
    lower, upper, a = problem.lower.copy(), problem.upper.copy(), near.copy()
    lower[k] = upper[k] = a[k] = value
    point = project(problem.with_bounds(lower, upper), a)
    return descend(point, True, 100, tolerance)[0] if point else None


def unsettled_unknowns(point: Point) -> list[int]:
    """The nonlinear unknowns along which S still seems to fall, steepest first."""
    slopes = np.abs(point.gradient) / np.maximum(point.column_norms, 1e-290) * (point.free & ~point.problem.linear)
    return [k for k in np.argsort(-slopes, kind="stable").tolist() if slopes[k] > 0]


def corner_minimum(point: Point) -> Point | None:
    """The minimum at a corner where a descent has stalled, if that is what it is."""
    problem = point.problem
    # Here S is too rough to tell: rounding makes false corners on the way to a minimum at infinity.
    if (
        problem.reweighted
        or (problem.is_iterative and not problem.model.has_kinks)
        or point.conditioning.scaled_condition > 1e5
    ):
        return None
    for k in unsettled_unknowns(point)[:_MOST_TRIED]:
        settled = best_with_held(point.problem, point.a, k, float(point.a[k]))
        if settled and (settled := polish(settled)).is_minimum and settled.s <= point.s + point.s_tolerance:
            free = point_at(problem, settled.a)
            if free and _rises_both_ways(free, k):
                return free
    return None


def _rises_both_ways(point: Point, k: int) -> bool:
    """Whether S, with the other unknowns refitted, rises on both sides of this one."""
    value = float(point.a[k])
    scale = min(max(abs(value), point.problem.scales[k].size), point.residual_sigma / point.column_norms[k])
    rises = []
    # The longest distance shows that the dip is no ripple of noise in the function.
    for distance in (1e-6 * scale, 1e-4 * scale, 0.1 * scale):
        sides = [best_with_held(point.problem, point.a, k, value + sign * distance, 1e-8) for sign in (-1, 1)]
        rises.append(min((side.s - point.s for side in sides if side), default=-np.inf))
    return min(rises) >= -point.s_tolerance and min(rises[1:]) > point.s_tolerance
