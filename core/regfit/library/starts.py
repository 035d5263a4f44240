"""Starts for a sum of library models: guesses are screened by variable projection, and the best followed downhill.

Backgrounds come first, and then peaks, each added to what the others leave unexplained. A peak's
guess stays among the data, since two that drift together or away can cancel at any height.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from regfit.executors import Executor
from regfit.library import guesses
from regfit.library.guesses import Bump, Guess, span
from regfit.library.shape import nothing_to_guess
from regfit.library.sums import Term
from regfit.problem import Problem
from regfit.solve.local.descent import Rival
from regfit.solve.point import Point, point_at
from regfit.solve.search.many_starts import followed_starts, scored_starts
from regfit.solve.search.triggers import misfits
from regfit.support.arrays import Floats

_SAMPLE, _SAMPLE_FOR_A_PEAK = 2000, 200
_MANY_PEAKS = 8
# A start beyond this, or below its inverse, is on its way out of a double's range.
_EXTREME = 1e60
# A peak that is this many times all the variation of the data is cancelled by another term.
_CANCELLED = 8.0
# Gives the problem of some of the terms.
Poser = Callable[[Sequence[Term]], Problem]


class Starts(NamedTuple):
    """`s` is that of a sample of the records. The formula `overflows` if it is near the end of a double's range."""

    values: Guess
    s: float
    overflows: bool


class _Trial(NamedTuple):
    values: Guess
    point: Point | None

    @property
    def s(self) -> float:
        return self.point.s if self.point else math.inf


def find_starts(terms: Sequence[Term], posed: Poser, xs: Sequence[Floats], y: Floats) -> Starts:
    with np.errstate(all="ignore"):
        search = _Search(terms, posed, xs, y)
        found, problem = _presentable(search.starts().values, terms), posed(terms)
        values, sample = np.array([found.get(name, 1.0) for name in problem.names]), problem.sample(search.size)
        s, sizes = sample.sum_of_squares(values), np.abs(values)
        is_extreme = sizes.max() > _EXTREME or sizes[sizes > 0].min(initial=1.0) < 1 / _EXTREME
        overflows = s == math.inf or is_extreme or problem.model.overflow(values, problem.records, False)
        return Starts(dict(zip(problem.names, _rounded(values, sample), strict=True)), s, bool(overflows))


def starts_of_added(term: Term, problem: Problem, known: Guess, x: Floats, left: Floats, at: float | None) -> Guess:
    """For one more term of a problem whose other unknowns are `known`, and leave this much unexplained along x."""
    with np.errstate(all="ignore"):
        search = _Search([term], lambda terms: problem, [x], left)
        search.y = problem.records.y[0][~np.isnan(problem.records.y[0])]
        candidates = search.candidates(term, left[search.order])
        if at is not None:
            widths = np.geomspace(span(x) / min(len(x), 3000) / 2, span(x) / 6, 10)
            candidates = [guess for width in widths for guess in _as_peaks(term, Bump(at, width))]
        # Only the new term moves at first, so that it stays where it was wanted.
        found = search.best([term], [known | guess for guess in candidates], 4, known if at is not None else {})
        values = np.array(
            [(found.values | _presentable(found.values, [term])).get(name, 1.0) for name in problem.names]
        )
        return dict(zip(problem.names, _rounded(values, problem.sample(search.size)), strict=True))


def _is_bump(term: Term) -> bool:
    return bool(term.shape.peak and term.shape.peak.unit)


def _named(term: Term, guess: Guess) -> Guess:
    return {term.names[name]: value for name, value in guess.items() if name in term.names}


def _as_peaks(term: Term, bump: Bump) -> Iterator[Guess]:
    peak = term.shape.peak
    assert peak
    for variant in ({}, *peak.variants):
        sized = {
            name: value * (bump.width if name in peak.lengths else 1)
            for name, value in {**peak.unit, **variant}.items()
        }
        yield _named(term, {"centre": bump.centre, **sized})


def _as_bump(term: Term, values: Guess) -> Bump:
    peak = term.shape.peak
    assert peak
    centre = values[term.names["centre"]]
    widths = [abs(values[term.names[name]] / peak.unit[name]) for name in peak.lengths]
    return Bump(centre, float(np.mean(widths or [abs(centre * values[term.names["width"]])])))


