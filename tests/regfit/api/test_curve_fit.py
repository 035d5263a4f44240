"""regfit.curve_fit against scipy's own, argument by argument."""

import inspect
import warnings

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, OptimizeWarning

import regfit

X = np.linspace(0, 10, 40)
Y = 5 * np.exp(-0.7 * X) + 1 + np.random.default_rng(1).normal(0, 0.05, 40)
SIGMA = 0.05 + 0.001 * X
COVARIANCE = 0.0025 * 0.3 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
GAPS = np.where(np.arange(40) % 9 == 4, np.nan, Y)


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def opaque(x, a, k, c):
    return np.array([a * np.exp(-k * each) + c for each in x])


def decay_jacobian(x, a, k, c):
    return np.column_stack([np.exp(-k * x), -a * x * np.exp(-k * x), np.ones(len(x))])


def test_the_signature_is_scipys():
    ours, theirs = (inspect.signature(each.curve_fit).parameters.values() for each in (regfit, optimize))
    assert [(p.name, p.kind, p.default) for p in ours] == [(p.name, p.kind, p.default) for p in theirs]


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("f", [decay, opaque])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"p0": [4, 1, 0]},
        {"sigma": SIGMA},
        {"sigma": np.where(X > 9, np.inf, SIGMA)},
        {"sigma": 0.05, "absolute_sigma": True},
        {"sigma": COVARIANCE},
        {"sigma": COVARIANCE, "absolute_sigma": True, "jac": decay_jacobian},
        {"sigma": SIGMA, "jac": decay_jacobian, "maxfev": 5000},
        {"jac": lambda *a: decay_jacobian(*a).T, "col_deriv": True},
        {"bounds": (0, [10, 0.6, 10])},
        {"bounds": Bounds([0, 0, 0], [9, 9, 9]), "method": "dogbox", "jac": "3-point", "max_nfev": 300},
        {"ydata": GAPS, "nan_policy": "omit", "sigma": SIGMA},
        {"ydata": GAPS, "nan_policy": "omit", "sigma": COVARIANCE},
        {"ydata": Y - Y[3] - 999, "p0": [4, 1, -1000]},
        {"xdata": X.tolist(), "ydata": tuple(Y)},
    ],
)
def test_values_covariance_and_residuals_are_scipys(f, options):
    arguments = {"xdata": X, "ydata": Y, "full_output": True, "xtol": 1e-14, "ftol": 1e-14} | options
    ours, theirs = regfit.curve_fit(f, **arguments), optimize.curve_fit(f, **arguments)
    assert ours[0] == pytest.approx(theirs[0], rel=1e-6)
    assert ours[1] == pytest.approx(theirs[1], rel=1e-3)
    assert ours[2]["fvec"] == pytest.approx(theirs[2]["fvec"], abs=1e-4)
    assert (ours[2].keys(), type(ours[3]), ours[4] in (1, 2, 3, 4)) == (theirs[2].keys(), str, True)


def test_fjac_and_ipvt_give_the_covariance_as_minpacks_do():
    for module in (regfit, optimize):
        _, covariance, details, *_ = module.curve_fit(decay, X, Y, absolute_sigma=True, full_output=True, sigma=0.05)
        r = np.triu(details["fjac"].T[:3]) @ np.eye(3)[details["ipvt"]]
        assert np.linalg.inv(r.T @ r) == pytest.approx(covariance, rel=1e-6)


