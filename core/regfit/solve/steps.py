"""Steps from the linear model at a point, kept inside the limits."""

import math
from collections.abc import Callable

import numpy as np

from regfit.arrays import Floats, Mask, norm
from regfit.model.objective import Point


def limited_step(point: Point, moving: Mask, solve: Callable[[Mask, Floats], Floats]) -> Floats:
    """The new unknowns after a step of the `moving` ones.

    `solve` gives the step of some columns for a residual. An unknown that would cross a limit
    is put on it, and the step of the others is solved again.
    """
    a, moving, residual = point.a.copy(), moving.copy(), point.c
    while moving.any():
        aim = a.copy()
        aim[moving] += solve(moving, residual)
        inside = point.problem.clip(aim)
        if inside is aim or not len(crossing := np.flatnonzero((inside != aim) & np.isfinite(aim))):
            return aim
        first = crossing[np.argmin((inside - a)[crossing] / (aim - a)[crossing])]
        residual = residual - point.r[:, first] * (inside[first] - a[first])
        a[first], moving[first] = inside[first], False
    return a


def shortest_solution(point: Point, columns: Mask, residual: Floats) -> Floats:
    scale = np.where(point.norms[columns] > 1e-290, point.norms[columns], np.inf)
    solution = np.linalg.lstsq(point.r[:, columns] / scale, residual, rcond=point.problem.rank_tolerance)[0]
    step: Floats = solution / scale
    return step


def damped_step(point: Point, damping: float, scale: Floats, factor: float = 1.0) -> Floats:
    """Marquardt's step, (C + damping * diag(scale^2)) d = V, times `factor`. With no damping, Gauss-Newton's."""

    def solve(columns: Mask, residual: Floats) -> Floats:
        if not damping:
            return factor * shortest_solution(point, columns, residual)
        left, singular, right = np.linalg.svd(point.r[:, columns] / scale[columns], full_matrices=False)
        step: Floats = (singular * (residual @ left) / (singular**2 + damping)) @ right
        return factor * step / scale[columns]

    return limited_step(point, point.free & (point.norms > 0), solve)


def within_radius(matrix: Floats, residual: Floats, radius: float, tolerance: float) -> Floats:
    """The z that makes |matrix z - residual| least, among those no longer than the radius."""
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    kept = singular > max(tolerance * singular[0], 1e-140)
    singular, pull, right = singular[kept], (residual @ left)[kept], right[kept]
    damping, step = 0.0, pull / singular
    for _ in range(40):
        length = norm(step)
        if length <= 1.05 * radius:
            break
        # Newton's method on 1/length, which is nearly linear in the damping.
        damping += (length / radius - 1) / float(((step / length) ** 2 / (singular**2 + damping)).sum())
        step = singular * pull / (singular**2 + damping)
    solution: Floats = step @ right
    return solution


def line_search(point: Point, direction: Floats, length: float, tolerance: float) -> Floats | None:
    """A lower point along a direction, by parabolas through S and its slope at the origin.

    It is accepted once the parabola puts the slope there within `tolerance` of that at the origin.
    """
    problem, best, best_s = point.problem, None, point.s
    for _ in range(40):
        a = problem.clip(point.a + length * direction)
        fall = 2 * float(point.downhill @ (a - point.a))
        if np.array_equal(a, point.a):
            break
        s = problem.try_point(point, a)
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
