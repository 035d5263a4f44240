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

# The points of a grid across the data.
_GRID = 401
# Groups are evaluated in batches of about this many points.
_POINTS_AT_ONCE = 200_000
# Of the data's own X, about this many are tried for a crossing, and this many for the next measurement.
_MOST_X_FOR_CROSSINGS = 20_000
_MOST_X_FOR_DESIGN = 2000
# The next measurement is sought on a grid only with at most this many X.
_MOST_GRID_VARIABLES = 5
# Beyond the data, a crossing is sought at so many distances, between these multiples of its range.
_BEYOND = (1e-2, 100, 80)
# A bracket is halved this often, or narrowed to this part of its width.
_HALVINGS = 50
_ROOT_TOLERANCE = 1e-14
# A pole changes sign too, but the gap grows there. At a root it falls below this part of that at the bracket's ends.
_ROOT_GAP = 1e-4
# A curve that reaches one Y more often than this has only its first crossings listed.
MOST_CROSSINGS = 200


@dataclass
class Curve:
    """The fitted curve at some X, as [response, point]. `scatter` is the sigma of one new measurement."""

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
    """Where one more measurement would shrink the sigma of a quantity most."""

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
    """The groups, in batches. Many are evaluated at once, since a call for each would take most of the time."""
    choices = list(group_choices(problem).items())
    size = max(_POINTS_AT_ONCE // points, 1) if problem.has_many_groups and problem.records.x else 1
    for start in range(0, len(choices), size):
        pulse()
        yield dict(choices[start : start + size])


def _new_scatter(solution: Solution, problem: Problem, points: Records, table: Floats) -> Floats:
    """The sigma of a new measurement at each point, from the model's table of derivatives and values there."""
    by_x = table[:, len(problem.model.symbols) : -1]
    return problem.noise.new_sigmas(points, table[:, -1], by_x) * math.sqrt(solution.variances.measurement)


def curve_through(solution: Solution, problem: Problem, records: Records) -> Curve:
    size = len(problem.model.symbols)
    parts = []
    with np.errstate(all="ignore"):
        for block in problem.blocks(records):
            table = problem.model.evaluate(solution.values, block, jacobian=True, by_x=problem.records.has_x_errors)
            scatter = _new_scatter(solution, problem, block, table)
            ycalc = table[:, -1].copy()
            if solution.is_beside_runaway:
                table = problem.model.evaluate(solution.anchor_values, block, jacobian=True)
            slots = problem.model.slots_of(block)
            sigma = np.array([solution.propagate(rows[:size], slots) for rows in table])
            parts.append((ycalc, sigma, scatter))
    ycalc, sigma, scatter = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
    return Curve(records.x, ycalc, sigma, scatter, problem.noise)


def curves_at(solution: Solution, x: list[Floats]) -> list[Curve]:
    """The curve at these X: one for each group."""
    problem = solution.problem.precise()
    count = len(x[0]) if x else 1
    curves = []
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
    grid = _grid_for_crossings(problem, low, high)

    def in_groups(choices: list[Mapping[int, int]], i: int) -> list[list[tuple[float, float]]]:
        """Each group's roots, with their sigmas."""
        roots = _roots(solution, problem, choices, i, y, grid)
        if lacking := [k for k, own in enumerate(roots) if not own]:
            outside = _nearest_root_outside(solution, problem, [choices[k] for k in lacking], i, y, low, high)
            for k, nearest in zip(lacking, outside, strict=True):
                roots[k] = nearest
        return _with_sigmas(solution, problem, choices, i, roots)

    names = problem.response_names
    found = []
    is_whole = True
    for batch in _batches(problem, len(grid)):
        by_response = [in_groups(list(batch.values()), i) for i in range(len(names))]
        for label, *of_group in zip(batch, *by_response, strict=True):
            for name, roots in zip(names, of_group, strict=True):
                full_name = f"{name} [{label}]" if label else name
                is_whole &= len(roots) <= MOST_CROSSINGS
                listed = roots[:MOST_CROSSINGS] or [(math.nan, math.nan)]
                for root, sigma in listed:
                    reach = solution.coverage_factor * sigma
                    is_outside = root < low or root > high
                    found.append(Crossing(full_name, y, root, sigma, (root - reach, root + reach), is_outside))
    return found, is_whole


def _grid_for_crossings(problem: Problem, low: float, high: float) -> Floats:
    """Even steps from low to high, which are coarser where the curve is dear, and some of the data's own X."""
    # Those show where the curve changes quickly, as when they are spaced by ratios.
    known = problem.records.x[0]
    if problem.has_many_groups:
        steps = _GRID // 4
        sample = np.quantile(known, np.linspace(0, 1, steps))
    else:
        steps = _GRID if problem.is_iterative else 50 * _GRID
        sample = known[:: len(known) // _MOST_X_FOR_CROSSINGS + 1]
    return np.union1d(np.linspace(low, high, steps), sample)


def _nearest_root_outside(
    solution: Solution, problem: Problem, choices: list[Mapping[int, int]], i: int, y: float, low: float, high: float
) -> list[list[float]]:
    """For each group, a list of the root that is nearest to the data, if it has any."""
    distances = (high - low or 1.0) * np.geomspace(*_BEYOND)
    roots_above = _roots(solution, problem, choices, i, y, np.append(high, high + distances))
    roots_below = _roots(solution, problem, choices, i, y, np.append(low, low - distances))
    middle = (low + high) / 2
    nearest = []
    for above, below in zip(roots_above, roots_below, strict=True):
        candidates = above[:1] + below[:1]
        nearest.append([min(candidates, key=lambda root: abs(root - middle))] if candidates else [])
    return nearest


def _with_sigmas(
    solution: Solution, problem: Problem, choices: list[Mapping[int, int]], i: int, roots: list[list[float]]
) -> list[list[tuple[float, float]]]:
    """Each group's roots with their sigmas, which are those of the curve over its slope."""
    if not any(roots):
        return [[] for _ in roots]
    counts = [len(own) for own in roots]
    groups = {k: np.repeat([choice[k] for choice in choices], counts) for k in choices[0]}
    points = problem.records.at([np.concatenate(roots)], groups)
    table = problem.model.evaluate(solution.anchor_values, points, jacobian=True, by_x=True)[i]
    by_unknowns, slopes = table[:-2], table[-2]
    with np.errstate(all="ignore"):
        sigmas = iter(solution.propagate(by_unknowns / slopes, problem.model.slots_of(points)).tolist())
    return [[(root, next(sigmas)) for root in own] for own in roots]


def _roots(
    solution: Solution, problem: Problem, choices: Sequence[Mapping[int, int]], i: int, y: float, grid: Floats
) -> list[list[float]]:
    """For each group, the X at which response i reaches y. The brackets of many groups are halved all at once."""
    if not problem.has_many_groups:
        return [_roots_of_one(solution, problem, choice, i, y, grid) for choice in choices]
    roots: list[list[float]] = [[] for _ in choices]
    points = points_at(problem, [grid], *choices)
    gaps = problem.calculate(solution.values, points)[i].reshape(len(choices), -1) - y
    groups, steps = np.nonzero(np.sign(gaps[:, :-1]) * np.sign(gaps[:, 1:]) <= 0)
    if not len(groups):
        return roots
    points = points.take(groups * len(grid) + steps)
    near, far = grid[steps], grid[steps + 1]
    first_gap, last_gap = gaps[groups, steps], gaps[groups, steps + 1]
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        gap = problem.calculate(solution.values, replace(points, x=[middle]))[i] - y
        is_short = np.sign(gap) * np.sign(first_gap) > 0
        near, far = np.where(is_short, middle, near), np.where(is_short, far, middle)
    # A root on the grid itself is in two brackets, which must give the same number.
    middle = np.where(last_gap == 0, grid[steps + 1], middle)
    middle = np.where(first_gap == 0, grid[steps], middle)
    is_root = np.abs(gap) <= _ROOT_GAP * np.maximum(np.abs(first_gap), np.abs(last_gap))
    for group, root in dict.fromkeys(zip(groups[is_root].tolist(), middle[is_root].tolist(), strict=True)):
        roots[group].append(root)
    return roots


def _roots_of_one(
    solution: Solution, problem: Problem, choice: Mapping[int, int], i: int, y: float, grid: Floats
) -> list[float]:
    from scipy.optimize import brentq

    def gaps_at(x: Floats) -> Floats:
        gaps: Floats = problem.calculate(solution.values, points_at(problem, [x], choice))[i] - y
        return gaps

    def gap_at(x: float) -> float:
        return float(gaps_at(np.array([x]))[0])

    gaps = gaps_at(grid)
    brackets = np.flatnonzero(np.sign(gaps[:-1]) * np.sign(gaps[1:]) <= 0)
    roots = []
    # More brackets are tried than roots are listed, since some hold a pole or a root that is known.
    for k in brackets[: 4 * MOST_CROSSINGS]:
        try:
            root = brentq(gap_at, grid[k], grid[k + 1], xtol=_ROOT_TOLERANCE * abs(grid[k + 1] - grid[k]))
        except (ValueError, RuntimeError):
            continue
        is_root = abs(gap_at(root)) <= _ROOT_GAP * max(abs(gaps[k]), abs(gaps[k + 1]))
        if is_root and root not in roots:
            roots.append(float(root))
    return roots


def next_point(solution: Solution, quantity: str, derivatives: Floats, grid: list[Floats] | None) -> NextPoint:
    """The X whose measurement would shrink the sigma of a quantity most: of the grid, or within the data."""
    problem = solution.problem.precise()
    grid = _candidates(problem.records) if grid is None else grid
    now = float(solution.propagate(derivatives[:, None])[0])
    best = NextPoint(quantity, [math.nan for _ in grid], "", now, math.nan)
    if not math.isfinite(now):
        return best
    for label, choice in _worth_measuring(problem, derivatives).items():
        for block in problem.blocks(points_at(problem, grid, choice)):
            gains = _variance_removed(solution, problem, block, derivatives)
            k = int(gains.argmax())
            after = math.sqrt(max(now**2 - gains[k], 0.0))
            if math.isfinite(after) and (math.isnan(best.sigma_after) or after < best.sigma_after):
                best = NextPoint(quantity, [float(x[k]) for x in block.x], label, now, after)
    return best


def _worth_measuring(problem: Problem, derivatives: Floats) -> dict[str, Mapping[int, int]]:
    """The groups to try. Among many, a quantity of one group's own is measured in that group."""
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
    known = [x[:: max(1, len(x) // _MOST_X_FOR_DESIGN)] for x in records.x]
    if not 0 < len(known) <= _MOST_GRID_VARIABLES:
        return known
    steps = _GRID if len(known) == 1 else 2 * int(_GRID ** (1 / len(known)))
    axes = np.meshgrid(*(np.linspace(x.min(), x.max(), steps) for x in records.x))
    return [np.append(x, axis) for x, axis in zip(known, axes, strict=True)]


def _variance_removed(solution: Solution, problem: Problem, points: Records, derivatives: Floats) -> Floats:
    """What one more record at each point would take from a quantity's variance, by Woodbury's formula."""
    size = len(problem.model.symbols)
    slots = problem.model.slots_of(points)
    with np.errstate(all="ignore"):
        table = problem.model.evaluate(solution.anchor_values, points, jacobian=True, by_x=problem.records.has_x_errors)
        scatter = _new_scatter(solution, problem, points, table)
        weighted = table[:, :size] / scatter[:, None]
        # With V = root root', a point's weighted derivatives G give W = G root, as [point, response, column].
        w = np.array([images(solution.whole_root, rows, slots) for rows in weighted]).transpose(2, 0, 1)
    usable = np.isfinite(w).all(axis=(1, 2))
    w = w[usable]
    # The quantity has the covariance c with the curve there, and its variance falls by c' inverse(I + WW') c.
    c = (w @ (solution.whole_root.T @ derivatives))[:, :, None]
    gains = np.full(len(usable), -math.inf)
    gains[usable] = (c * np.linalg.solve(np.eye(len(table)) + w @ w.transpose(0, 2, 1), c)).sum((1, 2))
    return gains
