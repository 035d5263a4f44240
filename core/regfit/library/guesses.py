"""Values worth trying for a shape's nonlinear unknowns, from X in rising order and its Y."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats

Guess = dict[str, float]


class Bump(NamedTuple):
    """A place in the data where a peak of any shape may stand. `width` is about a sigma."""

    centre: float
    width: float


def grid(**axes: Iterable[float]) -> Iterable[Guess]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def span(x: Floats) -> float:
    return float(np.ptp(x)) or 1.0


def both_signs(values: Floats) -> Floats:
    return np.concatenate([values, -values])


def doses(x: Floats) -> Floats:
    sizes = np.abs(x[x != 0]) if x.any() else np.ones(1)
    return np.geomspace(sizes.min() / 2, sizes.max() * 5, 14)


def rates(x: Floats, y: Floats) -> Iterable[Guess]:
    return grid(k=both_signs(np.geomspace(0.05, 300, 20)) / span(x))


def edges(x: Floats, y: Floats) -> Iterable[Guess]:
    return grid(middle=np.linspace(x[0], x[-1], 9), rate=both_signs(np.geomspace(2, 60, 4)) / span(x))


def bumps(x: Floats, y: Floats) -> Iterator[Bump]:
    """At each of several widths, the places where the smoothed data stands out most, up and down."""
    running = np.append(0.0, np.cumsum(y - np.median(y)))
    for width in np.geomspace(span(x) / min(len(x), 3000) / 2, span(x) / 2, 12):
        low, high = np.searchsorted(x, x - width), np.searchsorted(x, x + width, side="right")
        standing = (running[high] - running[low]) / np.sqrt(high - low)
        yield from (Bump(x[k], width) for k in (standing.argmax(), standing.argmin()))


def spots(x: Floats, second: Floats, y: Floats) -> Iterator[Guess]:
    """The highest and lowest records, and the centre of the tenth nearest each, with several widths."""
    order = np.argsort(y)
    for rows in (order[:1], order[-1:], order[: len(y) // 10 + 1], order[-len(y) // 10 - 1 :]):
        for share in np.geomspace(0.02, 0.4, 5):
            centres = {"centre_x": float(np.median(x[rows])), "centre_y": float(np.median(second[rows]))}
            yield centres | {"width_x": share * span(x), "width_y": share * span(second)}


def prominent_peaks(x: Floats, y: Floats, count: int) -> Iterator[list[Bump]]:
    """The `count` peaks that rise most above their surroundings, and likewise dips, at several resolutions."""
    for bins in sorted({min(len(x), each) for each in (60, 200, 800)}):
        starts = np.linspace(0, len(x), bins, endpoint=False).astype(np.intp)
        sizes = np.diff(starts, append=len(x))
        places, levels = np.add.reduceat(x, starts) / sizes, np.add.reduceat(y, starts) / sizes
        for heights in (levels, -levels):
            tops = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
            found = sorted((_prominence(places, heights, top) for top in tops.tolist()), reverse=True)
            if len(found) >= count:
                yield [Bump(centre, width or span(x) / bins) for _, centre, width in found[:count]]


def _prominence(x: Floats, y: Floats, top: int) -> tuple[float, float, float]:
    """How far one must descend from a top to reach a higher one, its place, and its half width halfway down."""
    sides = y[top::-1], y[top:]
    rise = y[top] - max(side[: np.argmax(side > y[top]) or None].min() for side in sides)
    left, right = (int(np.argmax(side <= y[top] - rise / 2)) for side in sides)
    return float(rise), float(x[top]), float(x[top + right] - x[top - left]) / 2.5


def waves(x: Floats, y: Floats) -> Iterable[Guess]:
    """The strongest frequencies of a periodogram, each with its phase."""
    length, level = span(x), y - y.mean()
    even = np.abs(np.fft.rfft(np.interp(np.linspace(x[0], x[-1], len(x)), x, level), 4 * len(x)))
    strongest = np.argmax(even) / (4 * length) * (len(x) - 1) / len(x) + np.linspace(-0.5, 0.5, 9) / length
    # Uneven X shows frequencies that even X could not tell from lower ones.
    gaps = np.diff(np.unique(x))
    is_uneven = len(gaps) > 15 and np.quantile(gaps, 0.2) < np.median(gaps) / 2
    steps = min(len(gaps) * (8 if is_uneven else 2), 1500)
    frequencies = np.unique(np.abs(np.append(np.arange(1, steps) / (4 * length), strongest)))
    chosen = np.random.default_rng(0).permutation(len(x))[:1000]
    sums = np.exp(2j * math.pi * np.outer(frequencies, x[chosen])) @ level[chosen]
    for k in np.argsort(-np.abs(sums))[:8]:
        for decay in (0.0, 1.0, 3.0, 10.0):
            phase = math.atan2(sums[k].real, sums[k].imag)
            yield {"frequency": frequencies[k], "phase": phase, "decay": decay / length}
