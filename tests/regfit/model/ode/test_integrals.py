"""INT and differential equations, against closed forms and published minima."""

import numpy as np
import pytest
import sympy
from scipy.integrate import quad, solve_ivp
from scipy.special import erf

from regfit.support.errors import InputError
from tests.helpers.fits import each, json_of, problem_of, rows

X = np.array([2.0, 0.5, 1.25, 2.0, 0.1])
X2 = np.array([1.0, 1.0, 3.0, 0.5, 3.0])
A = [0.7, 1.3]

# Each is Y1 in closed form. The X are unsorted, repeated, and on both sides of a lower limit of 1.
CLOSED = {
    "F='INT(A1*X^2 + A2, 1, X)'": "a*(x**3 - 1)/3 + b*(x - 1)",
    "F='INT(COS(A1*T), A2, T)'": "(sin(a*x) - sin(a*b))/a",
    "F='A2*INT(X^(A1 - 1), 0, X)'": "b*x**a/a",
    "F='A2*INT(LOG(A1*X), 0, X)'": "b*x*(log(a*x) - 1)",
    "F='A2*INT(SIN(A1*X)/X, 0, X)'": "b*Si(a*x)",
    "F='A2*INT(INT(EXP(A1*X), 0, X), 1, X)'": "b*((exp(a*x) - exp(a))/a - (x - 1))/a",
    "F='INT(A1, 0, X)*INT(A2*X, 1, X)'": "a*x*b*(x**2 - 1)/2",
    "F='A2 - INT(A1*Y, 0, X)'": "b*exp(-a*x)",
    "F='1 - INT(A1*Y, A2, X)'": "exp(-a*(x - b))",
    "F='X2 - INT(A1*X2^A2*Y, 0, X1)'": "z*exp(-a*z**b*x)",
    "F='INT(A1*X1, X2, X1) + A2'": "a*(x**2 - z**2)/2 + b",
    "F='INT(INT(A1*X1*X2^A2, 0, X2), 0, X1)'": "a*x**2/2*z**(b + 1)/(b + 1)",
    "YCOL2=0 Y1='A2 + INT(Y2, 1, X)' Y2='-INT(A1^2*Y1, 1, X)'": "b*cos(a*(x - 1))",
    "YCOL2=0 Y1='A2 - INT(Y2, 0, X)' Y2='A1*Y1'": "b*exp(-a*x)",
    "YCOL2=0 Y1='1 - INT(Y2, 0, X)' Y2='A1*Y1 - A2*Y2'": "exp(-a*x/(1 + b))",
    "YCOL2=0 Y1='INT(Y2, 0, X)' Y2='A1*X - A2*Y2'": "a*x**2/2/(1 + b)",
    "F='INT(A1*X, 0, X) - A2*Y'": "a*x**2/2/(1 + b)",
    "dependent C; independent t; unknown k, c0;\ndC/dt = -k*C\nC(1) = c0\n": "b*exp(-a*(x - 1))",
    "YCOL2=0 dY1/dX = A1*Y2\nY1(0) = 0\ndY2/dX = -A2*Y2\nY2(0) = 1\n": "a*(1 - exp(-b*x))/b",
}


@pytest.mark.parametrize("par", CLOSED)
def test_values_and_derivatives_by_unknowns_and_by_x(par):
    problem = problem_of(f"{par} YCOL1=3;\n{rows(X, X2, X)}")
    symbols, exact = sympy.symbols("a b x z"), sympy.sympify(CLOSED[par])
    by = symbols[: 2 + len(problem.x_names)]
    wanted = sympy.lambdify(symbols, [*map(exact.diff, by), exact], "scipy")(*A, X, X2)
    found = problem.model.evaluate(np.array(A), problem.records, jacobian=True, by_x=True)[0]
    assert found == pytest.approx(np.array(np.broadcast_arrays(*wanted)), rel=1e-7, abs=1e-8)


