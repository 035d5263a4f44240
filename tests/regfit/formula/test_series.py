"""SUM and MOD, against numpy and closed forms."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import regfit
from regfit.formula.codegen import array_function
from regfit.formula.derivative import gradient
from regfit.formula.expansion import Expander
from regfit.support.errors import InputError

X = np.linspace(0.1, 2, 7)
T = np.linspace(0.2, 9.9, 40)


def terms(first, last):
    return np.arange(first, last + 1.0)[:, None]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SUM(a^n*x, n, 0, 3)", lambda a: (a ** terms(0, 3) * X).sum(0)),
        ("SUM(exp(-a*n*x)/n^2, n, 1, 5000)", lambda a: (np.exp(-a * terms(1, 5000) * X) / terms(1, 5000) ** 2).sum(0)),
        (
            "SUM((-1)^n*a*x/(n^2 + 1), n, -99, 99)",
            lambda a: ((-1) ** terms(-99, 99) * a * X / (terms(-99, 99) ** 2 + 1)).sum(0),
        ),
        ("SUM(SUM(a^2*x*n*m, m, 1, 200), n, 1, 100)", lambda a: a**2 * X * 20100 * 5050),
        ("SUM(SUM(a*x*m, m, 1, n), n, 0, 30)", lambda a: a * X * 30 * 31 * 32 / 6),
        ("SUM(n*SUM(a*x*n, n, 1, 100), n, 1, 100)", lambda a: a * X * 5050**2),
        ("INTEGRAL(SUM(a^n*u^n, n, 0, 99), u, 0, x/2)", lambda a: -np.log(1 - a * X / 2) / a),
        ("SUM(INTEGRAL(a*u*n, u, 0, x), n, 1, 4)", lambda a: 5 * a * X**2),
        ("INTEGRAL(SUM(STEP(u - n*a), n, 1, 50), u, 0, x)", lambda a: np.maximum(X - terms(1, 50) * a, 0).sum(0)),
        ("RE(SUM(exp(1j*a*n*x)/2^n, n, 0, 80))", lambda a: (1 / (1 - np.exp(1j * a * X) / 2)).real),
        ("MOD(x - 3, a)", lambda a: np.mod(X - 3, a)),
        ("MOD(5*a, -x)", lambda a: np.mod(5 * a, -X)),
    ],
)
def test_values_and_derivatives(text, expected):
    tree = Expander().expand(text)
    value, slope = array_function((tree, gradient(tree, ["A"])["A"]))({"A": np.float64(0.37), "X": X})
    np.testing.assert_allclose(value, expected(0.37), rtol=1e-9)
    np.testing.assert_allclose(slope, (expected(0.37 + 1e-6) - expected(0.37 - 1e-6)) / 2e-6, rtol=1e-6, atol=1e-8)


def pulses(t, a, k):
    """The solution of dy/dt = a*(MOD(t, 2) < 0.5) - k*y."""
    on, off = (np.maximum(t - 2 * terms(0, 5) - delay, 0) for delay in (0, 0.5))
    return a / k * (np.exp(-k * off) - np.exp(-k * on)).sum(0)


def sawtooth(t, a, k):
    """The solution of dy/dt = a*MOD(t, 2) - k*y."""
    return a * (t / k + np.expm1(-k * t) / k**2 + 2 / k * np.expm1(-k * np.maximum(t - 2 * terms(1, 5), 0)).sum(0))


@pytest.mark.parametrize(
    ("model", "function"),
    [
        ("dy/dt = a*(MOD(t, 2) < 0.5) - k*y; y(0) = 0", pulses),
        ("dy/dt = a*SUM(2*n <= t < 2*n + 0.5, n, 0, 5) - k*y; y(0) = 0", pulses),
        ("dy/dt = a*MOD(t, 2) - k*y; y(0) = 0", sawtooth),
        ("dy/dt = -SUM(k*y/2^n, n, 1, 200); y(0) = a", lambda t, a, k: a * np.exp(-k * t)),
        ("last() = 60; f(z) = SUM(z^n/FACTORIAL(n), n, 0, last); y = a/f(k*t)", lambda t, a, k: a * np.exp(-k * t)),
        ("y = a*MOD(t, 5*k)", lambda t, a, k: a * np.mod(t, 5 * k)),
        ("sum(p, q, r, s) = p + q + r + s; y = sum(k*a*t, k, 0, 0)", lambda t, a, k: k * a * t + k),
        ("sum(p, q) = p + q; mod(p) = 2*p; y = sum(a*t, mod(k))", lambda t, a, k: a * t + 2 * k),
    ],
)
def test_fits(model, function):
    y = function(T, 3.0, 0.7) + np.random.default_rng(1).normal(0, 0.01, len(T))
    expected, covariance = curve_fit(function, T, y, [3, 0.7])
    result = regfit.fit(model, {"t": T, "y": y}, start={"a": 2.9, "k": 0.7})
    assert result.status == "converged"
    np.testing.assert_allclose([result.values[name] for name in "ak"], expected, rtol=1e-6)
    np.testing.assert_allclose([result.sigmas[name] for name in "ak"], np.sqrt(np.diag(covariance)), rtol=1e-4)


def test_a_limit_follows_its_constant():
    for last in (3, 400):
        result = regfit.fit("y = SUM(a*n*t, n, 1, Q1)", {"t": T, "y": T}, q1=last)
        assert result.values["a"] == pytest.approx(2 / (last * (last + 1)))


def test_sum_and_mod_are_good_unknowns():
    assert regfit.fit("y = sum + mod*t", {"t": T, "y": 1 + 2 * T}).values == pytest.approx({"sum": 1, "mod": 2})


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("y = SUM(a*t^n, n, 0, last)", "cannot depend on an unknown or on the data"),
        ("y = SUM(a*n, n, 0, t)", "cannot depend on an unknown or on the data"),
        ("y = SUM(a*t^n, n, 0, 2.5)", "whole number, not 2.5"),
        ("y = SUM(a*t^n, n, 0, INF)", "must be finite"),
        ("y = SUM(a*t^n, n, 5, 1)", "backwards"),
        ("y = SUM(SUM(a*t*n*m, m, 1, 1000), n, 1, 1000)", "the limit is 100,000"),
        ("y = SUM(a*STEP(t - n), n, 1, 50000)", "holds a jump"),
        ("y = INTEGRAL(SUM(a*n, n, 1, u), u, 0, t)", "inside INTEGRAL"),
        ("y = SUM(a*t, n, 1, 3)", "which the first must use"),
        ("y = n*SUM(a*t^n, n, 1, 3)", "variable of this SUM"),
        ("y = SUM(a*t)", "takes 4 arguments"),
        ("dy/dt = MOD(t, p) - y; y(0) = 0", "MOD cannot depend on an unknown"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(InputError, match=words):
        regfit.fit(model, {"t": T, "y": T})
