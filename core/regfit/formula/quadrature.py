"""Adaptive quadrature of many integrals at once.

Each range is first cut wherever the integrand switches, or an exponential in it comes to matter. Panels
are then halved until Gauss's rules of 10 and 21 points agree, and the larger rule is used. The result is
a set of point masses, which an INTEGRAL adds up and a BROADEN spreads out.

A piece is mapped to 0 < t < 1 by u = start + length * t, and an infinite tail by u = start + length / t.
Where f jumps at a place c that a parameter p moves, the integral's derivative gains (f(c-) - f(c+)) dc/dp.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from regfit.support.arrays import EPSILON, Floats, Ints

# A function of the variable, and of the number of the integral that each of its rows belongs to.
RowFunction = Callable[[Floats, Ints], Any]

# The smaller rule's error, as a part of the integral of |f|: what is wanted, and the most that is ever accepted.
_TOLERANCE, _LOOSEST = 1e-11, 1e-6
# The points of the two rules.
_COARSE, _FINE = 10, 21
# The most times that a panel is halved.
_DEEPEST = 120
# A rough result stops at this error, at this many panels, or at this depth.
_ROUGH, _MOST_ROUGH_PANELS, _DEEPEST_ROUGH = 1e-4, 4, 12
# From this depth, a panel at the end of a piece crowds its points there, which removes a square root's singularity.
_CROWDING_DEPTH = 3
# Next to zero, the power that crowds them doubles with each so many further halvings, up to so many times.
_DEPTH_A_DOUBLING, _MOST_DOUBLINGS = 6, 4
# Caps on the unfinished panels of one integral, and of all together.
_MOST_PANELS, _MOST_IN_ALL = 2048, 400_000
_PANELS_AT_ONCE = 2048
# An integrand has died away where a piece could add only this part of the integral.
_DEAD = 1e-7
# An exponent past this size is taken to be the cause of a NaN.
_OVERFLOWING = 100.0
# The distances from its end at which an infinite range is searched for marks.
_FAR = np.geomspace(1e-30, 1e30, 121)
# A zero's bracket is cut into sections, which takes a quarter of bisection's calls, until it is 2^-64 as wide.
_SECTIONS, _NARROWINGS = 16, 16
# Places that differ by this part of their size, or by the least distance, are one.
_SAME_PLACE, _LEAST_DISTANCE = 64 * EPSILON, 1e-300


class Mark(NamedTuple):
    """A function g at whose zeros a range is cut. Where the integrand jumps there, `speed` is that of the zero.

    One that `is_exponent` is near the exponent of an exponential.
    """

    g: RowFunction
    slope: RowFunction
    is_linear: bool
    speed: RowFunction | None
    is_exponent: bool


class Masses(NamedTuple):
    """Point masses, whose row k belongs to the integral `owners[k]`. One that failed has a weight of NaN."""

    owners: Ints
    places: Floats
    weights: Any


class QuadraturePoints(NamedTuple):
    owners: Ints
    places: Floats


def _joined(*parts: QuadraturePoints) -> QuadraturePoints:
    owners, places = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.lexsort((places, owners))
    return QuadraturePoints(owners[order], places[order])


def _at(curve: RowFunction, points: QuadraturePoints) -> Any:
    return curve(points.places[:, None], points.owners)[:, 0]


def _crossings(curve: RowFunction, grid: QuadraturePoints) -> QuadraturePoints:
    """The zero of the curve between each two neighbours of the grid at which its sign differs."""
    values = _at(curve, grid)
    above, known = values >= 0, ~np.isnan(values)
    first = np.flatnonzero((above[:-1] != above[1:]) & known[:-1] & known[1:] & (grid.owners[:-1] == grid.owners[1:]))
    owners, low, high = grid.owners[first], grid.places[first], grid.places[first + 1]
    if not len(first):
        return QuadraturePoints(owners, high)
    for _ in range(_NARROWINGS):
        cuts = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _SECTIONS + 1)
        changed = (curve(cuts, owners) >= 0) != above[first, None]
        changed[:, 0], changed[:, -1] = False, True
        k, rows = changed.argmax(axis=1), np.arange(len(first))
        low, high = cuts[rows, k - 1], cuts[rows, k]
    return QuadraturePoints(owners, high)


def _nearness(places: Floats, lower: Floats, upper: Floats) -> Floats:
    """A distance within which two places are one."""
    size = np.maximum(np.abs(places), np.where(np.isfinite(upper - lower), upper - lower, 0.0))
    return np.asarray(np.maximum(_SAME_PLACE * size, _LEAST_DISTANCE))


def _zeros(marks: Sequence[Mark], lower: Floats, upper: Floats, points: int) -> list[QuadraturePoints]:
    """The zeros of each mark. Inner marks come first, since the outer ones may turn or jump at their zeros."""
    everyone, found = np.arange(len(lower)), list[QuadraturePoints]()
    grid = _grid(lower, upper, points) if not all(mark.is_linear for mark in marks) else None
    for mark in marks:
        if mark.is_linear or grid is None:
            origin = QuadraturePoints(everyone, np.zeros(len(lower)))
            zeros = QuadraturePoints(everyone, -_at(mark.g, origin) / _at(mark.slope, origin))
        else:
            beside = [
                QuadraturePoints(owners, places + side * _nearness(places, lower[owners], upper[owners]))
                for owners, places in found
                for side in (-1, 1)
            ]
            known = _joined(grid, *beside) if beside else grid
            # Two zeros that are closer than the grid have a turning point between them.
            turns = _crossings(mark.slope, known)
            zeros = _crossings(mark.g, _joined(known, turns) if len(turns.owners) else known)
        inside = (zeros.places >= lower[zeros.owners]) & (zeros.places < upper[zeros.owners])
        found.append(QuadraturePoints(zeros.owners[inside], zeros.places[inside]))
    return found


def _grid(lower: Floats, upper: Floats, points: int) -> QuadraturePoints:
    if np.isfinite(upper - lower).all():
        places = lower[:, None] + (upper - lower)[:, None] * np.linspace(0, 1, points)
    else:
        origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))[:, None]
        places = np.clip(origin + np.concatenate([-_FAR[::-1], _FAR]), lower[:, None], upper[:, None])
    return QuadraturePoints(np.repeat(np.arange(len(lower)), places.shape[1]), places.ravel())


def jumps(f: RowFunction, marks: Sequence[Mark], lower: Floats, upper: Floats, points: int) -> Masses:
    """What the integral gains as its jumps move: for each, its speed times f before it less f after it."""
    zeros = [(mark.speed, each) for mark, each in zip(marks, _zeros(marks, lower, upper, points), strict=True)]
    moving = [(*each, _at(speed, each)) for speed, each in zeros if speed]
    owners, places, speeds = (np.concatenate(each) for each in zip(*moving, strict=True))
    order = np.lexsort((places, owners))
    owners, places, speeds = owners[order], places[order], speeds[order]
    near = _nearness(places, lower[owners], upper[owners])
    sides = f(places[:, None] + near[:, None] * [-4, 4], owners)
    # Two switches at one place, as x < c and x >= c are, make one jump.
    is_new = np.append(True, (np.diff(owners) != 0) | (np.diff(places) > near[1:]))[: len(owners)]
    gains = np.where(is_new & (speeds != 0), (sides[:, 0] - sides[:, 1]) * speeds, 0.0)
    return Masses(owners, places[:, None], gains[:, None])


class _Pieces(NamedTuple):
    """The ranges, cut up. A piece runs from `start` over `length`; or, if it `is_tail`, from there to infinity."""

    owners: Ints
    start: Floats
    length: Floats
    is_tail: Any


def _pieces(marks: Sequence[Mark], lower: Floats, upper: Floats, points: int) -> _Pieces:
    everyone = np.arange(len(lower))
    whole_line = np.flatnonzero(np.isinf(lower) & np.isinf(upper))
    middle = QuadraturePoints(whole_line, np.zeros(len(whole_line)))
    cuts = _joined(
        QuadraturePoints(everyone, lower),
        QuadraturePoints(everyone, upper),
        middle,
        *_zeros(marks, lower, upper, points),
    )
    k = np.flatnonzero((np.diff(cuts.owners) == 0) & (np.diff(cuts.places) > 0))
    owners, start, end = cuts.owners[k], cuts.places[k], cuts.places[k + 1]
    length, is_open = end - start, np.isinf(end - start)
    # An open piece is a finite one, as long as its neighbours together, and a tail.
    reach = np.bincount(owners[~is_open], length[~is_open], len(lower))[owners]
    length = np.where(is_open, np.where(reach > 0, reach, 1.0) * np.where(np.isinf(start), -1, 1), length)
    start = np.where(np.isinf(start), end, start)
    twice = np.append(np.arange(len(k)), np.flatnonzero(is_open))
    return _Pieces(owners[twice], start[twice], length[twice], np.arange(len(twice)) >= len(k))


@cache
def _rules() -> tuple[Floats, Floats]:
    """The points and weights on 0 to 1 of the larger rule, and then of the smaller."""
    points, weights = np.concatenate([np.polynomial.legendre.leggauss(n) for n in (_FINE, _COARSE)], axis=1)
    return (points + 1) / 2, weights / 2


def _panels(f: RowFunction, pieces: _Pieces, which: Ints, low: Floats, depth: int) -> tuple[Floats, Any]:
    """The places and masses of both rules, on panels that lie from `low` along their pieces."""
    points, weights = _rules()
    width = 0.5**depth
    t, stretch = low[:, None] + width * points, np.full((len(low), 1), width)
    if depth >= _CROWDING_DEPTH:
        first, last = (low == 0)[:, None], (low + width == 1)[:, None]
        # Only next to zero can points crowd as a stronger singularity needs.
        doublings = min(depth // _DEPTH_A_DOUBLING, _MOST_DOUBLINGS)
        power = np.where(first & (pieces.start[which, None] == 0), 2 * 2**doublings, 2)
        t = np.where(first, width * points**power, np.where(last, 1 - width * points**2, t))
        stretch = stretch * np.where(first | last, power * points ** (power - 1), 1.0)
    length, is_tail = pieces.length[which, None], pieces.is_tail[which, None]
    if is_tail.any():
        t, stretch = np.where(is_tail, 1 / t, t), np.where(is_tail, stretch / t**2, stretch)
    places = pieces.start[which, None] + length * t
    values = f(places, pieces.owners[which])
    return places, values * (np.abs(length) * stretch * weights)


def _has_died(
    f: RowFunction, marks: Sequence[Mark], pieces: _Pieces, which: Ints, places: Floats, totals: Floats
) -> Any:
    """Where a ratio of two overflows stands for zero, since the integrand had died away before them."""
    owners, overflows = pieces.owners[which], np.zeros(places.shape, dtype=bool)
    for mark in marks:
        if mark.is_exponent:
            overflows |= np.abs(mark.g(places, owners)) > _OVERFLOWING
    ends = np.abs(f(pieces.start[which, None] + pieces.length[which, None] * [0.0, 1.0], owners))
    reach = np.minimum(np.abs(pieces.length[which]), np.abs(pieces.start[which]))
    return overflows & (np.fmin(*ends.T) * reach <= _DEAD * totals)[:, None]


def masses(f: RowFunction, marks: Sequence[Mark], lower: Floats, upper: Floats, points: int, rough: bool) -> Masses:
    """The integral of f over each range, as point masses.

    `points` is the size of the grid on which each range is searched for its marks.
    A `rough` result is what a few panels give, however many it would need.
    """
    pieces = _pieces(marks, lower, upper, points)
    count = len(lower)
    # The piece of each unfinished panel, and the t at which it begins.
    which, low = np.arange(len(pieces.owners)), np.zeros(len(pieces.owners))
    # Each integral of |f| over its finished panels.
    settled = np.zeros(count)
    found = [Masses(which[:0], np.zeros((0, _FINE)), np.zeros((0, _FINE)))]
    for depth in range(_DEEPEST + 1):
        if not len(which):
            break
        chunks = (slice(k, k + _PANELS_AT_ONCE) for k in range(0, len(which), _PANELS_AT_ONCE))
        parts = [_panels(f, pieces, which[k], low[k], depth) for k in chunks]
        places, both = (np.concatenate(each) for each in zip(*parts, strict=True))
        owners = pieces.owners[which]
        if np.isnan(both).any():
            so_far = settled + np.bincount(owners, np.nansum(np.abs(both[:, :_FINE]), axis=1), count)
            both = np.where(_has_died(f, marks, pieces, which, places, so_far[owners]) & np.isnan(both), 0.0, both)
        weights = both[:, :_FINE]
        error = np.abs(weights.sum(axis=1) - both[:, _FINE:].sum(axis=1))
        size = np.abs(weights).sum(axis=1)
        total = (settled + np.bincount(owners, size, count))[owners]
        panels = np.bincount(owners)[owners]
        is_too_narrow = low + 0.5 ** (depth + 4) == low  # a sixteenth of the panel is lost in rounding
        is_last = (panels > _MOST_PANELS) | (depth == _DEEPEST or len(which) > _MOST_IN_ALL) | is_too_narrow
        # Many panels mean waves, where the larger rule is far the better, or rounding, which no halving mends.
        tolerance = np.where(is_last, _LOOSEST / panels, np.minimum(_TOLERANCE * panels**2, _LOOSEST))
        is_good = error <= tolerance * total
        if rough:
            is_good |= (error <= _ROUGH * total) | (panels >= _MOST_ROUGH_PANELS) | (depth >= _DEEPEST_ROUGH)
        is_good &= np.isfinite(total)
        is_done = is_good | is_last | ~np.isfinite(total + error)
        found.append(
            Masses(owners[is_done], places[is_done, :_FINE], np.where(is_good[:, None], weights, np.nan)[is_done])
        )
        settled += np.bincount(owners[is_done], size[is_done], count)
        which = np.repeat(which[~is_done], 2)
        low = (low[~is_done, None] + [0.0, 0.5 ** (depth + 1)]).ravel()
    return Masses(*(np.concatenate(each) for each in zip(*found, strict=True)))
