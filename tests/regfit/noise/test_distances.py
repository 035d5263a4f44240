"""Implicit curves, against odrpack, closed forms, and distances that are found by brute force."""

import numpy as np
import odrpack
import pytest
from scipy.optimize import least_squares, minimize_scalar

import regfit
from regfit.support.errors import InputError

CIRCLE = "0 = (x - a)^2 + (y - b)^2 - r^2"
STARTS = {"a": 3, "b": -1, "r": 2}


def ring(width=2.0, height=2.0, sigmas=(0.05, 0.05), count=30):
    generator = np.random.default_rng(1)
    angle = generator.uniform(0, 2 * np.pi, count)
    return {
        "x": 3 + width * np.cos(angle) + generator.normal(0, sigmas[0], count),
        "y": -1 + height * np.sin(angle) + generator.normal(0, sigmas[1], count),
    }


def values(result):
    return np.array(list(result.values.values()))


def sigmas(result):
    return np.array(list(result.sigmas.values()))


def assert_as_odrpack(result, function, columns, start, **weights):
    x = np.array(list(columns))
    expected = odrpack.odr_fit(
        function, x, np.zeros(x.shape[1]), np.array(start, float), task="implicit-ODR", **weights
    )
    assert result.status == "converged"
    assert np.all(np.abs(np.abs(values(result)) - np.abs(expected.beta)) < 0.01 * expected.sd_beta)
    np.testing.assert_allclose(sigmas(result), expected.sd_beta, rtol=2e-3)


def circle(x, b):
    return (x[0] - b[0]) ** 2 + (x[1] - b[1]) ** 2 - b[2] ** 2


def test_a_circle_needs_no_starts():
    data = ring()
    result = regfit.fit(CIRCLE, data)
    assert_as_odrpack(result, circle, data.values(), [3, -1, 2])
    a, b, r = values(result)
    np.testing.assert_allclose(result.residuals, np.hypot(data["x"] - a, data["y"] - b) - abs(r), atol=1e-9)
    assert not result.notes


def test_an_ellipse_with_sigmas_by_name():
    data = ring(5, 1, (0.1, 0.02))
    each = {"sx": np.linspace(0.08, 0.12, 30)}
    model = "0 = ((x - a)/w)^2 + ((y - b)/h)^2 - 1; SXCOL(x)=sx; SIGX(y)='C'; CX(y)=0.02"

    def ellipse(x, b):
        return ((x[0] - b[0]) / b[1]) ** 2 + ((x[1] - b[2]) / b[3]) ** 2 - 1

    weights = np.array([each["sx"], np.full(30, 0.02)]) ** -2
    assert_as_odrpack(
        regfit.fit(model, data | each, start={"a": 2, "w": 4, "b": -0.8, "h": 1.2}),
        ellipse,
        data.values(),
        [3, 5, -1, 1],
        weight_x=weights,
    )


def test_a_sphere():
    generator = np.random.default_rng(2)
    points = generator.normal(size=(3, 40))
    points = 4 * points / np.linalg.norm(points, axis=0) + [[1], [20], [2]] + generator.normal(0, 0.05, (3, 40))
    result = regfit.fit("0 = (x - a)^2 + (y - b)^2 + (z - c)^2 - r^2", dict(zip("xyz", points, strict=True)))
    assert_as_odrpack(result, lambda x, b: ((x.T - b[:3]) ** 2).sum(axis=1) - b[3] ** 2, points, [1, 20, 2, 4])


def line_points():
    generator = np.random.default_rng(3)
    t = generator.uniform(0, 6, 30)
    return {"u": t + generator.normal(0, 0.05, 30), "v": 2 * t + 1 + generator.normal(0, 0.05, 30)}


def test_a_line_is_the_principal_axis():
    data = line_points()
    points = np.array(list(data.values()))
    _, spreads, axes = np.linalg.svd((points - points.mean(axis=1, keepdims=True)).T)
    result = regfit.fit("0 = a*u - v + c", data)
    assert result.s == pytest.approx(spreads[1] ** 2, rel=1e-9)
    assert result.values["a"] == pytest.approx(axes[0, 1] / axes[0, 0], rel=1e-7)
    assert not result.notes


def test_an_exact_column_gives_ordinary_least_squares():
    data = line_points()
    result = regfit.fit("0 = a*u - v + c; SIGX(u)='Z'", data)
    np.testing.assert_allclose(values(result), np.polyfit(data["u"], data["v"], 1), rtol=1e-8)


@pytest.mark.parametrize("sigma", [0.2, 0.05, 1e-3, 30])
def test_distances_in_very_unequal_sigmas(sigma):
    data = ring(sigmas=(0.3, 0.3))
    result = regfit.fit(f"0 = (x - 3)^2 + (y - b)^2 - 4; SIGX(x)='C'; CX(x)={sigma}", data, start={"b": -1}, search="N")
    angles = np.linspace(0, 2 * np.pi, 200_001)
    for x, y, residual in zip(data["x"], data["y"], result.residuals, strict=True):

        def distance(angle, x=x, y=y):
            return np.hypot((3 + 2 * np.cos(angle) - x) / sigma, result.values["b"] + 2 * np.sin(angle) - y)

        best = angles[distance(angles).argmin()]
        least = minimize_scalar(lambda step, best=best: distance(best + 1e-4 * step), bounds=(-1, 1)).fun
        assert abs(residual) == pytest.approx(least, rel=1e-6)


def test_a_robust_loss_is_of_the_distances():
    data = ring()
    data["x"][0] += 1
    result = regfit.fit(CIRCLE, data, start=STARTS, loss="SOFT_L1", loss_scale=0.1)

    def distances(b):
        return np.hypot(data["x"] - b[0], data["y"] - b[1]) - b[2]

    expected = least_squares(distances, [3, -1, 2], loss="soft_l1", f_scale=0.1, xtol=1e-14, ftol=1e-14)
    np.testing.assert_allclose(values(result), expected.x, rtol=1e-6)


def test_a_wrong_shape_is_seen_round_the_curve():
    data = ring()
    tilted = data | {"x": data["x"] + 0.2 * (data["y"] + 1)}
    assert "angle" in regfit.fit(CIRCLE, tilted, start=STARTS, search="N").notes[0]


@pytest.mark.parametrize(
    "line", ["PREDICT='1:2'", "INVERSE=1", "BANDS='Y'", "NOISE='POISSON'", "SIGY='F'", "WEIGHTS='CALCULATED'"]
)
def test_what_needs_a_y_is_refused(line):
    with pytest.raises(InputError, match="an implicit curve has no Y"):
        regfit.fit(f"{CIRCLE}; {line}", ring())


def test_a_record_with_no_sigma_is_refused():
    with pytest.raises(InputError, match="every sigma of this record is 0"):
        regfit.fit(f"{CIRCLE}; SIGX(x)='Z'; SIGX(y)='Z'", ring())
