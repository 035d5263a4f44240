"""Fits whose S falls without end as some unknowns go to infinity, where a simpler model lies.

Far along such a valley, the direction that leads back has no effect that a double can hold, so the
Jacobian loses it. The sigmas of the other unknowns would then take the simpler model for certain
(Transtrum, Machta and Sethna, 2011, describe these limits).
"""

import numpy as np

from regfit.linalg.cutoffs import WELL_CONDITIONED
from regfit.solve.budget import is_large
from regfit.solve.local.descent import descend
from regfit.solve.local.nonsmooth import best_with_held
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats, Mask

# An unknown is far at this many powers of ten above its usual size.
_FAR_DECADES = 3
_FAR = 10.0**_FAR_DECADES
# At this multiple of its usual size, it may be the one that leads the way out.
_UNUSUAL = 10
# The most unknowns that are pulled back, each in turn. A large problem gets one.
_MOST_PULLED = 4
# The way back takes this many strides to the edge of what is far, and then strides of this many powers of ten.
_FAR_STRIDES = 6
_NEAR_STRIDE = 0.25
# The descent to the valley's floor after each stride.
_VALLEY_STEPS = 50
_VALLEY_TOLERANCE = 1e-3


def usual_sizes(point: Point) -> Floats:
    """The larger of each unknown's typical size and its start."""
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
    problem = point.problem.fresh().with_weights_held(point.a)
    usual = usual_sizes(point)
    is_unusual = np.abs(point.a) > _UNUSUAL * usual
    is_suspect = point.conditioning.undetermined & ~problem.model.is_change_point
    if not is_unusual.any():
        # An unknown may also run to zero, or merely so far that it has no effect.
        is_suspect &= point.conditioning.inert
    # The nonlinear ones first, and among those the unusual ones.
    suspects = sorted(np.flatnonzero(is_suspect).tolist(), key=lambda k: (bool(problem.linear[k]), not is_unusual[k]))
    most_pulled = 1 if is_large(problem) else _MOST_PULLED
    # A rise of one sigma.
    allowed_s = point.s + point.residual_sigma**2 + point.s_tolerance

    best = point
    for k in suspects[:most_pulled]:
        near = point_at(problem, best.a)
        if best.has_full_rank or near is None or not best.a[k]:
            break
        for value in _way_back(float(best.a[k]), float(usual[k])):
            moved = _along_valley(near, k, value, allowed_s)
            if moved is None:
                break
            near = point_at(problem, moved.a) or near
            if near.conditioning.rank > best.conditioning.rank:
                best = near
                if near.conditioning.scaled_condition < WELL_CONDITIONED / problem.model.rank_tolerance:
                    break
    return None if best is point else best


def _way_back(value: float, usual: float) -> list[float]:
    """Values back to the usual size: in long strides while it is far, and short ones where the fit feels it."""
    decades = float(np.log10(abs(value) / usual))
    far = np.linspace(abs(decades), _FAR_DECADES, _FAR_STRIDES + 1)[1:] if abs(decades) > _FAR_DECADES else np.zeros(0)
    # On to almost a power of ten past the usual size.
    near = np.arange(min(abs(decades), _FAR_DECADES), -1, -_NEAR_STRIDE)[1:]
    return [np.sign(value) * usual * 10 ** (np.sign(decades) * each) for each in [*far, *near]]


def _along_valley(near: Point, k: int, value: float, allowed_s: float) -> Point | None:
    """The floor of the valley where one unknown has this value, if S is within `allowed_s` there.

    A descent cannot cross many decades, so a second try moves the others that are far in proportion.
    """
    in_proportion = np.where(is_far(near), near.a * value / near.a[k], near.a)
    for start in (near, point_at(near.problem, in_proportion)):
        moved = best_with_held(start.problem, start.a, k, value) if start else None
        if moved is None:
            continue
        moved, _ = descend(moved, projected=True, most_steps=_VALLEY_STEPS, tolerance=_VALLEY_TOLERANCE)
        if moved.s <= allowed_s:
            return moved
    return None
