"""Whether a point is a sound minimum, whether a lower one may exist, and which of two points is better.

A wrong local minimum shows as residuals that are large or serially correlated: for N random
residuals, the correlation of neighbours has a sigma of 1/sqrt(N) (Anderson, 1942).
"""

import math

import numpy as np

from regfit.noise.gaussian import weighted_square
from regfit.solve.events import SearchReason
from regfit.solve.point import Point
from regfit.spec.noise import Sigma
from regfit.support.arrays import Floats, Mask

# A descent that ends within this many sigmas of a minimum has found it.
_FOUND = 0.05
# The F ratio up to which a fit of more records is preferred.
_BENEFIT = 10.0
# A fit that leaves more than this part of the data's variance is suspect.
MOST_UNEXPLAINED = 0.3
# Multiples of the data's rounding: residuals within the first cannot be bettered, and within the second have no shape.
_EXACT_MARGIN = 100
_SHAPELESS_MARGIN = 1e3
# For a function that hides its data: the least size of an unknown, as a part of its typical one, and the power of the
# precision to which its fit is then exact.
_LEAST_SIZE = 1e-2
_EXACT_POWER = 0.6
# An unknown is poorly fixed if its sigma is more than this multiple of its value, and this part of its typical size.
_VAGUE_OF_VALUE = 3
VAGUE_OF_TYPICAL = 0.1
# The sigmas of serial correlation that show a misfit clearly, and that hint at one among few residuals.
_CLEAR_SIGMAS = 2.0
_HINT_SIGMAS = 1.0
_FEW_RESIDUALS = 30
# Fewer residuals than this show no shape at all.
_FEWEST_RESIDUALS = 3
# S is clearly lower if it is so by this part, or by as much as this many sigmas of an unknown would change it.
_CLEAR_PART = 1e-3
_CLEAR_FALL_SIGMAS = 2


def is_sound(point: Point) -> bool:
    """Whether a point is a minimum at which the data fix every unknown."""
    return point.is_curved_minimum or (point.is_within_sigmas(_FOUND) and point.has_full_rank)


def exact_s(point: Point) -> float:
    """An S that no search could better. It is judged by the data: huge terms must not excuse their own rounding."""
    problem = point.problem
    if problem.spec.responses:
        return (_EXACT_MARGIN * problem.precision * problem.magnitude) ** 2
    # A function's data are hidden, so the effect of its unknowns stands in for their size.
    sizes = np.minimum(np.maximum(np.abs(point.a), _LEAST_SIZE * problem.typical), problem.typical)
    return float(problem.precision**_EXACT_POWER * (sizes @ point.column_norms)) ** 2


def cannot_be_bettered(point: Point) -> bool:
    return point.s <= exact_s(point)


def has_free_scale(point: Point) -> bool:
    """Whether an implicit curve is singular because any multiple of its formula serves, which no search can mend."""
    if not point.problem.spec.is_implicit_curve or point.has_full_rank or not point.is_within_sigmas(_FOUND):
        return False
    from regfit.solve.zero_response import only_scale

    return only_scale(point.problem, point.a, point.conditioning.undetermined)


def reason_to_search(point: Point | None) -> SearchReason | None:
    """The first reason to think that a lower minimum may exist, if there is one."""
    if point is None:
        return SearchReason.UNDEFINED
    if not point.problem.spec.responses and cannot_be_bettered(point):
        return None
    if not point.is_within_sigmas(_FOUND):
        return SearchReason.NO_MINIMUM
    if point.unsolved:
        return SearchReason.UNSOLVED
    if has_free_scale(point):
        return reason_from_shape(point)
    if not point.has_full_rank or point.is_curved_minimum:
        return SearchReason.SINGULAR
    if cannot_be_bettered(point):
        return None
    problem = point.problem
    if not point.free.all() or (problem.penalty and problem.penalty.residuals(point.a).any()):
        return SearchReason.AT_BOUND
    if not problem.started[~problem.linear].any():
        return SearchReason.NO_START
    if _has_poorly_fixed_unknown(point):
        return SearchReason.POORLY_FIXED
    return reason_from_shape(point)


