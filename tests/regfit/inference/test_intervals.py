"""Intervals, bands and what is derived from a fit, against scipy, lmfit and closed forms."""

import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

import regfit
from tests.helpers.fits import each

X = np.linspace(0.5, 10, 15)
Y = 5 * np.exp(-X / 3) + np.random.default_rng(2).normal(0, 0.2, len(X))
T = stats.t.ppf(0.975, len(X) - 2)


def curve(x, a, k):
    return a * np.exp(-k * x)


def slopes(x, a, k):
    return np.column_stack([np.exp(-k * x), -a * x * np.exp(-k * x)])


BEST, COVARIANCE = optimize.curve_fit(curve, X, Y, [5, 0.3], jac=slopes, xtol=1e-15, ftol=1e-15)
S = np.sum((Y - curve(X, *BEST)) ** 2)


def fit(**keywords):
    return regfit.fit("y = a*exp(-k*x)", {"x": X, "y": Y}, [4, 0.5], **keywords).to_json()


def close(expected, rel=1e-6):
    return pytest.approx(np.asarray(expected), rel=rel)


@pytest.mark.parametrize("level", [68.27, 95, 99.9])
def test_intervals_from_t(level):
    expected = stats.t.interval(level / 100, len(X) - 2, BEST, np.sqrt(np.diag(COVARIANCE)))
    assert close(expected) == np.array(each(fit(confidence=level), "interval")).T


def test_absolute_sigmas_use_the_normal_and_chi_square():
    result = fit(sigy="C", cy=0.25, sigmas="absolute")
    _, covariance = optimize.curve_fit(curve, X, Y, BEST, np.full(len(X), 0.25), absolute_sigma=True, jac=slopes)
    assert close(stats.norm.interval(0.95, BEST, np.sqrt(np.diag(covariance)))) == np.array(each(result, "interval")).T
    assert result["chi_square_probability"] == close(stats.chi2.sf(S / 0.25**2, len(X) - 2))


def test_bands_against_lmfit():
    oracle = lmfit.Model(curve).fit(Y, x=X, a=BEST[0], k=BEST[1])
    confidence = oracle.eval_uncertainty(sigma=0.95)
    bands = fit(bands=True)["bands"]
    for name, reach in (("confidence", confidence), ("prediction", oracle.dely_predicted)):
        ends = np.array([row[name][0] for row in bands])
        assert ends.T - oracle.best_fit == close([-reach, reach], 1e-3)


def test_a_prediction_band_follows_a_fractional_sigma():
    result = fit(sigy="F", cy=0.1, predict=[0.1])
    (point,) = result["predictions"]
    scatter = 0.1 * point["ycalc"][0] * np.sqrt(result["s_per_dof"])
    assert np.ptp(point["prediction"]) / 2 == close(T * np.hypot(point["sigycalc"][0], scatter))


def test_profiles_against_lmfit():
    oracle = lmfit.Model(curve).fit(Y, x=X, a=BEST[0], k=BEST[1]).conf_interval(sigmas=[0.95])
    expected = [[oracle[name][0][1], oracle[name][-1][1]] for name in ("a", "k")]
    assert np.array(each(fit(profile=True), "profile_interval")) == close(expected, 1e-4)


def test_profiles_of_the_bod_data_open_at_99_percent():
    """S is 107.2 for a constant, which k = infinity gives. The 99% level of S is above that, and the 95% below."""
    data = {"t": [1, 2, 3, 4, 5, 7], "y": [8.3, 10.3, 19, 16, 15.6, 19.8]}
    shut, gaping = (regfit.fit("y = a*(1 - exp(-k*t))", data, profile=True, confidence=c).to_json() for c in (95, 99))
    assert each(shut, "profile_open") == [[False, False]] * 2
    assert each(gaping, "profile_open") == [[False, True]] * 2
    assert each(gaping, "profile_interval")[1][1] is None


def test_a_profile_ends_at_a_limit():
    k = fit(profile=True, amax={"k": BEST[1] * 1.01})["unknowns"][1]
    assert (k["profile_interval"][1], k["profile_open"]) == (close(BEST[1] * 1.01), [False, True])


def test_a_linear_profile_is_the_t_interval_though_weights_follow_the_fit():
    data = {"x": X, "y": 10 + 3 * X + np.sin(5 * X)}
    result = regfit.fit("y = a + b*x", data, weights="calculated", profile=True).to_json()
    assert np.array(each(result, "profile_interval")) == close(each(result, "interval"))


