"""Every library model recovers the truth of simulated data, with no starts."""

import re

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.interpolate import CubicSpline
from scipy.special import voigt_profile

import regfit
from regfit.library.shapes import SHAPES
from regfit.library.sums import requests_in
from regfit.support.errors import InputError
from tests.helpers.fits import EXAMPLES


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


def pseudo_voigt(x, height, centre, fwhm, fraction):
    return fraction * lorentzian(x, height, centre, fwhm / 2) + (1 - fraction) * gaussian(
        x, height, centre, fwhm / 2.35482004503
    )


def pearson(x, height, centre, fwhm, m):
    return height * (1 + 4 * (2 ** (1 / m) - 1) * ((x - centre) / fwhm) ** 2) ** -m


def split(shape):
    return lambda x, height, centre, left, right: shape(x, height, centre, np.where(x < centre, left, right))


def skewed(x, area, centre, width, skew):
    return area * stats.skewnorm.pdf(x, skew, centre, width)


def emg(x, area, centre, width, tau):
    return area * stats.exponnorm.pdf((x - centre) * np.sign(tau), abs(tau) / width, 0, width)


def log_normal(x, height, centre, width):
    return gaussian(np.log(np.maximum(x, 1e-300)), height, np.log(centre), width)


def fano(x, level, centre, width, q):
    return level * (q * width + x - centre) ** 2 / (width**2 + (x - centre) ** 2)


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
    ("pseudo-voigt", sums(pseudo_voigt, 4), (0, 20), [4, 9, 2, 0.3, 1]),
    ("pearson7", sums(pearson, 4), (0, 20), [4, 9, 2, 1.7, 1]),
    ("split-gaussian", sums(split(gaussian), 4), (0, 20), [4, 9, 0.7, 2, 1]),
    ("split-lorentzian", sums(split(lorentzian), 4), (0, 20), [-4, 9, 1.5, 0.5, 1]),
    ("skewed-gaussian", sums(skewed, 4), (0, 20), [4, 12, 2, -4, 1]),
    ("emg", sums(emg, 4), (0, 20), [4, 6, 0.5, 2, 1]),
    ("emg 2", sums(emg, 4), (0, 30), [4, 8, 0.6, -1.5, 6, 16, 0.5, 2, 1]),
    ("log-normal", sums(log_normal, 3), (0, 2e-7), [4, 5e-8, 0.4, 1]),
    ("fano", fano, (0, 20), [2, 9, 0.7, -1.5]),
    (
        "spline 5",
        lambda x, *s: CubicSpline(np.linspace(x.min(), x.max(), 5), s, bc_type="natural")(x),
        (2, 9),
        [1, 3, 2, 5, 4],
    ),
    ("broken-line", lambda x, c, k, a, b: c + np.where(x < k, a, b) * (x - k), (0, 10), [2, 6.3, 0.2, -1.5]),
    ("stretched-exponential", lambda x, a, t, b, c: a * np.exp(-((x / t) ** b)) + c, (0, 50), [3, 6, 0.6, 1]),
    ("logistic-5", lambda x, b, t, c, h, s: b + (t - b) / (1 + (c / x) ** h) ** s, (0.1, 100), [5, 90, 20, 3, 0.5]),
    ("gompertz", lambda x, top, r, m: top * np.exp(-np.exp(-r * (x - m))), (0, 30), [7, 0.3, 9]),
    ("weibull", lambda x, top, s, k: top * stats.weibull_min.cdf(x, k, scale=s), (0, 30), [7, 12, 2.5]),
    ("erf-edge 2", sums(lambda x, h, c, w: h * stats.norm.cdf(x, c, w), 3), (0, 30), [4, 9, 0.5, -2, 20, 1.5, 1]),
    ("binding", lambda x, b, k: b * x / (k + x), (0, 1e-6), [1200, 8e-8]),
    ("sine 2", sums(lambda x, *a: sine(x, *a, 0), 3), (0, 10), [2, 0.8, -2, 1, 2.1, 1, 5]),
    (
        "gaussian 2 + line",
        lambda x, *a: sums(gaussian, 3)(x, *a[:7]) + a[7] * x,
        (0, 10),
        [2, 4, 0.6, 3, 5.5, 0.5, 1, 2],
    ),
    (
        "exponential + lorentzian",
        lambda x, *a: decay(x, *a[:2]) + sums(lorentzian, 3)(x, *a[2:]),
        (0, 10),
        [20, 0.5, 2, 4, 0.3, 1],
    ),
    (
        "lorentzian + gaussian",
        lambda x, *a: lorentzian(x, *a[:3]) + sums(gaussian, 3)(x, *a[3:]),
        (0, 20),
        [2, 14, 0.8, 5, 6, 0.7, 1],
    ),
    (
        "erf-edge + gaussian",
        lambda x, *a: a[0] * stats.norm.cdf(x, *a[1:3]) + sums(gaussian, 3)(x, *a[3:]),
        (0, 20),
        [2, 12, 0.5, 3, 6, 0.7, 1],
    ),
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
    assert {case[0].split()[0] for case in CASES} | {"constant", "gaussian-2d"} == set(SHAPES)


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


