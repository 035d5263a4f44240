import numpy as np
import pytest

import regfit


def test_a_differential_equation_does_not_rest_on_a_maximum():
    """The point of a circle that is furthest from the data has no gradient."""
    t = np.linspace(0.1, 1, 8)
    model = "du/dt = cos(k); dv/dt = sin(k); u(0) = 0; v(0) = 0"
    result = regfit.fit(model, {"t": t, "u": -9 * t, "v": 0 * t}, {"k": 2 * np.pi}, search="N")
    assert np.cos(result.values["k"]) == pytest.approx(-1)
