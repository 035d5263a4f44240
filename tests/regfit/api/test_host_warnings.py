"""The warning filters belong to the program that calls us, and to all its threads."""

import io
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.io import savemat

import regfit
from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.model.ode.stepping import integrate
from regfit.model.stages import Context

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0.1, 4, 15)


def test_an_integration_that_fails_is_silent_and_leaves_the_filters_alone():
    import scipy.integrate  # noqa: F401  (importing scipy adds filters of its own)

    before, seen = list(warnings.filters), []

    def explosive(_, state):
        seen.append(warnings.filters == before)
        return [state[0] ** 2]

    states = integrate(explosive, 0.0, np.ones(1), np.array([0.5, 2.0]), np.ones(1), Context(1e-8, 9, 1, 1e-8, 500))
    assert states[:, 0] == pytest.approx([2, np.nan], nan_ok=True)
    assert all(seen)


def test_fits_in_threads_give_the_numbers_that_they_give_alone():
    def fitted(number):
        y = (3 + number) * np.exp(-0.7 * T) + 0.01 * np.sin(9 * T)
        result = regfit.fit("dy/dt = -k*y^p; y(0) = a", {"t": T, "y": y}, {"k": 1, "p": 1.2, "a": 4})
        return list(result.values), list(result.sigmas)

    alone = list(map(fitted, range(6)))
    before, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as threads:
            assert list(threads.map(fitted, range(6))) == alone
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before


def python_2_array():
    np.save(stream := io.BytesIO(), np.c_[T, T**2])
    return stream.getvalue().replace(b"(15, 2), }  ", b"(15L, 2L), }")


def repeated_matlab_name():
    savemat(stream := io.BytesIO(), {"t": T, "y": T**2})
    return stream.getvalue() + stream.getvalue()[128:]


@pytest.mark.parametrize("make", [python_2_array, repeated_matlab_name])
def test_arrays_that_their_library_warns_of_are_read_in_silence(make, monkeypatch):
    raw = make()
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        table = read_table(raw, "data", Reading())
    assert (len(table), table.width) == (15, 2)
