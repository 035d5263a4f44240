"""The printed results of the examples in IMSL's nonlinearRegression and NAG's nag_nlin_lsq."""

import numpy as np
import pytest

import regfit

NETER = {
    "x": np.array([2, 5, 7, 10, 14, 19, 26, 31, 34, 38, 45, 52, 53, 60, 65]),
    "y": np.array([54, 50, 45, 37, 35, 25, 20, 16, 18, 13, 8, 11, 8, 4, 6]),
}
T1 = np.arange(1.0, 16)
T2, T3 = 16 - T1, np.minimum(T1, 16 - T1)
BARD = np.array([0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39])


def bard(a):
    return a[0] + T1 / (a[1] * T2 + a[2] * T3) - BARD


def bard_jacobian(a):
    slope = -T1 / (a[1] * T2 + a[2] * T3) ** 2
    return np.column_stack([np.ones(15), slope * T2, slope * T3])


@pytest.mark.parametrize("method", ["AUTO", "TRUST-REGION"])
def test_imsl_first_example_from_zeros(method):
    data = {"x": [10, 20, 30, 40], "y": [0.48, 0.42, 0.40, 0.39]}
    result = regfit.fit("y = a + (0.49 - a)*exp(b*(x - 8))", data, method=method)
    assert np.array(result.values) == pytest.approx([0.3807, -0.0795], abs=5e-5)


@pytest.mark.parametrize("method", ["AUTO", "TRUST-REGION"])
def test_imsl_second_example(method):
    result = regfit.fit("y = a*exp(b*x)", NETER, [60, -0.03], method=method, gradeps=1e-3)
    printed = [54.15, 48.08, 44.42, 39.45, 33.67, 27.62, 20.94, 17.18, 15.26, 13.02, 9.87, 7.48, 7.19, 5.45, 4.47]
    assert np.array(result.values) == pytest.approx([58.61, -0.04], abs=5e-3)
    assert result.predictions == pytest.approx(printed, abs=6e-3)
    assert result.residuals == pytest.approx(NETER["y"] - printed, abs=6e-3)
    assert result.r_factor == pytest.approx(np.array([[1.87, 1139.93], [0, 1139.80]]), rel=2e-5, abs=5e-3)


@pytest.mark.parametrize("method", ["AUTO", "CORRECTED"])
@pytest.mark.parametrize("jacobian", [bard_jacobian, None])
def test_nag_solution_and_covariance(method, jacobian):
    result = regfit.least_squares(bard, [0.5, 1, 1.5], jacobian, method=method, verify=True, eps=1e-7)
    printed = [
        [1.5312e-4, 2.8698e-3, -2.6565e-3],
        [2.8698e-3, 9.4802e-2, -9.0983e-2],
        [-2.6565e-3, -9.0983e-2, 8.7781e-2],
    ]
    assert np.array(result.values) == pytest.approx([0.0824106, 1.13304, 2.34370], rel=5e-6)
    assert result.s == pytest.approx(0.8214877e-2, rel=1e-7)
    assert [f"{value:.1E}" for value in result.singular_values] == ["4.1E+00", "1.6E+00", "6.1E-02"]
    assert result.covariance == pytest.approx(np.array(printed), rel=5e-5)


def test_nag_iterations():
    log = regfit.least_squares(bard, [0.5, 1, 1.5], bard_jacobian, method="CORRECTED", eps=1e-7).to_json()["iterations"]
    printed = [1.021037e1, 1.987296e-1, 9.232381e-3, 8.214916e-3, 8.214877e-3]
    assert [12 * row["s_per_dof"] for row in log[:5]] == pytest.approx(printed, rel=5e-7)
