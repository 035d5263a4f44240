"""The fitted curve at any X: its sigma, its bands, its inverse, and where to measure next.

All come from the delta method: with g = dY/dA and V the covariance, Y has the variance g'Vg
(Bates and Watts, 1988, section 2.3).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.linalg.interface import images
from regfit.noise.interface import Noise
from regfit.problem import Problem
from regfit.records.records import Records
from regfit.support.arrays import Floats, Ints
from regfit.support.pulse import pulse

_GRID = 401
_POINTS_AT_ONCE = 200_000
_HALVINGS = 50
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
    groups = problem.records.groups
    if not groups:
        return {"": {}}
    choices = (dict(zip(groups, key, strict=True)) for key in problem.records.combinations[0])
    return {problem.data.group_name(choice): choice for choice in choices}


def points_at(problem: Problem, x: list[Floats], *choices: Mapping[int, int]) -> Records:
    """These X in each of the groups, one group after another."""
    count = len(x[0]) if x else 1
    groups: dict[int, Ints] = {k: np.repeat([choice[k] for choice in choices], count) for k in choices[0]}
    return problem.records.at([np.tile(each, len(choices)) for each in x], groups)


def _batches(problem: Problem, points: int) -> Iterator[dict[str, Mapping[int, int]]]:
    """Many groups are evaluated together, since a call for each would take most of the time."""
    choices = list(group_choices(problem).items())
    size = max(_POINTS_AT_ONCE // points, 1) if problem.has_many_groups and problem.records.x else 1
    for start in range(0, len(choices), size):
        pulse()
        yield dict(choices[start : start + size])


def curve_through(solution: Solution, problem: Problem, records: Records) -> Curve:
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
    return Curve(records.x, ycalc, sigma, scatter, problem.noise)


def curves_at(solution: Solution, x: list[Floats]) -> list[Curve]:
    """The curve at these X: one for each group."""
    problem, count, curves = solution.problem.precise(), len(x[0]) if x else 1, []
    for batch in _batches(problem, count):
        whole = curve_through(solution, problem, points_at(problem, x, *batch.values()))
        for k, label in enumerate(batch):
            own = np.s_[:, k * count : (k + 1) * count]
            curves.append(Curve(x, whole.ycalc[own], whole.sigma[own], whole.scatter[own], whole.noise, label))
    return curves


def crossings(solution: Solution, y: float) -> tuple[list[Crossing], bool]:
    """Each X within the data at which a curve reaches y, or else the nearest outside; and whether that is all."""
    problem = solution.problem.precise()
    low, high = float(problem.records.x[0].min()), float(problem.records.x[0].max())
    beyond = (high - low or 1.0) * np.geomspace(1e-2, 100, 80)
    # The data's own X show where the curve changes quickly, as when they are spaced by ratios.
    known = problem.records.x[0]
    if problem.has_many_groups:
        inside = np.union1d(np.linspace(low, high, _GRID // 4), np.quantile(known, np.linspace(0, 1, _GRID // 4)))
    else:
        steps = _GRID if problem.is_iterative else 50 * _GRID
        inside = np.union1d(np.linspace(low, high, steps), known[:: len(known) // 20_000 + 1])

    def in_groups(choices: list[Mapping[int, int]], i: int) -> list[list[tuple[float, float]]]:
        """Each group's roots, with their sigmas."""
        roots = _roots(solution, problem, choices, i, y, inside)
        if lacking := [k for k, own in enumerate(roots) if not own]:
            sides = (np.append(high, high + beyond), np.append(low, low - beyond))
            outside = [_roots(solution, problem, [choices[k] for k in lacking], i, y, side) for side in sides]
            for k, above, below in zip(lacking, *outside, strict=True):
                roots[k] = sorted(above[:1] + below[:1], key=lambda root: abs(root - (low + high) / 2))[:1]
        if not any(roots):
            return [[] for _ in roots]
        groups = {k: np.repeat([choice[k] for choice in choices], list(map(len, roots))) for k in choices[0]}
        at = problem.records.at([np.concatenate(roots)], groups)
        table = problem.model.evaluate(solution.anchor_values, at, True, True)
        with np.errstate(all="ignore"):
            sigmas = iter(solution.propagate(table[i, :-2] / table[i, -2], problem.model.slots_of(at)).tolist())
        return [[(root, next(sigmas)) for root in own] for own in roots]

    found, is_whole, names = [], True, problem.response_names
    for batch in _batches(problem, len(inside)):
        by_response = [in_groups(list(batch.values()), i) for i in range(len(names))]
        for label, *of_group in zip(batch, *by_response, strict=True):
            for name, roots in zip(names, of_group, strict=True):
                name = f"{name} [{label}]" if label else name
                is_whole &= len(roots) <= MOST_CROSSINGS
                for root, sigma in roots[:MOST_CROSSINGS] or [(math.nan, math.nan)]:
                    reach = solution.coverage_factor * sigma
                    found.append(
                        Crossing(name, y, root, sigma, (root - reach, root + reach), root < low or root > high)
                    )
    return found, is_whole


