import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import fsolve, least_squares
from scipy.special import lambertw

from tests.helpers.fits import each, json_of, problem_of, rows

X = np.linspace(0, 3, 12)
ROOTS = "Y1='A1*X*SQRT(Y2) + A2' Y2='A3*X*SQRT(Y1) + A4'"


def roots(a):
    def gaps(y, x):
        return [a[0] * x * np.sqrt(y[1]) + a[1] - y[0], a[2] * x * np.sqrt(y[0]) + a[3] - y[1]]

    return np.array([fsolve(gaps, [20, 20], x, xtol=1e-12) for x in X]).T


@pytest.mark.parametrize("settings", ["", "RAF=0.5 NUMRECIT=40", "RECEPS=0.1", "METHOD='REGRESS' EPS=1e-8"])
def test_the_fit_and_its_sigmas_agree_with_scipy(settings):
    y = roots([1.2, 3, 0.7, 2]) + 0.1 * np.sin(np.arange(24.0) * 5).reshape(2, 12)
    exact = least_squares(lambda a: (roots(a) - y).ravel(), [1.2, 3, 0.7, 2], "3-point", xtol=1e-12)
    sigmas = np.sqrt(np.diag(np.linalg.inv(exact.jac.T @ exact.jac)) * 2 * exact.cost / 20)
    result = json_of(f"A1=1 A2=1 A3=1 A4=1 {settings} {ROOTS};\n{rows(X, *y)}")
    assert each(result, "value") == pytest.approx(exact.x, rel=1e-6)
    assert each(result, "sigma") == pytest.approx(sigmas, rel=1e-5)


def test_implicit_derivatives_are_exact():
    problem = problem_of(f"F='A1*X*EXP(-Y)';\n{rows(X, X / 2)}")
    by_a, by_x, value = problem.model.evaluate(np.array([2.0]), problem.records, jacobian=True, by_x=True)[0]
    w = lambertw(2 * X).real
    assert value == pytest.approx(w, rel=1e-13)
    assert np.array([by_a, by_x]) == pytest.approx(np.array([X, 2 + 0 * X]) * np.exp(-w) / (1 + w), rel=1e-12)


def test_the_observed_y_chooses_between_roots():
    problem = problem_of("F='(Y^2 + A1)/5';\n0 1.2\n0 3.7")
    assert problem.calculate(np.array([4.0]))[0] == pytest.approx([1, 4])


@pytest.mark.parametrize(
    "par", ["RAF=0.5 NUMRECIT=99 Y1='A1*X + 0.37*Y2' Y2='0.71*Y1'", "Y1='A1*X*SQRT(Y2)' Y2='X*SQRT(Y1)'"]
)
def test_a_root_of_zero(par):
    problem = problem_of(f"{par};\n0 0.3 0.2")
    assert problem.model.evaluate(np.ones(1), problem.records, jacobian=True) == pytest.approx(np.zeros((2, 2, 1)))


@pytest.mark.parametrize(("rootless", "status"), [(4, "converged"), (5, "failed")])
def test_a_third_of_the_records_may_have_no_root(rootless, status):
    x = np.concatenate([np.linspace(0.02, 0.1, 12 - rootless), np.full(rootless, 50.0)])
    y = (1 - np.sqrt(np.abs(1 - 8 * x))) / 2
    result = json_of(f"METHOD='REGRESS' A01=1.5 F='Y^2 + A1*X';\n{rows(x, y)}")
    assert result["status"] == status
    assert any("recursion" in note for note in result["notes"])
    if status == "converged":
        assert (each(result, "value"), result["dof"]) == (pytest.approx([2]), 7)
        assert any("records 9, 10, 11 and 12" in note for note in result["notes"])


def test_the_manuals_mixed_model():
    x = np.linspace(0.1, 0.7, 5)
    y3 = 1.5 * np.array([quad(lambda t: np.cosh(np.tan(t) / np.log(t**2)), 0, upper)[0] for upper in x])
    y2 = 0.8 * y3 + 1
    y1 = 2 * x**2 + np.sqrt(4 * x**4 + 4 * x**2 * y2 * (1 + 0.6 / x))
    par = """A1=1 A2=1 A3=1 A4=1 Q1=1 Y1='A1*X*sqrt(Y4+Y2)' Y2='A2*Y3 + Q1'
    Y3='A3*INT(COSH(TAN(X)/LOG(X^2)), 0, X)' Y4='Y1 + A4*Y2/X';"""
    result = json_of(par + rows(x, y1, y2, y3, y1 + 0.6 * y2 / x))
    assert each(result, "value") == pytest.approx([2, 0.8, 1.5, 0.6], rel=1e-7)


def test_an_operation_that_no_root_could_mend_is_named():
    result = json_of("METHOD='REGRESS' A01=1 F='A1*LOG(X) - Y';\n0 1\n0 2")
    assert "LOG(0)" in result["notes"][0]
