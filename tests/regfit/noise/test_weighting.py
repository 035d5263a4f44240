"""Robust losses, errors in X, weights from the calculated Y, and global fits."""

import numpy as np
import odrpack
import pytest
from scipy import optimize

import regfit

X = np.linspace(1, 10, 20)
Y = 200 * np.exp(-X / 3) + np.random.default_rng(1).normal(0, 4, len(X))
MODEL = "y = a*exp(-k*x)"
STARTS = [None, [100, 1], [1e6, -1]]
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
X_ERRORS = {"sigx": "C", "cx": 0.2, "sigy": "C", "cy": 4}


def curve(x, a):
    return a[0] * np.exp(-a[1] * x)


def values(start=None, y=Y, **keywords):
    result = regfit.fit(MODEL, {"x": X, "y": y}, start, **keywords)
    assert result.status == "converged"
    return np.array(result.values)


def reweighted(sigma):
    """The fixed point of fitting with weights held, and recomputing them."""
    a = np.array([200, 0.3])
    for _ in range(25):
        a = optimize.least_squares(lambda b, held: (curve(X, b) - Y) / held, a, args=[sigma(a)], **TIGHT).x
    return a


def odr(start, **options):
    return odrpack.odr_fit(curve, X, Y, start, weight_x=25.0, weight_y=1 / 16, sstol=1e-14, partol=1e-14, **options)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_robust_losses_against_scipy(loss, start):
    y = Y + 100 * (np.arange(len(X)) == 5)
    expected = optimize.least_squares(lambda a: curve(X, a) - y, [200, 0.3], loss=loss, f_scale=5, **TIGHT)
    result = regfit.fit(MODEL, {"x": X, "y": y}, start, loss=loss, loss_scale=5)
    assert [*result.values.values(), result.s] == pytest.approx([*expected.x, 2 * expected.cost], rel=1e-6)


@pytest.mark.parametrize("start", STARTS)
def test_odr_against_odrpack(start):
    result, expected = regfit.fit(MODEL, {"x": X, "y": Y}, start, xerrors="odr", **X_ERRORS), odr([200, 0.3])
    assert [*result.values.values(), result.s] == pytest.approx([*expected.beta, expected.sum_square], rel=1e-6)
    assert np.array(result.sigmas) == pytest.approx(expected.sd_beta, rel=1e-4)


def test_odr_at_a_limit_against_odrpack_with_that_unknown_fixed():
    expected = odr([200, 0.3], fix_beta=np.array([False, True])).beta
    assert values([100, 0.1], xerrors="odr", amax={"k": 0.3}, **X_ERRORS) == pytest.approx(expected, rel=1e-6)


def test_x_errors_by_the_manuals_weights():
    expected = reweighted(lambda a: np.hypot(4, 0.2 * a[1] * curve(X, a)))
    assert values(**X_ERRORS) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("sigma_x", "noted"), [(0.01, False), (1.0, True)])
def test_a_note_says_when_odr_would_differ(sigma_x, noted):
    data = {"x": X + np.random.default_rng(0).normal(0, sigma_x, len(X)), "y": Y}
    result = regfit.fit(MODEL, data, [200, 0.3], **X_ERRORS | {"cx": sigma_x})
    assert any("XERRORS='ODR'" in note for note in result.notes) == noted


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("kind", "power"), [("S", 0.5), ("F", 1)])
def test_weights_from_the_calculated_y(kind, power, start):
    expected = reweighted(lambda a: curve(X, a) ** power)
    assert values(start, weights="calculated", sigy=kind) == pytest.approx(expected, rel=1e-6)


def test_a_calculated_sigma_of_zero_takes_its_record_out_of_n():
    x, y = np.append(0, X), np.append(0.5, Y[::-1])
    result = regfit.fit("y = a*x", {"x": x, "y": y}, weights="calculated")
    assert (result.values["a"], result.dof) == (pytest.approx(Y.sum() / X.sum()), len(X) - 1)
    assert "record 1" in result.notes[-1]


def test_a_global_fit_against_scipy():
    second = np.arange(len(X)) % 2 == 1
    y = Y * np.where(second, 0.5, 1)
    result = regfit.fit(MODEL, {"x": X, "y": y, "lot": np.where(second, "new", "old")}, each={"a": "lot"}, derive="a/k")
    expected, covariance = optimize.curve_fit(
        lambda x, old, new, k: np.where(second, new, old) * np.exp(-k * x),
        X,
        y,
        [200, 100, 0.3],
        xtol=1e-15,
        ftol=1e-15,
    )
    assert dict(result.values) == pytest.approx(dict(zip(["a[old]", "a[new]", "k"], expected, strict=True)), rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    assert [each["value"] for each in result.to_json()["derived"]] == pytest.approx(
        expected[:2] / expected[2], rel=1e-6
    )