def _roots(
    solution: Solution, problem: Problem, choices: Sequence[Mapping[int, int]], i: int, y: float, grid: Floats
) -> list[list[float]]:
    """For each group. The brackets of many groups are halved all together."""
    if not problem.has_many_groups:
        return [_roots_of_one(solution, problem, choice, i, y, grid) for choice in choices]
    points, roots = points_at(problem, [grid], *choices), [list[float]() for _ in choices]
    gap = problem.calculate(solution.values, points)[i].reshape(len(choices), -1) - y
    groups, steps = np.nonzero(np.sign(gap[:, :-1]) * np.sign(gap[:, 1:]) <= 0)
    if not len(groups):
        return roots
    points, near, far, first = points.take(groups * len(grid) + steps), grid[steps], grid[steps + 1], gap[groups, steps]
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        left = problem.calculate(solution.values, replace(points, x=[middle]))[i] - y
        is_short = np.sign(left) * np.sign(first) > 0
        near, far = np.where(is_short, middle, near), np.where(is_short, far, middle)
    last = gap[groups, steps + 1]
    # A root on the grid itself is in two brackets, which must give the same number.
    middle = np.where(first == 0, grid[steps], np.where(last == 0, grid[steps + 1], middle))
    is_root = np.abs(left) <= 1e-4 * np.maximum(np.abs(first), np.abs(last))
    for group, root in dict.fromkeys(zip(groups[is_root].tolist(), middle[is_root].tolist(), strict=True)):
        roots[group].append(root)
    return roots


def _roots_of_one(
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
    for label, choice in _worth_measuring(problem, derivatives).items() if math.isfinite(now) else ():
        for block in problem.blocks(points_at(problem, grid, choice)):
            gains = _variance_removed(solution, problem, block, derivatives)
            k = int(gains.argmax())
            after = math.sqrt(max(now**2 - gains[k], 0.0))
            if math.isfinite(after) and not after >= best.sigma_after:
                best = NextPoint(quantity, [float(x[k]) for x in block.x], label, now, after)
    return best


def _worth_measuring(problem: Problem, derivatives: Floats) -> dict[str, Mapping[int, int]]:
    """Among many groups, a quantity of one group's own is measured in that group."""
    choices, slots = group_choices(problem), problem.model.slots
    if not problem.has_many_groups:
        return choices
    own = {
        label: choice
        for label, choice in choices.items()
        if any(derivatives[slots[k][index]] for k, index in choice.items() if k in slots)
    }
    return own or choices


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
    size, slots = len(problem.model.symbols), problem.model.slots_of(points)
    with np.errstate(all="ignore"):
        table = problem.model.evaluate(solution.anchor_values, points, jacobian=True, by_x=problem.records.has_x_errors)
        scatter = problem.noise.new_sigmas(points, table[:, -1], table[:, size:-1]) * math.sqrt(
            solution.variances.measurement
        )
        weighted = table[:, :size] / scatter[:, None]
        seen = np.array([images(solution.whole_root, rows, slots) for rows in weighted]).transpose(2, 0, 1)
    usable = np.isfinite(seen).all(axis=(1, 2))
    seen = seen[usable]
    shared = (seen @ (solution.whole_root.T @ derivatives))[:, :, None]
    gains = np.full(len(usable), -math.inf)
    gains[usable] = (shared * np.linalg.solve(np.eye(len(table)) + seen @ seen.transpose(0, 2, 1), shared)).sum((1, 2))
    return gains
