"""Starts for a sum of library models, from the data alone.

Each shape offers guesses for its nonlinear unknowns. A guess is scored by variable projection: the linear unknowns
(heights, slopes, constants) are solved for, and the score is the S that is left. The best few are followed downhill.
All this is done on a sample of the records.

Backgrounds come first, and then peaks, each guessed from the residuals of the terms before it. A peak's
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

# The sample has this many records, or more where there are many peaks, so that each peak has some.
_SAMPLE_RECORDS = 2000
_SAMPLE_RECORDS_PER_PEAK = 200
# More peaks than this are too slow to add one by one.
_MANY_PEAKS = 8
# How many of the best guesses are followed downhill, where the search is wide and where it is narrow.
_WIDE_TRIES = 4
_NARROW_TRIES = 2
# How many are followed when a term is guessed again among all the others.
_SECOND_GUESS_TRIES = 3
# The most steps for which a guess is followed.
_DESCENT_STEPS = 30
# A peak that is split in two gives each this share of its width.
_SPLIT_WIDTH = 0.7
# Moving a weak peak has helped if S falls below this share of what it was. So many failures in a row end the moves.
_USEFUL_FALL = 0.98
_FAILED_MOVES = 2
# A peak's width stays above this share of the spacing of the closer X: a narrower one would fit a single record.
_LEAST_WIDTH = 0.4
# The quantile of the gaps between the X that is taken as that spacing.
_CLOSE_GAP_QUANTILE = 0.1
# A start beyond this, or below its inverse, is on its way out of a double's range.
_EXTREME_START = 1e60
# A peak that is this many times all the variation of the data is cancelled by another term.
_CANCELLED_SIZE = 8.0
# Gives the problem of some of the terms.
ProblemOfTerms = Callable[[Sequence[Term]], Problem]


class Starts(NamedTuple):
    """A start for each unknown, and the S that they give on a sample of the records.

    The formula `overflows` if it is near the end of a double's range there.
    """

    values: Guess
    s: float
    overflows: bool


class _Trial(NamedTuple):
    """Values for some of the unknowns, and their point in the sample's problem, unless that is undefined."""

    values: Guess
    point: Point | None

    @property
    def s(self) -> float:
        return self.point.s if self.point else math.inf


def _better(first: _Trial, second: _Trial) -> _Trial:
    return second if second.s < first.s else first


def find_starts(terms: Sequence[Term], problem_of: ProblemOfTerms, xs: Sequence[Floats], y: Floats) -> Starts:
    with np.errstate(all="ignore"):
        search = _StartSearch(terms, problem_of, xs, y)
        found = _in_usual_form(search.starts().values, terms)
        problem = problem_of(terms)
        values = np.array([found.get(name, 1.0) for name in problem.names])
        sample = problem.sample(search.sample_size)
        s = sample.sum_of_squares(values)
        sizes = np.abs(values)
        is_extreme = sizes.max() > _EXTREME_START or sizes[sizes > 0].min(initial=1.0) < 1 / _EXTREME_START
        overflows = s == math.inf or is_extreme or problem.model.overflow(values, problem.records, False)
        return Starts(dict(zip(problem.names, _rounded(values, sample), strict=True)), s, bool(overflows))


def starts_of_added(
    term: Term, problem: Problem, known: Guess, x: Floats, residuals: Floats, at: float | None
) -> Guess:
    """Starts for a problem that has gained one term. Its other unknowns are `known`, and leave these `residuals`.

    A peak may be asked for `at` a place along x.
    """
    with np.errstate(all="ignore"):
        search = _StartSearch([term], lambda terms: problem, [x], residuals)
        # Whether a peak is cancelled is judged against the data itself.
        measured = problem.records.y[0]
        search.y = measured[~np.isnan(measured)]
        candidates = search.candidates(term, residuals[search.order])
        held: Guess = {}
        if at is not None:
            widths = np.geomspace(guesses.narrowest_width(x), span(x) / 6, 10)
            candidates = [guess for width in widths for guess in _guesses_at(term, Bump(at, width))]
            # Only the new term moves at first, so that it stays where it was wanted.
            held = known
        best = search.best([term], [known | guess for guess in candidates], _WIDE_TRIES, held)
        found = best.values | _in_usual_form(best.values, [term])
        values = np.array([found.get(name, 1.0) for name in problem.names])
        return dict(zip(problem.names, _rounded(values, problem.sample(search.sample_size)), strict=True))


