"""Whether a point is a sound minimum, whether a lower one may exist, and which of two points is better.

A wrong local minimum shows as residuals that are large or serially correlated: for N random
residuals, the correlation of neighbours has a sigma of 1/sqrt(N) (Anderson, 1942).
"""

import math

import numpy as np

from regfit.noise.gaussian import weighted_square
from regfit.solve.events import SearchReason
from regfit.solve.point import Point

# A descent that ends within this many sigmas of a minimum has found it.
_FOUND = 0.05
# The F ratio up to which a fit of more records is preferred.
_BENEFIT = 10.0
# A fit that leaves more than this part of the data's variance is in doubt.
MOST_UNEXPLAINED = 0.3


def is_sound(point: Point) -> bool:
    return point.is_curved_minimum or (point.is_within_sigmas(_FOUND) and point.has_full_rank)


def exact_s(point: Point) -> float:
    """An S that no search could better. It is judged by the data: huge terms must not excuse their own rounding."""
    problem = point.problem
    if problem.spec.responses:
        return (100 * problem.precision * problem.magnitude) ** 2
    # A function's data are hidden, so the effect of its unknowns stands in for their size.
    sizes = np.minimum(np.maximum(np.abs(point.a), 1e-2 * problem.typical), problem.typical)
    return float(problem.precision**0.6 * (sizes @ point.column_norms)) ** 2


def cannot_be_bettered(point: Point) -> bool:
    return point.s <= exact_s(point)


def reason_to_search(point: Point | None) -> SearchReason | None:
    if point is None:
        return SearchReason.UNDEFINED
    if not point.problem.spec.responses and cannot_be_bettered(point):
        return None
    if not point.is_within_sigmas(_FOUND):
        return SearchReason.NO_MINIMUM
    if point.unsolved:
        return SearchReason.UNSOLVED
    if not point.has_full_rank or point.is_curved_minimum:
        return SearchReason.SINGULAR
    if cannot_be_bettered(point):
        return None
    if not point.free.all():
        return SearchReason.AT_BOUND
    problem = point.problem
    if not problem.started[~problem.linear].any():
        return SearchReason.NO_START
    sigmas = point.residual_sigma * point.conditioning.unit_sigmas
    vague = (sigmas > 3 * np.abs(point.a)) & ~problem.linear
    if vague.any() and (vague & (sigmas > 0.1 * problem.typical)).any():
        return SearchReason.POORLY_FIXED
    return reason_from_shape(point)


def reason_from_shape(point: Point) -> SearchReason | None:
    # A ratio can hide a pole between two records, in a minimum that no descent leaves.
    if point.problem.model.has_pole(point.a, point.problem.records):
        return SearchReason.POLE
    return SearchReason.MISFIT if misfits(point) else None


def is_slightly_doubted(point: Point) -> bool:
    return reason_to_search(point) is SearchReason.MISFIT and not misfits(point, clearly=True)


def most_serial_correlation(count: int, clearly: bool = False) -> float:
    return (1.0 if count < 30 and not clearly else 2.0) / math.sqrt(count)


def misfits(point: Point, clearly: bool = False) -> bool:
    """Whether the curve misses the data's shape. Among few residuals a hint is enough, unless `clearly`."""
    problem, records = point.problem, point.problem.records
    if not problem.spec.responses:
        return False
    for residuals, y, sigma in zip(problem.residuals(point.a), records.y, records.sigma_y, strict=True):
        present = np.isfinite(y) & np.isfinite(residuals)
        residuals, total = residuals[present], float(np.sum(residuals[present] ** 2))
        if len(residuals) < 3 or total <= (1e3 * problem.precision * problem.magnitude) ** 2:
            continue
        if not problem.reweighted and total > MOST_UNEXPLAINED * weighted_square(y - np.mean(y[present]), sigma):
            return True
        for x in records.x:
            along = residuals[np.lexsort([key[present] for key in (x, *records.groups.values())])]
            if along[1:] @ along[:-1] > total * most_serial_correlation(len(along), clearly):
                return True
    return False


def _improves_on_same_records(challenger: Point, holder: Point) -> bool:
    """An implicit model fits the rest a little better for each record it drops, so the fuller fit has the benefit."""
    shared = holder.problem.without(challenger.unsolved | holder.unsolved)
    full, partial = sorted((holder, challenger), key=lambda point: len(point.unsolved))
    full_s, partial_s = shared.sum_of_squares(full.a), shared.sum_of_squares(partial.a)
    benefit = _BENEFIT * len(full.a) / max(shared.observations - len(full.a), 1)
    allowed = partial_s * (1 + benefit * (len(full.unsolved) < len(partial.unsolved))) + partial.s_tolerance
    return challenger is (full if full_s <= allowed else partial)


def improves(challenger: Point | None, holder: Point | None) -> bool:
    """Whether S is clearly lower, by 0.1% or by two sigmas; or as low, and sound where the holder is not."""
    if challenger is None or holder is None:
        return challenger is not None
    if challenger.unsolved != holder.unsolved:
        return _improves_on_same_records(challenger, holder)
    margin = min(1e-3 * holder.s, 4 * holder.residual_sigma**2) + holder.s_tolerance
    if challenger.s < holder.s - margin:
        return True
    return challenger.s <= holder.s + margin and is_sound(challenger) and not is_sound(holder)
