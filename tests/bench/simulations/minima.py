"""`make minima`: how often a fit with no starts ends in a wrong minimum, and how often no warning says so.

Each problem is simulated from random true values. The reference is scipy's `curve_fit`, started at those values.
A fit has missed if its S is above the reference's by more than a change of two sigmas in one unknown would make it.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import curve_fit

import regfit
from tests.bench import markdown

# In units of S/(N-P): two sigmas, squared.
MISSED_BY = 4


class Simulated(NamedTuple):
    formula: str
    curve: Callable
    x: np.ndarray
    truth: list[float]
    sigma: float


def uneven_x(generator):
    return np.sort(generator.uniform(0, 10, generator.integers(20, 100)))


def decay(generator):
    def curve(x, a, k, c):
        return a * np.exp(-k * x) + c

    truth = [generator.uniform(1, 5), 10 ** generator.uniform(-1, 0.5), generator.uniform(-1, 1)]
    return Simulated("y = a*exp(-k*x) + c", curve, uneven_x(generator), truth, generator.uniform(0.02, 0.2))


def peak_of_known_width(generator):
    def curve(x, a, m, c):
        return a * np.exp(-0.5 * ((x - m) / 0.3) ** 2) + c

    truth = [generator.uniform(1, 5), generator.uniform(1, 9), generator.uniform(-1, 1)]
    formula = "y = a*exp(-0.5*((x - m)/0.3)^2) + c"
    return Simulated(formula, curve, uneven_x(generator), truth, generator.uniform(0.05, 0.5))


def sine(generator, fast=False):
    """It has two records or more to a cycle, or if `fast`, from a half to two, which uneven X can still resolve."""

    def curve(x, a, w, b, c):
        return a * np.sin(w * x) + b * np.cos(w * x) + c

    x, phase = uneven_x(generator), generator.uniform(0, 2 * np.pi)
    cycles = generator.uniform(len(x) / 2, 2 * len(x)) if fast else generator.uniform(1, len(x) / 2)
    truth = [np.cos(phase), 2 * np.pi * cycles / 10, np.sin(phase), generator.uniform(-1, 1)]
    return Simulated("y = a*sin(w*x) + b*cos(w*x) + c", curve, x, truth, generator.uniform(0.05, 0.5))


def overlapping_peaks(generator):
    """Neighbouring centres are 2 to 4 of the peaks' mean widths apart, where a width is a standard deviation."""

    def curve(x, baseline, *peaks):
        triples = np.reshape(peaks, (-1, 3))
        return baseline + sum(height * np.exp(-0.5 * ((x - centre) / width) ** 2) for height, centre, width in triples)

    count = generator.integers(2, 5)
    heights, widths = generator.uniform(1, 5, count), generator.uniform(0.2, 0.6, count)
    gaps = generator.uniform(2, 4, count - 1) * (widths[:-1] + widths[1:]) / 2
    offsets = np.cumsum([0, *gaps])
    centres = 5 + offsets - offsets[-1] / 2
    truth = [generator.uniform(0, 1), *np.column_stack([heights, centres, widths]).ravel()]
    terms = [f"h{k}*exp(-0.5*((x - m{k})/w{k})^2)" for k in range(1, count + 1)]
    formula = "y = c + " + " + ".join(terms)
    return Simulated(formula, curve, np.linspace(0, 10, 200), truth, generator.uniform(0.02, 0.2))


FAMILIES = {
    "A decay": (decay, 250),
    "A peak of known width": (peak_of_known_width, 250),
    "A sine": (sine, 250),
    "A fast sine": (partial(sine, fast=True), 100),
    "A sum of 2 to 4 overlapping Gaussians": (overlapping_peaks, 200),
}


def outcome(problem, generator):
    """Whether the fit missed the reference's minimum, and whether it was then CONVERGED with no warning."""
    y = generator.normal(problem.curve(problem.x, *problem.truth), problem.sigma)
    values, _ = curve_fit(problem.curve, problem.x, y, problem.truth, method="trf", max_nfev=10_000)
    reference_s = np.sum((y - problem.curve(problem.x, *values)) ** 2)
    scatter = reference_s / (len(y) - len(values))
    fit = regfit.fit(problem.formula, {"x": problem.x, "y": y})
    has_reached = fit.s <= reference_s + MISSED_BY * scatter
    looks_right = fit.status == "converged" and not fit.warnings
    return not has_reached, looks_right and not has_reached


def main():
    warnings.simplefilter("ignore")
    markdown.heading("Model", "Fits", "Wrong minimum", "Wrong, with no warning")
    for name, (simulate, count) in FAMILIES.items():
        generator = np.random.default_rng(list(name.encode()))
        missed, silent = np.sum([outcome(simulate(generator), generator) for _ in range(count)], axis=0)
        markdown.row(name, count, missed, silent)


if __name__ == "__main__":
    main()