def _is_peak_in_one_x(term: Term) -> bool:
    return bool(term.shape.peak and term.shape.peak.unit)


def _size_name(term: Term) -> str:
    """The unknown that is a peak's height or area."""
    return term.names[term.shape.arguments[0]]


def _in_own_names(term: Term, guess: Guess) -> Guess:
    """A guess for a shape's arguments, as one for the term's unknowns."""
    return {term.names[name]: value for name, value in guess.items() if name in term.names}


def _guesses_at(term: Term, bump: Bump) -> Iterator[Guess]:
    """The term's peak with a bump's centre and width: first in its usual shape, and then in each variant."""
    peak = term.shape.peak
    assert peak
    for variant in ({}, *peak.variants):
        sized = {
            name: value * (bump.width if name in peak.lengths else 1)
            for name, value in {**peak.unit, **variant}.items()
        }
        yield _in_own_names(term, {"centre": bump.centre, **sized})


def _bump_of(term: Term, values: Guess) -> Bump:
    """The centre and width of a peak that has these values."""
    peak = term.shape.peak
    assert peak
    centre = values[term.names["centre"]]
    widths = [abs(values[term.names[name]] / peak.unit[name]) for name in peak.lengths]
    if not widths:  # a log-normal's width is relative to its centre
        widths = [abs(centre * values[term.names["width"]])]
    return Bump(centre, float(np.mean(widths)))


def _splits(old: Term, new: Term, values: Guess) -> Iterator[Guess]:
    """The values with the old peak split in two: itself on the left, and the new one on the right.

    Peaks of different shapes are tried the other way round too.
    """
    centre, width = _bump_of(old, values)
    left = Bump(centre - width / 2, _SPLIT_WIDTH * width)
    right = Bump(centre + width / 2, _SPLIT_WIDTH * width)
    if old.shape is not new.shape:
        yield values | next(_guesses_at(old, right)) | next(_guesses_at(new, left))
    yield values | next(_guesses_at(old, left)) | next(_guesses_at(new, right))


