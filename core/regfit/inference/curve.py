"""The fitted curve at any X: its sigma, its bands, its inverse, and where to measure next.

All come from the delta method: with g = dY/dA and V the covariance, Y has the variance g'Vg
(Bates and Watts, 1988, section 2.3).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats, Ints
from regfit.data.records import Records
from regfit.inference.solution import Solution
from regfit.noise.interface import Noise
from regfit.problem import Problem

_GRID = 401
# A curve that reaches one Y more often than this has only its first crossings listed.
MOST_CROSSINGS = 200


@dataclass
class Curve:
    """Arrays are [response, point]. `scatter` is the sigma that one new measurement would have."""

    x: list[Floats]
    ycalc: Floats
    sigma: Floats
    scatter: Floats
    noise: Noise
    group: str = ""

    def confidence(self, factor: float) -> tuple[Floats, Floats]:
        """Where the true curve lies."""
        return self.ycalc - factor * self.sigma, self.ycalc + factor * self.sigma

    def prediction(self, factor: float) -> tuple[Floats, Floats]:
        """Where one new measurement will fall."""
        return self.noise.prediction_band(self.ycalc, self.sigma, self.scatter, factor)


class Crossing(NamedTuple):
    """An X at which the curve reaches `y`; NaN if it does not."""

    response: str
    y: float
    x: float
    sigma: float
    interval: tuple[float, float]
    extrapolated: bool


class NextPoint(NamedTuple):
    quantity: str
    x: list[float]
    group: str
    sigma_now: float
    sigma_after: float


def group_choices(problem: Problem) -> dict[str, Mapping[int, int]]:
    """Each combination of groups that the data has, by its label; one empty choice where there are none."""
    groups, labels = problem.records.groups, problem.data.labels
    if not groups:
        return {"": {}}
    choices = [
        dict(zip(groups, row.tolist(), strict=True)) for row in np.unique(np.array(list(groups.values())).T, axis=0)
    ]
    return {", ".join(dict.fromkeys(labels[k][index] for k, index in choice.items())): choice for choice in choices}


def points_at(problem: Problem, x: list[Floats], choice: Mapping[int, int]) -> Records:
    groups: dict[int, Ints] = {k: np.full(len(x[0]) if x else 1, index) for k, index in choice.items()}
    return problem.records.at(x, groups)


def curve_through(solution: Solution, problem: Problem, records: Records, group: str = "") -> Curve:
    size = len(problem.model.symbols)
    parts = []
    with np.errstate(all="ignore"):
        for block in problem.blocks(records):
            table = problem.model.evaluate(solution.values, block, jacobian=True, by_x=problem.records.has_x_errors)
            scatter = problem.noise.new_sigmas(block, table[:, -1], table[:, size:-1]) * math.sqrt(
                solution.variances.measurement
            )
            ycalc = table[:, -1].copy()
            if solution.anchor is not solution.point:
                table = problem.model.evaluate(solution.anchor_values, block, jacobian=True)
            slots = problem.model.slots_of(block)
            parts.append((ycalc, np.array([solution.propagate(rows[:size], slots) for rows in table]), scatter))
    ycalc, sigma, scatter = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
    return Curve(records.x, ycalc, sigma, scatter, problem.noise, group)


def curves_at(solution: Solution, x: list[Floats]) -> list[Curve]:
    """The curve at these X: one for each group."""
    problem = solution.problem.precise()
    choices = group_choices(problem).items()
    return [curve_through(solution, problem, points_at(problem, x, choice), label) for label, choice in choices]


def crossings(solution: Solution, y: float) -> tuple[list[Crossing], bool]:
    """Each X within the data at which a curve reaches y, or else the nearest outside; and whether that is all."""
    problem = solution.problem.precise()
    low, high = float(problem.records.x[0].min()), float(problem.records.x[0].max())
    beyond = (high - low or 1.0) * np.geomspace(1e-2, 100, 80)
    # The data's own X show where the curve changes quickly, as when they are spaced by ratios.
    inside = np.union1d(
        np.linspace(low, high, _GRID if problem.is_iterative else 50 * _GRID),
        problem.records.x[0][:: len(problem.records) // 20_000 + 1],
    )
    found, is_whole = [], True
    for label, choice in group_choices(problem).items():
        for i, name in enumerate(problem.response_names):
            name = f"{name} [{label}]" if label else name
            roots = _roots(solution, problem, choice, i, y, inside)
            if not roots:
                sides = (np.append(high, high + beyond), np.append(low, low - beyond))
                outside = [root for side in sides for root in _roots(solution, problem, choice, i, y, side)[:1]]
                roots = sorted(outside, key=lambda root: abs(root - (low + high) / 2))[:1]
            is_whole &= len(roots) <= MOST_CROSSINGS
            for root in roots[:MOST_CROSSINGS]:
                at = points_at(problem, [np.array([root])], choice)
                table = problem.model.evaluate(solution.anchor_values, at, True, True)
                with np.errstate(all="ignore"):
                    sigma = float(solution.propagate(table[i, :-2] / table[i, -2], problem.model.slots_of(at))[0])
                reach = solution.coverage_factor * sigma
                found.append(Crossing(name, y, root, sigma, (root - reach, root + reach), not low <= root <= high))
            if not roots:
                found.append(Crossing(name, y, math.nan, math.nan, (math.nan, math.nan), False))
    return found, is_whole


def _roots(
    solution: Solution, problem: Problem, choice: Mapping[int, int], i: int, y: float, grid: Floats
) -> list[float]:
    from scipy.optimize import brentq

    def gaps(x: Floats) -> Floats:
        gap: Floats = problem.calculate(solution.values, points_at(problem, [x], choice))[i] - y
        return gap

    gap, roots = gaps(grid), []
    for k in np.flatnonzero(np.sign(gap[:-1]) * np.sign(gap[1:]) <= 0)[: 4 * MOST_CROSSINGS]:
        try:
            root = brentq(
                lambda x: gaps(np.array([x]))[0], grid[k], grid[k + 1], xtol=1e-14 * abs(grid[k + 1] - grid[k])
            )
        except (ValueError, RuntimeError):
            continue
        # A pole changes sign too, but the gap grows there.
        if abs(gaps(np.array([root]))[0]) <= 1e-4 * max(abs(gap[k]), abs(gap[k + 1])) and root not in roots:
            roots.append(float(root))
    return roots


def next_point(solution: Solution, quantity: str, derivatives: Floats, grid: list[Floats] | None) -> NextPoint:
    """The X whose measurement would shrink the sigma of a quantity most: of the grid, or within the data."""
    problem = solution.problem.precise()
    grid = _candidates(problem.records) if grid is None else grid
    now = float(solution.propagate(derivatives[:, None])[0])
    best = NextPoint(quantity, [math.nan for _ in grid], "", now, math.nan)
    for label, choice in group_choices(problem).items() if math.isfinite(now) else ():
        for block in problem.blocks(points_at(problem, grid, choice)):
            gains = _variance_removed(solution, problem, block, derivatives)
            k = int(gains.argmax())
            after = math.sqrt(max(now**2 - gains[k], 0.0))
            if math.isfinite(after) and not after >= best.sigma_after:
                best = NextPoint(quantity, [float(x[k]) for x in block.x], label, now, after)
    return best


def _candidates(records: Records) -> list[Floats]:
    """The data's own X and, unless there are many variables, a grid across their ranges."""
    known = [x[:: max(1, len(x) // 2000)] for x in records.x]
    if not 0 < len(known) < 6:
        return known
    steps = _GRID if len(known) == 1 else 2 * int(_GRID ** (1 / len(known)))
    axes = np.meshgrid(*(np.linspace(x.min(), x.max(), steps) for x in records.x))
    return [np.append(x, axis) for x, axis in zip(known, axes, strict=True)]


def _variance_removed(solution: Solution, problem: Problem, points: Records, derivatives: Floats) -> Floats:
    """What one more record at each point would take from a quantity's variance, by Woodbury's formula."""
    size = len(derivatives)
    with np.errstate(all="ignore"):
        table = problem.model.evaluate(solution.anchor_values, points, jacobian=True, by_x=problem.records.has_x_errors)
        table = problem.model.widened(table, points)
        scatter = problem.noise.new_sigmas(points, table[:, -1], table[:, size:-1]) * math.sqrt(
            solution.variances.measurement
        )
        seen = np.einsum("ipn,pq->niq", table[:, :size] / scatter[:, None], solution.whole_root)
    usable = np.isfinite(seen).all(axis=(1, 2))
    seen = seen[usable]
    shared = (seen @ (solution.whole_root.T @ derivatives))[:, :, None]
    gains = np.full(len(usable), -math.inf)
    gains[usable] = (shared * np.linalg.solve(np.eye(len(table)) + seen @ seen.transpose(0, 2, 1), shared)).sum((1, 2))
    return gains
