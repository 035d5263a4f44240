"""Points that are no minimum, minima that look like none, and the sigmas beside them."""

import numpy as np
import pytest
from scipy import special
from scipy.optimize import curve_fit

import regfit
from tests.helpers.fits import rows

NOISE = np.random.default_rng(7).standard_normal(400)
YEARS = np.arange(1985.0, 2016)
GROWTH = 100 * (YEARS / 2000) ** 150 * (1 + 0.02 * NOISE[:31])


def warning(result, kind):
    (found,) = (each for each in result.to_json()["warnings"] if each["kind"] == kind)
    return found


def followed(result, kind, data, **keywords):
    """The fit of the function that a warning offers."""
    return regfit.fit(warning(result, kind)["try"], data, **keywords)


@pytest.mark.parametrize(
    ("model", "y", "exact", "start"),
    [
        ("y = a*x^b", GROWTH, lambda x, a, b: a * (x / 2000) ** b, [100, 150]),
        ("y = a*x^b", 1e4 / GROWTH, lambda x, a, b: a * (x / 2000) ** b, [100, -150]),
        ("y = a*exp(k*x)", GROWTH**6, lambda x, a, k: a * np.exp(k * (x - 2000)), [1e12, 0.45]),
        ("y = a*exp(-k*x)", GROWTH**-6, lambda x, a, k: a * np.exp(-k * (x - 2000)), [1e-12, 0.45]),
    ],
)
def test_an_overflow_is_named_and_its_stable_form_fits(model, y, exact, start):
    data = {"x": YEARS, "y": y}
    result = regfit.fit(model, data)
    assert result.status == "not_converged"
    stable = followed(result, "overflow", data)
    assert stable.status == "converged"
    assert stable.values[1] == pytest.approx(curve_fit(exact, YEARS, y, start)[0][1], rel=1e-4)


def test_gamma_that_overflows_is_not_taken_for_no_effect():
    x = np.arange(150.0, 260)
    data = {"x": x, "y": 500 * np.exp(x * np.log(200) - 200 - special.gammaln(x + 1)) + 0.1 * NOISE[:110]}
    result = regfit.fit("y = n*lam^x*exp(-lam)/gamma(x+1)", data, {"n": 400, "lam": 190})
    assert result.status == "not_converged"
    assert followed(result, "overflow", data, start={"lam": 190}).values["lam"] == pytest.approx(200, abs=0.2)


def test_a_logistic_that_saturates_is_no_overflow():
    x = np.linspace(0, 1000, 400)
    result = regfit.fit(
        "y = a/(1 + exp(-k*(x - m)))", {"x": x, "y": special.expit(x - 900) + 0.01 * NOISE}, [1, 1, 899]
    )
    assert (result.status, result.notes) == ("converged", [])


@pytest.mark.parametrize(
    ("model", "y", "name", "value"),
    [
        ("power", GROWTH, "b", 150),
        ("exponential", 50 * np.exp(-0.4 * (YEARS - 1985)) + 0.01 * NOISE[:31], "k", 0.4),
        ("hill", 9 / (1 + (2000 / YEARS) ** 700) + 0.01 * NOISE[:31], "hill", 700),
    ],
)
def test_library_models_avoid_overflow(model, y, name, value):
    result = regfit.fit(model, {"x": YEARS, "y": y})
    assert (result.status, result.values[name]) == ("converged", pytest.approx(value, rel=0.02))


def wood(x):
    valleys = [10 * (x[1] - x[0] ** 2), 1 - x[0], 90**0.5 * (x[3] - x[2] ** 2), 1 - x[2]]
    return [*valleys, 10**0.5 * (x[1] + x[3] - 2), (x[1] - x[3]) / 10**0.5]


WOODS_SADDLE = [-0.967974, 0.947139, -0.969516, 0.951248]


def test_auto_leaves_a_saddle():
    assert np.array(regfit.least_squares(wood, WOODS_SADDLE, search="N").values) == pytest.approx(np.ones(4))


def test_a_named_method_that_ends_on_a_saddle_says_so():
    result = regfit.least_squares(wood, WOODS_SADDLE, method="GAUSS-NEWTON")
    assert result.status == "not_converged"
    assert "saddle" in warning(result, "no_minimum")["text"]


