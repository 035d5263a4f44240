"""Arithmetic and the elementary functions: how each is computed, and its derivatives."""

import math
from collections.abc import Callable

from regfit.formula.entries import Function, Macro, NonAnalytic
from regfit.formula.tree import ONE, TWO, ZERO, Node, apply, number

# The positions of the arguments that may be complex.
_FIRST = (0,)
_BOTH = (0, 1)


def _unary(name: str, derivative: Callable[[Node, Node], Node], help: str, scalar: str = "") -> Function:
    """A function of one argument, by its name in numpy. `scalar` is its name in math, if that differs."""
    array_code = f"np.{name}({{0}})"
    scalar_code = f"math.{scalar or name}({{0}})"
    return Function(1, array_code, scalar_code, lambda f, x: (derivative(f, x),), help, _FIRST)


def _power_derivatives(f: Node, base: Node, exponent: Node) -> tuple[Node, Node]:
    return exponent * base ** (exponent - 1), f * apply("log0", base)


def _choice_derivatives(first_wins: Node) -> tuple[Node, Node]:
    return first_wins, ONE - first_wins


def _chosen(condition: Node, first: Node, second: Node) -> Node:
    return first if first is second else apply("IF", condition, first, second)


def _root(x: Node) -> Node:
    return apply("SQRT", x)


# In each derivative, f is the function's own node. An operation in lower case is internal.
FUNCTIONS: dict[str, Function | NonAnalytic] = {
    "+": Function(2, "{0} + {1}", "", lambda f, x, y: (ONE, ONE), "", _BOTH),
    "-": Function(2, "{0} - {1}", "", lambda f, x, y: (ONE, -ONE), "", _BOTH),
    "*": Function(2, "{0} * {1}", "", lambda f, x, y: (y, x), "", _BOTH),
    "/": Function(2, "{0} / {1}", "", lambda f, x, y: (ONE / y, -(f / y)), "", _BOTH),
    "^": Function(2, "np.power({0}, {1})", "math.pow({0}, {1})", _power_derivatives, "", _BOTH),
    "neg": Function(1, "-{0}", "", lambda f, x: (-ONE,), "", _FIRST),
    "ABS": _unary(
        "abs", lambda f, x: apply("STEP", x) * 2 - 1, "absolute value, or a complex number's modulus", "fabs"
    ),
    "ACOS": _unary("arccos", lambda f, x: -ONE / _root(ONE - x * x), "inverse cosine", "acos"),
    "ACOSH": _unary("arccosh", lambda f, x: ONE / (_root(x - 1) * _root(x + 1)), "inverse hyperbolic cosine", "acosh"),
    "ASIN": _unary("arcsin", lambda f, x: ONE / _root(ONE - x * x), "inverse sine", "asin"),
    "ASINH": _unary("arcsinh", lambda f, x: ONE / _root(x * x + 1), "inverse hyperbolic sine", "asinh"),
    "ATAN": _unary("arctan", lambda f, x: ONE / (x * x + 1), "inverse tangent", "atan"),
    "ATAN2": Function(
        2,
        "np.arctan2({0}, {1})",
        "math.atan2({0}, {1})",
        lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
        "ATAN2(y, x): the angle of the point (x, y)",
    ),
    "ATANH": _unary("arctanh", lambda f, x: ONE / (ONE - x * x), "inverse hyperbolic tangent", "atanh"),
    "COS": _unary("cos", lambda f, x: -apply("SIN", x), "cosine, of radians"),
    "COSH": _unary("cosh", lambda f, x: apply("SINH", x), "hyperbolic cosine"),
    "EXP": _unary("exp", lambda f, x: f, "the exponential, e^x"),
    "EXPM1": _unary("expm1", lambda f, x: apply("EXP", x), "EXP(x) - 1, with all its digits for a small x"),
    "FLOOR": Function(1, "np.floor({0})", "", lambda f, x: (ZERO,), "the largest whole number that is not above x"),
    "HYPOT": Function(
        2, "np.hypot({0}, {1})", "math.hypot({0}, {1})", lambda f, x, y: (x / f, y / f), "HYPOT(a, b): SQRT(a^2 + b^2)"
    ),
    "LOG": _unary("log", lambda f, x: ONE / x, "natural logarithm"),
    "LOG10": _unary("log10", lambda f, x: ONE / (x * math.log(10)), "logarithm to base 10"),
    "LOG1P": _unary("log1p", lambda f, x: ONE / (x + 1), "LOG(1 + x), with all its digits for a small x"),
    "LOG2": _unary("log2", lambda f, x: ONE / (x * math.log(2)), "logarithm to base 2"),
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
    "STEP": Function(
        1, "np.heaviside({0}, 1.0)", "float({0} >= 0)", lambda f, x: (ZERO,), "0 where x is below zero, and otherwise 1"
    ),
    "TAN": _unary("tan", lambda f, x: f * f + 1, "tangent, of radians"),
    "TANH": _unary("tanh", lambda f, x: (ONE / apply("COSH", x)) ** 2, "hyperbolic tangent"),
    "IF": NonAnalytic(
        3,
        # The product keeps an undefined condition undefined.
        "(np.where({0} == 0, {2}, {1}) + 0 * {0})",
        "({1} if {0} else {2})",
        lambda f, c, a, b, dc, da, db: _chosen(c, da, db),
        "IF(x < c, a, b): a where the condition holds, else b",
        (1, 2),
    ),
    "imaginary": Function(1, "(1j * {0})", "", lambda f, x: (ZERO,)),
    "RE": NonAnalytic(1, "np.real({0})", "", lambda f, z, dz: apply("RE", dz), "real part"),
    "IM": NonAnalytic(1, "np.imag({0})", "", lambda f, z, dz: apply("IM", dz), "imaginary part"),
    "CONJ": NonAnalytic(1, "np.conj({0})", "", lambda f, z, dz: apply("CONJ", dz), "complex conjugate"),
    "ARG": NonAnalytic(
        1, "np.angle({0})", "", lambda f, z, dz: apply("IM", dz / z), "angle of a complex number, from -PI to PI"
    ),
    "modulus": NonAnalytic(1, "np.abs({0})", "", lambda f, z, dz: f * apply("RE", dz / z)),
    # The logarithm in d(x^a)/da, whose product with x^a tends to 0 at x = 0.
    "log0": Function(1, "np.log({0} + ({0} == 0))", "math.log({0} or 1.0)", lambda f, x: (ONE / x,), "", _FIRST),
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
    # The logarithm in the derivatives of those two by their exponent.
    "log+": Function(
        1,
        "np.log(np.where({0} > 0, {0}, 1.0))",
        "(math.log({0}) if {0} > 0 else 0.0)",
        lambda f, x: (apply("slope+", x, -1),),
    ),
}

MACROS: dict[str, Macro] = {
    "INT": Macro(
        3,
        lambda *args: apply("INT", *args),
        "INT(f, lower, X): the integral of f along the variable X, from lower to each record",
    ),
    "LN": Macro(1, lambda x: apply("LOG", x), "natural logarithm"),
    "MOD": Macro(2, lambda a, b: a - b * apply("FLOOR", a / b), "MOD(a, b): the remainder of a/b, with the sign of b"),
    "POW": Macro(2, lambda x, y: x**y, "POW(a, b): a^b"),
    "SIGN": Macro(1, lambda x: apply("STEP", x) - apply("STEP", -x), "-1 below zero, 0 at zero and 1 above"),
    "SQR": Macro(1, lambda x: x**TWO, "the square, x^2; the square root is SQRT"),
}
