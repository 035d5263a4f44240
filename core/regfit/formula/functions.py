"""The functions of the formula language: how each is computed, and its derivatives."""

import math
from collections.abc import Callable
from typing import NamedTuple

from regfit.formula.tree import ONE, TWO, ZERO, Node, apply, number


class Function(NamedTuple):
    """`code` and `scalar` are templates for arrays and for plain floats.

    `derivatives` takes the function's own node and its arguments, and gives one derivative an argument.
    A function with no help is internal: it appears only in derivatives.
    """

    arity: int
    code: str
    scalar: str
    derivatives: Callable[..., tuple[Node, ...]]
    help: str = ""


class Macro(NamedTuple):
    """A function that the parser rewrites in terms of others."""

    arity: int
    expand: Callable[..., Node]
    help: str


def _unary(name: str, derivative: Callable[[Node, Node], Node], help: str, scalar: str = "") -> Function:
    return Function(1, f"np.{name}({{0}})", f"math.{scalar or name}({{0}})", lambda f, x: (derivative(f, x),), help)


def _special(name: str, derivative: Callable[[Node, Node], Node], help: str) -> Function:
    return _unary(name, derivative, help)._replace(code=f"special().{name}({{0}})")


def _power_derivatives(f: Node, base: Node, exponent: Node) -> tuple[Node, Node]:
    return exponent * base ** (exponent - 1), f * apply("log0", base)


def _choice_derivatives(first_wins: Node) -> tuple[Node, Node]:
    return first_wins, ONE - first_wins


def _faddeeva_derivative(x: Node, y: Node) -> tuple[Node, Node]:
    """The real and imaginary parts of w'(z) = 2i/sqrt(pi) - 2 z w(z), at z = x + iy."""
    real, imaginary = apply("wreal", x, y), apply("wimag", x, y)
    return (y * imaginary - x * real) * 2, _TWO_BY_ROOT_PI - (x * imaginary + y * real) * 2


def _voigt(x: Node, sigma: Node, gamma: Node) -> Node:
    width = apply("ABS", sigma) * math.sqrt(2)
    return apply("wreal", x / width, apply("ABS", gamma) / width) / (width * math.sqrt(math.pi))


_TWO_BY_ROOT_PI = number(2 / math.sqrt(math.pi))

