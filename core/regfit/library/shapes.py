"""The model library: each shape's formula, and where to look for its nonlinear unknowns."""

import re
from collections.abc import Iterable

import numpy as np

from regfit.formula.expansion import Template
from regfit.formula.functions import MOST_KNOTS
from regfit.library import guesses
from regfit.library.guesses import Guess, both_signs, grid, span, x_scales
from regfit.library.peaks import PEAKS
from regfit.library.shape import Shape
from regfit.support.arrays import Floats


def _steepness(x: Floats) -> Floats:
    """Powers of x that change from a little to a great deal across the data."""
    return np.geomspace(0.3, 60, 8) * float(np.abs(x).max()) / span(x)


def _polynomial(degree: int) -> str:
    terms = ["c0", "c1*x", *(f"c{k}*x^{k}" for k in range(2, degree + 1))]
    return " + ".join(terms[: degree + 1])


def _spline(knots: int) -> str:
    return f"SPLINE(x, first, last, {', '.join(f's{k}' for k in range(1, knots + 1))})"


def _knots(x: Floats, y: Floats) -> Iterable[Guess]:
    """Evenly spaced quantiles of the X, so that each of a broken line's two parts has some records."""
    return grid(knot=np.interp(np.linspace(0.031, 0.971, 24), np.linspace(0, 1, len(x)), x))


_SINE = "SIN(2*PI*frequency*x + phase)"

SHAPES: dict[str, Shape] = {
    "constant": Shape("a level, to add to other models", "level + 0*x", constant="level"),
    "line": Shape("a straight line", "intercept + slope*x", constant="intercept"),
    "polynomial": Shape(
        "powers of x up to N, as in 'polynomial 3'; N is 2 if left out",
        _polynomial(2),
        constant="c0",
        most=20,
        sized=_polynomial,
    ),
    "spline": Shape(
        "a smooth curve through its values at N evenly spaced x, as in 'spline 6'; N is 5 if left out",
        _spline(5),
        constant="s1",
        most=MOST_KNOTS,
        sized=_spline,
    ),
    "broken-line": Shape(
        "two straight lines that meet at the knot",
        "level + (x - knot)*IF(x < knot, left, right)",
        _knots,
        constant="level",
    ),
    "exponential": Shape(
        "decay or growth; 'exponential 2' has two terms",
        "a*EXP(-k*x)",
        guesses.rates,
        baseline="c",
        most=4,
        order="k",
        reach="k",
        max_x_offset=8,
    ),
    "stretched-exponential": Shape(
        "a decay with a spread of rates (Kohlrausch's), from x = 0",
        "a*EXP(-(x/tau)^beta)",
        lambda x, y: grid(tau=x_scales(x), beta=(0.4, 0.7, 1.0, 2.0)),
        baseline="c",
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
        guesses.edges,
    ),
    "dose-response": Shape(
        "four-parameter logistic in the dose, or in its LOG10 if any X is negative",
        "bottom + (top - bottom)*x^hill/(ec50^hill + x^hill)",
        lambda x, y: grid(ec50=x_scales(x), hill=(0.5, 1, 2, 4)),
        constant="bottom",
        centred=Shape(
            "",
            "bottom + (top - bottom)/(1 + (ec50/x)^hill)",
            lambda x, y: grid(ec50=np.linspace(x[0], x[-1], 9), hill=_steepness(x)),
        ),
        of_logarithm=Shape(
            "",
            "bottom + (top - bottom)/(1 + 10^(hill*(logec50 - x)))",
            lambda x, y: grid(logec50=np.linspace(x[0], x[-1], 14), hill=(0.5, 1, 2, 4)),
            constant="bottom",
        ),
    ),
    "michaelis-menten": Shape(
        "saturation kinetics; km is the x that gives half of vmax", "vmax*x/(km + x)", lambda x, y: grid(km=x_scales(x))
    ),
    "hill": Shape(
        "cooperative saturation; k is the x that gives half of vmax",
        "vmax*x^hill/(k^hill + x^hill)",
        lambda x, y: grid(k=x_scales(x), hill=(0.5, 1, 2, 4, -1, -2)),
        centred=Shape(
            "",
            "vmax/(1 + (k/x)^hill)",
            lambda x, y: grid(k=np.linspace(x[0], x[-1], 9), hill=both_signs(_steepness(x))),
        ),
    ),
    "arrhenius": Shape(
        "a rate against temperature in K; ea is the activation energy in J/mol",
        "a*EXP(-ea/(8.314462618*x))",
        lambda x, y: grid(ea=8.314 * np.abs(x).max() * both_signs(np.geomspace(0.1, 200, 20))),
        centred=Shape(
            "",
            "a*EXP(-ea/8.314462618*(1/x - 1/x0))",
            lambda x, y: grid(ea=8.314 * np.abs(x).max() * both_signs(_steepness(x))),
        ),
    ),
    "logistic-5": Shape(
        "five-parameter logistic in the dose, or in its LOG10 if any X is negative",
        "bottom + (top - bottom)/(1 + (dose0/x)^hill)^asymmetry",
        lambda x, y: grid(dose0=x_scales(x), hill=(1, 3, -1, -3), asymmetry=(0.5, 2)),
        constant="bottom",
        of_logarithm=Shape(
            "",
            "bottom + (top - bottom)/(1 + 10^(hill*(logdose0 - x)))^asymmetry",
            lambda x, y: grid(logdose0=np.linspace(x[0], x[-1], 14), hill=(1, 3, -1, -3), asymmetry=(0.5, 2)),
            constant="bottom",
        ),
    ),
    "gompertz": Shape("growth that starts faster than it ends", "top*EXP(-EXP(-rate*(x - middle)))", guesses.edges),
    "weibull": Shape(
        "growth from zero by Weibull's distribution function",
        "top*(1 - EXP(-(x/scale)^shape))",
        lambda x, y: grid(scale=x_scales(x), shape=(0.5, 1, 2, 4, 10)),
    ),
    "erf-edge": Shape(
        "steps that a Gaussian has rounded; width is its sigma",
        "rise*NORMCDF((x - middle)/width)",
        lambda x, y: grid(middle=np.linspace(x[0], x[-1], 25), width=np.geomspace(0.005, 0.2, 4) * span(x)),
        baseline="baseline",
        most=10,
        widths=("width",),
        order="middle",
        reach="width",
    ),
    "binding": Shape(
        "binding to one site; kd is the dissociation constant",
        "bmax*x/(kd + x)",
        lambda x, y: grid(kd=x_scales(x)),
        most=3,
        order="kd",
        reach="kd",
    ),
    **PEAKS,
    "sine": Shape(
        "a sine wave",
        f"amplitude*{_SINE}",
        guesses.waves,
        baseline="offset",
        most=10,
        order="frequency",
        reach="1/span",
        max_x_offset=1e4,
    ),
    "damped-sine": Shape(
        "a decaying sine wave",
        f"amplitude*EXP(-decay*x)*{_SINE}",
        guesses.waves,
        baseline="offset",
        most=10,
        order="frequency",
        reach="1/span",
        max_x_offset=8,
    ),
}

