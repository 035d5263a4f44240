"""Starts for a library model: its guesses are screened by variable projection, and the best followed downhill."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.library.guesses import Guess, halves, numbered
from regfit.library.shapes import Shape
from regfit.problem import Problem
from regfit.solve.doubts import misfits
from regfit.solve.point import Point, point_at
from regfit.solve.trust import descend, project

_SAMPLE = 2000
# A start beyond this, or below its inverse, is on its way out of a double's range.
_EXTREME = 1e60
# Gives the problem of a shape with some of its numbered terms, and the shape's own names for its unknowns.
Poser = Callable[[list[str]], tuple[Problem, list[str]]]


class Starts(NamedTuple):
    """`s` is that of a sample of the records. The formula `overflows` if it is near the end of a double's range."""

    values: list[float]
    s: float
    overflows: bool


def find_starts(shape: Shape, numbers: list[str], posed: Poser, x: Floats, y: Floats) -> Starts:
    with np.errstate(all="ignore"):
        found = _presentable(_Search(shape, posed, x, y).starts(numbers), shape, numbers)
        problem, names = posed(numbers)
        values, sample = [found.get(name, 1.0) for name in names], problem.sample(_SAMPLE)
        if len(values) != len(problem.start):
            return Starts(_rounded(values, sample), math.inf, False)
        s, sizes = sample.sum_of_squares(np.array(values)), np.abs(values)
        is_extreme = sizes.max() > _EXTREME or sizes[sizes > 0].min(initial=1.0) < 1 / _EXTREME
        overflows = s == math.inf or is_extreme or problem.model.overflow(np.array(values), problem.records, False)
        return Starts(_rounded(values, sample), s, bool(overflows))


class _Search(NamedTuple):
    """Tries a shape's guesses on a sample of the records. The linear unknowns need none: they are solved for."""

    shape: Shape
    posed: Poser
    x: Floats
    y: Floats

    def starts(self, numbers: list[str]) -> Guess:
        order = np.argsort(self.x, kind="stable")
        x, y = self.x[order], self.y[order]
        at_once, point = Guess(), None
        if self.shape.together and len(numbers) > 1:
            sets = self.shape.together(x, y, len(numbers))
            at_once, point = _best(*self.posed(numbers), [numbered(terms, numbers) for terms in sets], 2)
            if point and not misfits(point):
                return at_once
        # Terms are added one at a time, each to what the others leave unexplained.
        found, rival = Guess(), None
        for count, number in enumerate(numbers, 1):
            problem, names = self.posed(numbers[:count])
            added = [found | numbered([term], [number]) for term in self.shape.candidates(x, y)]
            trials = [_best(problem, names, added, 4 if count < 3 else 2)]
            if self.shape.together and rival:
                trials.append(_best(problem, names, [halves(found, old, number) for old in numbers[: count - 1]], 2))
            found, rival = min(trials, key=_misfit)
            if rival and count < len(numbers):
                y = (self.y - problem.calculate(rival.a)[0])[order]
        return min((found, rival), (at_once, point), key=_misfit)[0]


def _misfit(trial: tuple[Guess, Point | None]) -> float:
    return trial[1].s if trial[1] else math.inf


def _best(problem: Problem, names: list[str], guesses: list[Guess], tries: int) -> tuple[Guess, Point | None]:
    """The best place to which the likeliest few guesses lead."""
    sample = problem.sample(_SAMPLE)
    starts = dict.fromkeys(tuple(guess.get(name, 1.0) for name in names) for guess in guesses)
    leading = sorted(filter(None, (project(sample, np.array(start)) for start in starts)), key=lambda point: point.s)
    if not leading:  # the fit will fail, and name the record at which the model is undefined
        return (guesses[0] if guesses else {}), None
    best = min((descend(point, True, 30, 1e-2)[0] for point in leading[:tries]), key=lambda point: point.s)
    return dict(zip(names, best.a.tolist(), strict=True)), best


def _presentable(starts: Guess, shape: Shape, numbers: list[str]) -> Guess:
    """The same curve, with its terms in order, widths and amplitude positive, and the phase within half a turn."""
    ranked = sorted(numbers, key=lambda number: starts.get(shape.order + number, 0.0))
    renumbered = dict(zip(ranked, numbers, strict=True))
    tidy = Guess()
    for name, value in starts.items():
        stem = name.rstrip("0123456789")
        number = name.removeprefix(stem)
        tidy[stem + renumbered.get(number, number)] = abs(value) if stem in shape.widths else value
    if "amplitude" in tidy:
        if tidy["frequency"] < 0:
            tidy |= {name: -tidy[name] for name in ("frequency", "phase", "amplitude")}
        tidy["phase"] = math.remainder(tidy["phase"] + math.pi * (tidy["amplitude"] < 0), 2 * math.pi)
        tidy["amplitude"] = abs(tidy["amplitude"])
    return tidy


def _rounded(starts: list[float], problem: Problem) -> list[float]:
    """Each start with as few digits as leave the curve where it is."""
    point = point_at(problem, np.array(starts)) if len(starts) == len(problem.start) else None
    rounded = []
    for k, value in enumerate(starts):
        leeway = point.residual_sigma / float(point.column_norms[k]) if point and point.column_norms[k] else 0.0
        shorter = (float(f"{value:.{digits}g}") for digits in range(3, 16))
        rounded.append(next((short for short in shorter if abs(short - value) <= leeway), float(value)))
    return [value if math.isfinite(value) else 1.0 for value in rounded]
