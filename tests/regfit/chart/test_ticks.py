import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regfit.chart.ticks import linear_ticks, log_ticks


@pytest.mark.parametrize(
    ("low", "high", "labels", "origin"),
    [
        (-0.3, 10.4, ["0", "5", "10"], ""),
        (0.97, 1.52, ["1.0", "1.2", "1.4"], ""),
        (-1.2e-16, 2.3e-16, ["-1e-16", "0", "1e-16", "2e-16"], ""),
        (1.7e9, 1.7e9 + 3600, ["0", "1000", "2000", "3000"], "1.7e9"),
        (1712345678, 1712345711, ["680", "690", "700", "710"], "1712345000"),
    ],
)
def test_labels_are_round(low, high, labels, origin):
    assert linear_ticks(low, high, 4)[1:] == (labels, origin)


@given(st.floats(-1, 1), st.integers(-11, 1), st.floats(1, 10), st.integers(-200, 200), st.integers(2, 12))
def test_labels_are_short_distinct_and_true(centre, narrowness, width, power, most):
    low = centre * 10.0**power
    high = low + width * 10.0 ** (power + narrowness)
    positions, labels, origin = linear_ticks(low, high, most)
    assert 2 <= len(set(labels)) == len(labels) <= max(most, 5)
    assert max(map(len, labels)) <= 12
    said = [float(origin or 0) + float(label) for label in labels]
    assert said == pytest.approx(positions, rel=0, abs=(high - low) / 1000)


def test_counts_get_whole_ticks():
    assert linear_ticks(-0.1, 2.1, 7, whole=True).labels == ["0", "1", "2"]


@given(st.floats(-100, 100), st.floats(0.01, 50), st.integers(3, 12))
def test_a_logarithmic_axis_has_a_true_scale(low, span, most):
    positions, labels, origin = log_ticks(low, low + span, most)
    assert len(labels) >= 2
    assert [math.log10(float(origin or 0) + float(label)) for label in labels] == pytest.approx(positions, abs=1e-9)
