"""INTEGRAL, CONV and BROADEN agree with closed forms, and their derivatives with differences of those."""

import numpy as np
import pytest
from scipy import special

from regfit.formula.codegen import array_function
from regfit.formula.convolution import EVERY_DIGIT, Kernel
from regfit.formula.derivative import gradient
from regfit.formula.expansion import Expander

ROOT = np.sqrt(2 * np.pi)


def evaluated(text, values, names=()):
    tree = Expander().expand(text)
    with np.errstate(all="ignore"):
        return array_function((tree, *gradient(tree, names).values()))(values)


def assert_agrees(text, exact, x, known=None, **unknowns):
    values = {name.upper(): np.float64(value) for name, value in unknowns.items()}
    value, *derivatives = evaluated(text, {"X": x, **values, **(known or {})}, list(values))
    wanted = exact(x, **unknowns)
    assert value == pytest.approx(wanted, rel=1e-9, abs=1e-10 * np.abs(wanted).max())
    for (name, centre), derivative in zip(unknowns.items(), derivatives, strict=True):
        above, below = (exact(x, **unknowns | {name: centre * (1 + h)}) for h in (1e-6, -1e-6))
        difference = (above - below) / 2e-6
        assert derivative * centre == pytest.approx(difference, abs=1e-6 * np.abs([wanted, difference]).max()), name


@pytest.mark.parametrize(
    ("text", "exact", "a"),
    [
        ("INTEGRAL(X*EXP(-u/A), u, 0, INF)", lambda x, a: x * a, 1e-9),
        ("INTEGRAL(X*EXP(-u/A), u, 0, 1000)", lambda x, a: x * a, 1e-5),
        ("INTEGRAL(X/(1 + (u/A)^2), u, -INF, np.inf)", lambda x, a: x * np.pi * a, 1e9),
        ("INTEGRAL(u^4*EXP(A*u)/(EXP(A*u) - 1)^2, u, 0, INF)", lambda x, a: 4 * np.pi**4 / 15 / a**5, 2),
        ("INTEGRAL(EXP(-0.5*((u - 100*X)/A)^2), u, 0, INF)", lambda x, a: ROOT * a + 0 * x, 0.01),
        ("INTEGRAL(A/SQRT(X^2 - u^2), u, -X, X)", lambda x, a: a * np.pi + 0 * x, 2),
        ("INTEGRAL(A*u^4*EXP(u)/(EXP(u) - 1)^2, u, 0, 500/X)", lambda x, a: a * 4 * np.pi**4 / 15 + 0 * x, 500),
        ("INTEGRAL(u^(A - 1)*EXP(-u), u, 0, X)", lambda x, a: special.gammainc(a, x) * special.gamma(a), 0.1),
        ("INTEGRAL(A*LOG(u), u, 0, X)", lambda x, a: a * x * (np.log(x) - 1), 2),
        ("INTEGRAL(COS(A*X*SIN(u)), u, 0, PI)", lambda x, a: np.pi * special.j0(a * x), 40),
        ("INTEGRAL(IF(ABS(u - 3) < A, u^2, 0), u, X + 9, 0)", lambda x, a: -18 * a - 2 * a**3 / 3 + 0 * x, 1e-3),
        ("INTEGRAL(INTEGRAL(X*u*v, v, 0, u), u, 0, A)", lambda x, a: x * a**4 / 8, 3),
        ("RE(INTEGRAL(EXP(-u/A + 1j*X*u), u, 0, INF))", lambda x, a: a / (1 + (a * x) ** 2), 2),
        ("INTEGRAL(X*FLOOR(A*u), u, 0, 2)", lambda x, a: x * (8 - 10 / a), 2.2),
        ("INTEGRAL(x^2, x, 0, A*X)", lambda x, a: (a * x) ** 3 / 3, 2),
    ],
)
def test_integrals(text, exact, a):
    assert_agrees(text, exact, np.linspace(0.1, 5, 12), a=a)


@pytest.mark.parametrize(
    "text",
    [
        "1/u, u, 0, 1",
        "1/u, u, 1, INF",
        "1/(1 - u), u, 0, 1",
        "SIN(u), u, 0, INF",
        "SQRT(u), u, -1, 1",
        "EXP(u)/(EXP(u) + 1), u, 0, 900",
    ],
)
def test_an_integral_that_has_no_value_is_undefined(text):
    assert np.isnan(evaluated(f"INTEGRAL({text})", {})[0])


def rounded_decay(x, c, t, s):
    return np.exp(0.5 * (s / t) ** 2 - (x - c) / t) * special.ndtr((x - c) / s - s / t)


@pytest.mark.parametrize(
    "x", [np.linspace(-10, 10, 700), np.random.default_rng(0).uniform(-10, 10, 40)], ids=["even", "uneven"]
)
def test_broadening(x):
    def voigt(x, c, g, s):
        return np.pi * g * special.voigt_profile(x - c, s, g)

    for g in (0.3, 1e-4):
        assert_agrees("BROADEN(1/(1 + ((X - C)/G)^2), S)", voigt, x, c=1, g=g, s=0.5)
    assert_agrees("BROADEN(IF(X > C, EXP(-(X - C)/T), 0), S)", rounded_decay, x, c=1, t=2, s=0.2)


def test_a_resolution_that_changes_with_x():
    def exact(x, w, s):
        width = np.hypot(w, s + x / 100)
        return w / width * np.exp(-0.5 * (x / width) ** 2)

    assert_agrees("BROADEN(EXP(-0.5*(X/W)^2), S + X/100)", exact, np.linspace(-3, 3, 30), w=1e-3, s=0.5)


@pytest.mark.parametrize("spacing", ["even", "rounded", "uneven"])
def test_convolution_is_the_sum_that_defines_it(spacing):
    even = np.arange(600) * 0.0488281
    x = {"even": even, "rounded": even.round(4), "uneven": even + 0.01 * np.sin(even * 50)}[spacing]
    kernel = np.exp(-0.5 * ((x - 3) / 0.2) ** 2) + 0.001

    def exact(places, a, t):
        lags = places[:, None] - x
        return np.where(lags >= 0, a * np.exp(-lags / t), 0) @ kernel / kernel.sum()

    places = np.append(x[::2], [1.234, 40])
    assert_agrees("CONV(IF(X >= 0, A*EXP(-X/T), 0), irf)", exact, places, {"@IRF": Kernel(x, kernel)}, a=5, t=2)


def test_a_far_tail_keeps_its_digits_where_they_count():
    x = np.arange(600.0)
    known = {"X": x, "@IRF": Kernel(x, 1.0 * (x < 100)), EVERY_DIGIT: True}
    (found,) = evaluated("CONV(IF(X >= 0, EXP(-X/5), 0), irf)", known)
    assert found[-1] == pytest.approx(np.exp((x[:100] - 599) / 5).mean(), rel=1e-12, abs=0)
