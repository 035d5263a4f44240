import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regfit.report.numbers import rounded, show, show_datum, table

FINITE = st.floats(-1e308, 1e308)


@pytest.mark.parametrize("printed", ["1.00000", "-1.91685", "14.94470", "248.89815", "5420.99", "10000.00", "0.00000"])
def test_the_manuals_figures_print_as_they_do_there(printed):
    assert show(float(printed)) == printed


@given(FINITE)
def test_six_digits_survive_at_any_size(value):
    assert float(show(value)) == pytest.approx(value, rel=5.001e-6, abs=0)
    assert len(show(value)) <= 13


@given(st.floats(1, 10), st.integers(-30, 30), st.integers(0, 9))
def test_a_value_is_shown_to_well_within_its_sigma(mantissa, power, digits):
    value = mantissa * 10.0**power
    sigma = value / 10**digits
    assert abs(float(show(value, sigma)) - value) <= sigma / 10


def test_what_is_no_number_is_named():
    assert [show(value) for value in (math.nan, math.inf, -math.inf, -0.0)] == ["n/a", "inf", "-inf", "0.00000"]


@pytest.mark.parametrize("value", [1_700_000_001.5, 2459000.125, 589.0000123, 1.0000001, 1.2345678e-9])
def test_data_keeps_the_digits_it_was_given_with(value):
    assert float(show_datum(value)) == value


def test_a_table_is_aligned_and_cannot_steer_the_terminal():
    assert table(["NAME", "V"], [["a\x1b", "1.5"]], left=1) == ["NAME     V", "a?     1.5"]


@pytest.mark.parametrize(
    ("value", "sigma", "texts"),
    [
        (535.1034, 0.2718, ("535.10", "0.27")),
        (-0.004, 0.996, ("0.0", "1.0")),
        (12345.6, 250, ("12350", "250")),
        (1.99006e-5, 1.4e-7, ("1.990e-5", "0.014e-5")),
        (1.7e9 + 20.123, 0.5, ("1700000020.12", "0.50")),
        (3.2e12, 4.1e10, ("3.200e12", "0.041e12")),
        (2.5, float("nan"), ("2.5", "n/a")),
    ],
)
def test_a_value_is_rounded_to_its_sigma(value, sigma, texts):
    assert rounded(value, sigma) == texts
