"""Like terms get the names whose aims they are nearest to, where they can be exchanged at all."""

import numpy as np
import pytest

from regfit.fitting.fit import Fit
from regfit.report.export.json import as_json
from regfit.spec.model import Whereabouts
from tests.helpers.fits import problem_of, rows

X = np.linspace(0, 30, 121)
NOISE = np.random.default_rng(3).normal(0, 0.01, len(X))
PAIR = "unknown h1, p1, w1, h2, p2, w2; F='{}' h1=5 p1=8 w1=1 h2=3 p2=20 w2=2 "
SUM = "gaussian(x, h1, p1, w1) + gaussian(x, h2, p2, w2)"
CROSSED = Whereabouts({"p1": 20.2, "w1": 2, "p2": 8.1, "w2": 1})


def bell(height, centre, width):
    return height * np.exp(-0.5 * ((X - centre) / width) ** 2)


TWO_PEAKS = rows(X, bell(5, 8, 1) + bell(3, 20, 2) + NOISE)


def fitted(text, whereabouts=None):
    result = as_json(Fit(problem_of(text), whereabouts=whereabouts).complete())
    assert result["status"] == "converged"
    moves = [each for each in result["warnings"] if each["kind"] == "moved"]
    return {each["name"]: each["value"] for each in result["unknowns"]}, moves


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (SUM, ""),
        (SUM, "METHOD='MARQUARDT'"),
        (SUM, "w1min=0 w2max=9"),
        (SUM, "LOSS='HUBER'"),
        (SUM, "CONSTRAINT='h1 + h2 <= 7.98'"),
        (SUM, "CONSTRAINT='h1 + h2 == 8'"),
        (SUM, "CONSTRAINT='h1 + w2 <= 50'"),
        (f"2*({SUM})", ""),
        ("h1*gaussian(x, 1, p1, w1) + h2*gaussian(x, 1, p2, w2)", ""),
    ],
)
def test_a_name_goes_to_the_peak_where_it_was(function, settings):
    values, moves = fitted(f"{PAIR.format(function)} {settings}; {TWO_PEAKS}", CROSSED)
    assert [abs(values[name]) for name in ("p1", "w1", "p2", "w2")] == pytest.approx([20, 2, 8, 1], abs=0.02)
    assert not moves


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (SUM, "p1max=15"),
        (SUM, "CONSTRAINT='p1 < p2'"),
        (SUM, "w1max=0.99"),
        (SUM, "w1fix='Y'"),
        (SUM, "w2tie='2*w1'"),
        (SUM, "h1sig=0.5"),
        ("gaussian(x, h1, p1, w1) - gaussian(x, h2, p2, w2)", "h2=-3"),
        (f"{SUM} + 1e-6*h1", ""),
    ],
)
def test_unlike_peaks_keep_their_values_and_are_said_to_have_moved(function, settings):
    values, moves = fitted(f"{PAIR.format(function)} {settings}; {TWO_PEAKS}", CROSSED)
    assert [values["p1"], values["p2"]] == pytest.approx([8, 20], abs=0.02)
    assert [each["text"].partition(",")[0] for each in moves] == [
        "gaussian 1 has moved since the last fit: p1 was 20.2",
        "gaussian 2 has moved since the last fit: p2 was 8.1",
    ]


def test_a_peak_that_stays_keeps_its_name_when_another_passes_it():
    values, (move,) = fitted(f"{PAIR.format(SUM)}; {TWO_PEAKS}", Whereabouts({"p1": 2, "w1": 1, "p2": 8, "w2": 1}))
    assert [values["p1"], values["p2"]] == pytest.approx([20, 8], abs=0.02)
    assert move["try"] == "p1=2 p1min=1.5 p1max=2.5"


def test_a_narrow_peak_is_told_from_a_broad_one_at_its_centre():
    data = rows(X, bell(5, 15.1, 1) + bell(3, 14.9, 5) + NOISE)
    was = Whereabouts({"p1": 15.1, "w1": 5, "p2": 14.9, "w2": 1})
    values, _ = fitted(f"{PAIR.format(SUM)} p1=15 p2=15 w2=5; {data}", was)
    assert [values["w1"], values["w2"]] == pytest.approx([5, 1], abs=0.05)


def test_calls_with_no_starts_are_named_in_rising_order():
    values, _ = fitted(f"unknown h1, p1, w1, h2, p2, w2; F='{SUM}'; {TWO_PEAKS}")
    assert [values["p1"], values["p2"]] == pytest.approx([8, 20], abs=0.02)


def test_exponentials_go_by_rate():
    text = f"F='exponential 2'; {rows(X, 4 * np.exp(-0.1 * X) + 6 * np.exp(-X) + NOISE)}"
    first, moves = fitted(text)
    assert ([first["k1"], first["k2"]], moves) == (pytest.approx([0.1, 1], rel=0.03), [])
    later, moves = fitted(text, Whereabouts({"k1": 0.9, "k2": 0.12}))
    assert ([later["k1"], later["a1"], later["k2"]], moves) == (pytest.approx([1, 6, 0.1], rel=0.03), [])


def test_each_group_is_arranged_by_itself():
    y = np.concatenate([bell(5, 8, 1) + bell(3, 20, 2) + NOISE, bell(4, 9, 1) + bell(2, 21, 2) - NOISE])
    data = rows(np.tile(X, 2), np.repeat([1, 2], len(X)), y)
    was = Whereabouts({"p1[1]": 8, "p2[1]": 20, "p1[2]": 21, "p2[2]": 9})
    values, moves = fitted(f"{PAIR.format(SUM)} each h1, p1, w1, h2, p2, w2 by 2; NCOL=3; {data}", was)
    assert [values[name] for name in was.values] == pytest.approx(list(was.values.values()), abs=0.02)
    assert (values["h1[2]"], moves) == (pytest.approx(2, abs=0.02), [])