class _StartSearch:
    """Tries guesses on a sample of the records. The linear unknowns need none: they are solved for."""

    def __init__(self, terms: Sequence[Term], problem_of: ProblemOfTerms, xs: Sequence[Floats], y: Floats) -> None:
        self.terms = terms
        self.problem_of = problem_of
        # The X are kept in rising order of the first; `order` puts the Y, or residuals, in the same.
        self.order = np.argsort(xs[0], kind="stable")
        self.xs = [x[self.order] for x in xs]
        self.y = y
        peak_count = sum(map(_is_peak_in_one_x, terms))
        self.sample_size = max(_SAMPLE_RECORDS, _SAMPLE_RECORDS_PER_PEAK * peak_count)

    def starts(self) -> _Trial:
        backgrounds = [term for term in self.terms if not term.shape.peak]
        peaks = [term for term in self.terms if term.shape.peak]
        # Those with nothing to guess are in from the start.
        linear = [term for term in backgrounds if term.shape.candidates is nothing_to_guess]
        curved = [term for term in backgrounds if term not in linear]
        trial = _Trial({}, None)
        if linear and (peaks or not curved):
            trial = self.best(linear, [{}], tries=1)
        trial = self.with_each_added(curved, linear, trial)

        at_once = self.with_peaks_at_once(peaks, trial)
        if at_once.point:
            if not misfits(at_once.point):
                return at_once
            if len(peaks) > _MANY_PEAKS:
                return self.with_weakest_moved(peaks, at_once)
        one_by_one = self.with_each_added(peaks, [*linear, *curved], trial)
        return self.with_each_guessed_again([*curved, *peaks], _better(one_by_one, at_once))

    def with_each_added(self, terms: list[Term], present: list[Term], trial: _Trial) -> _Trial:
        for term in terms:
            trial = self.with_added(term, present, trial)
            present = [*present, term]
        return trial

    def with_each_guessed_again(self, terms: list[Term], trial: _Trial) -> _Trial:
        """A second pass over unlike terms, since one that was guessed early had the others' share in its way."""
        if len({term.request for term in terms}) > 1:
            for term in terms:
                if trial.point and misfits(trial.point):
                    trial = _better(trial, self.guessed_again(term, trial))
        return trial

    def residuals_of(self, terms: Sequence[Term], trial: _Trial) -> Floats:
        """What these terms leave of the Y, in the order of the X."""
        if not (trial.point and terms):
            return self.y[self.order]
        problem = self.problem_of(terms)
        curve = problem.calculate(np.array([trial.values[name] for name in problem.names]))[0]
        return np.asarray(self.y - curve)[self.order]

    def candidates(self, term: Term, y: Floats) -> list[Guess]:
        """The guesses for one term that is to explain `y`."""
        if _is_peak_in_one_x(term):
            return [guess for bump in guesses.bumps(self.xs[0], y) for guess in _guesses_at(term, bump)]
        return [
            _in_own_names(term, guess) for guess in term.shape.candidates(self.xs[0] - term.origin, *self.xs[1:], y)
        ]

    def with_added(self, term: Term, present: list[Term], trial: _Trial) -> _Trial:
        """The trial with one more term, guessed from the residuals of those that are `present`."""
        terms = [each for each in self.terms if each is term or each in present]
        fresh = [trial.values | guess for guess in self.candidates(term, self.residuals_of(present, trial))]
        earlier_peaks = []
        if trial.point and _is_peak_in_one_x(term):
            earlier_peaks = [each for each in present if _is_peak_in_one_x(each)]
        # What was taken for one peak may be two that overlap.
        splits = [guess for old in earlier_peaks for guess in _splits(old, term, trial.values)]
        tries = _WIDE_TRIES if len(earlier_peaks) < 2 else _NARROW_TRIES
        return self.best(terms, fresh, tries, others=splits)

    def with_peaks_at_once(self, peaks: list[Term], background: _Trial) -> _Trial:
        """Several peaks, placed at the most prominent tops of the data. It serves where the data shows them apart."""
        if len(peaks) < 2 or not all(map(_is_peak_in_one_x, peaks)):
            return _Trial({}, None)
        signals = [self.y[self.order]]
        # A background of one unknown is a level, and taking that away moves no top.
        if len(background.values) > 1:
            signals.append(self.residuals_of([term for term in self.terms if term not in peaks], background))
        candidates = []
        for y in signals:
            for bumps in guesses.prominent_peaks(self.xs[0], y, len(peaks)):
                guess = dict(background.values)
                for term, bump in zip(peaks, sorted(bumps), strict=True):
                    guess |= next(_guesses_at(term, bump))
                candidates.append(guess)
        return self.best(self.terms, candidates, _NARROW_TRIES)

    def with_weakest_moved(self, peaks: list[Term], trial: _Trial) -> _Trial:
        """The trial with its weakest peaks guessed again: one that explains little may belong where others miss most.

        A peak's strength is its size over the sigma of that size, and is zero if the size is undetermined.
        """
        failed: list[Term] = []
        while trial.point and len(failed) < _FAILED_MOVES:
            point = trial.point
            names, conditioning = point.problem.names, point.conditioning
            strengths = np.abs(point.a) / np.maximum(conditioning.unit_sigmas, 1e-300) * ~conditioning.undetermined
            untried = [term for term in peaks if term not in failed]
            weakest = untried[int(np.argmin([strengths[names.index(_size_name(term))] for term in untried]))]
            moved = self.guessed_again(weakest, trial, tries=1)
            if moved.s < _USEFUL_FALL * trial.s:
                failed.clear()
            else:
                failed.append(weakest)
            trial = _better(trial, moved)
        return trial

    def guessed_again(self, term: Term, trial: _Trial, tries: int = _SECOND_GUESS_TRIES) -> _Trial:
        """The best of a fresh guess for one term and, for a peak, an exchange of places with one of another shape."""
        others = [each for each in self.terms if each is not term]
        fresh = self.candidates(term, self.residuals_of(others, trial))
        best = self.best(self.terms, [trial.values | guess for guess in fresh], tries)
        if not _is_peak_in_one_x(term):
            return best
        for other in others:
            if _is_peak_in_one_x(other) and other.shape is not term.shape:
                at_others_place = _guesses_at(term, _bump_of(other, trial.values))
                other_moved = trial.values | next(_guesses_at(other, _bump_of(term, trial.values)))
                exchanges = [other_moved | guess for guess in at_others_place]
                best = _better(best, self.best(self.terms, exchanges, tries=1))
        return best

    def bounds(self, terms: Sequence[Term]) -> dict[str, tuple[float, float]]:
        """Bounds for the search alone: widths are positive, and a peak is within the data and resolved by it."""
        x = self.xs[0]
        gaps = np.diff(np.unique(x))
        spacing = float(np.quantile(gaps, _CLOSE_GAP_QUANTILE)) if len(gaps) else 1.0
        bounds: dict[str, tuple[float, float]] = {}
        for term in terms:
            bounds |= {term.names[name]: (0.0, math.inf) for name in term.shape.widths}
            peak = term.shape.peak
            if not (peak and peak.unit):
                continue
            bounds[term.names["centre"]] = float(x[0]), float(x[-1])
            for name in peak.lengths:
                longest = span(x) * peak.unit[name]
                if name in term.shape.widths:
                    bounds[term.names[name]] = _LEAST_WIDTH * spacing * peak.unit[name], longest
                else:  # a length with a sign, such as that of a tail
                    bounds[term.names[name]] = -longest, longest
            bounds |= {term.names[name]: ends for name, ends in peak.ranges.items()}
        return bounds

    def bounded_sample(self, terms: Sequence[Term], held: Guess | None) -> Problem:
        """The problem on which guesses are tried. Nonlinear unknowns that are `held` stay at those values."""
        sample = self.problem_of(terms).sample(self.sample_size)
        bounds = self.bounds(terms)
        for name, is_linear in zip(sample.names, sample.linear, strict=True):
            if held and name in held and not is_linear:
                bounds[name] = held[name], held[name]
        if not bounds:
            return sample
        lower, upper = np.array([bounds.get(name, (-math.inf, math.inf)) for name in sample.names]).T
        return sample.with_bounds(np.maximum(lower, sample.lower), np.minimum(upper, sample.upper))

    def is_supported(self, point: Point, terms: Sequence[Term]) -> bool:
        """Whether no peak is so much larger than the data's variation that another term must be cancelling it.

        A peak is linear in its size a, so its weighted length is |a| times that of a's column of the Jacobian.
        """
        names = point.problem.names
        sizes = [names.index(_size_name(term)) for term in terms if term.shape.peak and term.shape.baseline]
        lengths = np.abs(point.a * point.column_norms)[sizes]
        variation = point.problem.magnitude * float(np.std(self.y) / np.sqrt(np.mean(self.y**2)))
        return not (lengths > _CANCELLED_SIZE * variation).any()

    def lowest_scoring(
        self, sample: Problem, terms: Sequence[Term], candidates: Sequence[Guess], count: int
    ) -> list[Point]:
        """The `count` guesses of least S. Those with a cancelled peak are taken only to make up the number."""
        distinct = dict.fromkeys(tuple(guess.get(name, 1.0) for name in sample.names) for guess in candidates)
        if not distinct:
            return []
        starts, s = scored_starts(sample, sample.clip(np.array(list(distinct))))
        defined_by_s = np.argsort(s, kind="stable")[: np.isfinite(s).sum()]
        supported: list[Point] = []
        cancelled: list[Point] = []
        for k in defined_by_s:
            if len(supported) >= count:
                break
            point = point_at(sample, starts[k])
            if point is None:
                continue
            if self.is_supported(point, terms):
                supported.append(point)
            else:
                cancelled.append(point)
        return [*supported, *cancelled][:count]

    def best(
        self,
        terms: Sequence[Term],
        candidates: list[Guess],
        tries: int,
        held: Guess | None = None,
        others: Sequence[Guess] = (),
    ) -> _Trial:
        """The best place that is reached from the `tries` best candidates, or from the best few of the `others`."""
        sample = self.bounded_sample(terms, held)
        leading = self.lowest_scoring(sample, terms, candidates, tries)
        leading += self.lowest_scoring(sample, terms, others, _NARROW_TRIES)
        if not leading:  # the fit will fail, and name the record at which the model is undefined
            return _Trial(candidates[0] if candidates else {}, None)
        starts = np.array([point.a for point in leading])
        reached = followed_starts(sample, starts, _DESCENT_STEPS, Rival(leading[0].s), Executor())
        ends = [point for a, _ in reached if (point := point_at(sample, a))]
        best = min([*ends, leading[0]], key=lambda point: (not self.is_supported(point, terms), point.s))
        return _Trial(dict(zip(sample.names, best.a.tolist(), strict=True)), best)