def test_a_minimum_with_large_residuals_and_a_singular_jacobian_is_one():
    def freudenstein_roth(x):
        return [-13 + x[0] + ((5 - x[1]) * x[1] - 2) * x[1], -29 + x[0] + ((x[1] + 1) * x[1] - 14) * x[1]]

    result = regfit.least_squares(freudenstein_roth, [0.5, -2], search="N")
    assert result.status != "not_converged"
    assert result.s == pytest.approx(48.9842, abs=1e-4)  # Moré, Garbow and Hillstrom


@pytest.mark.parametrize("most", [1, 7, 60, 300])
def test_the_caller_can_bound_the_calls(most):
    calls = []
    result = regfit.least_squares(lambda x: calls.append(x) or wood(x), [-3, -1, -3, -1], max_calls=most, profile=True)
    assert len(calls) <= most
    assert result.status == "not_converged" or "Stopped before all the statistics were done." in result.notes


def test_a_sound_minimum_is_kept_over_a_runaway():
    x = np.linspace(0, 20, 81)
    y = 4 * np.exp(-0.5 * ((x - 5) / 0.5) ** 2) + 9 * np.exp(1.5 * (x - 20)) + 30 * (x == 20) + 0.05 * NOISE[:81]
    result = regfit.fit("y = a*exp(-0.5*((x-m)/w)^2)", {"x": x, "y": y}, {"a": 4, "m": 5, "w": 0.5})
    assert (result.status, result.values["m"]) == ("converged", pytest.approx(5, abs=0.02))
    assert warning(result, "lower_in_limit")


def test_the_sigmas_beside_a_runaway_allow_for_it():
    """As k grows, a*x/(k + x) is (a/k)*x - (a/k^2)*x^2, so the other unknown is as sure as in a quadratic."""
    x = np.linspace(1, 10, 20)
    y = 3 + 2 * x + 0.01 * x**2 + 0.1 * NOISE[:20]
    result = regfit.fit("y = c + a*x/(k + x)", {"x": x, "y": y}, {"a": 100, "k": 50}, amin={"k": 0}, profile=True)
    unit_sigma = np.sqrt(np.linalg.inv(np.vander(x, 3).T @ np.vander(x, 3))[2, 2])
    assert result.status != "converged"
    assert result.sigmas["c"] == pytest.approx(unit_sigma * np.sqrt(result.s_per_dof), rel=0.1)
    k = result.to_json()["unknowns"][2]
    assert (k["profile_open"], 50 < k["profile_interval"][0] < 1e4) == ([False, True], True)


def test_a_singular_fit_has_profiles():
    x = np.arange(10.0)
    data = {"x": x, "y": 1 + 2 * x + 0.1 * NOISE[:10]}
    a, _, c = regfit.fit("y = (a + b)*x + c", data, profile=True).to_json()["unknowns"]
    assert a["profile_open"] == [True, True]
    assert c["profile_interval"] == pytest.approx(regfit.fit("y = a*x + c", data).to_json()["unknowns"][1]["interval"])


@pytest.mark.parametrize("count", [40, 400])
def test_a_steps_interval_is_its_gap(count):
    x = np.linspace(0, 100, count)
    y = 2 + 3 * (x > 61.7) + 0.2 * NOISE[:count]
    result = regfit.fit("y = lo + h*step(x - p)", {"x": x, "y": y}, profile=True, bootstrap=20)
    position = result.to_json()["unknowns"][2]
    gap = [x[x < 61.7].max(), x[x > 61.7].min()]
    assert (result.status, result.dof, result.values["lo"]) == (
        "converged",
        count - 3,
        pytest.approx(y[x < 61.7].mean()),
    )
    assert position["interval"] == position["profile_interval"] == pytest.approx(gap)


def test_a_step_may_lie_in_several_gaps():
    x, y = np.arange(20.0), np.repeat([0.0, 1.0], 10) + 0.1 * NOISE[:20]
    y[[9, 10]] = 1, 0
    result = regfit.fit("y = lo + h*step(x - p)", {"x": x, "y": y}, confidence=68)
    assert result.to_json()["unknowns"][2]["gaps"] == [[8, 9], [10, 11]]
    assert "8 to 9 or 10 to 11" in warning(result, "gaps")["text"]


