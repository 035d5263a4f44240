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
# The descent that refits the other unknowns.
_MOST_STEPS = 30
_TOLERANCE = 1e-3
# A point's level is the root of its rise in S over the limit's, so that it is 1 at the edge. This near is near enough.
_AT_EDGE = 2e-3
_INSIDE = 1 - _AT_EDGE
# A step outwards aims at this level, and grows by this factor at most.
_AIM = 1.05
_MOST_GROWTH = 2
# False position then takes at most this many steps, each across at least this share of the bracket.
_REFINEMENTS = 12
_LEAST_SHARE = 0.2
# An ellipse that is thinner than this part of its length is a line.
_NO_WIDTH = 1e-9


class Region(NamedTuple):
    """The linear theory's ellipse and the true contour, as [unknown, point]. That is NaN where it `is_open`."""

    ellipse: Floats
    contour: Floats
    is_open: bool


def is_tied(solution: Solution, pair: list[int]) -> bool:
    """Whether equalities leave these two unknowns, which have sigmas, only a line to move along."""
    if not solution.conditioning.equalities:
        return False
    unit_rows = solution.whole_root[pair] / solution.sigmas[pair, None]
    return bool(np.linalg.matrix_rank(unit_rows, tol=_NO_WIDTH) < len(pair))


def joint_region(solution: Solution, pair: list[int]) -> Generator[Progress, None, Region]:
    tail = 1 - solution.spec.statistics.confidence / 100
    dof = solution.dof
    # The quantiles of chi-square(2) and of 2 F(2, dof) have closed forms.
    limit = -2 * math.log(tail) if solution.is_absolute else dof * (tail ** (-2 / dof) - 1)
    root = solution.whole_root
    angles = np.linspace(0, 2 * math.pi, _RAYS + 1)
    # The plane of the covariance's root in which these two move. The others follow as the linear theory says.
    plane = np.linalg.qr(root[pair].T)[0]
    rays = math.sqrt(limit) * root @ plane @ np.array([np.cos(angles), np.sin(angles)])
    problem = solution.problem.fresh().with_weights_held(solution.values)
    lengths = []
    for k, ray in enumerate(rays.T[:-1]):
        yield Progress(Work.PROFILES, k, _RAYS)
        with np.errstate(all="ignore"):
            lengths.append(_edge(solution, problem, pair, ray, limit * solution.variances.s))
    centre = solution.values[pair, None]
    ellipse = centre + rays[pair]
    contour = centre + rays[pair] * [*lengths, lengths[0]]
    return Region(ellipse, contour, is_open=bool(np.isnan(lengths).any()))


def _edge(solution: Solution, problem: Problem, pair: list[int], ray: Floats, rise: float) -> float:
    """How far along the ray S has risen by so much. A bound of an unknown is an edge too."""

    def level_at(length: float) -> float:
        a = solution.values + length * ray
        if (problem.clip(a)[pair] != a[pair]).any():
            return math.inf
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[pair] = upper[pair] = a[pair]
        held = problem.with_bounds(lower, upper)
        start = project(held, held.clip(a)) or project(held, held.clip(solution.values))
        if not start:
            return math.inf
        refit = descend(start, True, _MOST_STEPS, _TOLERANCE)[0]
        return math.sqrt(max(refit.s - solution.s, 0) / rise)

    inside, inside_level = 0.0, 0.0
    outside, outside_level = 1.0, level_at(1.0)
    while outside_level < _INSIDE:
        if outside >= _FURTHEST:
            return math.nan
        inside, inside_level = outside, outside_level
        growth = min(_AIM / outside_level, _MOST_GROWTH) if outside_level else _MOST_GROWTH
        outside = min(outside * growth, _FURTHEST)
        outside_level = level_at(outside)
    for _ in range(_REFINEMENTS):
        if abs(outside_level - 1) < _AT_EDGE:
            break
        share = 0.5
        if outside_level < math.inf:
            share = max((1 - inside_level) / (outside_level - inside_level), _LEAST_SHARE)
        length = inside + (outside - inside) * share
        level = level_at(length)
        if level < _INSIDE:
            inside, inside_level = length, level
        else:
            outside, outside_level = length, level
    return outside
