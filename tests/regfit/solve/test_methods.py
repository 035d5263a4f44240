"""One suite that every method passes, and then what sets each apart."""

import numpy as np
import pytest
from scipy import optimize

import regfit
from regfit.par.keywords import METHODS

X = np.linspace(0, 10, 21)
Y = 2 * np.exp(-X / 3) + np.random.default_rng(0).normal(0, 0.05, len(X))
START = np.array([1.5, 0.5])


def curve(a):
    return a[0] * np.exp(-a[1] * X)


def jacobian(a):
    return np.column_stack([np.exp(-a[1] * X), -a[0] * X * np.exp(-a[1] * X)])


def oracle(**options):
    return optimize.least_squares(
        lambda a: curve(a) - Y, START, jacobian, xtol=1e-15, ftol=1e-15, gtol=1e-15, **options
    )


def fit(method, start=START, x=X, y=Y, **keywords):
    return regfit.fit("y = a*exp(-k*x)", {"x": x, "y": y}, start, method=method, **keywords)


def path(result):
    return np.array([row["values"] for row in result.to_json()["iterations"]])


def gauss_newton_step(a):
    return np.linalg.lstsq(jacobian(a), Y - curve(a), rcond=None)[0]


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    def test_reaches_the_minimum_with_its_sigmas(self, method):
        result, expected = fit(method, eps=1e-8), oracle()
        variances = np.diag(np.linalg.inv(expected.jac.T @ expected.jac)) * 2 * expected.cost / (len(X) - 2)
        assert (result.status, result.notes, result.to_json()["method"]) == ("converged", [], method)
        assert np.array(result.values) == pytest.approx(expected.x, rel=1e-6)
        assert np.array(result.sigmas) == pytest.approx(np.sqrt(variances), rel=1e-5)

    def test_fits_a_callable(self, method):
        result = regfit.least_squares(lambda a: curve(a) - Y, START, method=method, eps=1e-7)
        assert np.array(result.values) == pytest.approx(oracle().x, rel=1e-5)

    @pytest.mark.parametrize(("x_unit", "y_unit"), [(1e9, 1e-12), (1e-9, 1e12)])
    def test_ignores_units(self, method, x_unit, y_unit):
        units = np.array([y_unit, 1 / x_unit])
        result = fit(method, START * units, X * x_unit, Y * y_unit, eps=1e-8)
        assert np.array(result.values) / units == pytest.approx(oracle().x, rel=1e-5)

    def test_stays_inside_limits(self, method):
        result = fit(method, amax={"a": 1.8}, eps=1e-8)
        assert path(result)[:, 0].max() <= 1.8
        assert np.array(result.values) == pytest.approx(oracle(bounds=(-np.inf, [1.8, np.inf])).x, rel=1e-6)

    def test_leaves_a_limit_that_it_starts_on(self, method):
        assert np.array(fit(method, amin={"a": 1.5}, eps=1e-8).values) == pytest.approx(oracle().x, rel=1e-5)

    def test_keeps_a_fixed_unknown(self, method):
        result, shape = fit(method, afix={"k": True}, eps=1e-9), np.exp(-0.5 * X)
        assert np.array(result.values) == pytest.approx([shape @ Y / (shape @ shape), 0.5], rel=1e-6)

    def test_fits_exact_data(self, method):
        result = fit(method, y=curve([2, 0.25]), eps=1e-9)
        assert result.status == "converged"
        assert np.array(result.values) == pytest.approx([2, 0.25], rel=1e-7)

    def test_admits_running_out_of_iterations(self, method):
        result = fit(method, numitmax=1, eps=1e-9)
        assert result.status == "not_converged"
        assert "Not at a minimum" in result.notes[0]

    def test_reports_a_singular_matrix(self, method):
        result = regfit.fit("y = a + 2*b + c*x", {"x": X, "y": Y}, [1, 1, 1], method=method, eps=1e-8)
        assert (result.status, result.rank) == ("singular", 2)
        assert result.values["c"] == pytest.approx(np.polyfit(X, Y, 1)[0], rel=1e-4)

    def test_is_slowed_by_caf(self, method):
        whole, half = (np.diff(path(fit(method, caf=caf))[:2], axis=0) for caf in (1, 0.5))
        assert half == pytest.approx(whole / 2, rel=1e-6)

    def test_repeats_itself(self, method):
        assert fit(method).to_json() == fit(method).to_json()


@pytest.mark.parametrize("method", [each for each in METHODS if each != "GAUSS-NEWTON"])
def test_guarded_methods_never_let_s_rise(method):
    s = [row["s_per_dof"] for row in fit(method, [1, 3]).to_json()["iterations"]]
    assert np.all(np.diff(s) <= 1e-12)


