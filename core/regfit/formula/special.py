"""The special functions, which scipy.special computes, and their derivatives."""

import math
from collections.abc import Callable

from regfit.formula.entries import Function, Macro
from regfit.formula.tree import ONE, ZERO, Node, apply, number

_TWO_BY_ROOT_PI = number(2 / math.sqrt(math.pi))
# The weights of a central difference of the sixth order, and its step as a fraction of the argument's scale.
_STENCIL = (3 / 4, -3 / 20, 1 / 60)
_STEP = 1 / 256


def _unary(name: str, derivative: Callable[[Node, Node], Node], help: str, takes_complex: bool = True) -> Function:
    """A function of one argument, by its name in scipy.special."""
    complex_arguments = (0,) if takes_complex else ()
    return Function(1, f"special().{name}({{0}})", "", lambda f, x: (derivative(f, x),), help, complex_arguments)


def _by_order(f: Node, position: int, scale: Node) -> Node:
    """The derivative by an order or a shape, which has no closed form. The difference is right to some 12 digits."""

    def moved(steps: int) -> Node:
        args = list(f.args)
        args[position] = args[position] + scale * (steps * _STEP)
        return apply(f.op, *args)

    differences = ((moved(k) - moved(-k)) * weight for k, weight in enumerate(_STENCIL, 1))
    return sum(differences, ZERO) / (scale * _STEP)


def _by_shape(f: Node, position: int) -> Node:
    """The derivative by a positive shape s, whose scale is taken as s when it is small, and its root when large."""
    shape = f.args[position]
    return _by_order(f, position, shape / apply("SQRT", shape + 1))


def _bessel(name: str, below: float, above: float, what: str) -> Function:
    """A Bessel function. Its derivative is a sum of those of the orders `below` and `above`, with these weights."""

    def derivatives(f: Node, n: Node, x: Node) -> tuple[Node, Node]:
        return _by_order(f, 0, ONE), apply(f.op, n - 1, x) * below + apply(f.op, n + 1, x) * above

    help = f"BESSEL{name[0].upper()}(n, x): {what}, of order n"
    return Function(2, f"special().{name}({{0}}, {{1}})", "", derivatives, help, (1,))


def _gamma_density(a: Node, x: Node) -> Node:
    return apply("EXP", (a - 1) * apply("LOG", x) - x - apply("LGAMMA", a))


def _beta_density(a: Node, b: Node, x: Node) -> Node:
    log_beta = apply("LGAMMA", a) + apply("LGAMMA", b) - apply("LGAMMA", a + b)
    return apply("EXP", (a - 1) * apply("LOG", x) + (b - 1) * apply("LOG1P", -x) - log_beta)


def _spherical_derivative(n: float, x: Node) -> Node:
    """The derivative of the spherical Bessel function j_n: (n j_(n-1) - (n + 1) j_(n+1)) / (2n + 1). SINC is j_0."""
    below = apply("spherical", n - 1, x) * n if n else ZERO
    return (below - apply("spherical", n + 1, x) * (n + 1)) / (2 * n + 1)


def _faddeeva_derivative(x: Node, y: Node) -> tuple[Node, Node]:
    """The real and imaginary parts of w'(z) = 2i/sqrt(pi) - 2 z w(z), at z = x + iy."""
    real, imaginary = apply("wreal", x, y), apply("wimag", x, y)
    return (y * imaginary - x * real) * 2, _TWO_BY_ROOT_PI - (x * imaginary + y * real) * 2


def _wreal_derivatives(f: Node, x: Node, y: Node) -> tuple[Node, Node]:
    """Those of Re w by x and by y, from the Cauchy-Riemann equations."""
    real, imaginary = _faddeeva_derivative(x, y)
    return real, -imaginary


def _wimag_derivatives(f: Node, x: Node, y: Node) -> tuple[Node, Node]:
    real, imaginary = _faddeeva_derivative(x, y)
    return imaginary, real


def _voigt(x: Node, sigma: Node, gamma: Node) -> Node:
    """Re w(z) / (sigma sqrt(2 pi)), for Faddeeva's function w and z = (x + i gamma) / (sigma sqrt(2))."""
    width = apply("ABS", sigma) * math.sqrt(2)
    return apply("wreal", x / width, apply("ABS", gamma) / width) / (width * math.sqrt(math.pi))


def _erf_derivative(x: Node) -> Node:
    return _TWO_BY_ROOT_PI * apply("EXP", -(x * x))


