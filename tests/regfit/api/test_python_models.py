"""A Python function as the model gives what the same formula does, whether or not it can be traced."""

import functools
import math

import numpy as np
import pytest
from scipy import special
from scipy.integrate import odeint

import regfit
from regfit.frontends.tracing import traced
from tests.helpers.fits import numbers_in

GENERATOR = np.random.default_rng(2)
T = np.linspace(0, 10, 36)
CURVE = 5 * np.exp(-0.7 * T) + 1
DATA = {
    "t": T,
    "y": CURVE + GENERATOR.normal(0, 0.05, 36),
    "n": GENERATOR.poisson(20 * CURVE),
    "dy": np.full(36, 0.05),
    "g": ["one", "two", "three"] * 12,
}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def opaque(t, a, k, c):
    return np.array([a * math.exp(-k * each) + c for each in t])


@pytest.mark.parametrize("function", [decay, opaque])
@pytest.mark.parametrize(
    "keywords",
    [
        {"bands": True, "influence": True, "derive": "log(2)/k", "predict": [2.5], "inverse": [3], "design": "k"},
        {"profile": True, "axes": True, "bootstrap": 30},
        {"sycol": "dy", "sigmas": "absolute"},
        {"sigy": "F", "weights": "calculated"},
        {"loss": "huber", "loss_scale": 0.05},
        {"ycol": "n", "noise": "poisson"},
        {"sycol": "dy", "sigx": "C", "cx": 0.02},
        {"sycol": "dy", "sigx": "C", "cx": 0.02, "xerrors": "odr"},
        {"each": {"a": "g"}, "where": "t < 9"},
        {"c": 1, "cfix": True, "amax": {"k": 0.65}, "omit": [3], "nevl": 4},
        {"siga0": {"k": 0.01}, "k": 0.7},
    ],
)
def test_every_noise_model_and_statistic(function, keywords):
    keywords = {"ycol": "y", "k": 0.5} | keywords
    ours = regfit.fit(function, DATA, **keywords)
    theirs = regfit.fit(f"{keywords.pop('ycol')} = a*exp(-k*t) + c", DATA, **keywords)
    assert (ours.status, list(ours.values)) == ("converged", list(theirs.values))
    assert [each["kind"] for each in ours.warnings] == [each["kind"] for each in theirs.warnings]
    assert numbers_in(ours.to_json()) == pytest.approx(numbers_in(theirs.to_json()), rel=3e-4, abs=1e-6, nan_ok=True)
    assert "VERDICT" in ours.report()


class Decay:
    def __call__(self, t, a, k, c):
        return decay(t, a, k, c)


@pytest.mark.parametrize(
    ("function", "start", "names"),
    [
        (lambda a, k, t, c: decay(t, a, k, c), None, "a k c"),
        (lambda x, a, k=0.5, label="", *, c=2: decay(x, a, k, c), None, "a k c"),
        (lambda t, *p: decay(t, *p), [4, 1, 1], "p_0 p_1 p_2"),
        (lambda t, A, T, a: decay(t, A, T, a), {"T": 0.5, "a": 2}, "A T a"),
        (functools.partial(lambda t, a, k, c, unit: decay(t * unit, a, k, c), unit=1.0), None, "a k c"),
        (Decay(), None, "a k c"),
    ],
)
def test_the_signature_says_what_is_fitted(function, start, names):
    data = {"t": T, "signal": DATA["y"]}
    result = regfit.fit(function, data, start)
    assert list(result.values) == names.split()
    assert np.array(result.values) == pytest.approx(
        np.array(regfit.fit("signal = a*exp(-k*t) + c", data).values), rel=1e-7
    )


def test_a_function_of_all_the_records_at_once_and_several_y():
    def summed(t, a, k):
        rate = a * np.exp(-k * t)
        return rate, np.cumsum(rate)

    rate, total = summed(T, 5, 0.7)
    result = regfit.fit(summed, {"t": T, "rate": rate, "total": total}, ycol=["rate", "total"])
    assert dict(result.values) == pytest.approx({"a": 5, "k": 0.7})


