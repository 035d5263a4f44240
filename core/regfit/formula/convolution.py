"""Sums of the form r(x) = sum over j of weight_j f(x - place_j), by FFT on an even lattice.

Places and records need only lie near the lattice: f is expanded about it in Taylor's series, and
each term is one more convolution, as in the fast Gauss transform (Greengard and Strain, 1991).
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from regfit.support.arrays import EPSILON, Floats, Ints

# Among the values: whether a result counts however small it is beside the others.
EVERY_DIGIT = "@every digit"
# And whether a result serves only to score starts, so that it may be rough but must be quick.
ROUGH = "@rough"
# Places within this part of a step of a lattice are evenly spaced but for the rounding of their digits.
NEAR_LATTICE = 0.01
# A result below this part of the FFT's largest term has fewer than nine right digits.
_INEXACT = 1e-7
# And one below this part of it is only rounding.
_ROUNDING = 8 * EPSILON


class Kernel:
    """An instrument's measured response, scaled to a sum of 1.

    Evenly spaced places, which may have gaps, lie at `origin` plus multiples of `step`. For others, both are 0.
    """

    def __init__(self, places: Floats, values: Floats) -> None:
        is_used = values != 0
        self.places = places[is_used]
        self.weights = values[is_used] / values.sum()
        self.origin = self.step = 0.0
        distinct = np.unique(places)
        gaps = np.diff(distinct)
        if len(gaps) > 1:
            cells = np.append(0.0, np.cumsum(np.rint(gaps / np.median(gaps))))
            step, origin = np.polyfit(cells, distinct, 1)
            if np.abs(distinct - origin - step * cells).max() <= NEAR_LATTICE * step:
                self.origin, self.step = float(origin), float(step)


def totals(owners: Ints, weights: Any, count: int) -> Any:
    """The sum of the weights of each owner."""
    real = np.bincount(owners, weights.real, count)
    return real + 1j * np.bincount(owners, weights.imag, count) if np.iscomplexobj(weights) else real


def _fft_size(length: int) -> int:
    """A size that holds the length and is quick to transform: the next power of 2, or three quarters of it."""
    power_of_two = 1 << length.bit_length()
    three_quarters = power_of_two * 3 // 4
    return three_quarters if 4 < length <= three_quarters else power_of_two


def on_lattice(
    x: Floats, places: Floats, weights: Any, step: float, derivatives: Callable[[Floats], Sequence[Any]]
) -> tuple[Any, Any]:
    """r(x), and which of its values rounding may have spoilt. `derivatives` gives f and those that are to be used.

    The lattice is the multiples of `step`. If x lies u past its nearest point, and a place v short of its own,
    f(x - place) is the sum over p and q of u^p/p! v^q/q! times derivative p + q of f at the lag between the points.
    """
    cells = np.rint(x / step).astype(np.intp)
    sources = np.rint(places / step).astype(np.intp)
    first, last = sources.min(), sources.max()
    lags = np.arange(cells.min() - last, cells.max() - first + 1)
    series = derivatives(lags * step)
    is_complex = np.iscomplexobj(weights) or np.iscomplexobj(series[0])
    forward, back = (np.fft.fft, np.fft.ifft) if is_complex else (np.fft.rfft, np.fft.irfft)
    size = _fft_size(len(lags))
    terms = [forward(each, size) for each in series]
    u = x - cells * step
    v = sources * step - places
    moments = [
        forward(totals(sources - first, weights * v**q / math.factorial(q), 0), size) for q in range(len(series))
    ]
    wanted = cells - cells.min() + last - first
    result = 0.0
    for p in range(len(series)):
        spectrum = sum(term * moment for term, moment in zip(terms[p:], moments, strict=False))
        result = result + back(spectrum, size)[wanted] * u**p / math.factorial(p)
    scale = np.abs(series[0]).max() * np.abs(weights).sum()
    is_inexact = np.abs(result) < _INEXACT * scale
    # What is only rounding becomes zero, since a curve of counts must not dip below it.
    return np.where(np.abs(result) < _ROUNDING * scale, 0.0, result), is_inexact


def gaussians(lags: Floats, sigma: Any, first: int, count: int) -> list[Floats]:
    """`count` derivatives of the Gaussian of unit area, from the `first`, by Hermite's recurrence."""
    z = lags / sigma
    # Derivative n is found[n + 1]. The zero before them starts the recurrence.
    found = [np.zeros(1), np.exp(-0.5 * z * z) / (sigma * math.sqrt(2 * math.pi))]
    for n in range(first + count - 1):
        found.append(-(z * found[-1] + n * found[-2] / sigma) / sigma)
    return found[first + 1 :]
