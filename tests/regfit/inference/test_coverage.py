"""Seeded simulations: what is called 95% must hold the truth about 95% of the time, and be no wider than it need be.

Each count must lie in the range that holds 99.9% of binomial counts. So few trials cannot tell 95%
from 100%, so the mean width is also held to that of 95% of the estimates' actual errors.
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
    """For each kind of interval, a row for each trial: its two ends, the estimate and the truth."""
    generator, outcomes = np.random.default_rng(0), {}
    for trial in range(trials):
        y, (new_y,) = measure(generator, X), measure(generator, np.array([NEW_X]))
        asked = {"predict": NEW_X, "derive": "LOG(2)/k", "inverse": LEVEL_Y, "seed": trial}
        found = regfit.fit("y = a*exp(-k*x)", {"x": X, "y": y}, [A, K], search="N", **asked, **keywords).to_json()
        (a, k), (point,) = found["unknowns"], found["predictions"]
        (derived,), (inverse,) = found["derived"], found["inverse"]
        claims = {
            "a": (a["interval"], a["value"], A),
            "k": (k["interval"], k["value"], K),
            "profile": (k["profile_interval"], k["value"], K),
            "bootstrap": (k["bootstrap_interval"], k["value"], K),
            "confidence": (point["confidence"][0], point["ycalc"][0], curve(NEW_X)),
            "prediction": (point["prediction"][0], point["ycalc"][0], new_y),
            "derived": (derived["interval"], derived["value"], np.log(2) / K),
            "inverse": (inverse["interval"], inverse["x"], np.log(A / LEVEL_Y) / K),
        }
        for name, (ends, estimate, truth) in claims.items():
            if ends:
                outcomes.setdefault(name, []).append([*ends, estimate, truth])
    return outcomes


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
    outcomes = simulate(trials, measure, **keywords)
    fewest, most = stats.binom.interval(0.999, trials, 0.95)
    assert len(outcomes) == (7 if name in ("profile", "bootstrap") else 6)
    for kind, rows in outcomes.items():
        low, high, estimate, truth = np.array(rows).T
        assert fewest <= np.count_nonzero((low <= truth) & (truth <= high)) <= most, kind
        # With 10 degrees of freedom, t makes a right interval 1.1 times as wide as a known scatter would.
        # The spread of 80 estimates is itself uncertain by 8%.
        needed_width = 2 * 1.96 * np.sqrt(np.mean((estimate - truth) ** 2))
        assert 0.8 < np.mean(high - low) / needed_width < 1.5, kind
