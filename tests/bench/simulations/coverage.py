"""`make coverage`: how often a 95% interval or band holds the truth, in simulated decays of 12 points."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import regfit
from tests.bench import markdown

AMPLITUDE, RATE = 5.0, 0.4
X = np.linspace(0, 8, 12)
# The bands are judged at this X, and INVERSE at this Y.
BAND_X, INVERSE_Y = 2.5, 2.0
COLUMNS = "a", "k", "DERIVE", "INVERSE", "Confidence band", "Prediction band"


def curve(x):
    return AMPLITUDE * np.exp(-RATE * x)


def with_even_errors(generator, x):
    return generator.normal(curve(x), 0.15)


def with_fractional_errors(generator, x):
    return curve(x) * generator.normal(1, 0.05, len(x))


def with_errors_in_x(generator, x):
    return generator.normal(curve(generator.normal(x, 0.05)), 0.05)


class Experiment(NamedTuple):
    """`interval` is the field of an unknown's JSON that is judged."""

    trials: int
    measure: Callable
    keywords: dict
    interval: str = "interval"


EXPERIMENTS = {
    "Plain": Experiment(1000, with_even_errors, {}),
    "Absolute sigmas": Experiment(1000, with_even_errors, {"sigy": "C", "cy": 0.15, "sigmas": "absolute"}),
    "Calculated weights": Experiment(1000, with_fractional_errors, {"sigy": "F", "weights": "calculated"}),
    "Huber's loss": Experiment(1000, with_even_errors, {"loss": "huber", "loss_scale": 0.2}),
    "ODR": Experiment(500, with_errors_in_x, {"sigx": "C", "cx": 0.05, "sigy": "C", "cy": 0.05, "xerrors": "odr"}),
    "Profile": Experiment(1000, with_even_errors, {"profile": True}, "profile_interval"),
    "Bootstrap of 199": Experiment(500, with_even_errors, {"bootstrap": 199}, "bootstrap_interval"),
}


def claims(experiment, generator, seed):
    """Fits one simulated decay, and gives each column's interval with the truth that it should hold."""
    y = experiment.measure(generator, X)
    (new_y,) = experiment.measure(generator, np.array([BAND_X]))
    asked = {"predict": BAND_X, "derive": "LOG(2)/k", "inverse": INVERSE_Y, "seed": seed, **experiment.keywords}
    fit = regfit.fit("y = a*exp(-k*x)", {"x": X, "y": y}, [AMPLITUDE, RATE], search="N", **asked).to_json()
    a, k = fit["unknowns"]
    found = {"a": (a[experiment.interval], AMPLITUDE), "k": (k[experiment.interval], RATE)}
    if experiment.interval == "interval":
        (point,) = fit["predictions"]
        found["DERIVE"] = fit["derived"][0]["interval"], math.log(2) / RATE
        found["INVERSE"] = fit["inverse"][0]["interval"], math.log(AMPLITUDE / INVERSE_Y) / RATE
        found["Confidence band"] = point["confidence"][0], curve(BAND_X)
        found["Prediction band"] = point["prediction"][0], new_y
    return found


def shares_covered(experiment):
    generator, hits = np.random.default_rng(0), Counter()
    for trial in range(experiment.trials):
        for column, ((low, high), truth) in claims(experiment, generator, trial).items():
            hits[column] += bool(low <= truth <= high)
    return {column: count / experiment.trials for column, count in hits.items()}


def control_share(trials):
    """The plain interval's coverage of k by textbook Gauss-Newton, with no regtui: it shows the luck of the draws.

    The data is that of the plain experiment, where each trial also draws one new measurement.
    """
    y = with_even_errors(np.random.default_rng(0), np.tile([*X, BAND_X], (trials, 1)))[:, :-1]
    values = np.tile([AMPLITUDE, RATE], (trials, 1))
    for _ in range(10):
        a, k = values[:, :1], values[:, 1:]
        fall = np.exp(-k * X)
        residuals = y - a * fall
        jacobian = np.stack([fall, -a * X * fall], axis=2)
        inverse = np.linalg.inv(np.einsum("tij,tik->tjk", jacobian, jacobian))
        values = values + np.einsum("tjk,tik,ti->tj", inverse, jacobian, residuals)
    dof = len(X) - 2
    sigma = np.sqrt(inverse[:, 1, 1] * np.sum(residuals**2, axis=1) / dof)
    return np.mean(np.abs(values[:, 1] - RATE) <= stats.t.ppf(0.975, dof) * sigma)


def print_row(name, trials, shares):
    cells = [f"{shares[column]:.1%}" if column in shares else "" for column in COLUMNS]
    standard_error = math.sqrt(0.95 * 0.05 / trials)
    markdown.row(name, f"{trials:,}", f"{standard_error:.1%}", *cells)


def print_controls():
    for trials in (EXPERIMENTS["Plain"].trials, 100_000):
        print_row("Control: plain, by numpy alone", trials, {"k": control_share(trials)})


def main():
    markdown.heading("Fit", "Trials", "Standard error", *COLUMNS)
    for name, experiment in EXPERIMENTS.items():
        print_row(name, experiment.trials, shares_covered(experiment))
    print_controls()


if __name__ == "__main__":
    main()
