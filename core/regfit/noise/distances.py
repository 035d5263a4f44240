"""An implicit curve 0 = f(X): orthogonal distance regression with errors in every column, and no Y.

With z the shift of a record's columns, in their sigmas, its distance is the least |z| for which f(X + sigma z) = 0,
and S is the sum of the squared distances (Boggs, Byrd and Schnabel, 1987). At that nearest point, the distance's
derivative by an unknown is df/dA over |df/dz|. The residual is the distance, with the sign of f.

The nearest point is found by Newton's steps onto the curve, and then by sliding along it. It is the nearest of its
own stretch of the curve, which is the nearest of all if the scatter is small beside the curve's bends.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regfit.model.interface import Model
from regfit.noise.gaussian import Gaussian, per_record
from regfit.noise.interface import Fitted, Labels, Signature
from regfit.records.records import Records
from regfit.support.arrays import EPSILON, Floats, Ints, Mask

# The most steps onto the curve from a record, and from a point that has slid off it; and the most slides.
_FIRST_STEPS, _RETURN_STEPS, _SLIDES = 40, 8, 60
# A step is negligible below this part of the distance, plus this part of the columns' size for rounding.
_TOLERANCE, _ROUNDING = 1e-10, 8 * EPSILON
# Where the formula loses digits, no step helps well before that. Within this many times as far is still on the curve.
_LOOSENESS = 1e5
# The range of a stride, in full steps, and what it is divided by after a step that fails.
_SHORTEST_STRIDE, _LONGEST_STRIDE = 1e-4, 100.0
_SHORTENING = 4
# After a slide that succeeds, the stride grows by at most this factor.
_LENGTHENING = 8
# A foot whose slides have failed so often in a row is at a corner or an end of the curve.
_MOST_FAILURES = 12


class Distances(Gaussian):
    """The response is zero, with a sigma of 1, and what is calculated for it is minus the distance."""

    labels = Labels(objective="the sum of the squared distances to the curve", residuals="distance")
    is_ordinary = False
    is_iterative = True
    splits_by_response = False
    can_stack = False

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        nearest = nearest_points(model, a, records, needs_all=True)
        # Only a bootstrap has a Y that is not zero: it moves the record along the curve's normal.
        residuals = (records.y[0] + nearest.distances)[None, None]
        if not jacobian:
            return residuals
        by_unknowns = model.evaluate(a, replace(records, x=list(nearest.x)), jacobian=True)[:, :-1]
        return np.concatenate([-by_unknowns / nearest.steepness, residuals], axis=1)

    def residuals(self, model: Model, a: Floats, records: Records) -> Floats:
        return np.asarray(records.y[0] - self.calculated(model, a, records))

    def calculated(self, model: Model, a: Floats, records: Records) -> Floats:
        return -nearest_points(model, a, records).distances[None]

    def signature(self, fit: Fitted) -> Signature:
        return Signature(orthogonal=True)


class NearestPoints(NamedTuple):
    """For each record: the curve's nearest point as [column, record], its signed distance, and |df/dz| there."""

    x: Floats
    distances: Floats
    steepness: Floats


@np.errstate(all="ignore")
def nearest_points(model: Model, a: Floats, records: Records, needs_all: bool = False) -> NearestPoints:
    """The distance is NaN where no point of the curve is found. If one `needs_all`, the rest are then left rough."""
    curve = _CurveInSigmas(model, a, records)
    everyone = np.arange(len(records))
    feet = curve.landed(np.zeros_like(curve.x), everyone, _FIRST_STEPS)
    lost = np.flatnonzero(np.isnan(feet.f))
    if len(lost):
        feet.put(lost, curve.landed_by_spans(lost))
    feet.f[~curve.is_crossed(feet)] = np.nan
    if not (needs_all and np.isnan(feet.f).any()):
        curve.slide(feet)
    side = -np.sign((feet.gradient * feet.z).sum(axis=0))
    distances = side * _lengths(feet.z) + feet.gap
    return NearestPoints(curve.x + curve.sigma * feet.z, distances, feet.steepness)


class _Feet(NamedTuple):
    """Points at shifts `z` from some records, with f and its gradient by z. The last axis is of the records."""

    z: Floats
    f: Floats
    gradient: Floats

    @property
    def steepness(self) -> Floats:
        return _lengths(self.gradient)

    @property
    def normal(self) -> Floats:
        return self.gradient / self.steepness

    @property
    def gap(self) -> Floats:
        """How far the curve is, to first order."""
        return self.f / self.steepness

    @property
    def slide(self) -> Floats:
        """The step along the tangent to where it is nearest to the record."""
        normal = self.normal
        return np.asarray(normal * (normal * self.z).sum(axis=0) - self.z)

    def take(self, rows: Ints) -> "_Feet":
        return _Feet(*(each[..., rows] for each in self))

    def put(self, rows: Ints, feet: "_Feet") -> None:
        for own, new in zip(self, feet, strict=True):
            own[..., rows] = new


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.hypot.reduce(vectors, axis=0, initial=0.0))