FUNCTIONS: dict[str, Function] = {
    "+": Function(2, "{0} + {1}", "", lambda f, x, y: (ONE, ONE)),
    "-": Function(2, "{0} - {1}", "", lambda f, x, y: (ONE, -ONE)),
    "*": Function(2, "{0} * {1}", "", lambda f, x, y: (y, x)),
    "/": Function(2, "{0} / {1}", "", lambda f, x, y: (ONE / y, -(f / y))),
    "^": Function(2, "np.power({0}, {1})", "math.pow({0}, {1})", _power_derivatives),
    "neg": Function(1, "-{0}", "", lambda f, x: (-ONE,)),
    "ABS": _unary("abs", lambda f, x: apply("STEP", x) * 2 - 1, "absolute value", "fabs"),
    "ACOS": _unary("arccos", lambda f, x: -ONE / apply("SQRT", ONE - x * x), "inverse cosine", "acos"),
    "ASIN": _unary("arcsin", lambda f, x: ONE / apply("SQRT", ONE - x * x), "inverse sine", "asin"),
    "ATAN": _unary("arctan", lambda f, x: ONE / (x * x + 1), "inverse tangent", "atan"),
    "ATAN2": Function(
        2,
        "np.arctan2({0}, {1})",
        "math.atan2({0}, {1})",
        lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
        "ATAN2(y, x): the angle of the point (x, y)",
    ),
    "COS": _unary("cos", lambda f, x: -apply("SIN", x), "cosine, of radians"),
    "COSH": _unary("cosh", lambda f, x: apply("SINH", x), "hyperbolic cosine"),
    "ERF": _special("erf", lambda f, x: _TWO_BY_ROOT_PI * apply("EXP", -(x * x)), "error function"),
    "ERFC": _special("erfc", lambda f, x: -_TWO_BY_ROOT_PI * apply("EXP", -(x * x)), "1 - ERF"),
    "EXP": _unary("exp", lambda f, x: f, "e to a power"),
    "GAMMA": _special("gamma", lambda f, x: f * apply("polygamma", 0, x), "gamma function"),
    "LGAMMA": Function(
        1,
        "special().gammaln({0})",
        "math.lgamma({0})",
        lambda f, x: (apply("polygamma", 0, x),),
        "logarithm of the size of GAMMA, which does not overflow",
    ),
    "LOGERFC": Function(
        1,
        "(special().log_ndtr(-math.sqrt(2) * {0}) + math.log(2))",
        "",
        lambda f, x: (-_TWO_BY_ROOT_PI * apply("EXP", -(x * x) - f),),
        "logarithm of ERFC, which does not underflow",
    ),
    "LOG": _unary("log", lambda f, x: ONE / x, "natural logarithm"),
    "LOG10": _unary("log10", lambda f, x: ONE / (x * math.log(10)), "logarithm to base 10"),
    "MAX": Function(
        2,
        "np.maximum({0}, {1})",
        "max({0}, {1})",
        lambda f, x, y: _choice_derivatives(apply("STEP", x - y)),
        "MAX(a, b): the larger",
    ),
    "MIN": Function(
        2,
        "np.minimum({0}, {1})",
        "min({0}, {1})",
        lambda f, x, y: _choice_derivatives(apply("STEP", y - x)),
        "MIN(a, b): the smaller",
    ),
    "SIN": _unary("sin", lambda f, x: apply("COS", x), "sine, of radians"),
    "SINH": _unary("sinh", lambda f, x: apply("COSH", x), "hyperbolic sine"),
    "SQRT": _unary("sqrt", lambda f, x: number(0.5) / f, "square root"),
    "STEP": Function(1, "np.heaviside({0}, 1.0)", "float({0} >= 0)", lambda f, x: (ZERO,), "0 below zero, else 1"),
    "TAN": _unary("tan", lambda f, x: f * f + 1, "tangent, of radians"),
    "TANH": _unary("tanh", lambda f, x: (ONE / apply("COSH", x)) ** 2, "hyperbolic tangent"),
    # The logarithm in d(x^a)/da, whose product with x^a tends to 0 at x = 0.
    "log0": Function(1, "np.log({0} + ({0} == 0))", "math.log({0} or 1.0)", lambda f, x: (ONE / x,)),
    # In an integrand: a power whose base the integrator's own error may take just below zero.
    "power+": Function(
        2,
        "np.power(np.where({1} % 1 == 0, {0}, np.maximum({0}, 0.0)), {1})",
        "math.pow({0} if {0} > 0 or {1} % 1 == 0 else 0.0, {1})",
        lambda f, x, e: (e * apply("slope+", x, e - 1), f * apply("log+", x)),
    ),
    # The same in its derivative, where an infinite slope at zero multiplies a sensitivity of zero.
    "slope+": Function(
        2,
        "np.where(({0} > 0) | (({1} % 1 == 0) & (({1} >= 0) | ({0} != 0))), np.power({0}, {1}), 0.0)",
        "(math.pow({0}, {1}) if {0} > 0 or ({1} % 1 == 0 and ({1} >= 0 or {0} != 0)) else 0.0)",
        lambda f, x, e: (e * apply("slope+", x, e - 1), f * apply("log+", x)),
    ),
    "log+": Function(
        1,
        "np.log(np.where({0} > 0, {0}, 1.0))",
        "(math.log({0}) if {0} > 0 else 0.0)",
        lambda f, x: (apply("slope+", x, -1),),
    ),
    "polygamma": Function(
        2, "special().polygamma(int({0}), {1})", "", lambda f, n, x: (ZERO, apply("polygamma", n + 1, x))
    ),
    "wreal": Function(
        2,
        "special().wofz({0} + 1j * {1}).real",
        "",
        lambda f, x, y: (_faddeeva_derivative(x, y)[0], -_faddeeva_derivative(x, y)[1]),
    ),
    "wimag": Function(2, "special().wofz({0} + 1j * {1}).imag", "", lambda f, x, y: _faddeeva_derivative(x, y)[::-1]),
}

MACROS: dict[str, Macro] = {
    "INT": Macro(3, lambda *args: apply("INT", *args), "INT(f, lower, X): the integral of f from lower to X"),
    "LN": Macro(1, lambda x: apply("LOG", x), "natural logarithm"),
    "SQR": Macro(1, lambda x: x**TWO, "square"),
    "VOIGT": Macro(3, _voigt, "VOIGT(x, sigma, gamma): the Voigt profile of unit area"),
}

_ENTRIES: dict[str, Function | Macro] = {**FUNCTIONS, **MACROS}
CALLABLE = {name: _ENTRIES[name] for name in sorted(_ENTRIES) if _ENTRIES[name].help}
