"""The joint confidence region of two unknowns: where S, with the others refitted, stays under its limit.

The limit is 2 F(2, dof) variances above the minimum (Bates and Watts, 1988, section 6.2). The edge is sought
along rays through the ellipse that the covariance gives, on which the root of the rise in S is nearly straight.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.problem import Problem
from regfit.solve.events import Progress, Work
from regfit.solve.local.descent import descend, project
from regfit.support.arrays import Floats

_RAYS = 48
# An edge that lies further than this many times the ellipse's is not sought.
_FURTHEST = 8.0


class Region(NamedTuple):
    """Closed curves, as [unknown, point]. The contour is NaN where the region `is_open`."""

    ellipse: Floats
    contour: Floats
    is_open: bool


def joint_region(solution: Solution, pair: list[int]) -> Generator[Progress, None, Region]:
    tail, dof = 1 - solution.spec.statistics.confidence / 100, solution.dof
    limit = -2 * math.log(tail) if solution.is_absolute else dof * (tail ** (-2 / dof) - 1)
    root, angles = solution.whole_root, np.linspace(0, 2 * math.pi, _RAYS + 1)
    # The plane of the covariance's root in which these two move. The others follow as the linear theory says.
    plane = np.linalg.qr(root[pair].T)[0]
    rays = math.sqrt(limit) * root @ plane @ np.array([np.cos(angles), np.sin(angles)])
    problem, lengths = solution.problem.fresh().with_weights_held(solution.values), []
    for k, ray in enumerate(rays.T[:-1]):
        yield Progress(Work.PROFILES, k, _RAYS)
        with np.errstate(all="ignore"):
            lengths.append(_edge(solution, problem, pair, ray, limit * solution.variances.s))
    centre = solution.values[pair, None]
    return Region(centre + rays[pair], centre + rays[pair] * [*lengths, lengths[0]], bool(np.isnan(lengths).any()))


def _edge(solution: Solution, problem: Problem, pair: list[int], ray: Floats, rise: float) -> float:
    """How far along the ray S has risen by so much. A limit of an unknown is an edge too."""

    def reached(length: float) -> float:
        a, lower, upper = solution.values + length * ray, problem.lower.copy(), problem.upper.copy()
        if (problem.clip(a)[pair] != a[pair]).any():
            return math.inf
        lower[pair] = upper[pair] = a[pair]
        held = problem.with_bounds(lower, upper)
        starts = (project(held, held.clip(start)) for start in (a, solution.values))
        point = next(filter(None, starts), None)
        return math.sqrt(max(descend(point, True, 30, 1e-3)[0].s - solution.s, 0) / rise) if point else math.inf

    inside, low, outside = 0.0, 0.0, 1.0
    while (high := reached(outside)) < 0.998:
        if outside >= _FURTHEST:
            return math.nan
        inside, low, outside = outside, high, min(outside * min(1.05 / max(high, 0.1), 2), _FURTHEST)
    for _ in range(12):
        if abs(high - 1) < 2e-3:
            break
        length = inside + (outside - inside) * (max((1 - low) / (high - low), 0.2) if high < math.inf else 0.5)
        if (level := reached(length)) < 0.998:
            inside, low = length, level
        else:
            outside, high = length, level
    return outside
