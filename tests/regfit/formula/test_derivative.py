"""Values and derivatives agree with sympy, in the code for arrays and in that for plain floats."""

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from regfit.formula.codegen import kernel, scalar_rates
from regfit.formula.derivative import gradient, linear_names
from regfit.formula.functions import CALLABLE
from regfit.formula.parser import parse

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
}
FUNCTIONS = {name: ORACLE.get(name) or getattr(sympy, name.lower()) for name in CALLABLE if name != "INT"}
# Distinct and irregular, so that no point lies on a kink or a pole.
POINTS = st.permutations([0.137, 0.419, 0.773, -0.291, -0.652, 1.383, 2.517]).map(lambda values: values[:3])


def assert_agrees(text, point, second=False):
    tree, exact = parse(text).tree, sympy.sympify(text, FUNCTIONS | dict(zip(NAMES, SYMBOLS, strict=True)))
    nodes, wanted = [tree, *gradient(tree, NAMES).values()], [exact, *(exact.diff(each) for each in SYMBOLS)]
    if second:
        nodes += gradient(nodes[1], NAMES).values()
        wanted += [wanted[1].diff(each) for each in SYMBOLS]
    with np.errstate(all="ignore"):
        found = kernel(tuple(nodes))(dict(zip(NAMES, np.array(point), strict=True)))
    at = {symbol: sympy.Float(value, 30) for symbol, value in zip(SYMBOLS, point, strict=True)}
    wanted = np.array([complex(each.xreplace(at).evalf(30).replace(sympy.DiracDelta, lambda *_: 0)) for each in wanted])
    assume(abs(wanted.imag).max() < 1e-20 and abs(wanted).max() < 1e6)
    assert found == pytest.approx(wanted.real, rel=1e-8, abs=1e-9)
    plain = scalar_rates(tuple(nodes), "t", NAMES)({})(0.0, np.array(point))
    assert plain == pytest.approx(wanted.real, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("name", FUNCTIONS)
@settings(max_examples=5)
@given(point=POINTS)
def test_every_function_with_its_first_and_second_derivatives(name, point):
    assert_agrees(f"{name}({', '.join(NAMES[: CALLABLE[name].arity])})", point, second=True)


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
    [("A*EXP(B*X) + C", "AC"), ("A + B*X + C*X^2", "ABC"), ("A*X/(B + X)", "A"), ("ABS(A) + C*STEP(X - B)", "C")],
)
def test_linear_unknowns_are_found(text, linear):
    assert linear_names((parse(text).tree,), NAMES) & parse(text).tree.names == set(linear)