def calculated(par, x):
    """Twice over, since an integration takes its tolerances from the one before."""
    problem = problem_of(f"{par};\n{rows(x, x)}")
    first, second = (problem.model.evaluate(problem.start, problem.records, jacobian=True)[0] for _ in range(2))
    assert np.isfinite(first).all()
    assert second[-1] == pytest.approx(first[-1], rel=1e-7, abs=1e-9 * abs(first[-1]).max())
    return second[-1]


@pytest.mark.parametrize("side", [1, -1])
def test_a_narrow_peak_after_a_flat_stretch_is_not_stepped_over(side):
    x = side * np.linspace(0, 1000, 101)
    found = calculated(f"A01={side * 500} F='INT(EXP(-SQR((X - A1)/5)), 0, X)'", x)
    assert found == pytest.approx(2.5 * np.sqrt(np.pi) * (side + erf((x - side * 500) / 5)), abs=1e-7)


@pytest.mark.parametrize(
    ("par", "exact"),
    [
        ("A01=20 F='1 + INT(A1*Y, 0, X)'", np.exp(20 * X)),
        ("A01=15 F='1e-9 + INT(A1*Y*(1 - Y), 0, X)'", 1 / (1 + (1e9 - 1) * np.exp(-15 * X))),
        ("A01=1 F='1e-15 - INT(A1*Y, 0, X)'", 1e-15 * np.exp(-X)),
        ("A01=1 F='1e20 - INT(A1*Y, 0, X)'", 1e20 * np.exp(-X)),
    ],
)
def test_accuracy_is_relative_at_any_size(par, exact):
    assert calculated(par, X) == pytest.approx(exact, rel=1e-7, abs=0)


def test_an_integrand_that_cancels_near_its_lower_limit():
    debye = [quad(lambda x: x**3 / np.expm1(x), 0, upper)[0] for upper in X]
    assert calculated("A01=1 F='INT((A1*X)^3/(EXP(A1*X) - 1), 0, X)'", X) == pytest.approx(debye, rel=1e-7)


def test_an_unknown_limit_at_which_the_integrand_is_infinite():
    problem = problem_of(f"F='INT(1/SQRT(X - A1), A1, X)';\n{rows(X, X)}")
    slope, value = problem.model.evaluate(np.array([-1.0]), problem.records, jacobian=True)[0]
    assert value == pytest.approx(2 * np.sqrt(X + 1), rel=1e-6)
    assert slope == pytest.approx(-1 / np.sqrt(X + 1), rel=1e-3)


def test_an_x_within_rounding_of_the_lower_limit():
    assert calculated("A01=2 F='INT(A1, 0.3, X)'", [0.1 + 0.2, 0.3, 1.3]) == pytest.approx([0, 0, 2])


@pytest.mark.parametrize(
    ("par", "words"),
    [
        ("F='1 + INT(A1*Y^2, 0, X)'", "INT cannot reach"),
        ("F='INT(A1/X, 0, X)'", "INT cannot reach"),
        ("F='INT(X1*INT(A1/SQR(X2 - 0.7), 0, X2), 0, X1)'", "INT cannot reach"),
        ("F='INT(A1*LOG(X - 3), 0, X)'", "LOG(-1)"),
    ],
)
def test_an_integral_with_no_value_fails_and_names_the_record(par, words):
    result = json_of(f"METHOD='REGRESS' A01=1 {par};\n{rows(X, X2, X)}")
    assert result["status"] == "failed"
    assert "record 1" in result["notes"][0]
    assert words in result["notes"][0]


@pytest.mark.parametrize("method", ["AUTO", "REGRESS", "MARQUARDT"])
def test_a_blow_up_at_a_trial_step_shortens_the_step(method):
    x = np.linspace(0.1, 1, 8)
    result = json_of(f"METHOD='{method}' A01=0.01 F='1 + INT(A1*Y^2, 0, X)';\n{rows(x, 1 / (1 - 0.95 * x))}")
    assert each(result, "value") == pytest.approx([0.95], rel=1e-4)