def _has_poorly_fixed_unknown(point: Point) -> bool:
    sigmas = point.residual_sigma * point.conditioning.unit_sigmas
    is_vague = (sigmas > _VAGUE_OF_VALUE * np.abs(point.a)) & ~point.problem.linear
    # The typical sizes are slow to find, so they are asked for last.
    return bool(is_vague.any() and (is_vague & (sigmas > VAGUE_OF_TYPICAL * point.problem.typical)).any())


def reason_from_shape(point: Point) -> SearchReason | None:
    # A ratio can hide a pole between two records, in a minimum that no descent leaves.
    if point.problem.model.has_pole(point.a, point.problem.records):
        return SearchReason.POLE
    return SearchReason.MISFIT if misfits(point) else None


def misfits_slightly(point: Point) -> bool:
    """Whether the only reason to search is a hint of a misfit."""
    return reason_to_search(point) is SearchReason.MISFIT and not misfits(point, clearly=True)


def most_serial_correlation(count: int, clearly: bool = False) -> float:
    """The correlation of neighbours, among this many residuals, above which the curve misses the data's shape."""
    sigmas = _HINT_SIGMAS if count < _FEW_RESIDUALS and not clearly else _CLEAR_SIGMAS
    return sigmas / math.sqrt(count)


def _variation(point: Point, y: Floats, sigma: Sigma, present: Mask) -> float:
    """The S of a constant; or, for an implicit curve, that of a single point in the middle of the records."""
    records = point.problem.records
    if point.problem.spec.is_implicit_curve and records.has_x_errors:
        return sum(weighted_square(x - x.mean(), own) for x, own in zip(records.x, records.sigma_x, strict=True))
    return weighted_square(y - np.mean(y[present]), sigma)


def misfits(point: Point, clearly: bool = False) -> bool:
    """Whether the curve misses the data's shape. Among few residuals a hint is enough, unless `clearly`."""
    problem, records = point.problem, point.problem.records
    if not problem.spec.responses:
        return False
    for residuals, y, sigma in zip(problem.residuals(point.a), records.y, records.sigma_y, strict=True):
        present = np.isfinite(y) & np.isfinite(residuals)
        residuals = residuals[present]
        total = float(np.sum(residuals**2))
        if (
            len(residuals) < _FEWEST_RESIDUALS
            or total <= (_SHAPELESS_MARGIN * problem.precision * problem.magnitude) ** 2
        ):
            continue
        if not problem.reweighted and total > MOST_UNEXPLAINED * _variation(point, y, sigma, present):
            return True
        for x in problem.places(point.a):
            # In order of X, within each group.
            along = residuals[np.lexsort([key[present] for key in (x, *records.groups.values())])]
            if along[1:] @ along[:-1] > total * most_serial_correlation(len(along), clearly):
                return True
    return False


def _improves_on_same_records(challenger: Point, holder: Point) -> bool:
    """Whether the challenger is the better on the records that both solve.

    An implicit model fits the rest a little better for each record it drops, so the fuller fit has the benefit.
    """
    shared = holder.problem.without(challenger.unsolved | holder.unsolved)
    full, partial = sorted((holder, challenger), key=lambda point: len(point.unsolved))
    full_s, partial_s = shared.sum_of_squares(full.a), shared.sum_of_squares(partial.a)
    benefit = 0.0
    if len(full.unsolved) < len(partial.unsolved):
        benefit = _BENEFIT * len(full.a) / max(shared.observations - len(full.a), 1)
    allowed_s = partial_s * (1 + benefit) + partial.s_tolerance
    better = full if full_s <= allowed_s else partial
    return better is challenger


def improves(challenger: Point | None, holder: Point | None) -> bool:
    """Whether S is clearly lower; or as low, and sound where the holder is not."""
    if challenger is None or holder is None:
        return challenger is not None
    if challenger.unsolved != holder.unsolved:
        return _improves_on_same_records(challenger, holder)
    margin = min(_CLEAR_PART * holder.s, _CLEAR_FALL_SIGMAS**2 * holder.residual_sigma**2) + holder.s_tolerance
    if challenger.s < holder.s - margin:
        return True
    return challenger.s <= holder.s + margin and is_sound(challenger) and not is_sound(holder)