ZEROS_AT_ONE_X = {"x": [2.0, 2.0, 2.0], "y": [0.0, 0.0, 0.0]}


def test_data_at_one_x_fixes_a_constant():
    result = regfit.fit("constant", ZEROS_AT_ONE_X, search="N")
    assert (result.status, result.values, result.s, result.warnings) == ("converged", {"level": 0}, 0, [])


@pytest.mark.parametrize("model", [*sorted(SHAPES.keys() - {"constant", "spline", "gaussian-2d"}), "gaussian 3"])
def test_data_at_one_x_is_matched_but_leaves_a_shape_undetermined(model):
    result = regfit.fit(model, ZEROS_AT_ONE_X, search="N")
    assert (result.status, result.rank, result.s) == ("singular", 1, 0)
    assert {warning["kind"] for warning in result.warnings} in (
        {"no_effect"},
        {"collinear"},
        {"no_effect", "collinear"},
    )
    undetermined = [name for name, sigma in result.sigmas.items() if np.isnan(sigma)]
    assert len(undetermined) >= len(result.values) - 1
    assert set(undetermined) <= set(re.findall(r"\w+", " ".join(result.notes)))


@pytest.mark.parametrize("model", ["spline", "emg + spline 3"])
def test_a_spline_through_one_x_fails_and_says_where(model):
    result = regfit.fit(model, ZEROS_AT_ONE_X, search="N")
    (warning,) = result.warnings
    assert (result.status, warning["kind"]) == ("failed", "undefined")
    assert "at record 1" in warning["text"]


def test_spellings():
    assert requests_in("Damped Sine")[0].shape is SHAPES["damped-sine"]
    assert requests_in("gaussians 3") == requests_in("gauss3") == [("gaussian", SHAPES["gaussian"], 3)]
    assert [(each.name, each.terms) for each in requests_in("pearson7 2+5pl + PseudoVoigt")] == [
        ("pearson7", 2),
        ("logistic-5", 1),
        ("pseudo-voigt", 1),
    ]
    assert requests_in("a*x") is None
    with pytest.raises(InputError, match="from 1 to 4"):
        requests_in("exponential 5")


def test_a_spot_in_two_dimensions():
    x, y = (each.ravel() for each in np.meshgrid(np.arange(30.0), np.arange(20.0)))
    z = gaussian(x, 9, 11.3, 2) * gaussian(y, 1, 14.2, 3) + 1 + np.random.default_rng(0).normal(0, 0.02, 600)
    result = regfit.fit("gaussian-2d", {"x": x, "y": y, "z": z})
    assert list(result.values.values()) == pytest.approx([9, 11.3, 14.2, 2, 3, 1], rel=0.01)
    assert result.to_json()["components"][0]["area"]["value"] == pytest.approx(108 * np.pi, rel=0.01)


@pytest.mark.parametrize(
    ("model", "unknowns"),
    [
        ("gaussian + exponential", "height centre width a k baseline"),
        ("polynomial 2 + dose-response", "c0 c1 c2 top hill ec50"),
        ("line + spline 3", "slope s1 s2 s3"),
        ("power + exponential + constant", "a b a_ k level"),
    ],
)
def test_a_sum_has_one_constant(model, unknowns):
    data, _ = simulated(decay, (1, 5), [3, 1], uneven=False, count=30)
    assert list(regfit.fit(model, data, search="N", numitmax=0).values) == unknowns.split()


