"""Each kind of wrong fit is named with its place, and the line that is offered cures it."""

import numpy as np
import pytest

import regfit
from regfit.binding.bind import bind
from regfit.data.table import from_columns
from regfit.fitting.fit import Fit
from regfit.frontends.one_line import one_line_settings, typed_change
from regfit.report.wording.verdict import verdict_of

NOISE = np.random.default_rng(11).standard_normal(100_000)
LINE, DECAY = "y = a + b*x", "y = a*exp(-k*x) + c"


def span(count):
    return np.linspace(0, 10, count)


def decay(x):
    return 5 * np.exp(-0.5 * x) + 1


def noisy(y, sigma=0.1):
    return y + sigma * NOISE[: len(y)]


def warnings(model, data, *lines):
    changes = [typed_change(line) for line in lines]
    settings, table, _ = one_line_settings(model, changes, lambda _: from_columns(data), "test")
    return verdict_of(Fit(bind(settings, table)).complete()).warnings


def peaked(count, width):
    return {"x": span(count), "y": noisy(decay(span(count)) + 0.5 * np.exp(-0.5 * ((span(count) - 6) / width) ** 2))}


X, Z = np.random.default_rng(1).uniform(0, 10, (2, 80))
TWICE, GROUP = np.tile(span(25), 2), np.repeat([1, 2], 25)
COUNTS = np.random.default_rng(1).poisson(40 * np.exp(-span(60)) + 1.5)
# The model, data and settings; the warning's kind and words; whether its remedy must clear it.
WRONG = {
    "8 records": (LINE, {"x": span(8), "y": noisy(span(8) ** 2, 0.5)}, [], "pattern", "along x", True),
    "second X": ("y = a + b*x + c*z", {"x": X, "z": Z, "y": noisy(X + 0.05 * Z**2)}, [], "pattern", "along z", True),
    "shared slope": (
        LINE,
        {"x": TWICE, "g": GROUP, "y": noisy(TWICE * (1 + GROUP / 10))},
        ["each a by g"],
        "pattern",
        "in group",
        True,
    ),
    "drift": (DECAY, {"x": X, "y": noisy(decay(X) + span(80) / 15)}, [], "pattern", "order of the records", False),
    "wiggle": (
        LINE,
        {"x": span(900), "y": noisy(span(900) + 0.1 * np.sin(40 * span(900)))},
        [],
        "pattern",
        "along x",
        False,
    ),
    "outlier": (
        DECAY,
        {"x": span(40), "y": noisy(decay(span(40)) + (np.arange(40) == 23))},
        [],
        "outlier",
        "record 24",
        True,
    ),
    "outliers that mask each other": (
        LINE,
        {"x": span(40), "y": noisy(span(40) + 3 * (np.arange(40) % 13 == 5))},
        [],
        "outlier",
        "records 6, 19 and 32",
        True,
    ),
    "growing scatter": (
        DECAY,
        {"x": span(150), "y": noisy(decay(span(150)), 0.03 * decay(span(150)))},
        [],
        "scatter",
        "grows",
        True,
    ),
    "unequal responses": (
        "u = a*x; v = b*x",
        {"x": span(30), "u": noisy(span(30)), "v": span(30) + NOISE[30:60]},
        [],
        "scatter",
        "of v",
        True,
    ),
    "narrow peak": (DECAY, peaked(500, 0.1), [], "feature", "peak at x = 5.", True),
    "narrow peak in large data": (DECAY, peaked(100_000, 0.001), ["k=0.5"], "feature", "peak at x = 5.99", True),
    "low counts": (DECAY, {"x": span(60), "y": COUNTS}, ["SIGY=S"], "counts", "below 10", True),
    "a column of roots": (
        DECAY,
        {"x": span(60), "y": COUNTS, "s": np.sqrt(COUNTS)},
        ["SYCOL=s"],
        "counts",
        "below 10",
        True,
    ),
    "scaled counts": (DECAY, {"x": span(60), "y": COUNTS * 1.1}, ["NOISE=POISSON"], "counts", "whole count", True),
}


@pytest.mark.parametrize("case", WRONG)
def test_a_wrong_fit_is_named_and_cured(case):
    model, data, lines, kind, words, cures = WRONG[case]
    (found,) = (each for each in warnings(model, data, *lines) if each.kind == kind)
    assert words in found.text
    after = warnings(model, data, *lines, found.remedy)
    assert not cures or kind not in [each.kind for each in after]


def test_a_search_is_not_offered_after_one():
    data = {"x": span(40), "y": noisy(np.sin(span(40)) + span(40))}
    assert [each.remedy for each in warnings(DECAY, data, "k=0.1", "SEARCH=N") if each.kind == "pattern"] == [
        "SEARCH='Y'"
    ]
    assert "SEARCH" not in " ".join(each.remedy for each in warnings(DECAY, data, "k=0.1"))


@pytest.mark.parametrize(
    ("model", "data"),
    [("y = c", {"x": span(20), "y": noisy(np.ones(20))}), (LINE, {"x": [1, 2, 3, 4], "y": [1, 2.6, 2.4, 4]})],
)
def test_no_better_than_a_constant_is_not_said_of_a_constant_or_of_a_fair_fit(model, data):
    assert warnings(model, data) == []


@pytest.mark.parametrize("count", [6, 12, 30, 200])
def test_right_fits_are_seldom_warned_of(count):
    generator, x, trials = np.random.default_rng(count), np.geomspace(0.1, 10, count), 300
    warned = sum(bool(regfit.fit(LINE, {"x": x, "y": generator.normal(x, 0.1)}).notes) for _ in range(trials))
    expected = 0.025 * trials
    assert warned <= expected + 2 * np.sqrt(expected)


def own_sigmas(generator):
    x = np.linspace(1, 20, 25)
    y = (5 + x) * generator.normal(1, 0.05, 25)
    return {"x": x, "y": y, "s": 0.05 * y}


def small_groups(generator):
    x, g = np.tile(np.arange(5.0), 3), np.repeat([1, 2, 3], 5)
    return {"x": x, "g": g, "y": generator.normal(g + x, 0.3)}


@pytest.mark.parametrize(
    ("simulate", "keywords"),
    [(own_sigmas, {"sigy": "F"}), (own_sigmas, {"sycol": "s"}), (small_groups, {"each": {"a": "g"}})],
)
def test_noisy_weights_and_shared_unknowns_raise_few_false_alarms(simulate, keywords):
    generator = np.random.default_rng(5)
    alarms = sum(bool(regfit.fit(LINE, simulate(generator), **keywords).to_json()["warnings"]) for _ in range(100))
    assert alarms <= 7


def test_a_bend_is_found_under_noisy_weights():
    x = np.linspace(1, 20, 25)
    result = regfit.fit(LINE, {"x": x, "y": (5 + x + 0.05 * x**2) * (1 + 0.02 * NOISE[:25])}, sigy="F")
    assert [each["kind"] for each in result.to_json()["warnings"]] == ["pattern"]
