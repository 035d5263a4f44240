"""EACH with many groups, which are kept apart in the factor."""

import numpy as np
import pytest

import regfit
from regfit import problem as problems
from tests.helpers.fits import numbers_in

COUNT, SIZE = 24, 12
GENERATOR = np.random.default_rng(3)
G, X = np.repeat(np.arange(COUNT), SIZE), np.tile(np.linspace(0, 8, SIZE), COUNT)
A, C = GENERATOR.uniform([3, 0.5], [8, 2], (COUNT, 2)).T
CURVE = A[G] * np.exp(-0.6 * X) + C[G]
DATA = {
    "x": X,
    "y": CURVE + GENERATOR.normal(0, 0.05, len(X)),
    "z": np.where(X < 6, A[G] * np.exp(-0.6 * X) + GENERATOR.normal(0, 0.05, len(X)), np.nan),
    "n": GENERATOR.poisson(30 * CURVE),
    "g": G,
    "h": G % 3,
}
DECAY = "y = a*exp(-k*x) + c"
BOTH = {"a": "g", "c": "g"}


def test_thousands_of_groups_have_the_values_and_sigmas_of_the_textbook():
    """With a level for each group, the slope is that of the records about their groups' means."""
    generator, count = np.random.default_rng(0), 1500
    g = generator.permutation(np.repeat(np.arange(count), generator.integers(2, 7, count)))
    x = generator.uniform(0, 5, len(g))
    y = 2 * x + generator.normal(0, 3, count)[g] + generator.normal(0, 0.1, len(g))
    result = regfit.fit("y = b*x + c", {"x": x, "y": y, "g": g}, each={"c": "g"})
    sizes = np.bincount(g)
    mean_x, mean_y = np.bincount(g, x) / sizes, np.bincount(g, y) / sizes
    dx, dy = x - mean_x[g], y - mean_y[g]
    slope = dx @ dy / (dx @ dx)
    variance = np.sum((dy - slope * dx) ** 2) / (len(g) - count - 1)
    names = [f"c[{k}]" for k in range(count)]
    assert (result.values["b"], result.sigmas["b"]) == pytest.approx((slope, np.sqrt(variance / (dx @ dx))), rel=1e-10)
    assert [result.values[name] for name in names] == pytest.approx(mean_y - slope * mean_x, abs=1e-10)
    assert [result.sigmas[name] for name in names] == pytest.approx(
        np.sqrt(variance * (1 / sizes + mean_x**2 / (dx @ dx)))
    )
    assert result.to_json()["covariance"] is None


@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        (DECAY, {"bands": "Y", "influence": "Y", "derive": "a/k", "predict": [2.5], "inverse": [3], "design": "k"}),
        (DECAY, {"each": {"a": "g", "k": "g"}, "c": 1}),
        (DECAY, {"each": {"a": "g", "c": "g", "k": "h"}}),
        (DECAY, {"cmin": 1.0, "amax": 7}),
        (DECAY, {"siga0": {"c": 0.1, "k": 0.01}, "c": 1}),
        (DECAY, {"loss": "soft_l1", "loss_scale": 0.05}),
        (DECAY, {"sigy": "F", "weights": "calculated"}),
        (DECAY, {"sigx": "C", "cx": 0.02, "sigy": "C", "cy": 0.05}),
        (DECAY, {"where": "g > 0 OR x == 0"}),
        (DECAY, {"method": "marquardt", "eps": 1e-9, "a": 5}),
        (DECAY, {"method": "newton", "eps": 1e-9, "a": 5}),
        (DECAY + " + d", {}),
        ("n = a*exp(-k*x) + c", {"noise": "poisson"}),
        (DECAY + "; z = a*exp(-k*x)", {}),
        ("dy/dx = -k*(y - c); y(0) = a", {"a": 5}),
    ],
)
def test_keeping_groups_apart_changes_no_result(model, keywords, monkeypatch):
    def fitted():
        return regfit.fit(model, DATA, **{"each": BOTH, "k": 0.5} | keywords)

    apart = fitted()
    monkeypatch.setattr(problems, "FEW_UNKNOWNS", 500)
    full = fitted()
    assert (bool(apart._analysis.problem.partition), full._analysis.problem.partition) == (True, None)
    assert (apart.status, apart.rank, apart.s) == (full.status, full.rank, pytest.approx(full.s, rel=1e-8))
    assert np.array(apart.sigmas) == pytest.approx(np.array(full.sigmas), rel=1e-5, nan_ok=True)
    if full.status == "converged":
        ours, theirs = (numbers_in(each.to_json()) for each in (apart, full))
        assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-6, nan_ok=True)


