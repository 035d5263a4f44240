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
# And whether a result serves only to screen starts, so that it may be rough but must be quick.
ROUGH = "@rough"
# Places within this part of a step of a lattice are evenly spaced but for the rounding of their digits.
NEAR_LATTICE = 0.01
# A result below this part of the FFT's largest term has fewer than nine right digits.
_DOUBTFUL = 1e-7


class Kernel:
    """A measured response, scaled to a sum of 1. `step` is 0 unless its places are evenly spaced."""

    def __init__(self, places: Floats, values: Floats) -> None:
        self.places, self.weights = places[values != 0], values[values != 0] / values.sum()
        self.origin = self.step = 0.0
        if len(gaps := np.diff(distinct := np.unique(places))) > 1:
            cells = np.append(0.0, np.cumsum(np.rint(gaps / np.median(gaps))))
            step, origin = np.polyfit(cells, distinct, 1)
            if np.abs(distinct - origin - step * cells).max() <= NEAR_LATTICE * step:
                self.origin, self.step = float(origin), float(step)


def totals(owners: Ints, weights: Any, count: int) -> Any:
    """The sum of the weights of each owner."""
    real = np.bincount(owners, weights.real, count)
    return real + 1j * np.bincount(owners, weights.imag, count) if np.iscomplexobj(weights) else real


def on_lattice(
    x: Floats, places: Floats, weights: Any, step: float, derivatives: Callable[[Floats], Sequence[Any]]
) -> tuple[Any, Any]:
    """r(x), and which of its values rounding may have spoilt. `derivatives` gives f and those that are to be used.

    The lattice is the multiples of `step`.
    """
    cells, sources = np.rint(x / step).astype(np.intp), np.rint(places / step).astype(np.intp)
    first, last = sources.min(), sources.max()
    lags = np.arange(cells.min() - last, cells.max() - first + 1)
    series = derivatives(lags * step)
    is_complex = np.iscomplexobj(weights) or np.iscomplexobj(series[0])
    forward, back = (np.fft.fft, np.fft.ifft) if is_complex else (np.fft.rfft, np.fft.irfft)
    size = 1 << len(lags).bit_length()
    size = size * 3 // 4 if size * 3 // 4 >= len(lags) > 4 else size
    terms = [forward(each, size) for each in series]
    moments = [
        forward(totals(sources - first, weights * (sources * step - places) ** q / math.factorial(q), 0), size)
        for q in range(len(series))
    ]
    result, wanted = 0.0, cells - cells.min() + last - first
    for p in range(len(series)):
        spectrum = sum(term * moment for term, moment in zip(terms[p:], moments, strict=False))
        result = result + back(spectrum, size)[wanted] * (x - cells * step) ** p / math.factorial(p)
    scale = np.abs(series[0]).max() * np.abs(weights).sum()
    # What is only rounding becomes zero, since a curve of counts must not dip below it.
    return np.where(np.abs(result) < 8 * EPSILON * scale, 0.0, result), np.abs(result) < _DOUBTFUL * scale


def gaussians(lags: Floats, sigma: Any, first: int, count: int) -> list[Floats]:
    """`count` derivatives of the Gaussian of unit area, from the `first`, by Hermite's recurrence."""
    z = lags / sigma
    found = [np.zeros(1), np.exp(-0.5 * z * z) / (sigma * math.sqrt(2 * math.pi))]
    for n in range(first + count - 1):
        found.append(-(z * found[-1] + n * found[-2] / sigma) / sigma)
    return found[first + 1 :]
