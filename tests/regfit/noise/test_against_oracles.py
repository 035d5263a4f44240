"""Statistics under each noise model, against statsmodels or a closed form."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import regfit
from regfit.report.numbers import show

X = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(5).standard_normal(200)
COUNTS = np.random.default_rng(5).poisson(np.exp(3 - 1.2 * X + 0.08 * X**2))
LOG_LINE, LOG_QUADRATIC = "y = exp(a + b*x)", "y = exp(a + b*x + c*x^2)"


def glm(y, degree, family):
    return sm.GLM(y, np.vander(X, degree + 1, increasing=True), family).fit(tol=1e-13)


def test_poisson_is_the_generalised_linear_model():
    small, large = (
        regfit.fit(model, {"x": X, "y": COUNTS}, noise="POISSON", profile=True) for model in (LOG_LINE, LOG_QUADRATIC)
    )
    oracles = [glm(COUNTS, degree, sm.families.Poisson()) for degree in (1, 2)]
    assert np.array(large.values) == pytest.approx(oracles[1].params, rel=1e-7)
    assert np.array(large.sigmas) == pytest.approx(oracles[1].bse, rel=1e-5)
    assert (large.s, large.dof) == pytest.approx((oracles[1].deviance, oracles[1].df_resid))
    assert regfit.compare(small, large)["p"] == pytest.approx(
        stats.chi2.sf(oracles[0].deviance - oracles[1].deviance, 1)
    )
    for slope in small.to_json()["unknowns"][1]["profile_interval"]:
        held = sm.GLM(COUNTS, np.ones(len(X)), sm.families.Poisson(), offset=slope * X).fit()
        assert held.deviance - small.s == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-5)


def test_poisson_needs_no_start_even_where_most_bins_are_empty():
    x = np.linspace(0, 30, 90)
    y = np.random.default_rng(2).poisson(50 * np.exp(-x / 2) + 0.05)
    result = regfit.fit("y = n*exp(-x/tau) + b", {"x": x, "y": y}, noise="POISSON")
    # At the maximum of the likelihood, a model with an amplitude has the data's total.
    assert (result.status, result.predictions.sum()) == ("converged", pytest.approx(y.sum()))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"loss": "HUBER"}, "with LOSS"),
        ({"sigy": "F"}, "with SIGY"),
        ({"sigx": "U"}, "X as exact"),
        ({"ycol": "net"}, "negative"),
    ],
)
def test_poisson_refuses_what_contradicts_it(keywords, cause):
    with pytest.raises(regfit.InputError, match=cause):
        regfit.fit(LOG_LINE, {"x": X, "y": COUNTS, "net": COUNTS - 2}, noise="POISSON", **keywords)


@pytest.mark.parametrize(
    ("rule", "family"), [("S", sm.families.Poisson()), ("F", sm.families.Gamma(sm.families.links.Log()))]
)
def test_calculated_weights_compare_by_the_quasi_deviance(rule, family):
    y = np.exp(3 - 1.2 * X + 0.03 * X**2) * (1 + 0.1 * NOISE[:40])
    fits = [regfit.fit(model, {"x": X, "y": y}, sigy=rule, weights="CALCULATED") for model in (LOG_LINE, LOG_QUADRATIC)]
    small, large = (glm(y, degree, family) for degree in (1, 2))
    assert regfit.compare(*fits)["f"] == pytest.approx(
        (small.deviance - large.deviance) / (large.pearson_chi2 / 37), rel=1e-6, abs=1e-5
    )


def test_outliers_do_not_blunt_a_robust_comparison():
    y = 1 + 2 * X + 0.15 * X**2 + 0.1 * NOISE[:40]
    fits = {
        size: [
            regfit.fit(
                model, {"x": X, "y": y + size * (np.arange(40) % 11 == 4)}, loss="HUBER", loss_scale=0.15, predict=2
            )
            for model in ("y = a + b*x", "y = a + b*x + c*x^2")
        ]
        for size in (10, 1000)
    }
    near, far = (regfit.compare(*pair) for pair in fits.values())
    assert near["p"] == pytest.approx(far["p"], rel=1e-3, abs=0) and near["p"] < 1e-8
    assert np.diff(near["aicc"]) == pytest.approx(np.diff(far["aicc"]), rel=1e-3)
    assert np.ptp(fits[1000][1].to_json()["predictions"][0]["prediction"]) == pytest.approx(2 * 1.96 * 0.1, rel=0.25)


def test_lack_of_fit_counts_a_prior_as_an_observation():
    x = np.repeat(np.arange(6.0), 3)
    y = 1 + 2 * x + 0.5 * NOISE[:18]
    result = regfit.fit("y = a + b*x", {"x": x, "y": y}, {"b": 2.5}, siga0={"b": 0.2})
    stacked = np.linalg.lstsq(np.vstack([np.vander(x, 2), [5, 0]]), np.append(y, 12.5))[1][0]
    pure = np.sum(np.var(y.reshape(6, 3), axis=1) * 3)
    lack = result.to_json()["responses"][0]["lack_of_fit"]
    assert (lack["f"], lack["dof"]) == pytest.approx(((stacked - pure) / 5 / (pure / 12), 5))


def test_an_interval_stays_within_its_limit():
    unknown = regfit.fit("y = a + b*x", {"x": X, "y": 0.2 + X + NOISE[:40]}, amin={"a": 0}).to_json()["unknowns"][0]
    assert unknown["value"] < 2 * unknown["sigma"]
    assert unknown["interval"][0] == 0


@pytest.mark.parametrize(("cycles", "listed"), [(16, 32), (150, 200)])
def test_inverse_lists_every_crossing_or_says_that_it_does_not(cycles, listed):
    x = np.linspace(0, 1, 200)
    result = regfit.fit(
        f"y = a*sin({2 * cycles}*pi*x)", {"x": x, "y": np.sin(2 * cycles * np.pi * x) + 0.01 * NOISE}, inverse=0.5
    )
    assert len(result.to_json()["inverse"]) == listed
    assert any("only the first" in note for note in result.notes) == (listed < 2 * cycles)


def test_the_shift_that_exact_x_errors_would_bring_is_the_true_one():
    generator = np.random.default_rng(3)
    true_x = generator.uniform(1, 5, 9000)
    data = {"x": generator.normal(true_x, 0.2), "y": generator.normal(2 * true_x**2, 0.5)}
    plain, exact = (
        regfit.fit("y = a*x^b", data, [2, 2], sigx="C", cx=0.2, sigy="C", cy=0.5, xerrors=way)
        for way in ("WEIGHTS", "ODR")
    )
    shift = np.max(np.abs(np.array(plain.values) - np.array(exact.values)) / np.array(plain.sigmas))
    assert f"by {shift:.2g} sigma" in " ".join(plain.notes)


def test_values_that_are_typed_back_keep_the_fit():
    x = 1e5 + np.arange(30.0)
    y = 0.01 * (x - 1e5) ** 3 + NOISE[:30]
    result = regfit.fit("y = a + b*x + c*x^2 + d*x^3", {"x": x, "y": y})
    typed = {each["name"]: float(each["shown"][0]) for each in result.to_json()["unknowns"]}
    assert regfit.fit("y = a + b*x + c*x^2 + d*x^3", {"x": x, "y": y}, typed, afix=[True] * 4).s < 1.2 * result.s


def test_a_value_that_is_only_rounding_is_shown_as_zero():
    result = regfit.fit("y = a + b*x", {"x": X + 0.1, "y": 0.3 * (X + 0.1)})
    assert result.to_json()["unknowns"][0]["shown"][0] == show(0.0)