@pytest.mark.parametrize(
    "box", ["(step(x - p) - step(x - q))", "step(w - abs(x - p))", "(step(x - p) - step(x - p - w))"]
)
def test_a_box_is_found_however_it_is_written(box):
    x = np.arange(60.0)
    inside = (x > 20) & (x < 33)
    y = 1 + 2 * inside + 0.1 * NOISE[:60]
    result = regfit.fit(f"y = lo + h*{box}", {"x": x, "y": y})
    assert result.status == "converged"
    assert result.predictions == pytest.approx(np.where(inside, y[inside].mean(), y[~inside].mean()))


def test_a_named_method_cannot_claim_a_step_that_it_never_moved():
    x = np.arange(40.0)
    result = regfit.fit(
        "y = lo + h*step(x - p)", {"x": x, "y": 1.0 * (x > 30) + 0.1 * NOISE[:40]}, {"p": 9.5}, method="REGRESS"
    )
    assert result.status == "singular"


def test_records_with_no_root_are_a_warning_and_no_gain(tmp_path):
    x = np.append(np.linspace(0.02, 0.1, 9), [50, 50])
    y = (1 - np.sqrt(np.abs(1 - 8 * x))) / 2 + 1e-4 * NOISE[:11]
    (tmp_path / "root.par").write_text(f"A01=1.5 F='Y^2 + A1*X';\n{rows(x, y)}")
    (result,) = regfit.run(tmp_path / "root.par")
    assert result.values[0] == pytest.approx(2, abs=0.01)
    assert "records 10 and 11" in warning(result, "unsolved")["text"]


def test_a_curve_of_counts_that_is_held_at_zero_says_so():
    x = np.arange(30.0)
    data = {"x": x, "y": np.random.default_rng(1).poisson(20 * np.exp(-0.2 * x))}
    result = regfit.fit("y = a*exp(-k*x) + b", data, {"a": 10, "k": 0.1, "b": 1}, noise="poisson")
    assert warning(result, "corner")["try"] == "bmin=0"
    assert not regfit.fit("y = a*exp(-k*x)", data, {"a": 10, "k": 0.1}, noise="poisson").to_json()["warnings"]


def test_a_profile_goes_round_an_edge_of_the_domain():
    """The end is that of scipy's SLSQP on the deviance, with the mean kept above zero."""
    x = np.arange(30.0)
    data = {"x": x, "y": np.random.default_rng(2).poisson(20 * np.exp(-0.2 * x))}
    result = regfit.fit("y = a*exp(-k*x) + b", data, {"a": 10, "k": 0.1, "b": 1}, noise="poisson", profile=True)
    assert result.to_json()["unknowns"][2]["profile_interval"][0] == pytest.approx(-0.133186, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "curve"),
    [
        ("y = a*exp(k*(x - 8))/(1 + exp(k*(x - 8)))", lambda x: 3 * special.expit(0.4 * (x - 8))),
        ("y = a*sinh(k*(3000 - x))/sinh(k*3000)", lambda x: 3 * np.exp(-0.4 * x)),
        ("y = a*log(1 + exp(k*(x - 8)))", lambda x: 3 * np.logaddexp(0, 0.4 * (x - 8))),
    ],
)
def test_the_stable_form_of_a_saturating_function_is_the_same_function(model, curve):
    x = np.append(np.linspace(0, 20, 40), 2500)
    data = {"x": x, "y": curve(x) + 0.001 * NOISE[:41]}
    stable = warning(regfit.fit(model, data, {"a": 3, "k": 0.1}), "overflow")["try"]
    assert list(regfit.fit(stable, data, {"a": 3, "k": 0.1}).values.values()) == pytest.approx([3, 0.4], rel=1e-2)


def test_a_start_that_chatters_is_a_warning_after_restarts():
    t = np.linspace(0, 10, 11)
    data = {"t": t, "c": np.minimum(2 * (1 - np.exp(-0.5 * t)), 1.5) + 0.01 * NOISE[:11]}
    result = regfit.fit("dc/dt = r*step(p - c) - k*c; c(0) = 0", data, {"r": 1, "k": 0.5, "p": 1.5})
    assert "back and forth" in warning(result, "undefined")["text"]
