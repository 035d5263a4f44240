"""Left sides of several columns, and groups by several, against numpy's linear least squares."""

import numpy as np
import pytest

import regfit
from regfit.support.errors import InputError
from tests.helpers.fits import each, json_of, rows

T = np.arange(1.0, 25)
NOISE = np.random.default_rng(2).standard_normal(24)
TOTAL = 50 + 10 * np.sin(T)
PART = TOTAL * (0.2 + 0.02 * T + 0.01 * NOISE)
DATA = {"t": T, "part": PART, "total": TOTAL, "s": 0.1 + T / 20}


@pytest.mark.parametrize(
    ("left", "y", "slope"),
    [
        ("part/total", PART / TOTAL, 1 / TOTAL),
        ("part/t", PART / T, 1 / T),
        ("log(part/(total - part))", np.log(PART / (TOTAL - PART)), 1 / PART + 1 / (TOTAL - PART)),
    ],
)
def test_a_left_side_of_several_columns_carries_the_sigmas_of_its_own(left, y, slope):
    for keywords, weights in (({}, np.ones(24)), ({"sycol": "s"}, 1 / (DATA["s"] * slope))):
        wanted, covariance = np.polyfit(T, y, 1, w=weights, cov=True)
        result = regfit.fit(f"{left} = a*t + b", DATA, **keywords)
        assert list(result.values.values()) == pytest.approx(wanted)
        assert list(result.sigmas.values()) == pytest.approx(np.sqrt(np.diag(covariance)))
        assert ("taken as exact" in " ".join(result.report().split())) == bool(keywords)
        assert each(json_of(result._source()[0]), "value") == pytest.approx(wanted)


def test_a_left_side_in_a_par_file_may_use_x_and_a_constant():
    result = json_of("Q1=2 Q1*Y/X = A1*X + A2;;\n" + rows(T, PART))
    assert each(result, "value") == pytest.approx(np.polyfit(T, 2 * PART / T, 1))


def test_a_gap_in_another_column_leaves_the_record_out_and_a_zero_divisor_is_an_error():
    result = regfit.fit("part/total = a*t + b", DATA | {"total": [np.nan, -999, *TOTAL[2:]]})
    assert list(result.values.values()) == pytest.approx(np.polyfit(T[2:], (PART / TOTAL)[2:], 1))
    with pytest.raises(InputError, match=r"is undefined at .*, with total = 0"):
        regfit.fit("part/total = a*t + b", DATA | {"total": [0, *TOTAL[1:]]})


def test_a_left_side_cannot_hold_another_response():
    with pytest.raises(InputError, match="total has a function of its own"):
        regfit.fit("part/total = a*t + b; total = c*t", DATA)


PLATE = np.array(["B", "A"] * 12)
DAY = np.repeat([2, 1], 12)
GROUPED = {"t": T, "y": PART, "plate": PLATE, "day": DAY}


@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        ("y = a + b*t; each a by plate, day", {}),
        ("y = a + b*t", {"each": {"a": ["plate", "day"]}}),
        (lambda t, a, b: a + b * t, {"each": {"a": ("plate", "day")}}),
    ],
)
def test_each_combination_is_a_group_in_order_of_appearance(model, keywords):
    pairs = [("B", 2), ("A", 2), ("B", 1), ("A", 1)]
    design = np.column_stack([*((plate == PLATE) & (day == DAY) for plate, day in pairs), T])
    wanted = np.linalg.lstsq(design, PART)[0]
    result = regfit.fit(model, GROUPED, **keywords)
    assert list(result.values) == ["a[B, 2]", "a[A, 2]", "a[B, 1]", "a[A, 1]", "b"]
    assert list(result.values.values()) == pytest.approx(wanted)
    assert each(json_of(result._source()[0]), "value") == pytest.approx(wanted)


def test_a_record_with_an_empty_cell_is_in_no_group():
    result = regfit.fit("y = a + b*t; each a by plate, day", GROUPED | {"plate": ["", *PLATE[1:]]})
    assert list(result.values) == ["a[A, 2]", "a[B, 2]", "a[B, 1]", "a[A, 1]", "b"]


def test_a_heading_with_a_comma_wins():
    result = regfit.fit("y = a + b*t; each a by plate, day", GROUPED | {"plate,day": np.where(T > 3, "late", "soon")})
    assert list(result.values) == ["a[soon]", "a[late]", "b"]
