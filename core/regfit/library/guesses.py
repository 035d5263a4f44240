"""Values worth trying for a shape's nonlinear unknowns, from X in rising order and its Y.

Most guesses are grids scaled to the X. Those for peaks and waves come from the data: by smoothing, by the
prominence of local maxima, and by a periodogram. They need only be near, since `starts` scores and refines them.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats

Guess = dict[str, float]

# The narrowest peak that is tried is half the mean spacing of the X, as if there were at most this many records.
_FINEST_DIVISION = 3000
# How many widths `bumps` smooths with.
_BUMP_WIDTHS = 12
# The sigmas that are tried for a spot, as shares of the span of each X: the least, the greatest, and how many.
_SPOT_WIDTHS = (0.02, 0.4, 5)
# The numbers of bins into which `prominent_peaks` averages the records. Few hide the noise; many resolve close peaks.
_BIN_COUNTS = (60, 200, 800)
# A Gaussian's FWHM is 2.35 sigmas, and one that is read from bins comes out a little wider.
_SIGMAS_IN_BINNED_FWHM = 2.5
# The periodogram has this many frequencies in each 1/span, which is the width of one of its peaks.
_OVERSAMPLING = 4
# The periodogram costs the product of these two.
_MAX_FREQUENCIES = 1500
_MAX_PERIODOGRAM_RECORDS = 1000
# With no more gaps between the X than this, their spacing is taken as even.
_FEW_GAPS = 15
_FREQUENCIES_TRIED = 8
# The rates of decay that are tried for a wave, in e-foldings across the data.
_DECAYS = (0.0, 1.0, 3.0, 10.0)


class Bump(NamedTuple):
    """A place in the data where a peak of any shape may stand. `width` is about a sigma."""

    centre: float
    width: float


def grid(**axes: Iterable[float]) -> Iterable[Guess]:
    """Every combination of the values that are given for each unknown."""
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def span(x: Floats) -> float:
    """The range of the X, or 1 if they are all equal, so that it can be divided by."""
    return float(np.ptp(x)) or 1.0


def both_signs(values: Floats) -> Floats:
    return np.concatenate([values, -values])


def narrowest_width(x: Floats) -> float:
    """The least width that is tried for a peak."""
    return span(x) / min(len(x), _FINEST_DIVISION) / 2


def x_scales(x: Floats) -> Floats:
    """Values for an unknown in the unit of X, such as a half-saturating dose: from below the least |X| to above all."""
    sizes = np.abs(x[x != 0]) if x.any() else np.ones(1)
    return np.geomspace(sizes.min() / 2, sizes.max() * 5, 14)


def rates(x: Floats, y: Floats) -> Iterable[Guess]:
    """Rates of decay and of growth, from 0.05 to 300 e-foldings across the data."""
    return grid(k=both_signs(np.geomspace(0.05, 300, 20)) / span(x))


def edges(x: Floats, y: Floats) -> Iterable[Guess]:
    """S-curves that rise or fall, with middles all along the data, and from gentle to abrupt."""
    return grid(middle=np.linspace(x[0], x[-1], 9), rate=both_signs(np.geomspace(2, 60, 4)) / span(x))


def bumps(x: Floats, y: Floats) -> Iterator[Bump]:
    """At each of several widths, the places where the smoothed data stands out most, up and down.

    A place's score is sum(y - median) / sqrt(n), over the n records within one width of it. That is a matched
    filter for a box: noise gives scores of the same size, whatever n is.
    """
    running_sum = np.append(0.0, np.cumsum(y - np.median(y)))
    for width in np.geomspace(narrowest_width(x), span(x) / 2, _BUMP_WIDTHS):
        first = np.searchsorted(x, x - width)
        end = np.searchsorted(x, x + width, side="right")
        scores = (running_sum[end] - running_sum[first]) / np.sqrt(end - first)
        yield Bump(x[scores.argmax()], width)
        yield Bump(x[scores.argmin()], width)


def spots(x: Floats, second_x: Floats, y: Floats) -> Iterator[Guess]:
    """Peaks and dips in two X, each with several widths.

    They stand at the lowest record, at the highest, and at the median place of the lowest and the highest tenth.
    """
    order = np.argsort(y)
    lowest_tenth = order[: len(y) // 10 + 1]
    highest_tenth = order[-len(y) // 10 - 1 :]
    for rows in (order[:1], order[-1:], lowest_tenth, highest_tenth):
        centres = {"centre_x": float(np.median(x[rows])), "centre_y": float(np.median(second_x[rows]))}
        for share in np.geomspace(*_SPOT_WIDTHS):
            yield centres | {"width_x": share * span(x), "width_y": share * span(second_x)}


def prominent_peaks(x: Floats, y: Floats, count: int) -> Iterator[list[Bump]]:
    """The `count` peaks that rise most above their surroundings, and likewise dips, at several resolutions."""
    for bins in sorted({min(len(x), each) for each in _BIN_COUNTS}):
        firsts = np.linspace(0, len(x), bins, endpoint=False).astype(np.intp)
        sizes = np.diff(firsts, append=len(x))
        mean_x = np.add.reduceat(x, firsts) / sizes
        mean_y = np.add.reduceat(y, firsts) / sizes
        for heights in (mean_y, -mean_y):
            before, inner, after = heights[:-2], heights[1:-1], heights[2:]
            tops = 1 + np.flatnonzero((inner > before) & (inner >= after))
            found = sorted((_prominence(mean_x, heights, top) for top in tops.tolist()), reverse=True)
            if len(found) >= count:
                yield [Bump(centre, width or span(x) / bins) for _, centre, width in found[:count]]


def _prominence(x: Floats, y: Floats, top: int) -> tuple[float, float, float]:
    """How far one must descend from a top to reach a higher one; its place; and its sigma, from halfway down."""
    leftward, rightward = y[top::-1], y[top:]
    rise = y[top] - max(_lowest_before_higher(leftward), _lowest_before_higher(rightward))
    halfway = y[top] - rise / 2
    left = top - int(np.argmax(leftward <= halfway))
    right = top + int(np.argmax(rightward <= halfway))
    return float(rise), float(x[top]), float(x[right] - x[left]) / _SIGMAS_IN_BINNED_FWHM


def _lowest_before_higher(heights: Floats) -> float:
    """The least height on the way from the first to one above it, or to the end if there is none."""
    first_higher = np.argmax(heights > heights[0])
    on_the_way = heights[:first_higher] if first_higher else heights
    return float(on_the_way.min())


def waves(x: Floats, y: Floats) -> Iterable[Guess]:
    """The strongest frequencies of a periodogram, each with its phase, and with several rates of decay.

    The periodogram is |F|, with F(f) = sum((y - mean) exp(2 pi i f x)). For y = sin(2 pi f x + phase), F is
    proportional to sin(phase) + i cos(phase).
    """
    length = span(x)
    centred = y - y.mean()
    frequencies = _trial_frequencies(x, centred)
    chosen = np.random.default_rng(0).permutation(len(x))[:_MAX_PERIODOGRAM_RECORDS]
    sums = np.exp(2j * math.pi * np.outer(frequencies, x[chosen])) @ centred[chosen]
    for k in np.argsort(-np.abs(sums))[:_FREQUENCIES_TRIED]:
        phase = math.atan2(sums[k].real, sums[k].imag)
        for decay in _DECAYS:
            yield {"frequency": frequencies[k], "phase": phase, "decay": decay / length}


def _trial_frequencies(x: Floats, centred: Floats) -> Floats:
    """An even grid from zero, and a finer one about the highest peak of an FFT, which may lie beyond the first."""
    length = span(x)
    resampled = np.interp(np.linspace(x[0], x[-1], len(x)), x, centred)
    spectrum = np.abs(np.fft.rfft(resampled, _OVERSAMPLING * len(x)))
    strongest = np.argmax(spectrum) / (_OVERSAMPLING * length) * (len(x) - 1) / len(x)
    near_strongest = strongest + np.linspace(-0.5, 0.5, 9) / length

    gaps = np.diff(np.unique(x))
    steps = len(gaps) * _OVERSAMPLING // 2  # up to Nyquist's frequency
    is_uneven = len(gaps) > _FEW_GAPS and np.quantile(gaps, 0.2) < np.median(gaps) / 2
    if is_uneven:
        # Uneven X shows frequencies that even X could not tell from lower ones.
        steps *= 4
    from_zero = np.arange(1, min(steps, _MAX_FREQUENCIES)) / (_OVERSAMPLING * length)
    return np.unique(np.abs(np.append(from_zero, near_strongest)))
