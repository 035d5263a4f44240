"""Places to restart from: along one unknown's whole range, along the ray of the user's start, and at random."""

import math

import numpy as np

from regfit.model.interface import Scale
from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.point import Point
from regfit.support.arrays import Floats

_DECADES = 1.2


class Proposals:
    """Each set of starts is an array [start, unknown]. The own unknowns of many groups are left to `group_scan.py`."""

    def __init__(self, problem: Problem, scales: list[Scale], budget: Budget) -> None:
        self.problem, self.scales, self.share = problem, scales, budget.share
        moving = problem.partition.shared if problem.partition else np.arange(len(scales))
        self.nonlinear: list[int] = moving[(~problem.linear & (problem.lower < problem.upper))[moving]].tolist()
        self.generator = np.random.default_rng(0)

    def some_unknowns(self, most: int) -> list[int]:
        return list(self.generator.permutation(self.nonlinear)[:most].tolist())

    def line(self, base: Floats, k: int, sizes: int) -> Floats:
        values = self.values(k, float(base[k]), sizes)
        starts = np.tile(base, (len(values), 1))
        starts[:, k] = values
        return starts

    def values(self, k: int, current: float, sizes: int) -> Floats:
        """Values of one unknown across all its plausible range, in order."""
        share, (size, positions, frequencies) = self.share, self.scales[k]
        lower, upper = self.problem.lower[k], self.problem.upper[k]
        magnitudes = size * _spaced(-2, 2.5, sizes)
        parts = [magnitudes, -magnitudes, current * np.array([-1, 0.1, 0.3, 1, 3, 10])]
        if positions:
            # A threshold or a pole may lie just outside the data.
            margins = (positions[1] - positions[0]) * np.array([1e-3, 0.1])
            parts += [np.linspace(*positions, share(33)), positions[0] - margins, positions[1] + margins]
        if frequencies is not None:
            parts.append(frequencies[: share(share(len(frequencies)))])
        if math.isfinite(upper - lower):
            parts.append(np.linspace(lower, upper, share(12)))
        # np.unique would import numpy.ma, which takes longer than a small search.
        return np.array(sorted(set(np.clip(np.concatenate(parts), lower, upper).tolist())))

    def ray(self, count: int) -> Floats:
        """The starts may all be wrong by one factor, as after a slip of units."""
        return self.problem.clip(self.problem.start * _spaced(-2.5, 2.5, count)[:, None])

    def around(self, base: Floats, count: int) -> Floats:
        """Each nonlinear unknown is off by up to a factor of 16, but keeps its sign."""
        starts = np.tile(base, (count, 1))
        starts[:, self.nonlinear] *= 10 ** self.generator.uniform(-_DECADES, _DECADES, (count, len(self.nonlinear)))
        return self.problem.clip(starts)

    def draws(self, count: int) -> Floats:
        """By turns they keep all, half or none of the unknowns near the user's start."""
        problem, generator, turn = self.problem, self.generator, np.arange(count)
        starts = np.tile(problem.start, (count, 1))
        for k in self.nonlinear:
            start, lower, upper = problem.start[k], problem.lower[k], problem.upper[k]
            stays = problem.started[k] & (generator.random(count) < 1 - turn % 3 / 2)
            nearby = start * 10 ** generator.uniform(-_DECADES, _DECADES, count)
            values = np.where(stays, nearby, self._plausible(self.scales[k], start, count))
            if problem.has_bounds:
                inside, width = np.clip(values, lower, upper), upper - lower
                other = lower + generator.random(count) * width if math.isfinite(width) else 2 * inside - values
                values = np.where(inside == values, values, other)
            starts[:, k] = values
        return starts

    def partly_redrawn(self, point: Point, count: int) -> Floats:
        """Unknowns that the fit leaves vague are drawn afresh, and a few others. That moves a peak that is wasted."""
        conditioning = point.conditioning
        is_vague = conditioning.undetermined | (conditioning.unit_sigmas * point.residual_sigma > np.abs(point.a))
        moves = is_vague | (self.generator.random((count, len(point.a))) < 2 / max(len(self.nonlinear), 4))
        moves &= np.isin(np.arange(len(point.a)), self.nonlinear)
        return np.where(moves, self.draws(count), point.a)[moves.any(axis=1)]

    def _plausible(self, scale: Scale, start: float, count: int) -> Floats:
        """Every other draw may change the sign."""
        chances = self.generator.random((3, count))
        if scale.frequencies is not None:
            values: Floats = scale.frequencies[(len(scale.frequencies) ** chances[0]).astype(np.intp) - 1]
        else:
            signs = np.where((np.arange(count) % 2 == 1) & (chances[0] < 0.5), -1.0, 1.0)
            decades = np.clip(self.generator.normal(0, 0.8, count), -2.5, 2.5)
            values = signs * math.copysign(scale.size, start) * 10**decades
        if scale.positions:
            low, high = scale.positions
            values = np.where(chances[1] < 0.8, low + chances[2] * (high - low), values)
        return values


def _spaced(first: float, last: float, count: int) -> Floats:
    """Powers of ten."""
    return np.asarray(10 ** (first + (last - first) / max(count - 1, 1) * np.arange(count)))