class _Search:
    """Tries guesses on a sample of the records. The linear unknowns need none: they are solved for."""

    def __init__(self, terms: Sequence[Term], posed: Poser, xs: Sequence[Floats], y: Floats) -> None:
        self.terms, self.posed, self.y = terms, posed, y
        self.order = np.argsort(xs[0], kind="stable")
        self.xs = [x[self.order] for x in xs]
        self.size = max(_SAMPLE, _SAMPLE_FOR_A_PEAK * sum(map(_is_bump, terms)))

    def starts(self) -> _Trial:
        backgrounds = [term for term in self.terms if not term.shape.peak]
        peaks = [term for term in self.terms if term.shape.peak]
        # Those with nothing to guess are in from the start.
        have = [term for term in backgrounds if term.shape.candidates is nothing_to_guess]
        trial = self.best(have, [{}], 1) if have and (peaks or len(have) == len(self.terms)) else _Trial({}, None)
        curved = [term for term in backgrounds if term not in have]
        for term in curved:
            trial, have = self.added(term, have, trial), [*have, term]
        at_once = self.at_once(peaks, trial) if len(peaks) > 1 and all(map(_is_bump, peaks)) else _Trial({}, None)
        if at_once.point and not misfits(at_once.point):
            return at_once
        if at_once.point and len(peaks) > _MANY_PEAKS:
            return self.with_weakest_moved(peaks, at_once)
        for term in peaks:
            trial, have = self.added(term, have, trial), [*have, term]
        trial = min(trial, at_once, key=lambda each: each.s)
        # A term that was guessed early had the others' share of the data in its way.
        if len({term.request for term in [*curved, *peaks]}) > 1:
            for term in [*curved, *peaks]:
                if trial.point and misfits(trial.point):
                    trial = min(trial, self.guessed_again(term, trial), key=lambda each: each.s)
        return trial

    def left_by(self, have: Sequence[Term], trial: _Trial) -> Floats:
        if not (trial.point and have):
            return self.y[self.order]
        problem = self.posed(have)
        curve = problem.calculate(np.array([trial.values[name] for name in problem.names]))[0]
        return np.asarray(self.y - curve)[self.order]

    def candidates(self, term: Term, y: Floats) -> list[Guess]:
        if _is_bump(term):
            return [guess for bump in guesses.bumps(self.xs[0], y) for guess in _as_peaks(term, bump)]
        return [_named(term, guess) for guess in term.shape.candidates(self.xs[0] - term.origin, *self.xs[1:], y)]

    def added(self, term: Term, have: list[Term], trial: _Trial) -> _Trial:
        terms = [each for each in self.terms if each is term or each in have]
        earlier = [each for each in have if _is_bump(each)] if trial.point and _is_bump(term) else []
        fresh = [trial.values | guess for guess in self.candidates(term, self.left_by(have, trial))]
        halves = []
        for old in earlier:  # it may be two that overlap
            centre, width = _as_bump(old, trial.values)
            for side in (-1, 1) if old.shape is not term.shape else (1,):
                pair = (
                    next(_as_peaks(each, Bump(centre + way * width / 2, 0.7 * width)))
                    for each, way in ((old, -side), (term, side))
                )
                halves.append(trial.values | {name: value for guess in pair for name, value in guess.items()})
        return self.best(terms, fresh, 4 if len(earlier) < 2 else 2, others=halves)

    def at_once(self, peaks: list[Term], background: _Trial) -> _Trial:
        """All the peaks where the data shows them apart."""
        others = [term for term in self.terms if term not in peaks]
        levels = [self.y[self.order], self.left_by(others, background)][: 1 + (len(background.values) > 1)]
        found = [
            background.values
            | {
                name: value
                for pair in zip(peaks, sorted(bumps), strict=True)
                for name, value in next(_as_peaks(*pair)).items()
            }
            for y in levels
            for bumps in guesses.prominent_peaks(self.xs[0], y, len(peaks))
        ]
        return self.best(self.terms, found, 2)

    def with_weakest_moved(self, peaks: list[Term], trial: _Trial) -> _Trial:
        """Adding many peaks one by one is slow. A peak that explains little may belong where the others miss most."""
        tried: list[Term] = []
        while trial.point and len(tried) < 2:
            point, names = trial.point, trial.point.problem.names
            effects = (
                np.abs(point.a) / np.maximum(point.conditioning.unit_sigmas, 1e-300) * ~point.conditioning.undetermined
            )
            untried = [term for term in peaks if term not in tried]
            weakest = untried[int(np.argmin([effects[names.index(t.names[t.shape.arguments[0]])] for t in untried]))]
            moved = self.guessed_again(weakest, trial, 1)
            tried = [] if moved.s < 0.98 * trial.s else [*tried, weakest]
            trial = min(trial, moved, key=lambda each: each.s)
        return trial

    def guessed_again(self, term: Term, trial: _Trial, tries: int = 3) -> _Trial:
        """A fresh guess for one term, or for a peak, the place of one of another shape."""
        others = [each for each in self.terms if each is not term]
        found = [
            self.best(
                self.terms, [trial.values | each for each in self.candidates(term, self.left_by(others, trial))], tries
            )
        ]
        for other in (each for each in others if _is_bump(term) and _is_bump(each) and each.shape is not term.shape):
            firsts, seconds = (
                _as_peaks(term, _as_bump(other, trial.values)),
                _as_peaks(other, _as_bump(term, trial.values)),
            )
            swapped = trial.values | next(seconds)
            found.append(self.best(self.terms, [swapped | each for each in firsts], 1))
        return min(found, key=lambda each: each.s)

    def limits(self, terms: Sequence[Term]) -> dict[str, tuple[float, float]]:
        x, found = self.xs[0], dict[str, tuple[float, float]]()
        gaps = np.diff(np.unique(x))
        closest = float(np.quantile(gaps, 0.1)) if len(gaps) else 1.0
        for term in terms:
            found |= {term.names[name]: (0.0, math.inf) for name in term.shape.widths}
            if not ((peak := term.shape.peak) and peak.unit):
                continue
            found[term.names["centre"]] = float(x[0]), float(x[-1])
            for name in peak.lengths:
                longest, shortest = span(x) * peak.unit[name], 0.4 * closest * peak.unit[name]
                found[term.names[name]] = (shortest if name in term.shape.widths else -longest), longest
            found |= {term.names[name]: ends for name, ends in peak.ranges.items()}
        return found

    def is_supported(self, point: Point, terms: Sequence[Term]) -> bool:
        names = point.problem.names
        sizes = [
            names.index(term.names[term.shape.arguments[0]])
            for term in terms
            if term.shape.peak and term.shape.baseline
        ]
        variation = point.problem.magnitude * float(np.std(self.y) / np.sqrt(np.mean(self.y**2)))
        return not (np.abs(point.a * point.column_norms)[sizes] > _CANCELLED * variation).any()

    def likeliest(self, sample: Problem, terms: Sequence[Term], candidates: Sequence[Guess], count: int) -> list[Point]:
        distinct = dict.fromkeys(tuple(guess.get(name, 1.0) for name in sample.names) for guess in candidates)
        if not distinct:
            return []
        starts, s = scored_starts(sample, sample.clip(np.array(list(distinct))))
        supported: list[Point] = []
        spare: list[Point] = []
        for k in np.argsort(s, kind="stable")[: np.isfinite(s).sum()]:
            if len(supported) < count and (point := point_at(sample, starts[k])):
                (supported if self.is_supported(point, terms) else spare).append(point)
        return [*supported, *spare][:count]

    def best(
        self,
        terms: Sequence[Term],
        candidates: list[Guess],
        tries: int,
        held: Guess | None = None,
        others: Sequence[Guess] = (),
    ) -> _Trial:
        """The best place to which the likeliest few guesses lead, or the likeliest two of the `others`."""
        sample = self.posed(terms).sample(self.size)
        limits = self.limits(terms)
        limits |= {
            name: (held[name],) * 2
            for name, linear in zip(sample.names, sample.linear, strict=True)
            if held and name in held and not linear
        }
        if limits:
            ends = np.array([limits.get(name, (-math.inf, math.inf)) for name in sample.names])
            sample = sample.with_bounds(np.maximum(ends[:, 0], sample.lower), np.minimum(ends[:, 1], sample.upper))
        leading = [*self.likeliest(sample, terms, candidates, tries), *self.likeliest(sample, terms, others, 2)]
        if not leading:  # the fit will fail, and name the record at which the model is undefined
            return _Trial(candidates[0] if candidates else {}, None)
        reached = followed_starts(sample, np.array([point.a for point in leading]), 30, Rival(leading[0].s), Executor())
        ends_reached = [*filter(None, (point_at(sample, a) for a, _ in reached)), leading[0]]
        best = min(ends_reached, key=lambda point: (not self.is_supported(point, terms), point.s))
        return _Trial(dict(zip(sample.names, best.a.tolist(), strict=True)), best)


