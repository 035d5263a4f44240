"""The table of the formula language's functions, and their other spellings."""

from regfit.formula import elementary, special
from regfit.formula.entries import Function, Macro, NonAnalytic, Sum
from regfit.formula.spline import CARDINAL, spline

FUNCTIONS: dict[str, Function | NonAnalytic] = {**elementary.FUNCTIONS, **special.FUNCTIONS, "cardinal": CARDINAL}
_FEWEST_KNOTS = 3
MOST_KNOTS = 50

_ENTRIES: dict[str, Function | NonAnalytic | Macro | Sum] = {
    **FUNCTIONS,
    **elementary.MACROS,
    **special.MACROS,
    "SPLINE": Macro(
        3 + _FEWEST_KNOTS,  # after x, first and last
        spline,
        "SPLINE(x, first, last, y1, y2, y3, ...): the natural spline through values at evenly spaced x",
        optional=MOST_KNOTS - _FEWEST_KNOTS,
    ),
    "INTEGRAL": Sum(4, "INTEGRAL(f, u, lower, upper): the integral of f over u; a limit may be INF"),
    "SUM": Sum(4, "SUM(f, n, first, last): the sum of f over the whole numbers n from first to last"),
    "CONV": Sum(
        2, "CONV(f, column): f convolved with the instrument's response, as measured in that column", optional=1
    ),
    "BROADEN": Sum(2, "BROADEN(f, sigma): f convolved with a Gaussian of unit area and this sigma", optional=1),
}
# Those that a user may call. The rest have no help, and are internal.
CALLABLE = {name: _ENTRIES[name] for name in sorted(_ENTRIES) if _ENTRIES[name].help}

# What numpy, scipy, R and gnuplot call the same functions.
_OTHER_NAMES = {
    "ASIN": "ARCSIN",
    "ACOS": "ARCCOS",
    "ATAN": "ARCTAN",
    "ATAN2": "ARCTAN2",
    "ASINH": "ARCSINH",
    "ACOSH": "ARCCOSH",
    "ATANH": "ARCTANH",
    "ABS": "ABSOLUTE FABS",
    "ARG": "ANGLE",
    "BESSELI": "IV",
    "BESSELJ": "JV JN",
    "BESSELK": "KV",
    "BESSELY": "YV",
    "CONJ": "CONJUGATE",
    "DAWSON": "DAWSN",
    "EI": "EXPI",
    "EXPINT": "EXP1",
    "IF": "WHERE IFELSE",
    "IM": "IMAG",
    "J0": "BESJ0",
    "J1": "BESJ1",
    "LGAMMA": "GAMMALN",
    "MAX": "MAXIMUM PMAX",
    "MIN": "MINIMUM PMIN",
    "NORMCDF": "NDTR PNORM",
    "RE": "REAL",
    "SIGN": "SGN",
    "SQR": "SQUARE",
}
SYNONYMS = {synonym: name for name, synonyms in _OTHER_NAMES.items() for synonym in synonyms.split()}


def is_function(name: str) -> bool:
    return SYNONYMS.get(name.upper(), name.upper()) in CALLABLE
