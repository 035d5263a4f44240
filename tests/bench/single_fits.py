"""One fit at a time, called from Python."""

import itertools
from functools import partial

import lmfit
import numpy as np
from scipy.optimize import curve_fit

import regfit
from tests.bench import problems
from tests.bench.problems import GAUSS, GAUSS_START, SESSIONS
from tests.bench.work import Side, Work

LIBRARY_MODELS = [
    "gaussian",
    "gaussian 3",
    "lorentzian 2",
    "lorentzian 3",
    "voigt 2",
    "exponential 2",
    "sine",
    "logistic",
]


def _values(result):
    return list(result.values.values())


def _curve_fits(model, jacobian, data, start):
    def solve(options):
        return curve_fit(model, data["x"], data["y"], list(start().values()), **options)[0]

    return {name: Side(partial(solve, options)) for name, options in problems.with_and_without(jacobian).items()}


def _gauss_sides(count, start):
    data = problems.gauss_data(count)
    peers = _curve_fits(problems.gauss, problems.gauss_jacobian, data, start)
    return data, Side(lambda: regfit.fit(GAUSS, data, start()), _values), peers


def large(_, scale):
    _, ours, peers = _gauss_sides(scale * 10**6, GAUSS_START.copy)
    return Work("a million records", ours, peers, 3, "records", 1e-6, compares_memory=True)


def _small(title, scale, start):
    data, ours, peers = _gauss_sides(scale * 250, start)
    model = lmfit.Model(problems.gauss)
    parameters = model.make_params(**GAUSS_START)

    def by_lmfit():
        for name, value in start().items():
            parameters[name].value = value
        return list(model.fit(data["y"], parameters, x=data["x"]).best_values.values())

    return Work(title, ours, {"lmfit": Side(by_lmfit)} | peers, 200, "records")


def small(_, scale):
    return _small("250 records, the same call again", scale, GAUSS_START.copy)


def small_new_start(_, scale):
    """regfit.fit remembers a repeated call's model and keywords. A start that it has never seen defeats that."""
    calls = itertools.count(1)
    return _small("250 records, a new start each call", scale, lambda: GAUSS_START | {"b1": 97 + 1e-6 * next(calls)})


def lorentzians(_, scale):
    count, generator = 33, np.random.default_rng(1)
    x, grid = np.linspace(0, 340, scale * 4600), 10.0 * np.arange(1, count + 1)

    def shapes(x, unknowns):
        heights, centres = np.reshape(unknowns, (2, count))
        offsets = x - centres[:, None]
        return heights, offsets, 1 / (1 + offsets * offsets)

    def model(x, *unknowns):
        heights, _, lines = shapes(x, unknowns)
        return heights @ lines

    def jacobian(x, *unknowns):
        heights, offsets, lines = shapes(x, unknowns)
        return np.vstack([lines, 2 * heights[:, None] * offsets * lines * lines])

    y = model(x, *generator.uniform(3, 8, count), *(grid + generator.uniform(-0.4, 0.4, count)))
    data = {"x": x, "y": y + generator.normal(0, 0.05, len(x))}
    start = {f"h{k}": 5.0 for k in range(count)} | {f"c{k}": centre for k, centre in enumerate(grid.tolist())}
    formula = "y = " + " + ".join(f"h{k}/(1 + (x - c{k})^2)" for k in range(count))
    ours = Side(lambda: regfit.fit(formula, data, start), lambda result: [result.values[name] for name in start])
    peers = _curve_fits(model, jacobian, data, start.copy)
    return Work("33 Lorentzians, 66 unknowns, 4,600 records", ours, peers, 7, "records")


def _spectrum(folder, scale):
    path = SESSIONS / "spectrum.csv"
    if scale == 1:
        return path
    x, y = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    finer = np.linspace(x[0], x[-1], scale * len(x))
    # Interpolation alone would leave the residuals smooth, which no instrument does.
    signal = np.interp(finer, x, y) + np.random.default_rng(1).normal(0, 1, len(finer))
    return problems.write_csv(folder / "spectrum.csv", wavelength=finer, signal=signal)


def library(folder, scale):
    path, data, model = _spectrum(folder, scale), problems.gauss_data(250), lmfit.Model(problems.gauss)
    fits = [Side(partial(regfit.fit, name, path), None) for name in LIBRARY_MODELS]
    slowest = max(fits, key=lambda side: min(side.timed()[0] for _ in range(2)))
    forty = Side(lambda: [model.fit(data["y"], x=data["x"], **GAUSS_START) for _ in range(40)], None)
    peers = {"yardstick: 40 `small` fits by lmfit": forty}
    return Work("the slowest of 8 library models, no starts", slowest, peers, 5, "records")


def library_peak(folder, scale):
    path, peak = _spectrum(folder, scale), lmfit.models.GaussianModel()
    model = peak + lmfit.models.ConstantModel()

    def by_lmfit():
        x, y = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        guesses = peak.guess(y - y.min(), x=x)
        guesses.add("c", y.min())
        return model.fit(y, guesses, x=x).chisqr

    ours, peers = Side(lambda: regfit.fit("gaussian", path).s), {"lmfit's `GaussianModel` and `guess`": Side(by_lmfit)}
    return Work("one library peak, no starts", ours, peers, 15, "records")
