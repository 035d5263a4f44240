"""Places to restart from: along one unknown's whole range, along the ray of the user's start, and at random."""

import math

import numpy as np

from regfit.model.interface import Scale
from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.point import Point
from regfit.solve.search import tuning
from regfit.support.arrays import Floats


class Proposals:
    """A seeded source of starts for one problem. Each set of starts is an array [start, unknown].

    Only the `nonlinear` unknowns are moved. The own unknowns of many groups are left to `strategies/group_scan.py`.
    """

    def __init__(self, problem: Problem, scales: list[Scale], budget: Budget) -> None:
        self.problem = problem
        self.scales = scales
        self.share = budget.share
        shared = problem.partition.shared if problem.partition else np.arange(len(scales))
        is_searched = ~problem.linear & (problem.lower < problem.upper)
        self.nonlinear: list[int] = shared[is_searched[shared]].tolist()
        self.generator = np.random.default_rng(0)

    def some_unknowns(self, most: int) -> list[int]:
        """A random choice among the nonlinear unknowns."""
        return list(self.generator.permutation(self.nonlinear)[:most].tolist())

    def line(self, base: Floats, k: int, magnitude_count: int) -> Floats:
        """Copies of `base`, with one unknown at each of its `values`."""
        values = self.values(k, float(base[k]), magnitude_count)
        starts = np.tile(base, (len(values), 1))
        starts[:, k] = values
        return starts

    def values(self, k: int, current: float, magnitude_count: int) -> Floats:
        """Values of one unknown across all its plausible range, in order."""
        share = self.share
        size, positions, frequencies = self.scales[k]
        lower, upper = self.problem.lower[k], self.problem.upper[k]
        magnitudes = size * _powers_of_ten(*tuning.LINE_DECADES, magnitude_count)
        parts = [magnitudes, -magnitudes, current * np.array(tuning.LINE_MULTIPLES)]
        if positions:
            low, high = positions
            margins = (high - low) * np.array(tuning.LINE_MARGINS)
            parts += [np.linspace(low, high, share(tuning.LINE_POSITIONS)), low - margins, high + margins]
        if frequencies is not None:
            # A costly model gets only a share of a share.
            parts.append(frequencies[: share(share(len(frequencies)))])
        if math.isfinite(upper - lower):
            parts.append(np.linspace(lower, upper, share(tuning.LINE_BETWEEN_BOUNDS)))
        # np.unique would import numpy.ma, which takes longer than a small search.
        return np.array(sorted(set(np.clip(np.concatenate(parts), lower, upper).tolist())))

    def ray(self, count: int) -> Floats:
        """Multiples of the user's start, which may all be wrong by one factor, as after a slip of units."""
        factors = _powers_of_ten(-tuning.RAY_DECADES, tuning.RAY_DECADES, count)
        return self.problem.clip(self.problem.start * factors[:, None])

    def around(self, base: Floats, count: int) -> Floats:
        """Copies of `base` in which each nonlinear unknown is off by a random factor, but keeps its sign."""
        starts = np.tile(base, (count, 1))
        starts[:, self.nonlinear] *= self._nearby_factors((count, len(self.nonlinear)))
        return self.problem.clip(starts)

    def draws(self, count: int) -> Floats:
        """Random starts. By turns they keep all, half or none of the unknowns near the user's start."""
        problem = self.problem
        chance_to_stay = 1 - np.arange(count) % 3 / 2
        starts = np.tile(problem.start, (count, 1))
        for k in self.nonlinear:
            stays = problem.started[k] & (self.generator.random(count) < chance_to_stay)
            nearby = problem.start[k] * self._nearby_factors(count)
            values = np.where(stays, nearby, self._plausible(self.scales[k], problem.start[k], count))
            if problem.has_bounds:
                values = self._brought_inside(values, problem.lower[k], problem.upper[k])
            starts[:, k] = values
        return starts

    def partly_redrawn(self, point: Point, count: int) -> Floats:
        """Copies of a point with its vague unknowns drawn afresh, and a few others. That moves a wasted peak."""
        conditioning = point.conditioning
        is_vague = conditioning.undetermined | (conditioning.unit_sigmas * point.residual_sigma > np.abs(point.a))
        chance = min(tuning.REDRAWN_UNKNOWNS / max(len(self.nonlinear), 1), tuning.REDRAWN_MOST_CHANCE)
        moves = is_vague | (self.generator.random((count, len(point.a))) < chance)
        moves &= np.isin(np.arange(len(point.a)), self.nonlinear)
        return np.where(moves, self.draws(count), point.a)[moves.any(axis=1)]

    def _nearby_factors(self, shape: int | tuple[int, int]) -> Floats:
        return 10 ** self.generator.uniform(-tuning.NEARBY_DECADES, tuning.NEARBY_DECADES, shape)

    def _brought_inside(self, values: Floats, lower: float, upper: float) -> Floats:
        """Values out of bounds are drawn again between the two, or reflected if there is only one."""
        clipped = np.clip(values, lower, upper)
        if math.isfinite(upper - lower):
            replacements = lower + self.generator.random(len(values)) * (upper - lower)
        else:
            replacements = 2 * clipped - values
        return np.where(clipped == values, values, replacements)

    def _plausible(self, scale: Scale, start: float, count: int) -> Floats:
        """Random values of one unknown: among its frequencies, about its typical size, or among its positions."""
        for_value, for_kind, for_position = self.generator.random((3, count))
        if scale.frequencies is not None:
            # Even in the logarithm of the rank, which favours the first.
            ranks = (len(scale.frequencies) ** for_value).astype(np.intp)
            values: Floats = scale.frequencies[ranks - 1]
        else:
            # Every other draw has an even chance of the other sign.
            signs = np.where((np.arange(count) % 2 == 1) & (for_value < 0.5), -1.0, 1.0)
            decades = self.generator.normal(0, tuning.DRAWN_DECADES_SIGMA, count)
            decades = np.clip(decades, -tuning.DRAWN_DECADES, tuning.DRAWN_DECADES)
            values = signs * math.copysign(scale.size, start) * 10**decades
        if scale.positions:
            low, high = scale.positions
            values = np.where(for_kind < tuning.CHANCE_OF_POSITION, low + for_position * (high - low), values)
        return values


def _powers_of_ten(first: float, last: float, count: int) -> Floats:
    """The powers whose exponents are evenly spaced from `first` to `last`."""
    return np.asarray(10 ** (first + (last - first) / max(count - 1, 1) * np.arange(count)))