def test_gauss_newton_takes_its_step_even_uphill():
    start = np.array([1.0, 3.0])
    result = fit("GAUSS-NEWTON", start, numitmax=1)
    first, second = result.to_json()["iterations"]
    assert second["values"] == pytest.approx(start + gauss_newton_step(start))
    assert second["s_per_dof"] > first["s_per_dof"]


def test_steepest_descent_follows_the_scaled_gradient():
    j = jacobian(START)
    ratios = (path(fit("STEEPEST"))[1] - START) / (j.T @ (Y - curve(START)) / (j**2).sum(axis=0))
    assert ratios[0] == pytest.approx(ratios[1])
    assert ratios[0] > 0


def test_newton_uses_the_exact_hessian():
    start = np.array([1.9, 0.3])
    j, r, decay = jacobian(start), Y - curve(start), np.exp(-start[1] * X)
    mixed = r @ (-X * decay)
    hessian = j.T @ j - np.array([[0, mixed], [mixed, r @ (start[0] * X**2 * decay)]])
    assert path(fit("NEWTON", start))[1] - start == pytest.approx(np.linalg.solve(hessian, j.T @ r))


def test_marquardt_starts_at_1000_and_divides_by_4():
    steps = path(fit("MARQUARDT"))
    for a, after, damping in zip(steps, steps[1:], (1000, 250, 62.5), strict=False):
        c = jacobian(a).T @ jacobian(a)
        expected = np.linalg.solve(c + damping * np.diag(np.diag(c)), jacobian(a).T @ (Y - curve(a)))
        assert after - a == pytest.approx(expected)


def test_regress_damps_the_diagonal_when_the_plain_step_fails():
    start = np.array([1.0, 3.0])
    c, v = jacobian(start).T @ jacobian(start), jacobian(start).T @ (Y - curve(start))
    trials = [start + np.linalg.solve(c + 10.0**power * np.diag(np.diag(c)), v) for power in range(5)]
    first_lower = next(a for a in trials if np.sum((Y - curve(a)) ** 2) < np.sum((Y - curve(start)) ** 2))
    assert path(fit("REGRESS", start))[1] == pytest.approx(first_lower)


def test_trust_region_keeps_to_its_scaled_radius():
    step = path(fit("TRUST-REGION", radius=0.01, ascale=[1, 10]))[1] - START
    assert np.hypot(*(step * [1, 10])) == pytest.approx(0.01, rel=0.06)


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"sseabs": 1}, "SSEABS"),
        ({"gradeps": 10}, "GRADEPS"),
        ({"stepeps": 0.5}, "STEPEPS"),
        ({"sseeps": 0.9}, "SSEEPS"),
        ({"maxeval": 1}, "MAXEVAL"),
        ({"maxjac": 2}, "MAXJAC"),
        ({"maxstep": 1e-3}, "MAXSTEP"),
    ],
)
def test_trust_region_names_the_test_that_stopped_it(keywords, reason):
    result = fit("TRUST-REGION", eps=1e-12, **keywords)
    assert reason in result.to_json()["stop_reason"]
    assert result.status == "not_converged" or result.s == pytest.approx(2 * oracle().cost, rel=1e-4)


def test_corrected_keeps_to_its_longest_step():
    assert np.hypot(*np.diff(path(fit("CORRECTED", maxstep=0.05)), axis=0).T).max() == pytest.approx(0.05)


def test_corrected_solves_a_large_residual_problem_that_defeats_gauss_newton():
    """Brown and Dennis's function, whose least S is 85822.2 (Moré, Garbow and Hillstrom, 1981)."""
    t = np.arange(1, 21) / 5

    def residuals(a):
        return (a[0] + t * a[1] - np.exp(t)) ** 2 + (a[2] + a[3] * np.sin(t) - np.cos(t)) ** 2

    corrected, plain = (
        regfit.least_squares(residuals, [25, 5, -5, -1], method=method, numitmax=100)
        for method in ("CORRECTED", "GAUSS-NEWTON")
    )
    assert (corrected.status, corrected.s) == ("converged", pytest.approx(85822.2, abs=0.1))
    assert plain.status != "converged"


def test_trace_logs_the_gradient_and_singular_values():
    log = " ".join(fit("CORRECTED", trace=True).report().split())
    gradient = 2 * np.linalg.norm(jacobian(START).T @ (Y - curve(START)))
    singular = " ".join(f"{value:.3g}" for value in np.linalg.svd(jacobian(START), compute_uv=False))
    assert f"step 0, evaluations 1, gradient norm {gradient:.3g}, singular values {singular}" in log
