"""Minima that the gradient cannot show: the kink of ABS or MAX at a record, A^2 at A = 0, or the edge of SQRT.

There the linear model promises a fall that no step delivers. Holding the unknown that has the
corner lets the others settle, and S itself then says whether that unknown is at its best.
"""

import numpy as np

from regfit.linalg.cutoffs import NO_LENGTH
from regfit.problem import Problem
from regfit.solve.local.descent import descend, project
from regfit.solve.local.polish import polish
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats

# The most unknowns in which a corner is looked for.
_MOST_TRIED = 6
# Above this scaled condition number, rounding makes false corners on the way to a minimum at infinity.
_WORST_CONDITION = 1e5
# The descent of the other unknowns while one is held, and its tolerance where two such values of S are compared.
_HELD_STEPS = 100
_HELD_TOLERANCE = 1e-5
_COMPARED_TOLERANCE = 1e-8
# How far S is probed to each side of a corner, as parts of the unknown's size or sigma, whichever is less. The longest
# distance shows that the dip is no ripple of noise in the function.
_PROBED_DISTANCES = (1e-6, 1e-4, 0.1)


def best_with_held(
    problem: Problem, near: Floats, k: int, value: float, tolerance: float = _HELD_TOLERANCE
) -> Point | None:
    """The best point with one unknown held at a value; None if that is undefined, or the constraints forbid it."""
    lower, upper, a = problem.lower.copy(), problem.upper.copy(), near.copy()
    lower[k] = upper[k] = a[k] = value
    point = project(problem.with_bounds(lower, upper), a)
    if point is None:
        return None
    point, _ = descend(point, projected=True, most_steps=_HELD_STEPS, tolerance=tolerance)
    return None if point.s == np.inf else point


def unsettled_unknowns(point: Point) -> list[int]:
    """The nonlinear unknowns along which S still seems to fall, steepest first."""
    slopes = np.abs(point.gradient) / np.maximum(point.column_norms, NO_LENGTH)
    slopes = np.where(point.free & ~point.problem.linear, slopes, 0.0)
    return [k for k in np.argsort(-slopes, kind="stable").tolist() if slopes[k] > 0]


def corner_minimum(point: Point) -> Point | None:
    """The minimum at a corner where a descent has stalled, if that is what it is."""
    problem = point.problem
    # An iteration leaves S too rough to tell, unless the model is known to have corners.
    is_rough = problem.is_iterative and not problem.model.has_kinks
    if problem.reweighted or is_rough or point.conditioning.scaled_condition > _WORST_CONDITION:
        return None
    for k in unsettled_unknowns(point)[:_MOST_TRIED]:
        settled = best_with_held(problem, point.a, k, float(point.a[k]))
        if settled is None:
            continue
        settled = polish(settled)
        if settled.is_minimum and settled.s <= point.s + point.s_tolerance:
            released = point_at(problem, settled.a)
            if released and _rises_both_ways(released, k):
                return released
    return None


def _rises_both_ways(point: Point, k: int) -> bool:
    """Whether S, with the other unknowns refitted, rises on both sides of this one."""
    problem, value = point.problem, float(point.a[k])
    size = max(abs(value), problem.scales[k].size)
    scale = min(size, point.residual_sigma / point.column_norms[k])
    rises = []
    for part in _PROBED_DISTANCES:
        distance = part * scale
        sides = [best_with_held(problem, point.a, k, value + sign * distance, _COMPARED_TOLERANCE) for sign in (-1, 1)]
        rises.append(min((side.s - point.s for side in sides if side), default=-np.inf))
    # At the shortest distance it is enough that S does not fall.
    return min(rises) >= -point.s_tolerance and min(rises[1:]) > point.s_tolerance