def _presentable(starts: Guess, terms: Sequence[Term]) -> Guess:
    """The same curve, with like terms in order, widths and amplitudes positive, and phases within half a turn."""
    tidy = Guess()
    for request in dict.fromkeys(term.request for term in terms):
        alike = [term for term in terms if term.request == request]
        shape = alike[0].shape
        guessed = [{name: starts[own] for name, own in term.names.items() if own in starts} for term in alike]
        for guess in guessed:
            guess |= {name: abs(guess[name]) for name in shape.widths if name in guess}
            if "amplitude" in guess:
                if guess["frequency"] < 0:
                    guess |= {name: -guess[name] for name in ("frequency", "phase", "amplitude")}
                guess["phase"] = math.remainder(guess["phase"] + math.pi * (guess["amplitude"] < 0), 2 * math.pi)
                guess["amplitude"] = abs(guess["amplitude"])
        for term, guess in zip(alike, sorted(guessed, key=lambda each: each.get(shape.order, 0.0)), strict=True):
            tidy |= _named(term, guess)
    return tidy


def _rounded(starts: Floats, problem: Problem) -> list[float]:
    """Each start with as few digits as leave the curve where it is."""
    point = point_at(problem, starts)
    rounded = []
    for k, value in enumerate(starts.tolist()):
        leeway = point.residual_sigma / float(point.column_norms[k]) if point and point.column_norms[k] else 0.0
        shorter = (float(f"{value:.{digits}g}") for digits in range(3, 16))
        rounded.append(next((short for short in shorter if abs(short - value) <= leeway), float(value)))
    return [value if math.isfinite(value) else 1.0 for value in rounded]