@pytest.mark.parametrize(
    ("f", "xdata", "p0"),
    [
        (lambda x, a, b: a * x[0] + b * x[1], np.array([X, np.sin(X)]), None),
        (lambda x, a, b: a * x["u"] + b * x["v"], {"u": X, "v": np.sin(X)}, None),
        (lambda x, *p: p[0] * x + p[1] * np.sin(x), X, [1, 1]),
        (lambda t, T, a: T * t + a * np.sin(t), X, None),
        (lambda x, y, pi: y * x + pi * np.sin(x), X, None),
        (lambda x, A, a: A * x + a * np.sin(x), X, None),
    ],
)
def test_any_xdata_and_any_names(f, xdata, p0):
    y = 2 * X + 3 * np.sin(X) + Y - decay(X, 5, 0.7, 1)
    assert regfit.curve_fit(f, xdata, y, p0)[0] == pytest.approx(np.linalg.lstsq(np.c_[X, np.sin(X)], y)[0], rel=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {"ydata": GAPS},
        {"ydata": GAPS, "nan_policy": "raise"},
        {"ydata": GAPS, "nan_policy": "propagate"},
        {"ydata": [], "xdata": []},
        {"ydata": Y[:2], "xdata": X[:2]},
        {"ydata": Y[:30]},
        {"sigma": SIGMA[:5]},
        {"sigma": -COVARIANCE},
        {"bounds": (0, 9), "method": "lm"},
        {"bounds": (0, 2), "p0": [5, 1, 1]},
        {"bounds": (2, 0)},
        {"method": "newton"},
        {"p0": [1, 1]},
        {"args": ()},
        {"colour": 1},
        {"maxfev": 3},
        {"f": lambda x, *p: x},
        {"f": lambda x, a: x * np.nan * a, "bounds": (0, 2)},
        {"f": lambda x, a: {}[a]},
    ],
)
def test_faults_raise_what_scipy_raises(options):
    arguments = {"f": decay, "xdata": X, "ydata": Y} | options
    with pytest.raises(Exception) as theirs:
        optimize.curve_fit(**arguments)
    with pytest.raises(theirs.type):
        regfit.curve_fit(**arguments)


def test_a_good_fit_is_silent_and_a_doubtful_one_warns_at_the_callers_line():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        regfit.curve_fit(decay, X, Y)
    with pytest.warns(OptimizeWarning, match="residuals") as caught:
        regfit.curve_fit(lambda x, a, b: a + b * x, X, Y)
    assert caught[0].filename == __file__


def test_a_singular_fit_has_an_infinite_covariance_and_says_why():
    with pytest.warns(OptimizeWarning) as caught:
        _, covariance = regfit.curve_fit(lambda x, a, b, k, c: a * b * np.exp(-k * x) + c, X, Y)
    assert np.isinf(covariance).all()
    assert ["a and b" in str(caught[0].message), "Covariance" in str(caught[-1].message)] == [True, True]


@pytest.mark.parametrize("wrap", [lambda f: f, np.vectorize])
def test_a_peak_is_found_from_a_start_that_defeats_scipy(wrap):
    x = np.linspace(400, 600, 80)
    y = 3 * np.exp(-((x - 520) ** 2) / 200) + np.random.default_rng(0).normal(0, 0.03, 80)
    peak = wrap(lambda x, h, m, w: h * np.exp(-((x - m) ** 2) / (2 * w**2)))
    values, _ = regfit.curve_fit(lambda x, h, m, w: peak(x, h, m, w), x, y)
    assert np.abs(values) == pytest.approx([3, 520, 10], abs=0.2)


def test_a_function_with_effects_sees_only_real_numbers_within_the_bounds():
    seen = []

    def watched(x, a, k, c):
        seen.append(k)
        return decay(x, a, k, c)

    regfit.curve_fit(watched, X, Y, bounds=(0, [9, 2, 9]))
    assert 0 <= min(seen) <= max(seen) <= 2


def test_a_loss_means_what_scipys_does():
    y = np.where(np.arange(40) == 12, 9, Y)
    options = {"method": "trf", "loss": "soft_l1", "f_scale": 0.1, "xtol": 1e-14, "ftol": 1e-14}
    assert regfit.curve_fit(decay, X, y, **options)[0] == pytest.approx(
        optimize.curve_fit(decay, X, y, **options)[0], rel=1e-5
    )