FUNCTIONS: dict[str, Function] = {
    "BESSELI": _bessel("iv", 0.5, 0.5, "modified Bessel function of the first kind"),
    "BESSELJ": _bessel("jv", 0.5, -0.5, "Bessel function of the first kind"),
    "BESSELK": _bessel("kv", -0.5, -0.5, "modified Bessel function of the second kind"),
    "BESSELY": _bessel("yv", 0.5, -0.5, "Bessel function of the second kind"),
    "BETAINC": Function(
        3,
        "special().betainc({0}, {1}, {2})",
        "",
        lambda f, a, b, x: (_by_shape(f, 0), _by_shape(f, 1), _beta_density(a, b, x)),
        "BETAINC(a, b, x): incomplete beta function, which rises from 0 to 1",
    ),
    "DAWSON": _unary("dawsn", lambda f, x: ONE - x * f * 2, "Dawson's integral"),
    "EI": _unary("expi", lambda f, x: apply("EXP", x) / x, "exponential integral Ei", takes_complex=False),
    "ERF": _unary("erf", lambda f, x: _erf_derivative(x), "error function")._replace(scalar="math.erf({0})"),
    "ERFC": _unary("erfc", lambda f, x: -_erf_derivative(x), "1 - ERF")._replace(scalar="math.erfc({0})"),
    "ERFCX": _unary("erfcx", lambda f, x: x * f * 2 - _TWO_BY_ROOT_PI, "EXP(x^2)*ERFC(x), which does not overflow"),
    "EXPINT": _unary("exp1", lambda f, x: -apply("EXP", -x) / x, "exponential integral E1: of EXP(-u)/u from x to INF"),
    "GAMMA": _unary("gamma", lambda f, x: f * apply("digamma", x), "gamma function"),
    "GAMMAINC": Function(
        2,
        "special().gammainc({0}, {1})",
        "",
        lambda f, a, x: (_by_shape(f, 0), _gamma_density(a, x)),
        "GAMMAINC(a, x): incomplete gamma function, which rises from 0 to 1",
    ),
    "GAMMAINCC": Function(
        2,
        "special().gammaincc({0}, {1})",
        "",
        lambda f, a, x: (_by_shape(f, 0), -_gamma_density(a, x)),
        "GAMMAINCC(a, x): 1 - GAMMAINC",
    ),
    "J0": _unary("j0", lambda f, x: -apply("J1", x), "BESSELJ(0, x)", takes_complex=False),
    "J1": _unary(
        "j1", lambda f, x: (apply("J0", x) - apply("BESSELJ", 2, x)) / 2, "BESSELJ(1, x)", takes_complex=False
    ),
    "LAMBERTW": Function(
        1,
        "np.where({0} >= -math.exp(-1), special().lambertw({0}, tol=1e-14).real, np.nan)[()]",
        "",
        lambda f, x: (apply("EXP", -f) / (f + 1),),
        "the w, from -1 up, for which w*EXP(w) is x",
    ),
    "LGAMMA": _unary(
        "gammaln",
        lambda f, x: apply("digamma", x),
        "logarithm of the size of GAMMA, which does not overflow",
        takes_complex=False,
    ),
    "LOGERFC": Function(
        1,
        "(special().log_ndtr(-math.sqrt(2) * {0}) + math.log(2))",
        "",
        lambda f, x: (-_TWO_BY_ROOT_PI / apply("ERFCX", x),),
        "logarithm of ERFC, which does not underflow",
    ),
    "NORMCDF": _unary(
        "ndtr",
        lambda f, x: apply("EXP", x * x * -0.5) / math.sqrt(2 * math.pi),
        "standard normal distribution function",
    ),
    "SINC": Function(
        1, "np.sinc({0} / math.pi)", "", lambda f, x: (_spherical_derivative(0, x),), "SIN(x)/x, and 1 at zero"
    ),
    "digamma": _unary("psi", lambda f, x: apply("polygamma", 1, x), ""),
    "polygamma": Function(
        2, "special().polygamma(int({0}), {1})", "", lambda f, n, x: (ZERO, apply("polygamma", n + 1, x))
    ),
    "spherical": Function(
        2,
        "(special().spherical_jn(int({0}), np.abs({1})) * np.sign({1}) ** ({0} % 2))",
        "",
        lambda f, n, x: (ZERO, _spherical_derivative(n.value, x)),
    ),
    "wreal": Function(2, "special().wofz({0} + 1j * {1}).real", "", _wreal_derivatives),
    "wimag": Function(2, "special().wofz({0} + 1j * {1}).imag", "", _wimag_derivatives),
}

MACROS: dict[str, Macro] = {
    "FACTORIAL": Macro(1, lambda x: apply("GAMMA", x + 1), "GAMMA(x + 1)"),
    "VOIGT": Macro(3, _voigt, "VOIGT(x, sigma, gamma): the Voigt profile of unit area"),
}