@pytest.mark.parametrize(
    ("function", "keywords", "cause"),
    [
        (decay, {"data": {"t": T, "u": T, "v": T}}, "the Y could be column 2 .u. or column 3"),
        (lambda time, a: a * time, {}, "no argument of the function names a column"),
        (lambda t: t, {}, "has no unknown"),
        (lambda t, a: a * t[:3], {}, "one value for each of the 36 records"),
        (opaque, {"c": "a/5"}, "needs the model as a formula"),
        (3, {}, "not int"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_reason(function, keywords, cause):
    with pytest.raises(regfit.InputError, match=cause):
        regfit.fit(function, **{"data": DATA} | keywords)


def test_only_a_function_with_no_effects_is_traced():
    calls, count = [], 0

    def counting(x, a):
        nonlocal count
        count += 1
        return a * x

    def formula(function):
        return traced(function, lambda values: function(*values), ["x", "a"])

    assert formula(lambda x, a: np.where(x < 2, -a, special.erf(x) ** 2)) == ["if(x < 2, -a, erf(x)^2)"]
    assert formula(lambda x, a: a if a > 0 else x) is None
    assert [formula(counting), formula(lambda x, a: calls.append(a) or x), calls, count] == [None, None, [], 0]


def test_a_traced_formula_that_means_something_else_is_not_used():
    """numpy's sinc has a factor of pi that the language's lacks."""
    result = regfit.fit(lambda t, a, w: a * np.sinc(t / w), {"t": T, "y": 2 * np.sinc(T / 3)}, {"w": 2.5})
    assert dict(result.values) == pytest.approx({"a": 2, "w": 3})


def integrated(t, a, k, c):
    return odeint(lambda level, _: -k * (level - c), a + c, t, rtol=1e-11, atol=1e-12)[:, 0]


@pytest.mark.parametrize(("keywords", "group"), [({}, None), ({"each": {"a": "g"}}, "one")])
def test_a_function_that_starts_from_its_first_x_predicts_along_the_fitted_curve(keywords, group):
    data = DATA | {"t": np.repeat(T[::3], 3), "y": np.repeat(CURVE[::3], 3) + DATA["y"] - CURVE}
    ours, theirs = (regfit.fit(each, data, [4, 1, 1], ycol="y", **keywords) for each in (integrated, decay))
    wanted = np.array(theirs.predict([6, 0.4, 12], group=group, bands=True))
    assert np.array(ours.predict([6, 0.4, 12], group=group, bands=True)) == pytest.approx(wanted, rel=1e-4)


def test_a_function_with_no_curve_between_its_records_is_refused_there_and_drawn_through_them():
    from matplotlib.figure import Figure

    def normalised(t, a, k):
        return a * np.exp(-k * t) / np.exp(-k * t).sum()

    result = regfit.fit(normalised, {"t": T, "y": DATA["y"] - 1}, [20, 1])
    assert result.predict(T[3:6]) == pytest.approx(result.predictions[3:6])
    with pytest.raises(regfit.InputError, match="depend on which X"):
        result.predict([0.1, 0.2])
    curve = next(line for line in result.plot(Figure()).axes[0].lines if line.get_linestyle() == "-")
    assert curve.get_ydata() == pytest.approx(result.predictions)


def test_a_function_that_has_changed_since_the_fit_does_not_predict():
    level = [1.0]
    result = regfit.fit(lambda t, a, k: decay(t, a, k, level[0]), DATA, [4, 1], ycol="y")
    level[0] = 2.0
    with pytest.raises(regfit.InputError, match="no longer gives"):
        result.predict(1.0)


@pytest.mark.parametrize("keywords", [{}, {"ycol": "y"}])
def test_the_y_is_never_taken_as_the_x(keywords):
    assert regfit.fit(lambda x, a: a * x, {"y": 3 * T, "time": T}, **keywords).values["a"] == pytest.approx(3)


def test_formulas_in_keywords_tell_names_apart_by_case():
    result = regfit.fit(lambda t, A, a, c: decay(t, A, a, c), DATA, ycol="y", derive=["1/a"], atie={"c": "1.4*a"})
    derived = result.to_json()["derived"][0]["value"]
    assert (derived, result.values["a"]) == pytest.approx((1 / result.values["a"], 0.7), rel=0.03)


def test_a_sum_of_comparisons_is_numpys_or():
    def stepped(t, a, low):
        return a * ((t > 3) + (t > 6)) + low

    assert regfit.fit(stepped, {"t": T, "y": stepped(T, 2, 1)}).values["a"] == pytest.approx(2)


def test_a_functions_own_checks_do_not_end_the_search():
    def checked(t, a, k):
        assert 0 < k < 5
        return a * np.exp(-k * t) * np.ones(len(t))

    assert regfit.fit(checked, DATA, [5, 0.5], ycol="y", search=True).status == "converged"


def test_a_series_goes_by_its_labels():
    import pandas as pd

    result = regfit.fit(decay, DATA, pd.Series({"k": 0.5, "c": 2, "a": 4}), ycol="y", afix={"k": True})
    assert result.values["k"] == 0.5


@pytest.mark.parametrize(
    "function",
    [
        lambda x, a: a - (x - a) - -x + (x + -2) * -a,
        lambda x, a: a / (x * a) / -x * (a / x),
        lambda x, a: (-a) ** 2 - a**2 + -(a**-x) + (a**x) ** 2 + a ** (x**2) + (-2.0) ** 2 * a,
        lambda x, a: -(x * a) * np.negative(-a) + (x > a) * (x - 1 <= a) + 1e-5 * +(a + x) + 3 * (a < x),
    ],
)
def test_a_traced_formula_has_the_brackets_that_it_needs(function):
    (text,), x = traced(function, lambda values: function(*values), ["x", "a"]), np.array([0.5, 1.7, 3.0])
    result = regfit.fit(f"y = {text}", {"x": x, "y": x}, a=1.3, afix={"a": True})
    assert result.predictions == pytest.approx(function(x, 1.3), rel=1e-12)