_SYNONYMS = {
    "linear": "line",
    "poly": "polynomial",
    "gauss": "gaussian",
    "exp": "exponential",
    "4pl": "dose-response",
    "5pl": "logistic-5",
    "five-parameter-logistic": "logistic-5",
    "lorentz": "lorentzian",
    "sin": "sine",
    "pearson-vii": "pearson7",
    "exponentially-modified-gaussian": "emg",
    "skew-gaussian": "skewed-gaussian",
    "2d-gaussian": "gaussian-2d",
    "edge": "erf-edge",
    "erf": "erf-edge",
    "stretched": "stretched-exponential",
    "one-site": "binding",
    "one-site-binding": "binding",
}
_SPELLINGS = {
    spelling.replace("-", ""): name for spelling, name in ({name: name for name in SHAPES} | _SYNONYMS).items()
}


def shape_named(spelling: str) -> str | None:
    """The library's name for a spelling, in which letter case, blanks, hyphens and underscores do not count."""
    return _SPELLINGS.get("".join(filter(str.isalnum, spelling.lower())))


_HYPHENATED = re.compile(rf"\b(?:{'|'.join(name for name in SHAPES if '-' in name)})(?=\()", re.IGNORECASE)


def with_call_names(formula: str) -> str:
    """The formula with pseudo-voigt(...) and the like respelt as calls, which would else be subtractions."""
    return _HYPHENATED.sub(lambda name: name[0].replace("-", "_"), formula)


def as_function(name: str, arguments: int = 0) -> Template:
    """A shape without its baseline, to be called in a formula. A polynomial takes any number of `arguments`."""
    shape = SHAPES[name]
    if name == "polynomial" and arguments > 1:
        degree = arguments - 2  # the others are x and c0
        shape = shape.of_size(degree)
    return Template(name.replace("-", "_"), (*shape.variables, *shape.arguments), shape.formula)


def as_shown(name: str) -> Template:
    """A shape for help and the docs, where one that comes in sizes has its general form."""
    if name == "polynomial":
        return Template(name, ("x", "c0", "c1", "...", "cN"), "c0 + c1*x + c2*x^2 + ... + cN*x^N")
    if name == "spline":
        return Template(name, (), "SPLINE(x, first, last, s1, s2, ..., sN)")
    return as_function(name)
