"""Whether a point is a sound minimum, whether a lower one may exist, and which of two points is better.

A wrong local minimum shows as residuals that are large or serially correlated: for N random
residuals, the correlation of neighbours has a sigma of 1/sqrt(N) (Anderson, 1942).
"""

import math

import numpy as np

from regfit.problem import weighted_square
from regfit.solve.events import Doubt
from regfit.solve.point import Point

# A descent that ends within this many sigmas of a minimum has found it.
_FOUND = 0.05


def is_sound(point: Point) -> bool:
    return point.is_within_sigmas(_FOUND) and point.has_full_rank


def is_exact(point: Point) -> bool:
    """Judged by the data alone: huge terms that cancel must not excuse their own rounding."""
    return point.s <= (100 * point.problem.precision * point.problem.magnitude) ** 2


def doubt_of(point: Point | None) -> Doubt | None:
    if point is None:
        return Doubt.UNDEFINED
    if not point.is_within_sigmas(_FOUND):
        return Doubt.NO_MINIMUM
    if not point.has_full_rank:
        return Doubt.SINGULAR
    if is_exact(point):
        return None
    if not point.free.all():
        return Doubt.AT_LIMIT
    problem = point.problem
    if not problem.started[~problem.linear].any():
        return Doubt.NO_START
    sigmas = point.residual_sigma * point.conditioning.unit_sigmas
    vague = (sigmas > 3 * np.abs(point.a)) & ~problem.linear
    if vague.any() and (vague & (sigmas > 0.1 * problem.typical)).any():
        return Doubt.POORLY_FIXED
    return doubt_of_shape(point)


def doubt_of_shape(point: Point) -> Doubt | None:
    # A ratio can hide a pole between two records, in a minimum that no descent leaves.
    if point.problem.model.has_pole(point.a, point.problem.records):
        return Doubt.POLE
    return Doubt.MISFIT if misfits(point) else None


def misfits(point: Point) -> bool:
    """Whether the residuals show that the curve misses the data's shape."""
    problem, records = point.problem, point.problem.records
    if not problem.spec.responses:
        return False
    for residuals, y, sigma in zip(problem.residuals(point.a), records.y, records.sigma_y, strict=True):
        present = np.isfinite(y) & np.isfinite(residuals)
        residuals, total = residuals[present], float(np.sum(residuals[present] ** 2))
        if len(residuals) < 3 or total <= (1e3 * problem.precision * problem.magnitude) ** 2:
            continue
        if not problem.reweighted and total > 0.3 * weighted_square(y - np.mean(y[present]), sigma):
            return True
        for x in records.x:
            along = residuals[np.argsort(x[present], kind="stable")]
            if (along[1:] @ along[:-1]) / total * math.sqrt(len(along)) > (1.0 if len(along) < 30 else 2.0):
                return True
    return False


def improves(challenger: Point | None, holder: Point | None) -> bool:
    """Whether S is clearly lower, by 0.1% or by two sigmas; or as low, and sound where the holder is not."""
    if challenger is None or holder is None:
        return challenger is not None
    margin = min(1e-3 * holder.s, 4 * holder.residual_sigma**2) + holder.s_tolerance
    if challenger.s < holder.s - margin:
        return True
    return challenger.s <= holder.s + margin and is_sound(challenger) and not is_sound(holder)
