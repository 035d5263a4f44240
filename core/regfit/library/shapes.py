"""The model library: each shape's formula, and where to look for its nonlinear unknowns.

Formulas are written for x. A `#` in a name is the number of a term, where a model can have several.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.library import guesses
from regfit.library.guesses import Guess, both_signs, doses, grid, span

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
    # The unknown whose rising values give the terms their numbers.
    order: str = ""
    # How many times its span X may lie from zero, before the formula must count it from the data instead.
    reach: float = math.inf
    # Guesses for all of several terms at once, where the data shows them apart.
    together: Callable[[Floats, Floats, int], Iterable[list[Guess]]] | None = None
    # The same model for an X that has negative values, and so is a logarithm.
    of_logarithm: "Shape | None" = None
    # The same model in a form that does not overflow, with x0 for a round number within the data.
    centred: "Shape | None" = None


def _peak_shape(help: str, term: str, *widths: str) -> Shape:
    return Shape(help, term, guesses.peak, "baseline", 20, widths, "centre", together=guesses.prominent_peaks)


def _steepness(x: Floats) -> Floats:
    """Powers of x that change from a little to a great deal across the data."""
    return np.geomspace(0.3, 60, 8) * float(np.abs(x).max()) / span(x)


_SINE = "SIN(2*PI*frequency*x + phase)"

SHAPES: dict[str, Shape] = {
    "line": Shape("a straight line", "intercept + slope*x", lambda x, y: [{}]),
    "polynomial": Shape("polynomial N: powers of x up to N", "c#*x^#", lambda x, y: [{}], "c0", 20),
    "exponential": Shape(
        "decay or growth on a constant; 'exponential 2' has two terms",
        "a#*EXP(-k#*x)",
        guesses.rates,
        "c",
        4,
        order="k",
        reach=8,
    ),
    "power": Shape(
        "a power of x",
        "a*x^b",
        lambda x, y: grid(b=both_signs(np.geomspace(0.1, 8, 12))),
        centred=Shape("", "a*(x/x0)^b", lambda x, y: grid(b=both_signs(_steepness(x)))),
    ),
    "logistic": Shape(
        "an S-curve between zero and a plateau",
        "top/(1 + EXP(-rate*(x - middle)))",
        lambda x, y: grid(middle=np.linspace(x[0], x[-1], 9), rate=both_signs(np.geomspace(2, 60, 4)) / span(x)),
    ),
    "dose-response": Shape(
        "four-parameter logistic in the dose, or in its LOG10 if any X is negative",
        "bottom + (top - bottom)*x^hill/(ec50^hill + x^hill)",
        lambda x, y: grid(ec50=doses(x), hill=(0.5, 1, 2, 4)),
        centred=Shape(
            "",
            "bottom + (top - bottom)/(1 + (ec50/x)^hill)",
            lambda x, y: grid(ec50=np.linspace(x[0], x[-1], 9), hill=_steepness(x)),
        ),
        of_logarithm=Shape(
            "",
            "bottom + (top - bottom)/(1 + 10^(hill*(logec50 - x)))",
            lambda x, y: grid(logec50=np.linspace(x[0], x[-1], 14), hill=(0.5, 1, 2, 4)),
        ),
    ),
    "michaelis-menten": Shape("saturation kinetics", "vmax*x/(km + x)", lambda x, y: grid(km=doses(x))),
    "hill": Shape(
        "cooperative saturation",
        "vmax*x^hill/(k^hill + x^hill)",
        lambda x, y: grid(k=doses(x), hill=(0.5, 1, 2, 4, -1, -2)),
        centred=Shape(
            "",
            "vmax/(1 + (k/x)^hill)",
            lambda x, y: grid(k=np.linspace(x[0], x[-1], 9), hill=both_signs(_steepness(x))),
        ),
    ),
    "arrhenius": Shape(
        "a rate against temperature in K; ea in J/mol",
        "a*EXP(-ea/(8.314462618*x))",
        lambda x, y: grid(ea=8.314 * np.abs(x).max() * both_signs(np.geomspace(0.1, 200, 20))),
        centred=Shape(
            "",
            "a*EXP(-ea/8.314462618*(1/x - 1/x0))",
            lambda x, y: grid(ea=8.314 * np.abs(x).max() * both_signs(_steepness(x))),
        ),
    ),
    "gaussian": _peak_shape(
        "N peaks or dips on a constant; width is the sigma", "height#*EXP(-0.5*((x - centre#)/width#)^2)", "width"
    ),
    "lorentzian": _peak_shape(
        "N peaks or dips on a constant; width is half the FWHM", "height#/(1 + ((x - centre#)/width#)^2)", "width"
    ),
    "voigt": _peak_shape(
        "N Voigt peaks or dips on a constant", "area#*VOIGT(x - centre#, sigma#, gamma#)", "sigma", "gamma"
    ),
    "sine": Shape("a sine wave with an offset", f"amplitude*{_SINE}", guesses.waves, "offset", reach=1e4),
    "damped-sine": Shape(
        "a decaying sine wave with an offset", f"amplitude*EXP(-decay*x)*{_SINE}", guesses.waves, "offset", reach=8
    ),
}