def _in_usual_form(starts: Guess, terms: Sequence[Term]) -> Guess:
    """The same curve, with like terms in order, widths and amplitudes positive, and phases within half a turn."""
    tidy = Guess()
    for request in dict.fromkeys(term.request for term in terms):
        alike = [term for term in terms if term.request == request]
        shape = alike[0].shape
        guessed = [{name: starts[own] for name, own in term.names.items() if own in starts} for term in alike]
        for guess in guessed:
            guess |= {name: abs(guess[name]) for name in shape.widths if name in guess}
            if "amplitude" in guess:
                guess |= _usual_wave(guess["amplitude"], guess["frequency"], guess["phase"])
        for term, guess in zip(alike, sorted(guessed, key=lambda each: each.get(shape.order, 0.0)), strict=True):
            tidy |= _in_own_names(term, guess)
    return tidy


def _usual_wave(amplitude: float, frequency: float, phase: float) -> Guess:
    """The same sine wave, by sin(-u) = -sin(u) and -sin(u) = sin(u + pi)."""
    if frequency < 0:
        amplitude, frequency, phase = -amplitude, -frequency, -phase
    shift = math.pi if amplitude < 0 else 0.0
    return {"amplitude": abs(amplitude), "frequency": frequency, "phase": math.remainder(phase + shift, 2 * math.pi)}


def _rounded(starts: Floats, problem: Problem) -> list[float]:
    """Each start with as few digits as move the curve by no more than the sigma of one residual."""
    point = point_at(problem, starts)
    rounded = []
    for k, value in enumerate(starts.tolist()):
        leeway = 0.0
        if point and point.column_norms[k]:
            leeway = point.residual_sigma / float(point.column_norms[k])
        rounded.append(_shortest_within(value, leeway))
    return [value if math.isfinite(value) else 1.0 for value in rounded]


def _shortest_within(value: float, leeway: float) -> float:
    """The value to the fewest digits, from three, that keep it within the leeway."""
    for digits in range(3, 16):
        short = float(f"{value:.{digits}g}")
        if abs(short - value) <= leeway:
            return short
    return float(value)
