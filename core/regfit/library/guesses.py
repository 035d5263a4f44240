"""Values worth trying for a shape's nonlinear unknowns, from X in rising order and its Y."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from regfit.arrays import Floats

Guess = dict[str, float]


def grid(**axes: Iterable[float]) -> Iterable[Guess]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def numbered(terms: list[Guess], numbers: list[str]) -> Guess:
    return {name.replace("#", k): value for term, k in zip(terms, numbers, strict=True) for name, value in term.items()}


def span(x: Floats) -> float:
    return float(np.ptp(x)) or 1.0


def both_signs(values: Floats) -> Floats:
    return np.concatenate([values, -values])


def doses(x: Floats) -> Floats:
    sizes = np.abs(x[x != 0]) if x.any() else np.ones(1)
    return np.geomspace(sizes.min() / 2, sizes.max() * 5, 14)


def rates(x: Floats, y: Floats) -> Iterable[Guess]:
    return ({"k#": rate} for rate in both_signs(np.geomspace(0.05, 300, 20)) / span(x))


def _peak(centre: float, width: float) -> Guess:
    return {"centre#": centre, "width#": width, "sigma#": width * 0.7, "gamma#": width * 0.5}


def peak(x: Floats, y: Floats) -> Iterable[Guess]:
    """At each of several widths, the places where the smoothed data stands out most, up and down."""
    running = np.append(0.0, np.cumsum(y - np.median(y)))
    for width in np.geomspace(span(x) / min(len(x), 3000) / 2, span(x) / 2, 12):
        low, high = np.searchsorted(x, x - width), np.searchsorted(x, x + width, side="right")
        standing = (running[high] - running[low]) / np.sqrt(high - low)
        yield from (_peak(x[k], width) for k in (standing.argmax(), standing.argmin()))


def halves(found: Guess, old: str, new: str) -> Guess:
    """The peaks found so far, with the one numbered `old` cut in two: it may be two that overlap."""
    width = abs(found.get(f"width{old}", 0.0)) or abs(found[f"sigma{old}"]) + abs(found[f"gamma{old}"])
    centre = found[f"centre{old}"]
    pair = [_peak(centre + side * width / 2, 0.7 * width) for side in (-1, 1)]
    return found | numbered(pair, [old, new])


def prominent_peaks(x: Floats, y: Floats, count: int) -> Iterator[list[Guess]]:
    """The `count` peaks that rise most above their surroundings, and likewise dips, at several resolutions."""
    for bins in sorted({min(len(x), each) for each in (60, 200, 800)}):
        starts = np.linspace(0, len(x), bins, endpoint=False).astype(np.intp)
        sizes = np.diff(starts, append=len(x))
        places, levels = np.add.reduceat(x, starts) / sizes, np.add.reduceat(y, starts) / sizes
        for heights in (levels, -levels):
            tops = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
            found = sorted((_prominence(places, heights, top) for top in tops.tolist()), reverse=True)
            if len(found) >= count:
                yield [_peak(centre, width or span(x) / bins) for _, centre, width in found[:count]]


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
