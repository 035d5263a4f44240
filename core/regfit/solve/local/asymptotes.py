"""Fits whose S falls without end as some unknowns go to infinity, where a simpler model lies.

Far along such a valley, the direction that leads back has no effect that a double can hold, so the
Jacobian loses it. The sigmas of the other unknowns would then take the simpler model for certain
(Transtrum, Machta and Sethna, 2011, describe these limits).
"""

import numpy as np

from regfit.solve.budget import is_large
from regfit.solve.local.descent import descend
from regfit.solve.local.nonsmooth import best_with_held
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats, Mask

# An unknown at this multiple of its start and its typical size is far.
_FAR = 1e3
_MOST_LEADERS = 4


def usual_sizes(point: Point) -> Floats:
    return np.asarray(np.maximum(point.problem.typical, np.abs(point.problem.start)))


def is_far(point: Point) -> Mask:
    return np.abs(point.a) > _FAR * usual_sizes(point)


def running_away(point: Point) -> list[int]:
    """The unknowns that are far, and that nothing holds there."""
    if point.problem.linear.all() or (point.is_minimum and point.has_full_rank):
        return []
    conditioning = point.conditioning
    unsettled = conditioning.undetermined | ~(point.residual_sigma * conditioning.unit_sigmas < np.abs(point.a))
    return np.flatnonzero(is_far(point) & unsettled).tolist()


def pulled_back(point: Point) -> Point | None:
    """A point of the same valley that fits about as well, and where the Jacobian has more of its rank."""
    problem, usual, best = point.problem.fresh().with_weights_held(point.a), usual_sizes(point), point
    beyond = np.abs(point.a) > 10 * usual
    # An unknown may also run to zero, or merely so far that it has no effect.
    suspects = np.flatnonzero(
        point.conditioning.undetermined & ~problem.model.is_change_point & (beyond.any() | point.conditioning.inert)
    )
    allowed = point.s + point.residual_sigma**2 + point.s_tolerance
    leaders = 1 if is_large(problem) else _MOST_LEADERS
    for k in sorted(suspects.tolist(), key=lambda k: (bool(problem.linear[k]), not beyond[k]))[:leaders]:
        near = point_at(problem, best.a)
        if best.has_full_rank or near is None or not best.a[k]:
            break
        for value in _way_back(float(best.a[k]), float(usual[k])):
            if (moved := _along_valley(near, k, value, allowed)) is None:
                break
            near = point_at(problem, moved.a) or near
            if near.conditioning.rank > best.conditioning.rank:
                best = near
                if near.conditioning.scaled_condition < 1e-4 / problem.model.rank_tolerance:
                    break
    return None if best is point else best


def _way_back(value: float, usual: float) -> list[float]:
    """Long strides while it is far, and short ones where the fit begins to feel it."""
    decades = float(np.log10(abs(value) / usual))
    far = np.linspace(abs(decades), 3, 7)[1:] if abs(decades) > 3 else np.zeros(0)
    near = np.arange(min(abs(decades), 3), -1, -0.25)[1:]
    return [np.sign(value) * usual * 10 ** (np.sign(decades) * each) for each in [*far, *near]]


def _along_valley(near: Point, k: int, value: float, allowed: float) -> Point | None:
    """The others that are as far are first tried in proportion, since a descent cannot cross many decades."""
    scaled = np.where(is_far(near), near.a * value / near.a[k], near.a)
    for start in (near, point_at(near.problem, scaled)):
        if (
            start
            and (moved := best_with_held(start.problem, start.a, k, value))
            and (moved := descend(moved, True, 50, 1e-3)[0]).s <= allowed
        ):
            return moved
    return None