def test_a_recursion_inside_an_integral_follows_its_root():
    # Y2 = 1/(1 - X) has no value at 1, and Y1 = -LOG(1 - X) none from there on.
    problem = problem_of("YCOL2=0 Y1='INT(Y2, 0, X)' Y2='(SQRT(A1 - X)^2*Y2^2 + Y2)/2';\n0.5 1\n0.9 1\n2 1")
    slope, value = problem.model.evaluate(np.ones(1), problem.records, jacobian=True)[0]
    assert value == pytest.approx([np.log(2), np.log(10), np.nan], rel=1e-7, nan_ok=True)
    assert slope[:2] == pytest.approx([-1, -9], rel=1e-7)


def test_a_stiff_system():
    def robertson(_, y):
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]

    t = np.logspace(-2, 3, 8)
    exact = solve_ivp(robertson, (0, t[-1]), [1, 0, 0], "Radau", t, rtol=1e-8, atol=1e-14).y
    par = """A01=0.1 A02=3e3 Q1=3e7 YCOL2=0
    Y1='1 + INT(-A1*Y1 + A2*Y2*Y3, 0, T)' Y2='INT(A1*Y1 - A2*Y2*Y3 - Q1*Y2^2, 0, T)' Y3='INT(Q1*Y2^2, 0, T)';"""
    assert each(json_of(par + rows(t, *exact)), "value") == pytest.approx([0.04, 1e4], rel=1e-5)


# Problems of the COPS collection, with their published least sums of squares.
COPS = {
    "gasoil": ("Y1='1 - INT((A1 + A3)*Y1^2, 0, T)' Y2='INT(A1*Y1^2 - A2*Y2, 0, T)'", 5.2366e-3),
    "pinene": (
        """Y1='100 - INT((A1 + A2)*Y1, 0, T)' Y2='INT(A1*Y1, 0, T)' Y3='INT(A2*Y1 - (A3 + A4)*Y3 + A5*Y5, 0, T)'
        Y4='INT(A3*Y3, 0, T)' Y5='INT(A4*Y3 - A5*Y5, 0, T)'""",
        19.8722,
    ),
    "methanol": (
        """A1=1 A2=1 A3=1 A4=1 A5=1 AMIN1=0 AMIN2=0 AMIN3=0 AMIN4=0 AMIN5=0 YCOL4=0
        Y1='1 - INT((2*A2 - A1*Y2/Y4 + A3 + A4)*Y1, 0, T)'
        Y2='INT(A1*Y1*(A2*Y1 - Y2)/Y4 + A3*Y1, 0, T)'
        Y3='INT(A1*Y1*(Y2 + A5*Y1)/Y4 + A4*Y1, 0, T)'
        Y4='(A2 + A5)*Y1 + Y2'""",
        9.0223e-3,
    ),
}


@pytest.mark.parametrize("name", COPS)
def test_published_kinetics(name, published):
    par, least = COPS[name]
    result = json_of(f"{par} DATA='{name}.dat'", folder=published / "ode")
    assert result["status"] == "converged"
    assert result["s"] == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    ("par", "words"),
    [
        ("F='INT(A1, 0, 2*X)'", "third argument"),
        ("F='INT(A1, X, X)'", "lower limit"),
        ("Y1='INT(A1*Y2, 0, X)' Y2='INT(Y1, 1, X)'", "share their lower limit"),
        ("dY/dX='A1*Y'", "no initial value"),
        ("Y(0)='A1'", "no differential equation"),
        ("dY/du='A1' Y(0)='1'", "not an independent variable"),
        ("dY/dX='A1' Y(0)='Y'", "cannot be used here"),
    ],
)
def test_an_unsound_equation_is_a_located_error(par, words):
    with pytest.raises(InputError, match=f"test.par:1:.*{words}"):
        problem_of(f"{par};\n{rows(X, X, X)}")
