"""Every noise model with every statistic, for one Y, two Y and groups, on seeded experiments with a known truth.

Intervals are at 80%, where a few dozen experiments can show coverage that is too high as well as too low.
A test of a true hypothesis is scored the same way: it "covers" when its p is above 0.2.
"""

from collections import defaultdict

import numpy as np
import pytest

import regfit

LEVEL, TRIALS, AT = 0.8, 48, 2.5
X = np.repeat(np.linspace(0.5, 6, 8), 4)
X_SIGMA = 0.05
TRUTH = {"a": 200.0, "k": 0.35}


def curve(x, a=TRUTH["a"]):
    return a * np.exp(-TRUTH["k"] * x)


def with_outliers(generator, mean):
    return generator.normal(mean, 3) + 60 * (generator.random(len(mean)) < 0.06)


# The keywords, and how a measurement is drawn about its true value.
NOISES = {
    "gaussian": ({}, lambda generator, mean: generator.normal(mean, 3)),
    "absolute": ({"sigy": ["C"], "cy": [3], "sigmas": "ABSOLUTE"}, lambda generator, mean: generator.normal(mean, 3)),
    "calculated": (
        {"sigy": ["F"], "weights": "CALCULATED"},
        lambda generator, mean: generator.normal(mean, 0.05 * mean),
    ),
    "robust": ({"loss": "CAUCHY", "loss_scale": 7}, with_outliers),
    "x errors": (
        {"sigy": ["C"], "cy": [1], "sigx": "C", "cx": X_SIGMA},
        lambda generator, mean: generator.normal(mean, 1),
    ),
    "odr": (
        {"sigy": ["C"], "cy": [1], "sigx": "C", "cx": X_SIGMA, "xerrors": "ODR"},
        lambda generator, mean: generator.normal(mean, 1),
    ),
    "poisson": ({"noise": "POISSON"}, lambda generator, mean: generator.poisson(mean)),
}
SHAPES = {"one Y": "y = a*exp(-k*x)", "two Y": "y = a*exp(-k*x); z = b*exp(-k*x)", "groups": "y = a*exp(-k*x)"}
NO_PURE_ERROR = {"robust": "LOSS resists", "x errors": "errors in X", "odr": "errors in X"}


def measured(noise, generator, x, amplitudes):
    """One X a record, shared by its responses."""
    true_x = x + generator.normal(0, X_SIGMA, len(x)) * ("cx" in NOISES[noise][0])
    return [np.asarray(NOISES[noise][1](generator, curve(true_x, a)), float) for a in amplitudes]


def experiment(noise, shape, generator):
    keywords = {
        name: value * (1 + (shape == "two Y")) if isinstance(value, list) else value
        for name, value in NOISES[noise][0].items()
    }
    if shape == "groups":
        group = np.arange(len(X)) % 2
        (y,) = measured(noise, generator, X, [np.where(group, 120, TRUTH["a"])])
        return {"x": X, "y": y, "g": group}, keywords | {"each": {"a": "g"}}
    y, z = measured(noise, generator, X, [TRUTH["a"], 120])
    z[12:16] = np.nan  # beside the X that is predicted at
    return {"x": X, "y": y} | ({"z": z} if shape == "two Y" else {}), keywords | (
        {"b": 120} if shape == "two Y" else {}
    )


def outcomes(noise, shape):
    """For each statistic, what each experiment gave."""
    generator, found = np.random.default_rng(list(f"{noise} {shape}".encode())), defaultdict(list)
    for trial in range(TRIALS):
        data, keywords = experiment(noise, shape, generator)
        keywords |= {"confidence": 100 * LEVEL, "search": "N"}
        asks = {"profile": True, "axes": True, "bootstrap": 60} if trial < 3 else {}
        asks |= {
            "predict": AT,
            "inverse": curve(AT),
            "derive": "1/k",
            "influence": True,
            "replicates": True,
            "design": "k",
        }
        result = regfit.fit(SHAPES[shape], data, TRUTH, **keywords, **asks)
        larger = regfit.fit(SHAPES[shape].replace("exp(-k*x)", "exp(-k*x + d*x^2)", 1), data, TRUTH, **keywords)
        fit = result.to_json()
        k = next(each for each in fit["unknowns"] if each["name"] == "k")
        amplitude, band = (TRUTH["a"] if shape == "one Y" else 120), fit["predictions"][-1]
        (new,) = measured(noise, generator, np.full(200, AT), [amplitude])
        new = new[new < curve(AT, amplitude) + 30] if noise == "robust" else new
        found["interval"].append(within(TRUTH["k"], k["interval"]))
        found["derived"].append(within(1 / TRUTH["k"], fit["derived"][0]["interval"]))
        found["confidence band"].append(within(curve(AT, amplitude), band["confidence"][-1]))
        found["inverse"].append(within(AT, fit["inverse"][0]["interval"]))
        found["compare"].append(regfit.compare(result, larger)["p"] > 1 - LEVEL)
        found["lack of fit"] += [lack["p"] > 1 - LEVEL] if (lack := fit["responses"][-1]["lack_of_fit"]) else []
        found["prediction band"].append(np.mean(within(new, band["prediction"][-1])))
        found["fits"].append((result, fit, k))
    return found


def within(value, interval):
    return (interval[0] <= value) & (value <= interval[1])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", NOISES)
def test_every_statistic(noise, shape):
    found = outcomes(noise, shape)
    reach = 3 * np.sqrt(LEVEL * (1 - LEVEL) / TRIALS)
    for statistic in ("interval", "derived", "confidence band", "inverse", "compare", "lack of fit"):
        if statistic == "lack of fit" and noise in NO_PURE_ERROR:
            assert not found[statistic]
            assert NO_PURE_ERROR[noise] in " ".join(found["fits"][0][0].report().split())
        else:
            assert abs(np.mean(found[statistic]) - LEVEL) <= reach, statistic
    # A band of whole counts holds a little more than it promises.
    assert -0.05 < np.mean(found["prediction band"]) - LEVEL < 0.05 + 0.03 * (noise == "poisson")
    for _, fit, k in found["fits"][:3]:
        # The model is nearly linear here, so these must agree with the interval whose coverage was just measured.
        width = np.ptp(k["interval"])
        assert k["profile_interval"] == pytest.approx(k["interval"], abs=0.15 * width)
        assert k["bootstrap_interval"] == pytest.approx(k["interval"], abs=0.4 * width)
        rises = [(end["s"] - fit["s"]) / (fit["axes"]["expected_s"] - fit["s"]) for end in fit["axes"]["ends"]]
        assert np.mean(rises) == pytest.approx(1, abs=0.3)
        leverages = np.array([each["leverage"] for each in fit["influence"]], float)
        assert np.nansum(leverages) == pytest.approx(fit["rank"])
        assert 0.8 < fit["design"][0]["sigma_after"] / k["sigma"] < 0.995
