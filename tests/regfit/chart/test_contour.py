"""The zero line of a function of two variables."""

import numpy as np

from regfit.chart.contour import zero_contour


def test_a_circle_is_one_closed_line():
    x, y = zero_contour(lambda x, y: x**2 + y**2 - 0.9137, (-2, 2), (-1.5, 1.5))
    assert np.isnan(x).sum() == 1
    np.testing.assert_allclose(np.hypot(x, y)[:-1], np.sqrt(0.9137), atol=1e-3)
    np.testing.assert_allclose([x[0], y[0]], [x[-2], y[-2]])


def test_a_pole_is_not_drawn():
    x, y = zero_contour(lambda x, y: y - 1 / x, (-2, 2.01), (-3, 3))
    assert np.nanmax(np.abs(x * y - 1)) < 0.01


def test_there_may_be_no_line():
    x, _ = zero_contour(lambda x, y: x**2 + y**2 + 1, (-1, 1), (-1, 1))
    assert not len(x)
