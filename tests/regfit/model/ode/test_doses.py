"""Doses, against the closed form of one compartment with absorption."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import regfit
from regfit.support.errors import InputError

ORAL = "dgut/dt = -ka*gut; dc/dt = ka*gut/v - ke*c; gut(0) = 0; c(0) = 0"
STARTS = {"ka": 1.5, "v": 10, "ke": 0.1}
NOISE = np.random.default_rng(2).standard_normal(100)


def bateman(t, ka, v, ke):
    t = np.maximum(t, 0)
    return ka / v / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


def assert_same(result, curve, y, starts):
    wanted, covariance = curve_fit(lambda _, *a: curve(*a), None, y, starts, xtol=1e-14, ftol=1e-14)
    assert result.status == "converged"
    assert np.array(result.values) == pytest.approx(wanted, rel=1e-5)
    assert np.array(result.sigmas) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_theophylline_in_each_subject(published):
    path = published / "r" / "Theoph.csv"
    _, subject, _, dose, time, conc = np.loadtxt(path, delimiter=",", skiprows=1).T
    model = "dgut/dTime = -ka*gut; dconc/dTime = ka*gut/v - ke*conc; gut(0) = 0; conc(0) = 0; each ka, v by Subject"
    result = regfit.fit(
        model, path, {"ka": 1.5, "v": 0.5, "ke": 0.08}, dose="gut += IF(Time == 0, Dose, 0)", search="N"
    )
    k = subject.astype(int) - 1
    assert_same(
        result,
        lambda *a: dose * bateman(time, np.array(a[:12])[k], np.array(a[12:24])[k], a[24]),
        conc,
        [1.5] * 12 + [0.5] * 12 + [0.08],
    )


def test_a_bolus_with_an_unknown_volume_and_a_y_from_before_it():
    t, amount = np.arange(13.0), np.array([100, 0, 0, 0, 50, np.nan, 0, 0, 80, 0, 0, 0, 70])

    def curve(k, v):
        return sum(dose / v * np.exp(-k * (t - at)) * (t > at) for at, dose in ((0, 100), (4, 50), (8, 80)))

    y = curve(0.3, 12) + 0.05 * NOISE[:13]
    result = regfit.fit(
        "dc/dt = -k*c; c(0) = 0", {"t": t, "amt": amount, "c": y}, {"k": 0.2, "v": 10}, dose="c += amt/v"
    )
    assert_same(result, curve, y, [0.2, 10])


def subjects():
    t, who = np.tile(np.arange(12.0), 2), np.repeat([1, 2], 12)
    amount = np.where(t == np.where(who == 1, 0, 1), 100 * who, np.nan)
    y = 100 * who * bateman(t - (who - 1), 1.2, 8, 0.15) + 0.05 * NOISE[:24]
    return {"id": who, "t": t, "amt": amount, "flag": 1.0 * (amount > 0), "c": np.where(amount > 0, np.nan, y)}


@pytest.mark.parametrize("where", ["id == 2 AND t > 2", "id == 2 AND flag == 0 AND t > 2"])
def test_where_keeps_the_doses_of_the_chosen_subject_alone(where):
    data = subjects()
    kept = (data["id"] == 2) & (data["t"] > 2)
    result = regfit.fit(ORAL, data, STARTS, dose="gut += amt", where=where)
    assert_same(result, lambda *a: 200 * bateman(data["t"][kept] - 1, *a), data["c"][kept], [1.5, 10, 0.1])


def test_subjects_that_are_not_told_apart_get_a_warning():
    assert (
        regfit.fit(ORAL, subjects(), STARTS, dose="gut += amt", search="N").to_json()["warnings"][0]["kind"] == "input"
    )
    assert not regfit.fit(ORAL + "; each v by id", subjects(), STARTS, dose="gut += amt").to_json()["warnings"]


@pytest.mark.parametrize(
    ("dose", "t", "words"),
    [
        ("gut += amt", [0, 1, 2, 0], "record 4 has the same t"),
        ("gut += amt", [-1, 1, 2, 3], "record 1 comes before the initial value"),
        ("gut += amt", [np.nan, 1, 2, 3], "record 1 lacks its time"),
        ("gut += amount", [0, 1, 2, 3], "no column amount"),
        ("blood += amt", [0, 1, 2, 3], "blood has no differential equation"),
        ("gut += 100", [0, 1, 2, 3], "needs a column"),
    ],
)
def test_refusals(dose, t, words):
    with pytest.raises(InputError, match=words):
        regfit.fit(ORAL, {"t": t, "amt": [5, 0, 0, 5], "c": [0, 1, 2, 3]}, dose=dose)


@pytest.mark.parametrize("where", ["day == 2", 'qc == "ok"'])
def test_where_keeps_the_doses_of_a_day_or_a_record_that_it_leaves_out(where):
    t = np.arange(0, 48, 3.0)
    y = sum(100 * bateman(t - at, 0.4, 8, 0.1) for at in (0, 12, 24, 36))
    data = {"t": t, "amt": 100.0 * (t % 12 == 0), "c": y, "day": 1 + t // 24, "qc": np.where(t == 12, "bad", "ok")}
    result = regfit.fit(ORAL, data, STARTS, dose="gut += amt", where=where)
    assert np.array(result.values) == pytest.approx([0.4, 8, 0.1], rel=1e-5)
    assert any("still given" in note for note in result.notes)
