"""Values and derivatives agree with sympy, in the code for arrays and in that for plain floats."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from regfit.formula.codegen import array_function, scalar_rates
from regfit.formula.derivative import gradient, linear_names
from regfit.formula.expansion import Expander
from regfit.formula.functions import CALLABLE

NAMES = ("A", "B", "C")
SYMBOLS = sympy.symbols(NAMES, real=True)


def voigt(x, sigma, gamma):
    def faddeeva(z):
        return sympy.exp(-(z**2)) * sympy.erfc(-sympy.I * z)

    sigma, gamma = sympy.Abs(sigma), sympy.Abs(gamma)
    pair = [faddeeva((side * x + sympy.I * gamma) / (sigma * sympy.sqrt(2))) for side in (1, -1)]
    return sum(pair) / (2 * sigma * sympy.sqrt(2 * sympy.pi))


ORACLE = {
    "ABS": lambda x: sympy.Piecewise((x, x >= 0), (-x, True)),
    "LGAMMA": lambda x: sympy.log(sympy.gamma(x) ** 2) / 2,
    "LOGERFC": lambda x: sympy.log(sympy.erfc(x)),
    "LN": sympy.log,
    "LOG10": lambda x: sympy.log(x, 10),
    "MAX": lambda x, y: sympy.Piecewise((x, x >= y), (y, True)),
    "MIN": lambda x, y: sympy.Piecewise((x, x <= y), (y, True)),
    "SQR": lambda x: x**2,
    "STEP": lambda x: sympy.Piecewise((1, x >= 0), (0, True)),
    "VOIGT": voigt,
    "DAWSON": lambda x: sympy.sqrt(sympy.pi) / 2 * sympy.exp(-(x**2)) * sympy.erfi(x),
    "EI": sympy.Ei,
    "ERFCX": lambda x: sympy.exp(x**2) * sympy.erfc(x),
    "EXPINT": sympy.E1,
    "EXPM1": lambda x: sympy.exp(x) - 1,
    "FACTORIAL": lambda x: sympy.gamma(x + 1),
    "HYPOT": lambda x, y: sympy.sqrt(x**2 + y**2),
    "J0": lambda x: sympy.besselj(0, x),
    "J1": lambda x: sympy.besselj(1, x),
    "LAMBERTW": sympy.LambertW,
    "LOG1P": lambda x: sympy.log(1 + x),
    "LOG2": lambda x: sympy.log(x, 2),
    "NORMCDF": lambda x: sympy.erfc(-x / sympy.sqrt(2)) / 2,
    "POW": sympy.Pow,
    "SIGN": lambda x: sympy.Piecewise((1, x > 0), (-1, True)),
    "SINC": lambda x: sympy.sin(x) / x,
}
# Those that sympy cannot differentiate, as formulas with their values by mpmath.
BY_DIFFERENCES = {
    **{f"BESSEL{kind}": (f"BESSEL{kind}(A, B)", getattr(mpmath, f"bessel{kind.lower()}")) for kind in "IJKY"},
    "BETAINC": ("BETAINC(A, B, C/3)", lambda a, b, c: mpmath.betainc(a, b, 0, c / 3, regularized=True)),
    "GAMMAINC": ("GAMMAINC(A, B)", lambda a, b: mpmath.gammainc(a, 0, b, regularized=True)),
    "GAMMAINCC": ("GAMMAINCC(A, B)", lambda a, b: mpmath.gammainc(a, b, regularized=True)),
    "FLOOR": ("A*FLOOR(5*B)", lambda a, b: a * mpmath.floor(5 * b)),
    "IF": (
        "IF(A < B, C*SQRT(B - A), C^2*LOG(A - B))",
        lambda a, b, c: c * mpmath.sqrt(b - a) if a < b else c**2 * mpmath.log(a - b),
    ),
    "RE": ("RE(A/(1 + (1j*B)^C))", lambda a, b, c: (a / (1 + (1j * b) ** c)).real),
    "IM": (
        "IM(TANH(SQRT(1j*A))*GAMMA(B + 1j*C))",
        lambda a, b, c: (mpmath.tanh(mpmath.sqrt(1j * a)) * mpmath.gamma(b + 1j * c)).imag,
    ),
    "ARG": ("ARG(A + EXP(1j*B))*ABS(C + 1j*A)", lambda a, b, c: mpmath.arg(a + mpmath.expj(b)) * abs(c + 1j * a)),
    "CONJ": (
        "RE(CONJ(A + 1j*B)*BESSELI(1, C + 1j*A))",
        lambda a, b, c: ((a - 1j * b) * mpmath.besseli(1, c + 1j * a)).real,
    ),
}
# These have tests of their own.
ELSEWHERE = ("INT", "INTEGRAL", "CONV", "BROADEN", "SPLINE", "SUM", "MOD")
FUNCTIONS = {
    name: ORACLE.get(name) or getattr(sympy, name.lower())
    for name in CALLABLE
    if name not in (*ELSEWHERE, *BY_DIFFERENCES)
}
# Distinct and irregular, so that no point lies on a kink or a pole.
POINTS = st.permutations([0.137, 0.419, 0.773, -0.291, -0.652, 1.383, 2.517]).map(lambda values: values[:3])


def assert_agrees(text, point, second=False):
    tree, exact = Expander().expand(text), sympy.sympify(text, FUNCTIONS | dict(zip(NAMES, SYMBOLS, strict=True)))
    nodes, wanted = [tree, *gradient(tree, NAMES).values()], [exact, *(exact.diff(each) for each in SYMBOLS)]
    if second:
        nodes += gradient(nodes[1], NAMES).values()
        wanted += [wanted[1].diff(each) for each in SYMBOLS]
    with np.errstate(all="ignore"):
        found = array_function(tuple(nodes))(dict(zip(NAMES, np.array(point), strict=True)))
    at = {symbol: sympy.Float(value, 30) for symbol, value in zip(SYMBOLS, point, strict=True)}
    wanted = np.array([complex(each.xreplace(at).evalf(30).replace(sympy.DiracDelta, lambda *_: 0)) for each in wanted])
    assume(abs(wanted.imag).max() < 1e-20 and abs(wanted).max() < 1e6)
    assert found == pytest.approx(wanted.real, rel=1e-8, abs=1e-9)
    plain = scalar_rates(tuple(nodes), "t", NAMES)({}, None)(0.0, np.array(point))
    assert plain == pytest.approx(wanted.real, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("name", FUNCTIONS)
@settings(max_examples=5)
@given(point=POINTS)
def test_every_function_with_its_first_and_second_derivatives(name, point):
    assert_agrees(f"{name}({', '.join(NAMES[: CALLABLE[name].arity])})", point, second=True)


@pytest.mark.parametrize("point", [(0.419, 1.383, 0.773), (2.517, 0.137, 1.383), (31.5, 28.1, 1.4)])
@pytest.mark.parametrize("name", BY_DIFFERENCES)
def test_functions_against_differences_of_high_precision(name, point):
    text, exact = BY_DIFFERENCES[name]
    tree = Expander().expand(text)
    count = len(tree.names)
    with np.errstate(all="ignore"):
        found = array_function((tree, *gradient(tree, NAMES[:count]).values()))(
            dict(zip(NAMES, np.array(point), strict=True))
        )
    with mpmath.workdps(30):
        orders = [[0] * count, *np.eye(count, dtype=int).tolist()]
        wanted = [float(mpmath.diff(exact, point[:count], order)) for order in orders]
    assert found == pytest.approx(wanted, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("knots", [3, 7])
def test_the_spline_is_the_natural_one_and_ends_straight(knots):
    values, x = np.cos(np.arange(knots)), np.linspace(2, 8, 50)
    tree = Expander().expand(f"SPLINE(X, 2, 8, {', '.join(map(str, values))})")
    exact, function = (
        CubicSpline(np.linspace(2, 8, knots), values, bc_type="natural"),
        array_function((tree, gradient(tree, "X")["X"])),
    )
    assert np.array(function({"X": x})) == pytest.approx(np.array([exact(x), exact(x, 1)]))
    assert function({"X": np.array([0.0, 11])})[0] == pytest.approx(
        [exact(2) - 2 * exact(2, 1), exact(8) + 3 * exact(8, 1)]
    )


def compound(parts):
    """Arguments are kept where their function is real, as sympy would pass through complex numbers."""
    pairs = ["({} + {})", "({} - {})", "({} * {})", "({} / (2 + SIN({})))", "(1.5 + COS({}))^ATAN({})"]
    singles = ["(-{})", "({})^2", "({})^3", "(3 + TANH({}))^-1", "EXP(SIN({}))", "LOG(1 + SQR({}))", "ERF({})"]
    return st.builds(str.format, st.sampled_from(pairs), parts, parts) | st.builds(
        str.format, st.sampled_from(singles), parts
    )


@given(st.recursive(st.sampled_from([*NAMES, *NAMES, "0", "1", "2.5"]), compound, max_leaves=7), POINTS)
def test_compound_formulas(text, point):
    assert_agrees(text, point)


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("A*EXP(B*X) + C", "AC"),
        ("A + B*X + C*X^2", "ABC"),
        ("A*X/(B + X)", "A"),
        ("ABS(A) + C*STEP(X - B)", "C"),
        ("IF(X < C, A, B*X)", "AB"),
        ("A*FLOOR(B*X)", "A"),
        ("CONV(A*IF(X > C, EXP(-B*X), 0), irf)", "A"),
    ],
)
def test_linear_unknowns_are_found(text, linear):
    assert linear_names((Expander().expand(text),), NAMES) & Expander().expand(text).names == set(linear)