def test_the_bootstrap_follows_its_seed_and_agrees_with_the_sigmas():
    first, again, other = (fit(bootstrap=count, seed=seed) for count, seed in ((300, 1), (300, 1), (30, 2)))
    assert first == again
    assert each(other, "bootstrap_sigma") != each(fit(bootstrap=30, seed=1), "bootstrap_sigma")
    assert each(first, "bootstrap_sigma") == close(np.sqrt(np.diag(COVARIANCE)), 0.12)


def test_correlation_and_its_marks():
    result = fit()
    r = COVARIANCE[0, 1] / np.sqrt(COVARIANCE[0, 0] * COVARIANCE[1, 1])
    assert np.array(result["correlation"]) == close([[1, r], [r, 1]])
    assert r * np.sqrt(len(X) - 2) > stats.norm.isf(0.005)
    assert result["correlation_marks"] == [["", "**"], ["**", ""]]


def test_the_axes_of_a_linear_model_end_on_the_f_contour():
    axes = regfit.fit("y = a + b*x + c*x^2", {"x": X, "y": Y}, axes=True).to_json()["axes"]
    contour = np.polyfit(X, Y, 2, full=True)[1][0] * (1 + 3 / 12 * stats.f.ppf(0.95, 3, 12))
    assert [axes["expected_s"], *(end["s"] for end in axes["ends"])] == close([contour] * 7)
    assert axes["lower"] is None


def test_the_axes_offer_a_way_out_of_a_local_minimum():
    x = np.arange(10) / 2
    result = regfit.fit("y = a*sin(w*x)", {"x": x, "y": np.sin(2 * x)}, [1, 1.05], search="N", axes=True)
    lower = result.to_json()["axes"]["lower"]
    a, w = lower["values"]
    assert np.sum((np.sin(2 * x) - a * np.sin(w * x)) ** 2) == close(lower["s"])
    assert lower["s"] < result.s
    assert result.notes[-1].endswith(f"Try: a={a:.6g} w={w:.6g}")


def test_derived_quantities():
    half_life, area = fit(derive=["LOG(2)/k", "a/k"])["derived"]
    a, k = BEST
    gradient = np.array([1 / k, -a / k**2])
    assert [half_life["value"], half_life["sigma"]] == close(
        [np.log(2) / k, np.log(2) / k**2 * COVARIANCE[1, 1] ** 0.5]
    )
    assert area["interval"] == close(a / k + np.array([-T, T]) * np.sqrt(gradient @ COVARIANCE @ gradient))


@pytest.mark.parametrize("unit", [1e-14, 1, 1e14])
def test_a_singular_fit_gives_sigmas_only_to_what_it_fixes(unit):
    result = regfit.fit("y = a*b*x + c", {"x": X, "y": Y * unit}, [unit, 1], derive=["a*b", "a", "b"]).to_json()
    product, *factors = (quantity["sigma"] for quantity in result["derived"])
    assert product / unit == close(stats.linregress(X, Y).stderr)
    assert factors == [None, None]


def test_inverse_prediction():
    inside, outside, never = fit(inverse=[2, 8, -1])["inverse"]
    a, k = BEST
    gradient = np.array([1 / a / k, -np.log(a / 2) / k**2])
    assert [inside["x"], inside["sigma"]] == close([np.log(a / 2) / k, np.sqrt(gradient @ COVARIANCE @ gradient)])
    assert (outside["x"], outside["extrapolated"]) == (close(np.log(a / 8) / k), True)
    assert never["x"] is None


def test_inverse_finds_both_sides_of_a_peak_on_a_log_scale():
    x = np.geomspace(1e-6, 1, 31)
    data = {"x": x, "y": np.exp(-(np.log(x / 1e-4) ** 2))}
    found = regfit.fit("y = a*exp(-log(x/m)^2)", data, [1, 2e-4], inverse=np.exp(-1)).to_json()["inverse"]
    assert [crossing["x"] for crossing in found] == close([1e-4 / np.e, 1e-4 * np.e])


def test_inverse_passes_over_a_pole():
    found = regfit.fit("y = a/(x - b)", {"x": X, "y": 2 / (X - 4.4)}, [2, 4.3], inverse=1).to_json()["inverse"]
    assert [crossing["x"] for crossing in found] == close([6.4])


def test_design_against_trying_every_x():
    grid = np.arange(0, 12, 0.25)
    (advice,) = fit(design="k", np=len(grid), x0=0, dx=0.25)["design"]
    jacobians = (slopes(np.append(X, x), *BEST) for x in grid)
    sigmas = [np.sqrt(np.linalg.inv(j.T @ j)[1, 1] * S / (len(X) - 2)) for j in jacobians]
    assert advice["x"] == [grid[np.argmin(sigmas)]]
    assert [advice["sigma_now"], advice["sigma_after"]] == close([COVARIANCE[1, 1] ** 0.5, min(sigmas)])
