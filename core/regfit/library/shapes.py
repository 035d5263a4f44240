"""The model library: each shape's formula, and where to look for its nonlinear unknowns.

Formulas are written for x. A `#` in a name is the number of a term, where a model can have several.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats

Guess = dict[str, float]
# From X in order, and the Y that the earlier terms leave unexplained, to values worth trying.
Candidates = Callable[[Floats, Floats], Iterable[Guess]]


class Shape(NamedTuple):
    help: str
    term: str
    candidates: Candidates
    baseline: str = ""
    most_terms: int = 1
    # Unknowns whose sign means nothing, which are given as positive.
    widths: tuple[str, ...] = ()


def _grid(**axes: Iterable[float]) -> Iterable[Guess]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def _span(x: Floats) -> float:
    return float(np.ptp(x)) or 1.0


def _both_signs(values: Floats) -> Floats:
    return np.concatenate([values, -values])


def _doses(x: Floats) -> Floats:
    sizes = np.abs(x[x != 0]) if x.any() else np.ones(1)
    return np.geomspace(sizes.min() / 2, sizes.max() * 5, 14)


def _rates(x: Floats, y: Floats) -> Iterable[Guess]:
    return ({"k#": rate} for rate in _both_signs(np.geomspace(0.05, 300, 20)) / _span(x))


def _peaks(x: Floats, y: Floats) -> Iterable[Guess]:
    """At each of several widths, the places where the smoothed data stands out most, up or down."""
    spacing = max(_span(x) / len(x), _span(x) / 3000)
    level = y - np.median(y)
    for width in np.geomspace(spacing / 2, _span(x) / 2, 12):
        window = np.searchsorted(x, x - width), np.searchsorted(x, x + width, side="right")
        running = np.append(0.0, np.cumsum(level))
        smooth = (running[window[1]] - running[window[0]]) / np.sqrt(window[1] - window[0])
        for centre in (x[smooth.argmax()], x[smooth.argmin()]):
            yield {"centre#": centre, "width#": width, "sigma#": width * 0.7, "gamma#": width * 0.5}


def _waves(x: Floats, y: Floats) -> Iterable[Guess]:
    """The strongest frequencies of a periodogram, each with its phase."""
    span, level = _span(x), y - y.mean()
    even = np.abs(np.fft.rfft(np.interp(np.linspace(x[0], x[-1], len(x)), x, level), 4 * len(x)))
    coarse = np.argmax(even) / (4 * span) * (len(x) - 1) / len(x) + np.linspace(-0.5, 0.5, 9) / span
    chosen = np.random.default_rng(0).permutation(len(x))[:1000]
    frequencies = np.unique(np.abs(np.append(np.arange(1, min(2 * len(x), 1500)) / (4 * span), coarse)))
    sums = np.exp(2j * math.pi * np.outer(frequencies, x[chosen])) @ level[chosen]
    for k in np.argsort(-np.abs(sums))[:8]:
        for decay in (0.0, 1.0, 3.0, 10.0):
            yield {"frequency": frequencies[k], "phase": math.atan2(sums[k].real, sums[k].imag), "decay": decay / span}


_GAUSSIAN = "height#*EXP(-0.5*((x - centre#)/width#)^2)"
_VOIGT = "area#*VOIGT(x - centre#, sigma#, gamma#)"
_SINE = "SIN(2*PI*frequency*x + phase)"

SHAPES: dict[str, Shape] = {
    "line": Shape("a straight line", "intercept + slope*x", lambda x, y: [{}]),
    "polynomial": Shape("polynomial N: powers of x up to N", "c#*x^#", lambda x, y: [{}], "c0", 20),
    "exponential": Shape(
        "decay or growth on a constant; 'exponential 2' has two terms", "a#*EXP(-k#*x)", _rates, "c", 4
    ),
    "power": Shape("a power of x", "a*x^b", lambda x, y: _grid(b=_both_signs(np.geomspace(0.1, 8, 12)))),
    "logistic": Shape(
        "an S-curve between zero and a plateau",
        "top/(1 + EXP(-rate*(x - middle)))",
        lambda x, y: _grid(middle=np.linspace(x[0], x[-1], 9), rate=_both_signs(np.geomspace(2, 60, 4)) / _span(x)),
    ),
    "dose-response": Shape(
        "four-parameter logistic in the dose",
        "bottom + (top - bottom)*x^hill/(ec50^hill + x^hill)",
        lambda x, y: _grid(ec50=_doses(x), hill=(0.5, 1, 2, 4)),
    ),
    "michaelis-menten": Shape("saturation kinetics", "vmax*x/(km + x)", lambda x, y: _grid(km=_doses(x))),
    "hill": Shape(
        "cooperative saturation",
        "vmax*x^hill/(k^hill + x^hill)",
        lambda x, y: _grid(k=_doses(x), hill=(0.5, 1, 2, 4, -1, -2)),
    ),
    "arrhenius": Shape(
        "a rate against temperature in K; ea in J/mol",
        "a*EXP(-ea/(8.314462618*x))",
        lambda x, y: _grid(ea=8.314 * np.abs(x).max() * _both_signs(np.geomspace(0.1, 200, 20))),
    ),
    "gaussian": Shape(
        "N peaks or dips on a constant; width is the sigma", _GAUSSIAN, _peaks, "baseline", 20, ("width#",)
    ),
    "lorentzian": Shape(
        "N peaks or dips on a constant; width is half the FWHM",
        "height#/(1 + ((x - centre#)/width#)^2)",
        _peaks,
        "baseline",
        20,
        ("width#",),
    ),
    "voigt": Shape("N Voigt peaks or dips on a constant", _VOIGT, _peaks, "baseline", 20, ("sigma#", "gamma#")),
    "sine": Shape("a sine wave with an offset", f"amplitude*{_SINE}", _waves, "offset"),
    "damped-sine": Shape("a decaying sine wave with an offset", f"amplitude*EXP(-decay*x)*{_SINE}", _waves, "offset"),
}