class _CurveInSigmas:
    """The curve as seen from each record, in units of that record's sigmas."""

    def __init__(self, model: Model, a: Floats, records: Records) -> None:
        self.model, self.a, self.records = model, a, records
        self.x = np.array(records.x)
        self.sigma = per_record(records.sigma_x, len(records))
        self.rounding = _ROUNDING * _lengths(np.where(self.sigma > 0, self.x / self.sigma, 0.0))

    def at(self, z: Floats, rows: Ints) -> _Feet:
        sigma = self.sigma[:, rows]
        moved = replace(self.records.take(rows), x=list(self.x[:, rows] + sigma * z))
        (table,) = self.model.evaluate(self.a, moved, by_x=True)
        return _Feet(z, table[-1], np.where(sigma > 0, table[:-1] * sigma, 0.0))

    def negligible(self, feet: _Feet, rows: Ints) -> Floats:
        return _TOLERANCE * _lengths(feet.z) + self.rounding[rows]

    def landed(self, z: Floats, rows: Ints, most_steps: int) -> _Feet:
        """Where Newton's steps from these shifts reach the curve. Where they do not, f is NaN."""
        feet = self.at(z, rows)
        stride = np.ones(len(rows))
        for _ in range(most_steps):
            is_off = np.abs(feet.gap) > self.negligible(feet, rows)
            moving = np.flatnonzero(is_off & np.isfinite(feet.gap) & (stride > _SHORTEST_STRIDE))
            if not len(moving):
                break
            before = feet.take(moving)
            trial = self.at(before.z - stride[moving] * before.gap * before.normal, rows[moving])
            is_better = (np.abs(trial.f) < np.abs(before.f)) & np.isfinite(trial.gap)
            feet.put(moving[is_better], trial.take(np.flatnonzero(is_better)))
            stride[moving] = np.where(is_better, np.minimum(2 * stride[moving], 1.0), stride[moving] / _SHORTENING)
        has_landed = np.abs(feet.gap) <= _LOOSENESS * self.negligible(feet, rows)
        feet.f[~has_landed] = np.nan
        return feet

    def landed_by_spans(self, rows: Ints) -> _Feet:
        """Another way onto the curve, with each column measured by its span.

        In very unequal sigmas the way is a narrow valley, which Newton's steps cross and do not follow.
        """
        sigma = self.sigma[:, rows]
        spans = np.where(sigma > 0, np.ptp(self.x, axis=1, keepdims=True), 0.0)
        in_spans = _CurveInSigmas(self.model, self.a, replace(self.records.take(rows), sigma_x=list(spans)))
        feet = in_spans.landed(np.zeros_like(sigma), np.arange(len(rows)), _FIRST_STEPS)
        ratios = np.where(spans > 0, spans / sigma, 1.0)
        return _Feet(feet.z * ratios, feet.f, feet.gradient / ratios)

    def is_crossed(self, feet: _Feet) -> Mask:
        """Where f changes sign. A circle of radius 0 only touches zero, and has no tangent to slide along."""
        everyone = np.arange(len(feet.f))
        beyond = 4 * _LOOSENESS * self.negligible(feet, everyone) * np.sign(feet.f)
        return np.asarray(self.at(feet.z - beyond * feet.normal, everyone).f * np.sign(feet.f) <= 0)

    def slide(self, feet: _Feet) -> None:
        """Move each record's foot along the curve, to where it is nearest."""
        rows = np.flatnonzero(np.isfinite(feet.f))
        stride = np.ones(len(feet.f))
        failures = np.zeros(len(feet.f), dtype=int)
        for _ in range(_SLIDES):
            before = feet.take(rows)
            is_moving = stride[rows] * _lengths(before.slide) > self.negligible(before, rows)
            rows = rows[is_moving & (failures[rows] < _MOST_FAILURES)]
            if not len(rows):
                break
            before = feet.take(rows)
            step = before.slide
            trial = self.landed(before.z + stride[rows] * step, rows, _RETURN_STEPS)
            # Near its minimum the distance is flat, so a step may lengthen it by as much as it is uncertain.
            allowed = _lengths(before.z) + 2 * self.negligible(before, rows)
            is_better = (_lengths(trial.z) <= allowed) & np.isfinite(trial.f)
            # The secant of the last two steps gives the stride that would have landed on the minimum.
            covered = ((step - trial.slide) * step).sum(axis=0) / np.square(step).sum(axis=0)
            secant = np.where(covered > 0, stride[rows] / covered, np.inf)
            secant = np.minimum(secant, np.minimum(_LENGTHENING * stride[rows], _LONGEST_STRIDE))
            stride[rows] = np.where(is_better, secant, stride[rows] / _SHORTENING)
            failures[rows] = np.where(is_better, 0, failures[rows] + 1)
            feet.put(rows[is_better], trial.take(np.flatnonzero(is_better)))