def test_a_peak_is_found_in_each_group_with_no_starts():
    generator, count = np.random.default_rng(1), 60
    g, x = np.repeat(np.arange(count), 50), np.tile(np.linspace(0, 100, 50), count)
    heights, centres = generator.uniform([2, 10], [6, 90], (count, 2)).T
    y = heights[g] * np.exp(-((x - centres[g]) ** 2) / 32) + 1 + generator.normal(0, 0.05, len(x))
    result = regfit.fit("y = h*exp(-(x - m)^2/(2*w^2)) + b", {"x": x, "y": y, "g": g}, each={"h": "g", "m": "g"})
    assert [result.values[f"m[{k}]"] for k in range(count)] == pytest.approx(centres, abs=0.5)
    assert (result.status, result.values["w"]) == ("converged", pytest.approx(4, abs=0.05))


def test_a_rate_that_one_group_does_not_share_is_warned_of():
    y = np.where(G == 7, A[G] * np.exp(-0.3 * X) + C[G] + DATA["y"] - CURVE, DATA["y"])
    (warning,) = regfit.fit(DECAY, DATA | {"y": y}, each=BOTH).to_json()["warnings"]
    assert "7" in warning["text"]


@pytest.mark.parametrize("keyword", [{"profile": "Y"}, {"method": "newton"}, {"correlation": "Y"}, {"condition": 1}])
def test_what_needs_a_full_matrix_is_refused_among_thousands(keyword):
    data = {"x": np.arange(1800.0) % 3, "y": np.arange(1800.0), "g": np.arange(1800) // 3}
    with pytest.raises(regfit.InputError, match=r"limited to 500 unknowns, and EACH makes 601"):
        regfit.fit("y = b*x + c", data, each={"c": "g"}, **keyword)


def test_the_limit_on_the_unknowns_of_groups_is_stated():
    data = {"x": np.ones(50_001), "y": np.ones(50_001), "g": np.arange(50_001)}
    with pytest.raises(regfit.InputError, match="EACH makes 100,002 unknowns, and the limit is 100,000"):
        regfit.fit("y = b*x + c", data, each={"b": "g", "c": "g"})


def bump(x, centre, width):
    return 1 / (1 + ((x - centre) / width) ** 2)


@pytest.mark.parametrize(
    ("model", "curve"),
    [
        (
            "y = a*exp(-k*x) + b*exp(-q*x); each a, k, b by g",
            lambda x, u, v, h: (3 + 6 * u) * np.exp(-(1 + 3 * v) * x) + (6 - 4 * u * v) * np.exp(-0.15 * x),
        ),
        (
            "y = a/(1 + ((x - m)/w)^2) + c; each a, m by g; each c by h",
            lambda x, u, v, h: (1 + 2 * u) * bump(x, 1 + 8 * v, 0.4) + h,
        ),
        (
            "y = a/(1 + ((x - m)/w)^2) + c; each a, m, w by g",
            lambda x, u, v, h: (1 + 2 * u) * bump(x, 1 + 8 * v, 0.3 + 0.3 * u) + 1,
        ),
        ("y = a*sin(w*x + p); each w by g", lambda x, u, v, h: np.sin((0.5 + 4 * u) * x + 0.7)),
    ],
)
def test_unlike_groups_with_no_starts_fit_at_least_as_well_as_the_truth(model, curve):
    generator, count = np.random.default_rng(0), 70
    g, x = np.repeat(np.arange(count), 30), np.tile(np.linspace(0, 10, 30), count)
    noise, (u, v) = generator.normal(0, 0.05, len(x)), generator.random((2, count))[:, g]
    result = regfit.fit(model, {"x": x, "y": curve(x, u, v, g % 3) + noise, "g": g, "h": g % 3})
    assert (result.status, result.s < noise @ noise) == ("converged", True)
    assert "sin" in model or all(value > 0 for name, value in result.values.items() if name[0] == "w")