def test_peaks_on_a_spline():
    data, _ = simulated(
        lambda x: sums(gaussian, 3)(x, 1, 3, 0.15, 2, 7, 0.2, 5) + 2 * np.sin(x / 2), (0, 10), [], False
    )
    found = regfit.fit("gaussian 2 + spline 8", data).to_json()["components"]
    assert [each["centre"]["value"] for each in found] == pytest.approx([3, 7], abs=0.01)


def test_a_guess_stays_where_the_data_supports_it():
    data = np.loadtxt(EXAMPLES / "spectrum.csv", delimiter=",", skiprows=2)
    starts = {
        each["name"]: each["start"]
        for each in regfit.fit("lorentzian 3", EXAMPLES / "spectrum.csv", search="N").to_json()["unknowns"]
    }
    for k in "123":
        assert abs(starts[f"height{k}"]) < 10 * np.ptp(data[:, 1])
        assert data[:, 0].min() <= starts[f"centre{k}"] <= data[:, 0].max()


def figures(curve, ends):
    """A peak's centre, height, FWHM and area, by scipy's general methods."""
    grid = np.linspace(*ends, 2001)
    top = grid[np.abs(curve(grid)).argmax()]
    step = grid[1] - grid[0]
    centre = optimize.brentq(
        lambda x: curve(x + step / 1e3) - curve(x - step / 1e3), top - step, top + step, xtol=1e-12 * step
    )
    low, high = (
        optimize.brentq(lambda x: curve(x) - curve(centre) / 2, centre, end, xtol=1e-12 * step) for end in ends
    )
    width = high - low
    area = sum(
        integrate.quad(lambda u: curve(centre + u * width) * width, *part, epsabs=0)[0]
        for part in ((-np.inf, 0), (0, np.inf))
    )
    return np.array([centre, curve(centre), width, area])


PEAKS = {case[0]: case for case in CASES if case[0] in SHAPES and SHAPES[case[0]].peak and case[0] != "fano"}
PEAKS["gaussian"] = next(case for case in CASES if case[0] == "gaussian")


@pytest.mark.parametrize("model", PEAKS)
def test_the_figures_of_a_peak_and_their_sigmas(model):
    _, curve, ends, truth = PEAKS[model]
    result = regfit.fit(model, simulated(curve, ends, truth, uneven=False)[0])
    values, sigmas = np.array(result.values), np.array(result.sigmas)

    def at(a):
        return figures(lambda x: curve(x, *a[:-1], 0), ends)

    slopes = np.array([(at(values + step) - at(values - step)) / 2 for step in np.diag(sigmas)]) / sigmas[:, None]
    (found,) = result.to_json()["components"]
    names = ("centre", "height", "fwhm", "area")
    assert [found[name]["value"] for name in names] == pytest.approx(at(values), rel=1e-5, abs=0)
    assert [found[name]["sigma"] for name in names] == pytest.approx(
        np.sqrt(np.diag(slopes.T @ result.covariance @ slopes)), rel=5e-3, abs=0
    )


def test_called_shapes_are_listed_by_centre_with_their_factors_and_groups():
    x, group = np.tile(np.linspace(0, 10, 60), 2), np.repeat([1, 2], 60)
    y = group * gaussian(x, 2, 7, 0.5) - gaussian(x, 1, 3, 0.5) + np.random.default_rng(0).normal(0, 1e-4, 120)
    model = "y = a*gaussian(x, 1, p, w) - gaussian(x - 1, b, q, w); each a by g"
    found = regfit.fit(model, {"x": x, "g": group, "y": y}, {"a": 1, "p": 7, "w": 1, "b": 1, "q": 2}).to_json()[
        "components"
    ]
    table = {each["name"]: (each["centre"]["value"], each["height"]["value"]) for each in found}
    assert table == {
        "gaussian 2": pytest.approx((3, -1), rel=1e-3),
        "gaussian 1 [1]": pytest.approx((7, 2), rel=1e-3),
        "gaussian 1 [2]": pytest.approx((7, 4), rel=1e-3),
    }
