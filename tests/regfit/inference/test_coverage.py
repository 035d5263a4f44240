"""Seeded simulations: what is called 95% must hold the truth about 95% of the time.

Each count must lie in the range that holds 99.9% of binomial counts.
"""

import numpy as np
import pytest
from scipy import stats

import regfit

A, K, NEW_X, LEVEL_Y = 5.0, 0.4, 2.5, 2.0
X = np.linspace(0, 8, 12)


def curve(x):
    return A * np.exp(-K * x)


def simulate(trials, measure, **keywords):
    """For each kind of interval, in how many trials it held the truth."""
    generator, hits = np.random.default_rng(0), {}
    for trial in range(trials):
        y, (new_y,) = measure(generator, X), measure(generator, np.array([NEW_X]))
        asked = {"predict": NEW_X, "derive": "LOG(2)/k", "inverse": LEVEL_Y, "seed": trial}
        found = regfit.fit("y = a*exp(-k*x)", {"x": X, "y": y}, [A, K], search="N", **asked, **keywords).to_json()
        (a, k), (point,) = found["unknowns"], found["predictions"]
        claims = {
            "a": (a["interval"], A),
            "k": (k["interval"], K),
            "profile": (k["profile_interval"], K),
            "bootstrap": (k["bootstrap_interval"], K),
            "confidence": (point["confidence"][0], curve(NEW_X)),
            "prediction": (point["prediction"][0], new_y),
            "derived": (found["derived"][0]["interval"], np.log(2) / K),
            "inverse": (found["inverse"][0]["interval"], np.log(A / LEVEL_Y) / K),
        }
        for name, (ends, truth) in claims.items():
            if ends:
                hits[name] = hits.get(name, 0) + bool(ends[0] <= truth <= ends[1])
    return hits


def even(generator, x):
    return generator.normal(curve(x), 0.15)


def fractional(generator, x):
    return curve(x) * generator.normal(1, 0.05, len(x))


def shaky_x(generator, x):
    return generator.normal(curve(generator.normal(x, 0.05)), 0.05)


SIMULATIONS = {
    "plain": (400, even, {}),
    "absolute": (300, even, {"sigy": "C", "cy": 0.15, "sigmas": "absolute"}),
    "calculated": (200, fractional, {"sigy": "F", "weights": "calculated"}),
    "huber": (200, even, {"loss": "huber", "loss_scale": 0.2}),
    "odr": (100, shaky_x, {"sigx": "C", "cx": 0.05, "sigy": "C", "cy": 0.05, "xerrors": "odr"}),
    "profile": (100, even, {"profile": True}),
    "bootstrap": (80, even, {"bootstrap": 59}),
}


@pytest.mark.parametrize("name", SIMULATIONS)
def test_coverage(name):
    trials, measure, keywords = SIMULATIONS[name]
    hits = simulate(trials, measure, **keywords)
    fewest, most = stats.binom.interval(0.999, trials, 0.95)
    assert len(hits) == 6 + (name in ("profile", "bootstrap"))
    assert {kind: count for kind, count in hits.items() if not fewest <= count <= most} == {}
