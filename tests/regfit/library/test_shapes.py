"""Every library model recovers the truth of simulated data, with no starts."""

import numpy as np
import pytest
from scipy.special import voigt_profile

import regfit
from regfit.errors import InputError
from regfit.library.shapes import SHAPES
from regfit.par.library_models import library_request


def gaussian(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def lorentzian(x, height, centre, width):
    return height * width**2 / (width**2 + (x - centre) ** 2)


def voigt(x, area, centre, sigma, gamma):
    return area * voigt_profile(x - centre, sigma, gamma)


def decay(x, a, k):
    return a * np.exp(-k * x)


def sums(term, size):
    return lambda x, *a: sum(term(x, *a[k : k + size]) for k in range(0, len(a) - 1, size)) + a[-1]


def wave(x, amplitude, decay, frequency, phase, offset):
    return amplitude * np.exp(-decay * x) * np.sin(2 * np.pi * frequency * x + phase) + offset


def sine(x, amplitude, *rest):
    return wave(x, amplitude, 0, *rest)


# The model, its curve, the range of X, and the truth in the order of the unknowns.
CASES = [
    ("line", lambda x, a, b: a + b * x, (-5, 5), [3, -2]),
    ("polynomial 3", lambda x, *c: np.polyval(c[::-1], x), (-2, 3), [1, -2, 0.5, 0.7]),
    ("exponential", sums(decay, 2), (0, 1e-6), [5e-9, 4e6, 1e-9]),
    ("exponential", sums(decay, 2), (10, 30), [-2, -0.2, 1e3]),
    ("exponential 2", sums(decay, 2), (0, 10), [3, 0.4, -5, 3, 1]),
    ("power", lambda x, a, b: a * x**b, (1e3, 1e4), [-4e6, -1.5]),
    ("logistic", lambda x, top, rate, mid: top / (1 + np.exp(-rate * (x - mid))), (1900, 2020), [9e9, -0.1, 1975]),
    ("dose-response", lambda x, b, t, n, e: b + (t - b) * x**n / (e**n + x**n), (0, 1e-7), [90, 10, 1.5, 2e-8]),
    ("dose-response", lambda x, b, t, n, e: b + (t - b) / (1 + 10 ** (n * (e - x))), (-9, -4), [10, 90, 1.2, -6.5]),
    ("michaelis-menten", lambda x, v, k: v * x / (k + x), (0, 1), [210, 0.06]),
    ("hill", lambda x, v, n, k: v / (1 + (k / (x + 1e-99)) ** n), (0, 100), [1, 2.8, 26]),
    ("arrhenius", lambda x, a, ea: a * np.exp(-ea / 8.314462618 / x), (290, 340), [1e11, 8e4]),
    ("gaussian", sums(gaussian, 3), (400, 700), [-0.3, 656, 4, 1]),
    ("gaussian", sums(gaussian, 3), (1.7e9, 1.7e9 + 60), [5e-12, 1.7e9 + 20, 9, -1e-10]),
    ("gaussian 2", sums(gaussian, 3), (0, 10), [2, 4, 0.6, 5, 5.3, 0.7, 1]),
    ("gaussian 4", sums(gaussian, 3), (0, 10), [1, 1.5, 0.3, 4, 4, 0.5, 2, 6, 0.4, 3, 8.5, 0.5, 0.2]),
    ("lorentzian", sums(lorentzian, 3), (-1e-3, 1e-3), [1e6, -2e-4, 5e-5, 2e5]),
    ("lorentzian 2", sums(lorentzian, 3), (0, 10), [-1, 3, 0.3, 2, 7, 0.5, 10]),
    ("voigt", sums(voigt, 4), (0, 20), [-6, 9, 0.8, 0.5, 3]),
    ("voigt 2", sums(voigt, 4), (0, 20), [3, 6, 0.5, 0.4, 8, 13, 0.8, 0.5, 3]),
    ("sine", sine, (0, 1), [2, 0.8, -2, 50]),
    ("sine", sine, (0, 1e-3), [0.1, 61e3, 1, -1]),
    ("damped-sine", wave, (0, 20), [3, 0.2, 1.3, 0.5, 1]),
]


def simulated(curve, ends, truth, uneven, count=200):
    generator = np.random.default_rng(1)
    x = generator.uniform(*ends, count) if uneven else np.linspace(*ends, count)
    y = curve(x, *truth)
    noise = generator.normal(0, 0.003 * np.ptp(y), count)
    return {"x": x, "y": y + noise}, noise @ noise


def test_every_shape_has_a_case():
    assert {case[0].split()[0] for case in CASES} == set(SHAPES)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(("model", "curve", "ends", "truth"), CASES, ids=[case[0] for case in CASES])
def test_the_truth_is_recovered(model, curve, ends, truth, uneven):
    data, s_of_truth = simulated(curve, ends, truth, uneven)
    result = regfit.fit(model, data)
    assert result.status == "converged"
    assert result.s <= s_of_truth
    for name, expected in zip(result.values, truth, strict=True):
        assert result.values[name] == pytest.approx(expected, rel=0, abs=4.5 * result.sigmas[name]), name


@pytest.mark.parametrize(
    ("model", "curve", "truth", "name", "expected"),
    [
        ("exponential", sums(decay, 2), [5, 0.05, 1], "k", 0.05),
        ("damped-sine", wave, [3, 0.02, 0.1, 0.5, 1], "frequency", 0.1),
        ("polynomial 4", lambda x, c: c * (x - 40) ** 4, [2], "c4", 2),
    ],
)
def test_x_far_from_zero(model, curve, truth, name, expected):
    data, _ = simulated(curve, (0, 100), truth, uneven=False)
    result = regfit.fit(model, data | {"x": data["x"] + 1.7e9})
    assert (result.status, result.values[name]) == ("converged", pytest.approx(expected, rel=0.02))


def test_a_narrow_peak_among_many_records():
    data, _ = simulated(sums(gaussian, 3), (0, 1000), [1, 321, 1.5, 5], uneven=False, count=30_000)
    assert regfit.fit("gaussian", data).values["centre"] == pytest.approx(321, abs=0.01)


def test_more_cycles_than_even_x_could_show():
    data, _ = simulated(sine, (0, 1), [2, 47, 1, 0], uneven=True, count=50)
    assert regfit.fit("sine", data).values["frequency"] == pytest.approx(47, abs=0.01)


@pytest.mark.parametrize("model", [*SHAPES, "gaussian 3"])
def test_data_with_no_shape_gets_a_verdict(model):
    result = regfit.fit(model, {"x": [2.0, 2.0, 2.0], "y": [0.0, 0.0, 0.0]}, search="N")
    assert result.status != "converged" or result.s == 0


def test_spellings():
    assert library_request("Damped Sine").shape is SHAPES["damped-sine"]
    assert library_request("gaussians 3") == library_request("gauss3") == (SHAPES["gaussian"], 3)
    assert library_request("a*x") is None
    with pytest.raises(InputError, match="from 1 to 20"):
        library_request("gaussian 21")
